//! Grammars, and derivations in them. A production is known by its meaning, not by its text.

use std::sync::Arc;

use crate::{Sort, Term, Var};

#[derive(Clone, Debug)]
pub struct Grammar {
    /// The first is the start.
    pub nonterminals: Vec<Nonterminal>,
    /// Whether the source has productions that are left out here. Then the grammar proves nothing impossible.
    pub is_partial: bool,
}

#[derive(Clone, Debug)]
pub struct Nonterminal {
    pub name: String,
    pub sort: Sort,
    pub productions: Vec<Production>,
}

#[derive(Clone, Debug)]
pub struct Production {
    pub holes: Vec<Hole>,
    /// Values that nobody chooses, such as that of a division by zero.
    pub unknowns: Vec<Var>,
    /// Over the function's parameters, the holes and the unknowns.
    pub meaning: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    pub variable: Var,
    /// What fills it. Without one, any constant of the variable's sort does.
    pub nonterminal: Option<usize>,
}

/// A production of the nonterminal at which it stands, with a filler for each hole.
#[derive(Debug, PartialEq)]
pub struct Derivation {
    pub production: usize,
    pub fillers: Vec<Filler>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Filler {
    Derived(Arc<Derivation>),
    Constant(Term),
}

impl Filler {
    pub fn derived(production: usize, fillers: Vec<Filler>) -> Filler {
        Filler::Derived(Arc::new(Derivation { production, fillers }))
    }
}

impl Grammar {
    /// The term that a derivation from a nonterminal stands for, with unknowns of its own at each place.
    ///
    /// # Panics
    ///
    /// If it is no derivation in this grammar.
    pub fn meaning(&self, nonterminal: usize, derivation: &Derivation) -> Term {
        self.meaning_from(nonterminal, derivation, &mut 0)
    }

    fn meaning_from(&self, nonterminal: usize, derivation: &Derivation, unknowns: &mut u32) -> Term {
        let production = &self.nonterminals[nonterminal].productions[derivation.production];
        assert_eq!(production.holes.len(), derivation.fillers.len(), "each hole has a filler");
        let mut pairs = Vec::new();
        for (hole, filler) in production.holes.iter().zip(&derivation.fillers) {
            let term = match (hole.nonterminal, filler) {
                (Some(inner), Filler::Derived(derivation)) => self.meaning_from(inner, derivation, unknowns),
                (None, Filler::Constant(constant)) => *constant,
                _ => panic!("a filler does not fit its hole"),
            };
            pairs.push((hole.variable, term));
        }
        for unknown in &production.unknowns {
            pairs.push((*unknown, Var::indexed("unknown|", *unknowns, unknown.ty()).term()));
            *unknowns += 1;
        }
        production.meaning.substitute(pairs)
    }
}
