//! Keeps only the runs that start where the entry point's `requires` clauses hold. A verdict then rests on them.
//!
//! Each conjunct that cannot be read exactly is left out and named in a note, and so is each clause without an effect.

use std::sync::Arc;

use saddle_c_program::{
    Argument, Assumption, Body, Call, CallGraph, Callee, Clause, ClauseRole, Exit, Expr, Function, FunctionId,
    Instruction, Operation, Program, Requirement, Type,
};

use super::writer::Writer;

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

    // What a function passes to itself is analysed, so a recursive one gets a caller that assumes its requirements.
    if !CallGraph::of(&program).cycle(entry).is_empty() {
        let mut writer = writer_with_parameters(&program, entry);
        forward(&mut writer, &program, entry);
        writer.set_exit(Exit::Return(None));
        let function = program.functions[entry].clone();
        entry = writer.finish(&mut program, &function, "require");
    }
    let body = Arc::make_mut(&mut program.functions[entry]).body.as_mut().expect("an entry point has a body");
    debug_assert!(body.blocks.iter().all(|block| !block.exit.successors().contains(&Body::START)));
    body.blocks[Body::START].instructions.splice(0..0, instructions);
    (program, entry)
}

/// Starts a body that has the parameters of a function, under the same numbers.
fn writer_with_parameters(program: &Program, function: FunctionId) -> Writer {
    let body = program.body(function);
    let mut writer = Writer::new(program.functions[function].line);
    for parameter in &body.parameters {
        let copy = writer.body.locals.push(body.locals[*parameter].clone());
        assert_eq!(copy, *parameter, "the parameters are the first locals");
        writer.body.parameters.push(copy);
    }
    writer
}

/// Writes a call that passes on the parameters of the body at hand.
fn forward(writer: &mut Writer, program: &Program, callee: FunctionId) {
    let mut arguments = Vec::new();
    for parameter in &writer.body.parameters {
        arguments.push(Argument { value: writer.read(&writer.body.place(*parameter)), points_to_const: false });
    }
    let ty = program.functions[callee].result.clone();
    writer.emit(Operation::Call(Call { callee: Callee::Named(callee), arguments, ty, result: None }));
}

/// Sends each call of `callee` from `caller` that breaks a requirement to a copy of the callee, which is returned. A run
/// stops after such a call, so this is an under-approximation. A hang in the copy is one that the call is to blame for.
pub fn divert_broken_calls(program: &mut Program, caller: FunctionId, callee: FunctionId) -> FunctionId {
    let function = program.functions[callee].clone();
    let copy = program.functions.push(function.clone());
    let mut writer = writer_with_parameters(program, callee);
    for requirement in requirements(&function) {
        writer.when(requirement.condition.clone().negated(), |writer| {
            forward(writer, program, copy);
            Some(Exit::Stop)
        });
    }
    writer.set_exit(Exit::Return(None));
    let guard = writer.finish(program, &function, "divert");

    let body = Arc::make_mut(&mut program.functions[caller]).body.as_mut().expect("a caller has a body");
    for block in &mut body.blocks {
        for instruction in std::mem::take(&mut block.instructions) {
            if let Operation::Call(call) = &instruction.operation
                && call.named() == Some(callee)
            {
                let check = Call { callee: Callee::Named(guard), ty: Type::Void, result: None, ..call.clone() };
                block.instructions.push(Instruction { operation: Operation::Call(check), line: instruction.line });
            }
            block.instructions.push(instruction);
        }
    }
    copy
}

/// Drops the precondition of each function that may be called other than by its name, since a scan cannot check such calls.
pub fn drop_unchecked(program: &mut Program) {
    for id in program.functions.indices() {
        let function = &program.functions[id];
        if requirements(function).is_empty() || !function.is_addressed {
            continue;
        }
        if let Some(body) = &mut Arc::make_mut(&mut program.functions[id]).body {
            body.requirements.clear();
        }
        for clause in &mut program.clauses {
            if matches!(clause.role, ClauseRole::Precondition { function, .. } if function == id) {
                clause.role = ClauseRole::Unread;
            }
        }
    }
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
