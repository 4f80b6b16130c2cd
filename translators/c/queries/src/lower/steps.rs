//! The steps of a temporal property. Each is a call of the observer, a procedure that reads the atoms.

use saddle_ir::Term;

use super::state::{Lowered, Lowering};
use crate::graph::action::{Action, Observation};
use crate::graph::{Exit, MAIN, OBSERVER, Procedure};
use crate::rules::Steps;

impl Lowering<'_> {
    pub(super) fn observer(&mut self) -> Lowered<()> {
        if self.rules.steps.is_none() {
            return Ok(());
        }
        let entry = self.block();
        let name = String::new();
        self.graph.blocks[entry].procedure = OBSERVER;
        self.graph.procedures.push(Procedure { name, entry, parameters: Vec::new(), results: Vec::new() });
        let outer = std::mem::replace(&mut self.current, entry);
        let atoms = self.program.atoms.iter().map(|atom| self.condition(atom)).collect::<Lowered<_>>()?;
        self.emit(Action::Observe(Observation { atoms, is_defined: Term::bool(true) }));
        self.close(Exit::Return, outer);
        Ok(())
    }

    pub(super) fn observe_if(&mut self, steps: Steps) {
        if self.rules.steps == Some(steps) && self.graph.blocks[self.current].procedure == MAIN {
            self.observe();
        }
    }

    fn observe(&mut self) {
        if !self.graph.blocks[self.current].actions.is_empty() {
            let next = self.block();
            self.enter(next);
        }
        self.graph.steps.insert(self.current, self.line);
        self.emit(Action::Call { callee: OBSERVER, arguments: Vec::new(), results: Vec::new() });
    }

    /// Leads each run that ends to one more step. A run that stops anywhere else is then no run at all.
    pub(super) fn last_step(&mut self) {
        if self.rules.steps.is_none() {
            return;
        }
        let end = self.block();
        for block in &mut self.graph.blocks[..end] {
            if matches!(block.exit, Exit::Stop) && block.procedure == MAIN {
                block.exit = Exit::Goto(end);
            }
        }
        self.current = end;
        self.graph.end = Some(end);
        self.observe();
    }
}
