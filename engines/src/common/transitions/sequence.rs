//! Composes steps of a transition system, over a fresh copy of the state at each position (static single assignment).
//! Two steps `x' = x + 1` become `x1 = x + 1` and `x2 = x1 + 1`.

use saddle_ir::{Map, Model, Substitution, Term, Time, Var};

use super::path::Path;
use super::system::{LocationId, System};

#[derive(Clone)]
pub struct Sequence {
    /// For each position, from before the first step to after the last, the copy of each variable.
    pub states: Vec<Map<Var, Var>>,
    /// Each step's relation over the copies.
    pub steps: Vec<Term>,
}

impl Sequence {
    /// The empty sequence, whose state is the location's own variables.
    pub fn at(system: &System, location: Option<LocationId>) -> Sequence {
        Sequence { states: vec![system.variables(location).iter().map(|v| (*v, *v)).collect()], steps: Vec::new() }
    }

    /// The paths, which follow each other. There is at least one.
    pub fn of<'a>(system: &System, paths: impl IntoIterator<Item = &'a Path>) -> Sequence {
        let mut paths = paths.into_iter().peekable();
        let mut sequence = Sequence::at(system, paths.peek().and_then(|path| path.from));
        for path in paths {
            sequence.push(system, path.cube, path.to);
        }
        sequence
    }

    /// Appends a step, and returns the copies of all its variables.
    pub fn push(&mut self, system: &System, relation: Term, to: LocationId) -> Map<Var, Var> {
        let target: Map<Var, Var> = system.locations[to].variables.iter().map(|v| (*v, v.refreshed())).collect();
        let (step, copies) = Sequence::instance(relation, self.last(), &target);
        self.steps.push(step);
        self.states.push(target);
        copies
    }

    pub fn truncate(&mut self, steps: usize) {
        self.steps.truncate(steps);
        self.states.truncate(steps + 1);
    }

    /// The copy of each variable in the last state.
    pub fn last(&self) -> &Map<Var, Var> {
        &self.states[self.steps.len()]
    }

    pub fn formula(&self) -> Term {
        Term::all(self.steps.iter().copied())
    }

    /// A formula over a location's variables, at the end of the sequence.
    pub fn at_end(&self, formula: Term) -> Term {
        formula.substitute(self.last().iter().map(|(variable, copy)| (*variable, copy.term())))
    }

    /// The whole as one relation, which ends in the last location's variables at [`Time::Next`].
    pub fn relation(&self) -> Term {
        self.formula().substitute(self.last().iter().map(|(variable, copy)| (*copy, variable.next().term())))
    }

    /// Renames a relation's variables to their copies in `source` and `target`, and its local ones to fresh variables.
    /// Returns the renamed relation and the renaming.
    pub fn instance(relation: Term, source: &Map<Var, Var>, target: &Map<Var, Var>) -> (Term, Map<Var, Var>) {
        let copy = |variable: Var| match variable.time() {
            Time::Next => target.get(&variable.at(Time::Now)),
            _ => source.get(&variable),
        };
        let mut copies: Map<Var, Var> = Map::default();
        for variable in relation.free_variables() {
            copies.insert(variable, copy(variable).copied().unwrap_or_else(|| variable.refreshed()));
        }
        (Substitution::new(copies.iter().map(|(variable, copy)| (*variable, copy.term()))).apply(relation), copies)
    }

    /// A model of the copies, as a model of the originals.
    pub fn restore(copies: &Map<Var, Var>, model: &Model) -> Model {
        copies.iter().map(|(variable, copy)| (*variable, model.get(*copy))).collect()
    }
}
