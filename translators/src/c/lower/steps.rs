//! The steps of a temporal property. Each is a call of the observer, a procedure that reads the atoms.

use saddle_ir::Term;

use super::{Lowered, Lowering};
use crate::c::action::{Action, Observation};
use crate::c::graph::{Exit, MAIN, OBSERVER, Procedure};
use crate::c::rules::Steps;
use crate::c::tree::{Declaration, Home};

impl Lowering<'_> {
    pub(super) fn observer(&mut self) -> Lowered<()> {
        if self.rules.steps.is_none() {
            return Ok(());
        }
        let (entry, name) = (self.block(), String::new());
        self.graph.blocks[entry].procedure = OBSERVER;
        self.graph.procedures.push(Procedure { name, entry, parameters: Vec::new(), results: Vec::new() });
        let outer = std::mem::replace(&mut self.current, entry);
        let atoms = self.program.atoms.iter().map(|atom| self.condition(atom)).collect::<Lowered<_>>()?;
        self.emit(Action::Observe(Observation { atoms, is_defined: Term::bool(true) }));
        self.close(Exit::Return, outer);
        Ok(())
    }

    /// Lowers something that counts as one statement.
    pub(super) fn step<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        self.observe_if(Steps::BeforeStatements);
        let result = lower(self)?;
        self.observe_if(Steps::AfterStatements);
        Ok(result)
    }

    /// Whether a declaration gives a value each time that a run passes it.
    pub(super) fn initialises(&self, declaration: &Declaration) -> bool {
        let object = declaration.object.map(|object| &self.program.objects[object]);
        object.is_some_and(|object| object.home == Home::Stack && object.initializer.is_some())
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
        if self.rules.steps.is_some() {
            let (end, blocks) = (self.block(), &mut self.graph.blocks);
            let stopping = blocks[..end].iter_mut().filter(|block| matches!(block.exit, Exit::Stop));
            stopping.filter(|block| block.procedure == MAIN).for_each(|block| block.exit = Exit::Goto(end));
            (self.current, self.graph.end) = (end, Some(end));
            self.observe();
        }
    }
}
