//! Fixpoint problems: a closed query and an ordered list of equations, earlier ones outer.
//!
//! A problem is a game. Prover moves at `or` and `exists`, Refuter at `and` and `forall`, and Prover wins an
//! infinite play when the outermost predicate that is unfolded infinitely often is a `nu`.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use crate::theory::Theories;
use crate::{Kind, Set, Sort, Term, Time, Var, graph};

/// The position of a predicate's equation. No certificate step renumbers predicates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PredId(u32);

impl PredId {
    pub fn new(index: usize) -> PredId {
        PredId(u32::try_from(index).expect("fewer than 2^32 predicates"))
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The place of a call: `None` is the query.
pub type Caller = Option<PredId>;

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

    /// The side of the original problem that is `inner` when seen from this side.
    pub fn then(self, inner: Side) -> Side {
        if self == inner { Side::Primal } else { Side::Dual }
    }
}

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
        let dual = |e: &Equation| Equation { fixpoint: e.fixpoint.dual(), body: e.body.dual(), ..e.clone() };
        Problem { query: self.query.dual(), equations: self.equations.iter().map(dual).collect() }
    }

    pub fn on(&self, side: Side) -> Problem {
        if side == Side::Primal { self.clone() } else { self.dual() }
    }

    /// The predicates that the query can reach, nearest first.
    pub fn reachable(&self) -> Set<PredId> {
        let mut reached = self.query.callees();
        let mut visited = 0;
        while let Some(predicate) = reached.get_index(visited).copied() {
            reached.extend(self[predicate].body.callees());
            visited += 1;
        }
        reached
    }

    /// The strongly connected parts of the call graph, callees first, each from its outermost predicate inward.
    pub fn components(&self) -> Vec<Vec<PredId>> {
        let edges =
            self.predicates().flat_map(|p| self[p].body.callees().into_iter().map(move |q| (p.index(), q.index())));
        let parts = graph::components(self.equations.len(), edges);
        parts.into_iter().map(|part| part.into_iter().map(PredId::new).collect()).collect()
    }

    /// For each predicate, the number of its strongly connected part and its block there, counted from the
    /// outermost. Predicates that cannot call each other never alternate, wherever their equations stand.
    pub fn blocks(&self) -> Vec<(usize, usize)> {
        let mut blocks = vec![(0, 0); self.equations.len()];
        for (number, part) in self.components().iter().enumerate() {
            for (block, run) in part.chunk_by(|p, q| self[*p].fixpoint == self[*q].fixpoint).enumerate() {
                run.iter().for_each(|predicate| blocks[predicate.index()] = (number, block));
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
        let terms = self.callers().into_iter().map(|caller| self.body(caller).theories());
        terms.fold(Theories::NONE, |all, own| all | own)
    }

    /// Checks that bodies are closed formulas and that calls fit their equations.
    pub fn validate(&self) -> Result<(), IllFormed> {
        for caller in std::iter::once(None).chain(self.predicates().map(Some)) {
            self.fault(caller).map_or(Ok(()), |cause| {
                Err(IllFormed { place: caller.map_or("the query".into(), |p| self[p].name.clone()), cause })
            })?;
        }
        Ok(())
    }

    fn fault(&self, caller: Caller) -> Option<String> {
        let body = self.body(caller);
        let parameters: Set<Var> = self.parameters(caller).iter().copied().collect();
        if parameters.len() != self.parameters(caller).len() || parameters.iter().any(|v| v.time() != Time::Now) {
            return Some("its parameters are not distinct variables of the present state".into());
        }
        if body.ty() != Sort::Bool {
            return Some("it is not a formula".into());
        }
        if let Some(stray) = body.free_variables().iter().find(|v| !parameters.contains(*v)) {
            return Some(format!("{stray} is not bound"));
        }
        let mut fault = None;
        body.walk(|term| {
            if let Kind::Call(callee, arguments) = term.top() {
                let fits = self.equations.get(callee.index()).is_some_and(|equation| {
                    equation.parameters.len() == arguments.len()
                        && equation.parameters.iter().zip(arguments).all(|(v, t)| v.ty().admits(t.ty()))
                });
                if !fits {
                    fault = Some(format!("a call does not fit equation {}", callee.index()));
                }
            }
            term.has_calls()
        });
        fault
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
