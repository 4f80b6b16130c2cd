//! What `assigns` clauses list: the variables that some code writes by name, itself or in its callees.

use saddle_c_program::library::Trait;
use saddle_c_program::{BlockId, Call, Function, FunctionId, Line, Operation, Program, Provider, VariableId};
use saddle_input::Semantics;
use saddle_ir::Set;

use crate::subject::Subject;

/// The error is the line of a write that no list of variables covers.
pub type Written = Result<Set<VariableId>, Line>;

/// Whether a function without a body never returns.
pub fn ends_run(function: &Function) -> bool {
    function.never_returns || function.has(Trait::Exits) || function.has(Trait::Fails)
}

/// The globals that a call of a function may write.
pub fn by_function(subject: &Subject, function: FunctionId) -> Written {
    let mut written = Set::default();
    add_callees(subject, Set::from_iter([function]), &mut written)?;
    Ok(written)
}

/// The variables that some blocks of a function may write, with the globals that their callees may.
pub fn by_blocks(subject: &Subject, function: FunctionId, blocks: &Set<BlockId>) -> Written {
    let (mut written, mut callees) = (Set::default(), Set::default());
    add_blocks(subject, function, blocks.iter().copied(), &mut written, &mut callees)?;
    add_callees(subject, callees, &mut written)?;
    Ok(written)
}

/// Adds the globals that some functions may write, directly or through their callees.
fn add_callees(subject: &Subject, mut callees: Set<FunctionId>, written: &mut Set<VariableId>) -> Result<(), Line> {
    let program = subject.solved.program();
    let mut position = 0;
    while let Some(id) = callees.get_index(position).copied() {
        position += 1;
        let function = &program.functions[id];
        let mut variables = Set::default();
        match &function.body {
            _ if subject.solved.is_error(&function.name) => {}
            Some(body) => add_blocks(subject, id, body.blocks.indices(), &mut variables, &mut callees)?,
            None if function.provider == Provider::Project && !function.is_pure && !ends_run(function) => {
                // Unknown code may write any global that it can reach, but by termCOMP's rules it has no effect.
                if subject.request.options.semantics != Semantics::Termcomp {
                    variables.extend(exposed(program));
                }
            }
            None => {}
        }
        written.extend(variables.into_iter().filter(|variable| matches!(variable, VariableId::Global(_))));
    }
    Ok(())
}

/// The globals that code outside the file may write.
fn exposed(program: &Program) -> impl Iterator<Item = VariableId> {
    let globals = program.globals.iter_enumerated();
    let exposed = globals.filter(|(_, global)| global.is_file_scope && global.is_exposed() && !global.is_constant);
    exposed.map(|(id, _)| VariableId::Global(id))
}

/// Adds the variables that some blocks write to `written`, and the functions that they call to `callees`.
fn add_blocks(
    subject: &Subject,
    function: FunctionId,
    blocks: impl Iterator<Item = BlockId>,
    written: &mut Set<VariableId>,
    callees: &mut Set<FunctionId>,
) -> Result<(), Line> {
    let program = subject.solved.program();
    for instruction in blocks.flat_map(|block| &program.body(function).blocks[block].instructions) {
        if let Some(place) = instruction.operation.target() {
            written.insert(place.owner().ok_or(instruction.line)?);
        }
        if let Operation::Call(call) = &instruction.operation {
            let callee = call.named().filter(|id| writes_by_name(&program.functions[*id], call));
            callees.insert(callee.ok_or(instruction.line)?);
            if let Some(result) = call.result {
                written.insert(VariableId::Local(result));
            }
        }
    }
    Ok(())
}

/// Whether a list of variables can cover what a call writes. Frama-C brings contracts for the functions of system
/// headers, and most of those write the library's state.
fn writes_by_name(callee: &Function, call: &Call) -> bool {
    let is_harmless = ends_run(callee) || callee.is_pure || callee.only_computes(call);
    let is_described_here = !callee.is_in_system_header && callee.provider != Provider::Assembly;
    callee.body.is_some() || is_harmless || (is_described_here && !call.outline().passes_writable)
}
