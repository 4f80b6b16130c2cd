//! From a formula of LTL to a generalised Büchi automaton with its acceptance on the edges (Couvreur, FM 1999).
//!
//! A state is a set of *obligations*: formulas that must all hold. An edge may postpone some `U`, and a run is accepted
//! when it postpones none of them for ever. The state `{a U b}` has an edge on `b` to the empty set, and one on
//! `a && !b` back to itself, which postpones `a U b`.

use std::collections::BTreeSet;

use saddle_ir::{Map, Set};

use super::guard::{Alphabet, Guard, TooLarge};
use super::{Formula, Formulas, Node};

/// The most states of an automaton, before it is reduced.
pub const STATE_LIMIT: usize = 1000;

type Obligations = BTreeSet<Formula>;

/// What is left of a formula after one letter.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Rest {
    /// What must hold from the next step on. With each formula, the set has those that the formula demands at once.
    obligations: Obligations,
    /// The `U` formulas that this letter does not fulfil.
    postponed: Obligations,
}

/// The ways to make a formula true, each with its letters.
type Ways = Map<Rest, Guard>;

pub struct Edge {
    pub target: usize,
    pub guard: Guard,
    pub postponed: Obligations,
}

/// The first state is the initial one.
pub struct Tableau {
    /// For each state, formulas whose conjunction holds of exactly the words that it accepts.
    pub states: Vec<Vec<Formula>>,
    pub edges: Vec<Vec<Edge>>,
}

struct Expander<'a> {
    formulas: &'a Formulas,
    alphabet: &'a mut Alphabet,
    known: Map<Formula, Ways>,
}

impl Tableau {
    pub fn of(formulas: &Formulas, root: Formula, alphabet: &mut Alphabet) -> Result<Tableau, TooLarge> {
        let mut expander = Expander { formulas, alphabet, known: Map::default() };
        let mut found = Set::from_iter([expander.demands(root)]);
        let mut tableau = Tableau { states: Vec::new(), edges: Vec::new() };
        while let Some(obligations) = found.get_index(tableau.states.len()) {
            let state = expander.essential(obligations);
            let mut edges = Vec::new();
            for (Rest { obligations, postponed }, guard) in expander.all(&state)? {
                edges.push(Edge { target: found.insert_full(obligations).0, guard, postponed });
            }
            tableau.edges.push(edges);
            tableau.states.push(state);
            if found.len() > STATE_LIMIT {
                return Err(TooLarge);
            }
        }
        Ok(tableau)
    }
}

impl Expander<'_> {
    /// The conjuncts of a formula, and with each `a R b` those of `b`, which it demands in the same step. Counting
    /// these in gives `G F a` a single state.
    fn demands(&self, formula: Formula) -> Obligations {
        let (mut obligations, mut open) = (Obligations::new(), self.formulas.parts(true, formula));
        while let Some(conjunct) = open.pop() {
            if obligations.insert(conjunct)
                && let Node::Release(_, _, right) = &self.formulas[conjunct]
            {
                open.extend(self.formulas.parts(true, *right));
            }
        }
        obligations
    }

    /// The obligations that no other one demands.
    fn essential(&self, obligations: &Obligations) -> Vec<Formula> {
        let demanded = |formula: &Formula| match self.formulas[*formula] {
            Node::Release(_, _, right) => self.formulas.parts(true, right),
            _ => Vec::new(),
        };
        obligations.difference(&obligations.iter().flat_map(demanded).collect()).copied().collect()
    }

    /// The single way that allows every letter, and leaves `formula` for the next step.
    fn later(&self, formula: Formula, postponed: Option<Formula>) -> Ways {
        let rest = Rest { obligations: self.demands(formula), postponed: postponed.into_iter().collect() };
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
            Node::Or(operands) => {
                let mut ways = Ways::default();
                for operand in operands {
                    let more = self.ways(*operand)?;
                    ways = self.either(ways, more)?;
                }
                ways
            }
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

    /// The ways to make all of the formulas true.
    fn all(&mut self, formulas: &[Formula]) -> Result<Ways, TooLarge> {
        let mut ways = self.later(Formula::TRUE, None);
        for formula in formulas {
            let more = self.ways(*formula)?;
            ways = self.both(&ways, &more)?;
        }
        Ok(ways)
    }

    fn either(&mut self, mut ways: Ways, more: Ways) -> Result<Ways, TooLarge> {
        for (rest, guard) in more {
            self.alphabet.join(&mut ways, rest, guard)?;
        }
        self.cheapest(ways)
    }

    fn both(&mut self, first: &Ways, second: &Ways) -> Result<Ways, TooLarge> {
        let mut ways = Ways::default();
        for (a, a_guard) in first {
            for (b, b_guard) in second {
                self.alphabet.spend(a.obligations.len() + b.obligations.len())?;
                let guard = self.alphabet.and(a_guard, b_guard)?;
                let rest =
                    Rest { obligations: &a.obligations | &b.obligations, postponed: &a.postponed | &b.postponed };
                self.alphabet.join(&mut ways, rest, guard)?;
            }
        }
        self.cheapest(ways)
    }

    /// Takes from each way the letters for which another one leaves less to do.
    fn cheapest(&mut self, ways: Ways) -> Result<Ways, TooLarge> {
        self.alphabet.spend(ways.len() * ways.len())?;
        let mut kept = Ways::default();
        for (rest, guard) in &ways {
            let is_less = |other: &Rest| {
                other != rest
                    && other.postponed.is_subset(&rest.postponed)
                    && other.obligations.is_subset(&rest.obligations)
            };
            let mut guard = guard.clone();
            for (other, letters) in &ways {
                if is_less(other) {
                    guard = self.alphabet.without(&guard, letters)?;
                }
            }
            if !guard.is_empty() {
                kept.insert(rest.clone(), guard);
            }
        }
        Ok(kept)
    }
}
