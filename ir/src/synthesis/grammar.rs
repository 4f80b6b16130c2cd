//! The grammars within which functions are synthesised, and derivations in them.
//!
//! A production is known by its meaning, which is a term with holes. For example, `Start -> (+ Start 1)` has one hole
//! `h` that `Start` fills, and the meaning `h + 1`.

use std::sync::Arc;

use crate::{Set, Sort, Term, Var};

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
    /// The divisions by zero that it may make, inner ones first.
    pub unknowns: Vec<Unknown>,
    /// Over the function's parameters, the holes and the unknowns.
    pub meaning: Term,
}

/// The value of a division by zero. SyGuS leaves it open, but it is a function of the dividend.
#[derive(Clone, Copy, Debug)]
pub struct Unknown {
    pub variable: Var,
    /// `/`, `div` or `mod`.
    pub operator: &'static str,
    pub dividend: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    pub variable: Var,
    /// The position of the nonterminal that fills it. Without one, any constant of the variable's sort does.
    pub nonterminal: Option<usize>,
}

/// A derivation tree: a production, by its position among those of its nonterminal, with a filler for each hole.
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

/// The operators and the dividends of the divisions by zero in one term. Each has an unknown of its own.
pub type Divisions = Set<(&'static str, Term)>;

impl Production {
    /// Its meaning with a term in each hole.
    pub fn fill(&self, terms: impl IntoIterator<Item = Term>, divisions: &mut Divisions) -> Term {
        let mut pairs: Vec<(Var, Term)> = self.holes.iter().map(|hole| hole.variable).zip(terms).collect();
        for unknown in &self.unknowns {
            let (number, _) = divisions.insert_full((unknown.operator, unknown.dividend.substitute(pairs.clone())));
            pairs.push((unknown.variable, Var::indexed("unknown|", number as u32, unknown.variable.ty()).term()));
        }
        self.meaning.substitute(pairs)
    }
}

impl Grammar {
    /// The term that a derivation from a nonterminal stands for, with one unknown for each operator and dividend.
    ///
    /// # Panics
    ///
    /// If it is no derivation in this grammar.
    pub fn meaning(&self, nonterminal: usize, derivation: &Derivation) -> Term {
        self.meaning_from(nonterminal, derivation, &mut Divisions::default())
    }

    fn meaning_from(&self, nonterminal: usize, derivation: &Derivation, divisions: &mut Divisions) -> Term {
        let production = &self.nonterminals[nonterminal].productions[derivation.production];
        assert_eq!(production.holes.len(), derivation.fillers.len(), "each hole has a filler");
        let mut terms = Vec::new();
        for (hole, filler) in production.holes.iter().zip(&derivation.fillers) {
            let term = match (hole.nonterminal, filler) {
                (Some(inner), Filler::Derived(derivation)) => self.meaning_from(inner, derivation, divisions),
                (None, Filler::Constant(constant)) => *constant,
                _ => panic!("a filler does not fit its hole"),
            };
            terms.push(term);
        }
        production.fill(terms, divisions)
    }
}
