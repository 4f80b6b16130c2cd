//! Makes an abstraction of a function: one without memory and without calls. This is an over-approximation.
//!
//! Each relevant cell is promoted to a variable, which gets any value at each write that may reach it. Other reads give
//! any value, and a call stands for what it may write.

mod answers;
mod calls;
mod promoter;
mod streams;
mod values;
mod writes;

use std::sync::Arc;

use saddle_c_program::{
    Assumption, Assumptions, BlockId, Body, Call, Contents, Exit, Expr, FunctionId, Operation, Program, Provider,
    Reason, Type,
};
use saddle_ir::{Map, Set};

use crate::analysis::effects::Excuse;
use crate::condition::Quantity;
use crate::passes::cells::{Cells, Holder, Site};
use crate::passes::relevance::{dependencies, sources};

pub use promoter::Answer;
pub use promoter::Plan;
use promoter::{MEMORY, Promoter};

/// A function without memory and calls. Its blocks have the numbers of those that they stand for, and some more follow.
pub struct Abstraction {
    pub program: Program,
    pub entry: FunctionId,
    pub assumptions: Assumptions,
    /// What a condition may speak of.
    pub quantities: Vec<Quantity>,
    /// Whether it takes some walk to end.
    pub uses_finite_data: bool,
    /// The functions and objects whose answers it fixes.
    pub waits_on: Set<String>,
}

/// The tests that the abstraction is to follow, as the holders that they read.
fn seeds(cells: &Cells, plan: &Plan) -> Set<Holder> {
    let mut all = Set::default();
    let others = if plan.keeps_all_tests { plan.region } else { &Set::default() };
    for id in plan.question.iter().chain(others) {
        let block = &cells.body().blocks[*id];
        if (plan.keeps_all_tests || block.exit.successors().iter().any(|next| !plan.question.contains(next)))
            && let Some(test) = block.exit.operand()
        {
            all.extend(sources(cells, test));
        }
        for instruction in &block.instructions {
            let provider = |call: &Call| call.named().map(|callee| &cells.program().functions[callee].provider);
            let is_verifier = match &instruction.operation {
                Operation::Call(call) => matches!(provider(call), Some(Provider::Verifier(_))),
                _ => false,
            };
            if is_verifier || cells.body().is_ghost(&instruction.operation) {
                all.extend(instruction.operation.operands().into_iter().flat_map(|test| sources(cells, test)));
            }
        }
    }
    all
}

pub fn promote(cells: &Cells, plan: &Plan) -> Abstraction {
    let function = &cells.program().functions[cells.function];
    let body = cells.body();
    let relevant = dependencies(cells, plan.region, seeds(cells, plan));
    let mut promoter = Promoter::new(cells, plan, &relevant);
    if plan.finite_data.is_some() {
        promoter.open_streams();
    }
    let quantities = promoter.start(&relevant);

    for id in plan.region {
        promoter.writer.current = *id;
        promoter.is_in_question = plan.question.contains(id);
        for (position, instruction) in body.blocks[*id].instructions.iter().enumerate() {
            promoter.writer.line = instruction.line;
            promoter.is_ghost = body.is_ghost(&instruction.operation);
            promoter.instruction((*id, position), &instruction.operation);
            if !matches!(instruction.operation, Operation::Call(_)) {
                promoter.refill_streams((*id, position), None);
            }
            promoter.depths.update(cells, (*id, position), &mut promoter.writer);
        }
        promoter.is_ghost = false;
        promoter.exit(*id);
    }

    let Promoter { writer, globals, depths, streams, mut assumptions, excuses, waits_on, .. } = promoter;
    for (excuse, (spared, lines)) in excuses {
        let mut places = Vec::from_iter(spared.iter().map(|cell| cells.all[*cell].name.clone()));
        places.sort();
        places.dedup();
        let assumption = match excuse {
            Excuse::Apart => Assumption::Apart(places),
            Excuse::InsideMember => Assumption::InsideMember(places),
            Excuse::LeftAloneBy(function) => Assumption::LeavesAlone { function, places },
        };
        for line in lines {
            assumptions.add(assumption.clone(), line);
        }
    }

    let walks = [Assumption::BuffersEnd, Assumption::ArraysEnd].iter().any(|assumption| assumptions.has(assumption));
    let mut program = Program { globals: Arc::new(globals), ..cells.program().clone() };
    let entry = writer.finish(&mut program, function, "promote");
    Abstraction {
        program,
        entry,
        assumptions,
        quantities,
        uses_finite_data: walks || !depths.is_empty() || !streams.is_empty(),
        waits_on,
    }
}

impl Promoter<'_> {
    /// Writes what comes first. The integers that a call is given become the parameters. All else is unset, which is
    /// any value.
    fn start(&mut self, relevant: &Set<Holder>) -> Vec<Quantity> {
        if self.plan.start != Body::START {
            self.writer.set_exit(Exit::Goto(self.plan.start));
            return Vec::new();
        }
        let body = self.cells.body();
        let mut given = Map::default();
        let parameters =
            body.parameters.iter().filter(|id| relevant.contains(&Holder::Register(**id))).map(|id| body.place(*id));
        let mut cells = Vec::from_iter(self.variables.iter().filter(|(cell, _)| self.cells.all[**cell].is_given));
        cells.sort_by_key(|(cell, _)| **cell);
        for place in parameters.chain(cells.into_iter().map(|(_, place)| place.clone())) {
            if let (Some(local), Some(scalar)) = (place.as_local(), place.ty.as_integer()) {
                given.entry(self.writer.body.locals[local].name.clone()).or_insert((local, scalar));
            }
        }
        self.writer.body.parameters = given.values().map(|(local, _)| *local).collect();

        if let Some((condition, holds)) = self.plan.given {
            let test = condition
                .expression(&|name| self.writer.read(&self.writer.body.place(given[name].0)), self.writer.line);
            self.writer.emit(Operation::Assume(if holds { test } else { test.negated() }));
        }
        self.depths.start(&mut self.writer);
        given.into_iter().map(|(name, (_, scalar))| Quantity { name, scalar }).collect()
    }

    fn exit(&mut self, id: BlockId) {
        let block = &self.cells.body().blocks[id];
        self.writer.line = block.exit_line;
        let mut exit = match block.exit {
            Exit::Fail if self.plan.keeps_failures => Exit::Fail,
            Exit::Return(_) | Exit::Stop | Exit::Fail => self.end(),
            _ => block.exit.clone(),
        };
        if let Some(test) = exit.operand_mut() {
            *test = self.value(test, true);
        }
        self.writer.set_exit(exit);
    }

    fn instruction(&mut self, site: Site, operation: &Operation) {
        match operation {
            Operation::Declare { local, contents, .. } => {
                let whole = self.cells.body().place(*local);
                let is_zeroed = *contents == Contents::Zero;
                let zero = Expr::integer(0, &Type::INT, self.writer.line);
                let value = (is_zeroed && !whole.ty.is_aggregate()).then_some(zero);
                self.set(site, &whole, value, "an uninitialised variable");
                for (cell, variable) in &self.variables {
                    if is_zeroed && self.cells.all[*cell].owner == whole.owner() {
                        self.writer.assign(variable, Expr::zero(&variable.ty, self.writer.line));
                    }
                }
            }
            Operation::Assign(place, value) => self.assignment(site, place, value),
            Operation::Havoc(place, Reason::NotFollowed(cause)) => self.set(site, place, None, cause),
            Operation::Havoc(place, reason) if self.cells.register(place).is_some() => {
                self.writer.emit(Operation::Havoc(place.clone(), reason.clone()));
                self.forget_behind(place.as_local().map(Holder::Register).into_iter().collect());
            }
            Operation::Havoc(place, _) => self.set(site, place, None, MEMORY),
            Operation::Evaluate(value) if self.is_ghost => self.promised_access(value),
            Operation::Evaluate(value) => _ = self.value(value, false),
            Operation::Assume(_) if self.plan.answer.is_some() => {}
            Operation::Assume(test) => {
                let test = self.value(test, true);
                self.writer.emit(Operation::Assume(test));
            }
            Operation::Claim(test) => {
                let test = self.value(test, true);
                self.writer.emit(Operation::Claim(test));
            }
            Operation::Call(call) => self.call(site, call),
            Operation::Note(assumption) => self.assumptions.add(assumption.clone(), self.writer.line),
            Operation::Unsupported(construct, _) => {
                self.writer.emit(Operation::Unsupported(construct.clone(), Vec::new()))
            }
            Operation::Unsequenced(_) | Operation::Step(_) => {}
        }
    }
}
