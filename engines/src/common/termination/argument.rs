//! A termination argument under construction.
//!
//! The argument is a list of cuts. A cut removes moves of the transition system that no run can take infinitely often,
//! such as those on which a ranking function descends. It is complete when the moves that remain form no cycle.

use saddle_ir::certificate::{Certificate, Cut};
use saddle_ir::{Map, Set, Side, Term, graph};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::runs::Run;
use crate::common::transitions::{LocationId, Polyhedron, Reach, System, next};

/// The moves between two locations that no cut has removed yet.
#[derive(Clone)]
pub struct Remainder {
    pub from: LocationId,
    pub to: LocationId,
    pub relation: Term,
    /// The paths of `relation` that are known, each as a cube and as a polyhedron.
    pub paths: Vec<(Term, Polyhedron)>,
    /// Whether the known paths cover `relation`.
    pub complete: bool,
}

/// A strongly connected set of moves.
pub type Part = Vec<Remainder>;

/// Groups the moves that lie on a cycle into strongly connected parts.
pub fn parts(moves: impl IntoIterator<Item = Remainder>) -> Vec<Part> {
    graph::cyclic_parts(moves, |remainder| (remainder.from, remainder.to))
}

pub fn locations(part: &[Remainder]) -> Set<LocationId> {
    part.iter().map(|remainder| remainder.from).collect()
}

impl Remainder {
    /// Leaves out the moves on which the ranks descend, and returns the condition that it adds to the relation.
    pub fn cut(&mut self, ranks: &Map<LocationId, Term>) -> Term {
        let left = !Cut::descends(ranks[&self.from], next(ranks[&self.to]));
        self.relation = self.relation & left;
        left
    }
}

#[derive(Clone)]
pub struct Argument {
    pub system: System,
    pub cuts: Vec<Cut>,
    /// The locations whose cycles the cuts take care of.
    pub settled: Set<LocationId>,
}

impl Argument {
    pub fn new(system: System) -> Argument {
        Argument { system, cuts: Vec::new(), settled: Set::default() }
    }

    /// The parts that are not settled, those nearest the query first, with none of their moves cut.
    pub fn open_parts(&self) -> Vec<Part> {
        self.system.cyclic_parts().iter().filter_map(|edges| self.uncut_part(edges)).collect()
    }

    /// All moves of the edges at these positions, or `None` if one of them leaves a settled location.
    fn uncut_part(&self, positions: &[usize]) -> Option<Part> {
        let mut part = Part::new();
        for position in positions {
            let edge = &self.system.edges[*position];
            let from = edge.from.filter(|from| !self.settled.contains(from))?;
            let relation = self.system.relation(edge);
            part.push(Remainder { from, to: edge.to, relation, paths: Vec::new(), complete: false });
        }
        Some(part)
    }

    /// The certificate, once every part is settled. A body may also fail outright, which no run may then reach;
    /// if one does, the dual is valid.
    pub fn conclude(mut self, budget: &Budget) -> Result<Certificate, Stop> {
        let mut solver = Solver::new(budget);
        let mut failures = Vec::new();
        for (id, location) in self.system.locations.iter().enumerate() {
            if solver.admits(location.failure & location.invariant)? {
                failures.push((id, location.failure));
            }
        }
        if !failures.is_empty() {
            match self.system.reach(&failures, budget)? {
                Reach::Never(invariants) => self.system.strengthen(&invariants),
                Reach::Run(states) => return Ok(Run::along(&self.system, &states).certificate()),
            }
        }
        Ok(Certificate::of_regions(Side::Primal, self.system.regions(self.cuts)))
    }
}
