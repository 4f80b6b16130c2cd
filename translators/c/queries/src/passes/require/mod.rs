//! Keeps only the runs that start where the entry point's `requires` clauses hold. A verdict then rests on them.
//!
//! Every other clause, and each conjunct of a `requires` that cannot be read exactly, is left out and named in a note.

mod formula;

use std::sync::Arc;

use saddle_c_program::{Assumption, Body, CallGraph, FunctionId, Instruction, Operation, Program};
use saddle_input::{Options, Semantics};

/// The most clauses that a note lists.
const LISTED: usize = 8;

pub struct Restricted {
    pub program: Program,
    pub entry: FunctionId,
    pub notes: Vec<String>,
}

pub fn restrict(mut program: Program, mut entry: FunctionId, options: &Options) -> Restricted {
    // `main` has no caller that could meet a precondition, and under termCOMP's rules no caller sets a global.
    let assumes = program.functions[entry].name != "main" && !options.property.is_temporal();
    let reads_globals = options.semantics != Semantics::Termcomp;
    let (mut instructions, mut notes, mut unused) = (Vec::new(), Vec::new(), Vec::new());
    for clause in &program.clauses {
        let Some(precondition) =
            clause.precondition.as_ref().filter(|precondition| assumes && precondition.function == entry)
        else {
            unused.push(format!("`{}` ({})", clause.keyword, clause.line));
            continue;
        };
        for conjunct in formula::conjuncts(precondition) {
            match formula::read(conjunct, precondition, &program, reads_globals, clause.line) {
                Some(condition) => {
                    let note = Operation::Note(Assumption::Precondition(conjunct.to_owned()));
                    let operations = [note, Operation::Assume(condition)];
                    instructions.extend(operations.map(|operation| Instruction { operation, line: clause.line }));
                }
                None => notes.push(format!(
                    "the precondition `{conjunct}` ({}) is not read, so the verdict includes the calls that break it",
                    clause.line
                )),
            }
        }
    }
    if !unused.is_empty() {
        let more = if unused.len() > LISTED { format!(", and {} more", unused.len() - LISTED) } else { String::new() };
        unused.truncate(LISTED);
        notes.push(format!("these clauses are neither used nor checked: {}{more}", unused.join(", ")));
    }
    if !instructions.is_empty() {
        // What the function passes to itself is analysed, so only a copy of a recursive one assumes anything.
        if !CallGraph::of(&program).cycle(entry).is_empty() {
            let copy = saddle_c_program::Function { is_addressed: false, ..(*program.functions[entry]).clone() };
            entry = program.functions.push(Arc::new(copy));
        }
        let body = Arc::make_mut(&mut program.functions[entry]).body.as_mut().expect("an entry point has a body");
        debug_assert!(body.blocks.iter().all(|block| !block.exit.successors().contains(&Body::START)));
        body.blocks[Body::START].instructions.splice(0..0, instructions);
    }
    Restricted { program, entry, notes }
}
