//! Writes a choice in a grammar that has no `ite`, but has an operator with one inside.
//!
//! A *guard* is a term of the grammar over two operands, `test` and `value`. It is `value` on one side of a bound on
//! `test`, and 0 on the other, like `ite(test <= 0, value, 0)`. Enumeration looks for one, and Z3 confirms it. Any
//! choice is then a sum of guards.

use saddle_ir::synthesis::{Filler, Nonterminal, Production};
use saddle_ir::{Kind, Sort, Term, Var};
use saddle_smt::{Budget, Solver};

use super::measured::Spelling;
use crate::others::synthesis::bank::{Bank, Rules};
use crate::others::synthesis::code::Value;
use crate::others::synthesis::default_grammar::leaf;
use crate::others::synthesis::space::{Space, is_branching};

/// How many terms are looked at.
const TERM_LIMIT: usize = 60_000;
/// A term is evaluated at each pair of these values of `test` and `value`.
const TESTS: [Value; 8] = [-17, -3, -2, -1, 0, 1, 2, 13];
const VALUES: [Value; 4] = [-29, -1, 2, 23];
/// The signs and offsets of the bounds that are looked for: `test <= 0`, `test < 0`, `test >= 0` and `test > 0`.
const BOUNDS: [(Value, Value); 4] = [(1, 0), (1, 1), (-1, 0), (-1, 1)];

#[derive(Clone)]
pub struct Guard {
    nonterminal: usize,
    /// `test` and `value` appear as two more productions, after those of the nonterminal.
    derivation: Filler,
    /// It is `value` where `sign * test + offset <= 0`.
    sign: Value,
    offset: Value,
}

impl Guard {
    /// A guard among the first terms of a nonterminal that cannot branch by itself.
    pub fn find(space: &Space, nonterminal: usize, budget: &Budget) -> Option<Guard> {
        let Nonterminal { sort, productions, .. } = &space.grammar.nonterminals[nonterminal];
        let is_promising =
            productions.iter().any(|production| !production.holes.is_empty() && has_ite(production.meaning));
        if *sort != Sort::Int || !is_promising || productions.iter().any(is_branching) {
            return None;
        }

        // The two operands take the place of the function's parameters.
        let operands = ["test", "value"].map(|name| Var::fresh(name, Sort::Int));
        let mut extended = Space { parameters: operands.into(), ..space.clone() };
        extended.grammar.nonterminals[nonterminal].productions.extend(operands.map(|operand| leaf(operand.term())));
        let has_no_parameter =
            |production: &Production| !space.parameters.iter().any(|parameter| production.meaning.mentions(*parameter));
        let rules = Rules::new(&extended, has_no_parameter).ok()?;
        let rows: Vec<Vec<Value>> = TESTS.iter().flat_map(|test| VALUES.map(|value| vec![*test, value])).collect();
        let mut bank = Bank::new(&rules, &rows);

        let [test, value] = operands.map(Var::term);
        for _ in 0..TERM_LIMIT {
            let id = bank.next(budget).ok()??;
            if id.nonterminal != nonterminal {
                continue;
            }
            for (sign, offset) in BOUNDS {
                let wanted = rows.iter().map(|row| if sign * row[0] + offset <= 0 { row[1] } else { 0 });
                if wanted.eq(bank.values(id).iter().copied()) {
                    let guard = Term::ite((test * sign + offset).at_most(0), value, Term::int(0));
                    if Solver::new(budget).proves(bank.meaning(id).equals(guard)).ok()? {
                        return Some(Guard { nonterminal, derivation: bank.derivation(id), sign, offset });
                    }
                }
            }
        }
        None
    }

    /// The `test` and the `value` that make the guard equal to this choice, if one of its branches is 0.
    pub fn operands(&self, condition: Term, then: Term, otherwise: Term) -> Option<(Term, Term)> {
        let zero = Term::int(0);
        let (condition, value) = if otherwise == zero {
            (condition, then)
        } else if then == zero {
            (!condition, otherwise)
        } else {
            return None;
        };
        let Kind::Le(bound) = condition.top() else { return None };
        if bound.ty() == Sort::Int { Some(((*bound - self.offset) * self.sign, value)) } else { None }
    }

    /// The guard with these spellings of `test` and `value`.
    pub(super) fn around(&self, space: &Space, operands: &[Spelling; 2]) -> Spelling {
        self.filled(space, Some(self.nonterminal), &self.derivation, operands)
    }

    fn filled(&self, space: &Space, nonterminal: Option<usize>, filler: &Filler, operands: &[Spelling; 2]) -> Spelling {
        let (Some(nonterminal), Filler::Derived(derivation)) = (nonterminal, filler) else {
            return Spelling::of(filler);
        };
        let productions = &space.grammar.nonterminals[nonterminal].productions;
        let Some(production) = productions.get(derivation.production) else {
            return operands[derivation.production - productions.len()].clone();
        };
        let parts = production.holes.iter().zip(&derivation.fillers);
        Spelling::new(
            derivation.production,
            parts.map(|(hole, child)| self.filled(space, hole.nonterminal, child, operands)).collect(),
        )
    }
}

fn has_ite(term: Term) -> bool {
    let mut found = false;
    term.walk(|part| {
        found |= matches!(part.top(), Kind::Ite(..));
        !found
    });
    found
}
