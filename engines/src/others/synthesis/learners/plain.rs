//! The part of a function's grammar that does not branch. Its terms are the leaves and the tests of decision trees.

use saddle_ir::synthesis::{Nonterminal, Production};
use saddle_ir::{Kind, Sort, Term, Var};
use saddle_smt::{Budget, Stop};

use crate::others::synthesis::bank::{Bank, Rules};
use crate::others::synthesis::code::is_known;
use crate::others::synthesis::deduction::Deduction;
use crate::others::synthesis::space::{Space, hole_of, is_branching};

/// How many random rows tell the smallest terms apart.
const RANDOM_ROWS: usize = 32;

pub struct PlainTerms<'a> {
    pub space: &'a Space,
    /// The productions that neither choose among their holes nor join formulas.
    pub rules: Rules<'a>,
    /// The space, with one more nonterminal if some branches have conditions that are no holes.
    pub test_space: Space,
    /// It is present if the function gives a bit-vector.
    pub deduction: Option<Deduction<'a>>,
}

impl<'a> PlainTerms<'a> {
    pub fn new(space: &'a Space) -> Result<PlainTerms<'a>, Stop> {
        let rules = Rules::new(space, |production| !is_branching(production))?.for_start();
        let deduction = if space.sort().width().is_some() { Some(Deduction::new(space)?) } else { None };
        Ok(PlainTerms { space, rules, test_space: with_conditions(space), deduction })
    }

    pub fn can_branch(&self) -> bool {
        self.space.productions().any(is_branching)
    }

    pub fn is_predicate(&self) -> bool {
        self.space.sort() == Sort::Bool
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
            if id.nonterminal == 0 && bank.values(id).iter().all(|value| is_known(*value, self.space.sort())) {
                terms.push(bank.meaning(id));
            }
        }
        Ok(terms)
    }

    pub fn parameters(&self) -> &[Var] {
        &self.space.parameters
    }
}

/// Adds a nonterminal for the conditions that are built into branches. For `ite(A = 1, B, C)` it generates `A = 1`.
fn with_conditions(space: &Space) -> Space {
    let mut productions = Vec::new();
    for production in space.productions().filter(|production| is_branching(production)) {
        if let Kind::Ite(condition, ..) = *production.meaning.top()
            && hole_of(production, condition).is_none()
        {
            let holes = production.holes.iter().copied().filter(|hole| condition.mentions(hole.variable)).collect();
            productions.push(Production { holes, unknowns: production.unknowns.clone(), meaning: condition });
        }
    }
    let mut extended = space.clone();
    if !productions.is_empty() {
        extended.grammar.nonterminals.push(Nonterminal { name: "condition".into(), sort: Sort::Bool, productions });
    }
    extended
}
