//! Fixpoint problems: a closed query and an ordered list of equations, earlier ones outer.
//!
//! A problem is a game. Prover moves at `or` and `exists`, Refuter at `and` and `forall`, and Prover wins an
//! infinite play when the outermost predicate that is unfolded infinitely often is a `nu`.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use crate::theory::Theories;
use crate::{Caller, Kind, PredId, Set, Sort, Term, Time, Var, graph};

/// Whether an equation defines its least fixpoint (`Mu`) or its greatest (`Nu`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fixpoint {
    Mu,
    Nu,
}

impl Fixpoint {
    pub fn dual(self) -> Fixpoint {
        if self == Fixpoint::Mu { Fixpoint::Nu } else { Fixpoint::Mu }
    }
}

/// A problem itself, or its dual. Exactly one of the two is valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    Primal,
    Dual,
}

impl Side {
    pub fn opposite(self) -> Side {
        if self == Side::Primal { Side::Dual } else { Side::Primal }
    }

    /// Composes two sides: the dual of the dual is the primal.
    pub fn then(self, inner: Side) -> Side {
        if self == inner { Side::Primal } else { Side::Dual }
    }
}

/// `name(parameters) =fixpoint body`.
#[derive(Clone, Debug, PartialEq)]
pub struct Equation {
    pub name: String,
    pub fixpoint: Fixpoint,
    pub parameters: Vec<Var>,
    pub body: Term,
    /// A comment for people, such as the source line. Nothing else depends on it.
    pub note: Option<String>,
}

impl Equation {
    pub fn new(name: impl Into<String>, fixpoint: Fixpoint, parameters: Vec<Var>, body: Term) -> Equation {
        Equation { name: name.into(), fixpoint, parameters, body, note: None }
    }

    /// A formula over the parameters, at these arguments.
    pub fn apply(&self, formula: Term, arguments: &[Term]) -> Term {
        formula.substitute(self.parameters.iter().copied().zip(arguments.iter().copied()))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub query: Term,
    pub equations: Vec<Equation>,
}

/// A problem that stands for a source's question.
#[derive(Clone, Debug)]
pub struct Goal {
    pub problem: Problem,
    /// For an approximation, the one side whose validity carries over to the source.
    pub only: Option<Side>,
}

impl Goal {
    pub fn exact(problem: Problem) -> Goal {
        Goal { problem, only: None }
    }

    /// Whether the validity of this side answers the source's question.
    pub fn carries(&self, side: Side) -> bool {
        self.only.is_none_or(|only| only == side)
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{place} is ill-formed: {cause}")]
pub struct IllFormed {
    place: String,
    cause: String,
}

impl Problem {
    pub fn predicates(&self) -> impl DoubleEndedIterator<Item = PredId> + use<> {
        (0..self.equations.len()).map(PredId::new)
    }

    pub fn body(&self, caller: Caller) -> Term {
        caller.map_or(self.query, |predicate| self[predicate].body)
    }

    pub fn body_mut(&mut self, caller: Caller) -> &mut Term {
        match caller {
            Some(predicate) => &mut self[predicate].body,
            None => &mut self.query,
        }
    }

    pub fn parameters(&self, caller: Caller) -> &[Var] {
        caller.map_or(&[], |predicate| &self[predicate].parameters)
    }

    /// The query, then every equation that it can reach.
    pub fn callers(&self) -> Vec<Caller> {
        std::iter::once(None).chain(self.reachable().into_iter().map(Some)).collect()
    }

    /// The problem that is valid exactly when this one is not. Each predicate stands for its complement.
    pub fn dual(&self) -> Problem {
        let dual = |equation: &Equation| Equation {
            fixpoint: equation.fixpoint.dual(),
            body: equation.body.dual(),
            ..equation.clone()
        };
        Problem { query: self.query.dual(), equations: self.equations.iter().map(dual).collect() }
    }

    /// The problem itself, or its dual.
    pub fn on(&self, side: Side) -> Problem {
        if side == Side::Primal { self.clone() } else { self.dual() }
    }

    /// The predicates that the query can reach, nearest first.
    pub fn reachable(&self) -> Set<PredId> {
        graph::closure(self.query.callees(), |predicate| self[predicate].body.callees())
    }

    /// The strongly connected parts of the call graph, callees first, each from its outermost predicate inward.
    pub fn components(&self) -> Vec<Vec<PredId>> {
        let mut edges = Vec::new();
        for caller in self.predicates() {
            for callee in self[caller].body.callees() {
                edges.push((caller.index(), callee.index()));
            }
        }
        let parts = graph::components(self.equations.len(), edges);
        parts.into_iter().map(|part| part.into_iter().map(PredId::new).collect()).collect()
    }

    /// For each predicate, the number of its strongly connected part, and that of its block within the part.
    ///
    /// A block is a run of equations with the same kind of fixpoint, and blocks are counted from the outermost. So
    /// predicates that cannot call each other never alternate, wherever their equations stand.
    pub fn blocks(&self) -> Vec<(usize, usize)> {
        let mut blocks = vec![(0, 0); self.equations.len()];
        for (number, part) in self.components().iter().enumerate() {
            for (block, run) in part.chunk_by(|outer, inner| self[*outer].fixpoint == self[*inner].fixpoint).enumerate()
            {
                for predicate in run {
                    blocks[predicate.index()] = (number, block);
                }
            }
        }
        blocks
    }

    /// The reachable predicates that can call themselves. Only their kind of fixpoint matters.
    pub fn recursive(&self) -> Set<PredId> {
        let reachable = self.reachable();
        let cyclic = |part: &Vec<PredId>| part.len() > 1 || self[part[0]].body.callees().contains(&part[0]);
        self.components().into_iter().filter(|part| reachable.contains(&part[0]) && cyclic(part)).flatten().collect()
    }

    /// The theories of the query and of the equations that it can reach.
    pub fn theories(&self) -> Theories {
        let mut theories = Theories::NONE;
        for caller in self.callers() {
            theories = theories | self.body(caller).theories();
        }
        theories
    }

    /// Checks that bodies are closed formulas and that calls fit their equations.
    pub fn validate(&self) -> Result<(), IllFormed> {
        for caller in std::iter::once(None).chain(self.predicates().map(Some)) {
            if let Some(cause) = self.fault(caller) {
                let place = caller.map_or("the query".into(), |predicate| self[predicate].name.clone());
                return Err(IllFormed { place, cause });
            }
        }
        Ok(())
    }

    /// What is wrong with the query or with one equation, if anything is.
    fn fault(&self, caller: Caller) -> Option<String> {
        let body = self.body(caller);
        let parameters: Set<Var> = self.parameters(caller).iter().copied().collect();
        if parameters.len() != self.parameters(caller).len()
            || parameters.iter().any(|variable| variable.time() != Time::Now)
        {
            return Some("its parameters are not distinct variables of the present state".into());
        }
        if body.ty() != Sort::Bool {
            return Some("it is not a formula".into());
        }
        if let Some(stray) = body.free_variables().iter().find(|variable| !parameters.contains(*variable)) {
            return Some(format!("{stray} is not bound"));
        }
        let mut fault = None;
        body.walk(|term| {
            if let Kind::Call(callee, arguments) = term.top()
                && !self.fits(*callee, arguments)
            {
                fault = Some(format!("a call does not fit equation {}", callee.index()));
            }
            term.has_calls()
        });
        fault
    }

    /// Whether the callee exists, and takes arguments of this number and these sorts.
    fn fits(&self, callee: PredId, arguments: &[Term]) -> bool {
        let Some(Equation { parameters, .. }) = self.equations.get(callee.index()) else { return false };
        parameters.len() == arguments.len()
            && parameters.iter().zip(arguments).all(|(parameter, argument)| parameter.ty().admits(argument.ty()))
    }
}

impl Index<PredId> for Problem {
    type Output = Equation;
    fn index(&self, predicate: PredId) -> &Equation {
        &self.equations[predicate.index()]
    }
}

impl IndexMut<PredId> for Problem {
    fn index_mut(&mut self, predicate: PredId) -> &mut Equation {
        &mut self.equations[predicate.index()]
    }
}
