//! Specifications of reactive systems, as Issy and TSL-MT write them.
//!
//! In each step the environment picks the inputs, and the system picks the next values of the state variables. Graphs
//! say which steps there are, and temporal formulas say which plays the system wins. This file has the data. `issy` and
//! `tslmt` read it, and `product` turns it into a game.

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
pub use arena::Arena;
use logic::FormulaBuilder;

#[derive(Clone, Default)]
pub struct GameSpecification {
    inputs: Vec<Var>,
    states: Vec<StateVariable>,
    logic: FormulaBuilder,
    /// The system must satisfy every block. The objective of each graph is one of them.
    blocks: Vec<Block>,
    /// The graphs move together: a step takes one transition of each.
    graphs: Vec<Graph>,
}

/// A variable of the system.
#[derive(Clone)]
struct StateVariable {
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

/// An assumption or a guarantee, with its line and its text for messages.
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
    locations: Vec<GraphLocation>,
}

/// A location of a graph.
#[derive(Clone)]
struct GraphLocation {
    name: String,
    span: Range<usize>,
    /// The number by which the graph's objective judges a visit.
    colour: u64,
    /// What holds of the state here.
    domain: Term,
    /// Each transition's relation between this state and the next, with the position of its target.
    transitions: Vec<(Term, usize)>,
}

/// The variable for the colour of the location that a step leads to in this graph. No format allows a `|` in a name.
fn colour(graph: usize) -> Var {
    Var::indexed("|colour|", graph as u32, Sort::Int)
}

impl StateVariable {
    /// The formula that the update at this position is picked. Every integer picks exactly one update.
    fn picks(&self, position: usize) -> Term {
        let (pick, number) = (self.pick.term(), position as i64);
        match (position == 0, position + 1 == self.updates.len()) {
            (true, true) => Term::bool(true),
            (true, false) => pick.at_most(number),
            (false, true) => pick.at_least(number),
            (false, false) => pick.equals(number),
        }
    }

    /// The next value of the variable, in terms of the pick.
    fn next(&self) -> Term {
        let Some((last, earlier)) = self.updates.split_last() else { return self.pick.term() };
        let mut next = *last;
        for (position, update) in earlier.iter().enumerate().rev() {
            next = Term::ite(self.picks(position), *update, next);
        }
        next
    }

    /// The values of the pick, if there are finitely many that matter.
    fn options(&self) -> Option<Vec<Term>> {
        match self.updates.len() as i64 {
            0 if self.pick.ty() == Sort::Bool => Some(vec![Term::bool(false), Term::bool(true)]),
            0 => None,
            count => Some((0..count).map(Term::int).collect()),
        }
    }
}
