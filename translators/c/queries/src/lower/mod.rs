//! Lowers the control-flow form, which has C's types, to a graph over integer variables with loads and stores.
//!
//! Functions are inlined. When the lowering meets a function that it is inlining already, it starts anew with that one
//! as a procedure, so one function on each cycle of calls stays a call.

mod arithmetic;
mod atomics;
mod bits;
mod body;
mod conversion;
mod expression;
mod input;
mod library;
mod outside;
mod place;
mod state;
mod steps;
mod storage;
mod strings;
mod texts;
mod value;

use saddle_c_clang::unsupported;
use saddle_c_program::{CallGraph, FunctionId};
use saddle_ir::{Map, Set};
use saddle_translators::Error;

use crate::context::Context;
use crate::graph::{Exit, Graph};
use crate::rules::Rules;
use state::{CallState, Frame, Halt, Lowered, Lowering, Statics};

pub fn lower(context: &Context, rules: &Rules) -> Result<Graph, Error> {
    let mut outlined = Set::default();
    if rules.counts_calls {
        let calls = CallGraph::of(&context.program);
        outlined.extend(context.reach.functions.iter().copied().filter(|id| !calls.cycle(*id).is_empty()));
    }
    lower_with_procedures(context, rules, outlined)
}

/// As [`lower`], where the functions in `outlined` become procedures from the start.
pub fn lower_with_procedures(context: &Context, rules: &Rules, mut outlined: Set<FunctionId>) -> Result<Graph, Error> {
    if let Some((hook, line)) = context.program.hooks.first()
        && !rules.starts_anywhere()
    {
        return Err(unsupported(*line, hook));
    }
    loop {
        let mut lowering = Lowering {
            program: &context.program,
            reach: &context.reach,
            rules,
            graph: Graph::new(),
            current: 0,
            prologue: 0,
            line: context.program.functions[context.entry].line,
            depth: 0,
            frame: Frame::default(),
            calls: CallState { outlined: &outlined, active: Vec::new(), procedures: Set::default() },
            statics: Statics::default(),
            intervals: Map::default(),
        };
        match whole(&mut lowering, context.entry) {
            Ok(()) => return Ok(lowering.graph),
            Err(Halt::Error(error)) => return Err(error),
            Err(Halt::Outline(functions)) => outlined.extend(functions),
        }
    }
}

fn whole(lowering: &mut Lowering, entry: FunctionId) -> Lowered<()> {
    let start = lowering.block();
    lowering.current = start;
    lowering.globals()?;
    lowering.observer()?;
    let mut next = lowering.graph.procedures.len();
    lowering.entry_point(entry)?;
    while next < lowering.graph.procedures.len() {
        lowering.procedure(next)?;
        next += 1;
    }
    lowering.graph.blocks[lowering.prologue].exit = Exit::Goto(start);
    lowering.last_step();
    Ok(())
}
