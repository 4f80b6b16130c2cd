//! Specifications: temporal formulas over the steps of a system, and games that say which steps there are.

mod arena;
mod diagnosis;
mod division;
pub mod issy;
mod logic;
mod moves;
mod product;
mod syntax;
pub mod tslmt;

use std::ops::Range;

use saddle_ir::{Sort, Term, Var};

use crate::ltl::Formula;
use logic::Logic;

#[derive(Clone, Default)]
pub struct Specification {
    inputs: Vec<Var>,
    states: Vec<State>,
    logic: Logic,
    /// All must hold. The objective of each graph is one of them.
    blocks: Vec<Block>,
    /// All move together.
    graphs: Vec<Graph>,
}

/// A variable of the system.
#[derive(Clone)]
struct State {
    variable: Var,
    /// What the system chooses: the next value, or the position of an update.
    pick: Var,
    /// In TSL-MT, the terms of which one is the next value. The first is the variable.
    updates: Vec<Term>,
}

/// If all assumptions hold, all guarantees must.
#[derive(Clone, Default)]
struct Block {
    assumptions: Vec<Clause>,
    guarantees: Vec<Clause>,
}

#[derive(Clone)]
struct Clause {
    formula: Formula,
    line: usize,
    text: String,
}

/// The locations and transitions of a `game`.
#[derive(Clone)]
struct Graph {
    initial: usize,
    places: Vec<Place>,
}

#[derive(Clone)]
struct Place {
    name: String,
    span: Range<usize>,
    colour: u64,
    domain: Term,
    /// Each with its target.
    transitions: Vec<(Term, usize)>,
}

/// The colour of the location that a step of this graph leads to. No format allows a `|` in a name.
fn colour(graph: usize) -> Var {
    Var::indexed("|colour|", graph as u32, Sort::Int)
}

impl State {
    /// That the update at this position is picked. Every integer picks exactly one.
    fn picks(&self, position: usize) -> Term {
        let (pick, number) = (self.pick.term(), position as i64);
        match (position == 0, position + 1 == self.updates.len()) {
            (true, true) => Term::bool(true),
            (true, false) => pick.at_most(number),
            (false, true) => pick.at_least(number),
            (false, false) => pick.equals(number),
        }
    }

    fn next(&self) -> Term {
        let updates = self.updates.iter().copied().enumerate().rev();
        let chain = updates.reduce(|(_, rest), (own, update)| (own, Term::ite(self.picks(own), update, rest)));
        chain.map_or(self.pick.term(), |(_, next)| next)
    }

    /// The values of the pick, if there are finitely many that matter.
    fn options(&self) -> Option<Vec<Term>> {
        match self.updates.len() as i64 {
            0 => (self.pick.ty() == Sort::Bool).then(|| vec![Term::bool(false), Term::bool(true)]),
            count => Some((0..count).map(Term::int).collect()),
        }
    }
}
