//! Makes claims of the loop invariants and variants that the source states. This is an over-approximation.
//!
//! A proof about the result has to prove the claims too. In return the engines find their formulas in the problem, and
//! need not guess them.

use std::sync::Arc;

use saddle_c_program::loops::Forest;
use saddle_c_program::{
    BlockId, Body, Exit, Expr, Hint, HintKind, Instruction, Operation, Operator, Place, Program, Reach, mark_locals,
};

use super::writer::Writer;

/// The program with claims of the hints of these kinds. It is `None` unless there is a hint of the last kind.
pub fn claim(program: &Program, reach: &Reach, kinds: &[HintKind]) -> Option<Program> {
    let mut claimed = program.clone();
    let mut has_last_kind = false;
    for function in &reach.functions {
        let Some(body) = &program.functions[*function].body else { continue };
        let hints = Vec::from_iter(body.hints.iter().filter(|hint| kinds.contains(&hint.kind)));
        if hints.is_empty() {
            continue;
        }
        let mut writer = Writer { body: body.clone(), current: Body::START, line: program.functions[*function].line };
        for hint in hints {
            has_last_kind |= Some(&hint.kind) == kinds.last();
            writer.line = body.blocks[hint.header].line;
            match hint.kind {
                HintKind::Invariant => prepend(&mut writer, hint.header, Operation::Claim(hint.value.clone())),
                HintKind::Variant => claim_variant(&mut writer, hint),
            }
        }
        mark_locals(&mut writer.body);
        Arc::make_mut(&mut claimed.functions[*function]).body = Some(writer.body);
    }
    has_last_kind.then_some(claimed)
}

/// Puts an operation at the start of a block.
fn prepend(writer: &mut Writer, block: BlockId, operation: Operation) {
    writer.body.blocks[block].instructions.insert(0, Instruction { operation, line: writer.line });
}

/// A new local holds the variant, so that it is a linear rank even if the variant is not linear.
fn claim_variant(writer: &mut Writer, hint: &Hint) {
    let forest = Forest::of(&writer.body);
    let Some(found) = forest.0.iter().find(|found| found.header == hint.header) else { return };
    let variant = writer.local("variant", &hint.value.ty);
    for source in writer.body.predecessors().swap_remove(hint.header) {
        let edge = writer.block();
        writer.body.blocks[source].exit.redirect(|next| if next == hint.header { edge } else { next });
        writer.current = edge;
        if found.blocks.contains(&source) {
            writer.emit(Operation::Claim(falls(writer, &variant, &hint.value)));
        }
        writer.assign(&variant, hint.value.clone());
        writer.set_exit(Exit::Goto(hint.header));
    }

    // Each way to the header has just made this true, so it excludes no run.
    let is_current = writer.read(&variant).binary(Operator::Equal, hint.value.clone());
    prepend(writer, hint.header, Operation::Assume(is_current));
}

fn falls(writer: &Writer, old: &Place, new: &Expr) -> Expr {
    let is_natural = writer.read(old).binary(Operator::AtLeast, writer.integer(0, &old.ty));
    is_natural.logical(true, new.clone().binary(Operator::Less, writer.read(old)))
}
