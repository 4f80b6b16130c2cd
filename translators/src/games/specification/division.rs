//! Removes the divisions by zero from a specification. They have no agreed value, so a verdict must hold for every
//! value.
//!
//! A specification in which one may occur is read twice. In one reading every test that depends on it goes against the
//! system, and in the other against the environment. A player who wins in spite of that wins for every value.

use saddle_ir::{Map, Side, Term};

use super::logic::FormulaBuilder;
use super::{Block, Clause, GameSpecification};
use crate::ltl::{Formula, Node, Paths};
use crate::undefined::{filled, has_placeholder, undefined_where, weakened};

impl GameSpecification {
    pub fn may_divide_by_zero(&self) -> bool {
        let updates = self.states.iter().flat_map(|state| &state.updates);
        self.logic.atoms.iter().chain(updates).any(|term| has_placeholder(*term))
    }

    /// The reading in which a division by zero is as bad as can be for one side. The system is [`Side::Primal`].
    pub fn against(mut self, side: Side) -> GameSpecification {
        let is_against_system = side == Side::Primal;
        for block in &mut self.blocks {
            for clause in &mut block.assumptions {
                clause.formula = self.logic.decide_open_tests(clause.formula, is_against_system);
            }
            for clause in &mut block.guarantees {
                clause.formula = self.logic.decide_open_tests(clause.formula, !is_against_system);
            }
        }
        for atom in &mut self.logic.atoms {
            *atom = filled(*atom);
        }

        let undefined_step = self.fill_updates();
        if undefined_step.is_false() {
            return self;
        }
        let is_defined = self.logic.atom(!undefined_step);
        let formula = self.logic.formulas.globally(Paths::This, is_defined);
        let clause = Clause { formula, line: 0, text: "no update divides by zero".into() };
        // After such a step nothing is known of the state, so no assumption excuses it.
        if is_against_system {
            self.blocks.push(Block { assumptions: Vec::new(), guarantees: vec![clause] });
        } else {
            for block in &mut self.blocks {
                block.assumptions.push(clause.clone());
            }
        }
        self
    }

    /// Gives every update a value, and returns the condition under which the system picks one that had none.
    fn fill_updates(&mut self) -> Term {
        let mut cases = Vec::new();
        for state in &mut self.states {
            for position in 0..state.updates.len() {
                cases.push(state.picks(position) & undefined_where(state.updates[position]));
                state.updates[position] = filled(state.updates[position]);
            }
        }
        Term::any(cases)
    }
}

impl FormulaBuilder {
    /// The formula in which a literal has the value `truth` wherever it depends on a division by zero.
    fn decide_open_tests(&mut self, formula: Formula, truth: bool) -> Formula {
        let mut images = Map::default();
        for part in self.formulas.within(formula) {
            if let Node::Literal(number, is_positive) = self.formulas[part]
                && has_placeholder(self.atoms[number])
            {
                let literal = if is_positive { self.atoms[number] } else { !self.atoms[number] };
                images.insert(part, self.atom(if truth { weakened(literal) } else { !weakened(!literal) }));
            }
        }
        self.formulas.rewrite(formula, |_, part, _| images.get(&part).copied())
    }
}
