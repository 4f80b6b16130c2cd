//! The part of a function's grammar that does not branch. Its terms are the leaves of decision trees.

use saddle_ir::synthesis::Production;
use saddle_ir::{Sort, Term, Var};
use saddle_smt::{Budget, Stop};

use crate::others::synthesis::bank::{Bank, Rules};
use crate::others::synthesis::code::UNKNOWN;
use crate::others::synthesis::space::{Space, is_branching};

/// How many random rows tell the smallest terms apart.
const RANDOM_ROWS: usize = 32;

pub struct PlainTerms<'a> {
    pub space: &'a Space,
    /// The productions that neither choose among their holes nor join formulas.
    pub rules: Rules<'a>,
}

impl<'a> PlainTerms<'a> {
    pub fn new(space: &'a Space) -> Result<PlainTerms<'a>, Stop> {
        Ok(PlainTerms { space, rules: Rules::new(space, |production| !is_branching(production))?.for_start() })
    }

    pub fn is_predicate(&self) -> bool {
        self.space.grammar.nonterminals[0].sort == Sort::Bool
    }

    /// Whether both sides of a branch may branch again without end. Other grammars tend to allow only a list of cases.
    pub fn allows_any_tree(&self) -> bool {
        self.space.grammar.nonterminals.iter().enumerate().any(|(number, nonterminal)| {
            let recurs = |production: &Production| {
                production.holes.iter().filter(|hole| hole.nonterminal == Some(number)).count() > 1
            };
            nonterminal.productions.iter().any(|production| is_branching(production) && recurs(production))
        })
    }

    /// The smallest terms without a branch, or the two truth values.
    pub fn smallest(&self, count: usize, budget: &Budget) -> Result<Vec<Term>, Stop> {
        if self.is_predicate() {
            return Ok(vec![Term::bool(false), Term::bool(true)]);
        }
        let mut bank = Bank::new(&self.rules, &self.space.random_rows(RANDOM_ROWS));
        let mut terms = Vec::new();
        while terms.len() < count {
            let Some(id) = bank.next(budget)? else { break };
            if id.nonterminal == 0 && !bank.values(id).contains(&UNKNOWN) {
                terms.push(bank.meaning(id));
            }
        }
        Ok(terms)
    }

    pub fn parameters(&self) -> &[Var] {
        &self.space.parameters
    }
}
