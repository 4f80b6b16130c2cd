//! Keeps only the runs that start where the entry point's `requires` clauses hold. A verdict then rests on them.
//!
//! Each conjunct that cannot be read exactly is left out and named in a note, and so is each clause without an effect.

use std::sync::Arc;

use saddle_c_program::{
    Assumption, Body, CallGraph, Clause, ClauseRole, Expr, Function, FunctionId, Instruction, Operation, Program,
    Requirement,
};

/// The most clauses that a note lists.
const LISTED: usize = 8;

/// What the callers of a function have to meet. `main` has no caller that could.
pub fn requirements(function: &Function) -> &[Requirement] {
    match &function.body {
        Some(body) if function.name != "main" => &body.requirements,
        _ => &[],
    }
}

/// The instructions that assume a requirement aloud. `condition` is its condition, in terms of the code at hand.
pub fn assume(requirement: &Requirement, condition: Expr) -> [Instruction; 2] {
    let note = Operation::Note(Assumption::Precondition(requirement.text.clone()));
    [note, Operation::Assume(condition)].map(|operation| Instruction { operation, line: requirement.line })
}

/// The program in which `entry` assumes its requirements, and the function in which runs then start.
pub fn restrict(mut program: Program, mut entry: FunctionId) -> (Program, FunctionId) {
    let mut instructions = Vec::new();
    for requirement in requirements(&program.functions[entry]) {
        instructions.extend(assume(requirement, requirement.condition.clone()));
    }
    if instructions.is_empty() {
        return (program, entry);
    }

    // What the function passes to itself is analysed, so only a copy of a recursive one assumes anything.
    if !CallGraph::of(&program).cycle(entry).is_empty() {
        let copy = Function { is_addressed: false, ..(*program.functions[entry]).clone() };
        entry = program.functions.push(Arc::new(copy));
    }
    let body = Arc::make_mut(&mut program.functions[entry]).body.as_mut().expect("an entry point has a body");
    debug_assert!(body.blocks.iter().all(|block| !block.exit.successors().contains(&Body::START)));
    body.blocks[Body::START].instructions.splice(0..0, instructions);
    (program, entry)
}

/// The notes on what a question does not read of the program's clauses.
pub fn notes(program: &Program, is_used: impl Fn(&ClauseRole) -> bool) -> Vec<String> {
    let mut notes = Vec::new();
    let mut unused = Vec::new();
    for Clause { keyword, line, role } in &program.clauses {
        if !is_used(role) {
            unused.push(format!("`{keyword}` ({line})"));
        } else if let ClauseRole::Precondition { unread_conjuncts, .. } = role {
            for text in unread_conjuncts {
                notes.push(format!(
                    "the precondition `{text}` ({line}) is not read, so the verdict includes the calls that break it"
                ));
            }
        }
    }
    if !unused.is_empty() {
        let more = if unused.len() > LISTED { format!(", and {} more", unused.len() - LISTED) } else { String::new() };
        unused.truncate(LISTED);
        notes.push(format!("these clauses are neither used nor checked: {}{more}", unused.join(", ")));
    }
    notes
}
