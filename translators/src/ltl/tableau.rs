//! From a formula of LTL to a generalised Büchi automaton with its acceptance on the edges (Couvreur, FM 1999).
//!
//! A state is a set of formulas that must all hold. An edge puts off some `U`, and a run is accepted when it puts off
//! none of them for ever.

use std::collections::BTreeSet;

use saddle_ir::{Map, Set};

use super::guard::{Alphabet, Guard, TooLarge};
use super::{Formula, Formulas, Node};

/// The most states of an automaton, before it is reduced.
pub const STATE_LIMIT: usize = 1000;

type Duties = BTreeSet<Formula>;

/// What is left of a formula after one letter.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Rest {
    /// With each formula, it has those that the formula demands at once.
    duties: Duties,
    postponed: Duties,
}

/// The ways to make a formula true, each with its letters.
type Ways = Map<Rest, Guard>;

pub struct Edge {
    pub target: usize,
    pub guard: Guard,
    pub postponed: Duties,
}

/// The first state is the initial one.
pub struct Tableau {
    /// For each state, formulas whose conjunction holds of exactly the words that it accepts.
    pub states: Vec<Vec<Formula>>,
    pub edges: Vec<Vec<Edge>>,
}

struct Expansion<'a> {
    formulas: &'a Formulas,
    alphabet: &'a mut Alphabet,
    known: Map<Formula, Ways>,
}

impl Tableau {
    pub fn of(formulas: &Formulas, root: Formula, alphabet: &mut Alphabet) -> Result<Tableau, TooLarge> {
        let mut expansion = Expansion { formulas, alphabet, known: Map::default() };
        let mut found = Set::from_iter([expansion.demands(root)]);
        let mut tableau = Tableau { states: Vec::new(), edges: Vec::new() };
        while let Some(duties) = found.get_index(tableau.states.len()) {
            let state = expansion.essential(duties);
            let edge =
                |(Rest { duties, postponed }, guard)| Edge { target: found.insert_full(duties).0, guard, postponed };
            tableau.edges.push(expansion.all(&state)?.into_iter().map(edge).collect());
            tableau.states.push(state);
            if found.len() > STATE_LIMIT {
                return Err(TooLarge);
            }
        }
        Ok(tableau)
    }
}

impl Expansion<'_> {
    /// The conjuncts of a formula, with those that every way to make them true makes true in the same step. Counting
    /// these in gives `G F a` one state.
    fn demands(&self, formula: Formula) -> Duties {
        let (mut duties, mut open) = (Duties::new(), self.formulas.parts(true, formula));
        while let Some(own) = open.pop() {
            if let (true, Node::Release(_, _, right)) = (duties.insert(own), &self.formulas[own]) {
                open.extend(self.formulas.parts(true, *right));
            }
        }
        duties
    }

    /// The duties that no other one demands.
    fn essential(&self, duties: &Duties) -> Vec<Formula> {
        let demanded = |own: &Formula| match self.formulas[*own] {
            Node::Release(_, _, right) => self.formulas.parts(true, right),
            _ => Vec::new(),
        };
        duties.difference(&duties.iter().flat_map(demanded).collect()).copied().collect()
    }

    fn later(&self, formula: Formula, postponed: Option<Formula>) -> Ways {
        let rest = Rest { duties: self.demands(formula), postponed: postponed.into_iter().collect() };
        Ways::from_iter([(rest, self.alphabet.constant(true))])
    }

    fn ways(&mut self, formula: Formula) -> Result<Ways, TooLarge> {
        if let Some(known) = self.known.get(&formula) {
            self.alphabet.spend(known.len())?;
            return Ok(known.clone());
        }
        let ways = match &self.formulas[formula] {
            Node::Truth(true) => self.all(&[])?,
            Node::Truth(false) => Ways::default(),
            Node::Literal(atom, value) => Ways::from_iter([(Rest::default(), self.alphabet.literal(*atom, *value))]),
            Node::And(all) => self.all(all)?,
            Node::Or(all) => all.iter().try_fold(Ways::default(), |ways, own| {
                let more = self.ways(*own)?;
                self.either(ways, more)
            })?,
            Node::Next(_, operand) => self.later(*operand, None),
            Node::Until(_, left, right) => {
                let (left, right) = (self.ways(*left)?, self.ways(*right)?);
                let waiting = self.both(&left, &self.later(formula, Some(formula)))?;
                self.either(right, waiting)?
            }
            Node::Release(_, left, right) => {
                let (left, right) = (self.ways(*left)?, self.ways(*right)?);
                let onward = self.either(left, self.later(formula, None))?;
                self.both(&right, &onward)?
            }
        };
        self.known.insert(formula, ways.clone());
        Ok(ways)
    }

    fn all(&mut self, formulas: &[Formula]) -> Result<Ways, TooLarge> {
        formulas.iter().try_fold(self.later(Formula::TRUE, None), |ways, own| {
            let more = self.ways(*own)?;
            self.both(&ways, &more)
        })
    }

    fn either(&mut self, mut ways: Ways, more: Ways) -> Result<Ways, TooLarge> {
        more.into_iter().try_for_each(|(rest, guard)| self.alphabet.join(&mut ways, rest, guard))?;
        self.cheapest(ways)
    }

    fn both(&mut self, first: &Ways, second: &Ways) -> Result<Ways, TooLarge> {
        let mut ways = Ways::default();
        for ((a, a_guard), (b, b_guard)) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))) {
            self.alphabet.spend(a.duties.len() + b.duties.len())?;
            let guard = self.alphabet.and(a_guard, b_guard)?;
            let rest = Rest { duties: &a.duties | &b.duties, postponed: &a.postponed | &b.postponed };
            self.alphabet.join(&mut ways, rest, guard)?;
        }
        self.cheapest(ways)
    }

    /// Takes from each way the letters for which another one leaves less to do.
    fn cheapest(&mut self, ways: Ways) -> Result<Ways, TooLarge> {
        self.alphabet.spend(ways.len() * ways.len())?;
        let mut kept = Ways::default();
        for (rest, guard) in &ways {
            let is_less = |other: &Rest| {
                other != rest && other.postponed.is_subset(&rest.postponed) && other.duties.is_subset(&rest.duties)
            };
            let mut better = ways.iter().filter(|(other, _)| is_less(other));
            let guard = better.try_fold(guard.clone(), |guard, (_, other)| self.alphabet.without(&guard, other))?;
            kept.extend((!guard.is_empty()).then(|| (rest.clone(), guard)));
        }
        Ok(kept)
    }
}
