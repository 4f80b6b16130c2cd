//! Branching in a grammar that has no `ite`, but an operator with one inside.
//!
//! Enumeration looks for a term over `test` and `value` that is `value` on one side of a bound on `test`, and 0 on the
//! other. Sums of such guards give every choice.

use saddle_ir::synthesis::Filler;
use saddle_ir::{Kind, Sort, Term, Var};
use saddle_smt::{Budget, Solver};

use super::Spelling;
use crate::others::synthesis::bank::{Bank, Rules};
use crate::others::synthesis::code::Value;
use crate::others::synthesis::space::{Space, is_branching, leaf};

/// How many terms are looked at.
const TERMS: usize = 60_000;
const TESTS: [Value; 8] = [-17, -3, -2, -1, 0, 1, 2, 13];
const VALUES: [Value; 4] = [-29, -1, 2, 23];

#[derive(Clone)]
pub struct Guard {
    nonterminal: usize,
    /// `test` and `value` are two productions after the nonterminal's own.
    derivation: Filler,
    /// It is `value` where `sign * test + offset <= 0`.
    sign: Value,
    offset: Value,
}

impl Guard {
    pub fn find(space: &Space, nonterminal: usize, budget: &Budget) -> Option<Guard> {
        let own = &space.grammar.nonterminals[nonterminal];
        let has_choice = |term: Term| {
            let mut found = false;
            term.walk(|part| {
                found |= matches!(part.top(), Kind::Ite(..));
                !found
            });
            found
        };
        let is_promising = own.productions.iter().any(|own| !own.holes.is_empty() && has_choice(own.meaning));
        (own.sort == Sort::Int && is_promising && !own.productions.iter().any(is_branching)).then_some(())?;
        let operands = ["test", "value"].map(|name| Var::fresh(name, Sort::Int));
        let mut extended = Space { parameters: operands.into(), ..space.clone() };
        extended.grammar.nonterminals[nonterminal].productions.extend(operands.map(|operand| leaf(operand.term())));
        let rules = Rules::new(&extended, |own| !space.parameters.iter().any(|v| own.meaning.mentions(*v))).ok()?;
        let rows: Vec<Vec<Value>> = TESTS.iter().flat_map(|test| VALUES.map(|value| vec![*test, value])).collect();
        let mut bank = Bank::new(&rules, &rows);
        for _ in 0..TERMS {
            let id = bank.next(budget).ok()??;
            for (sign, offset) in
                [(1, 0), (1, 1), (-1, 0), (-1, 1)].into_iter().filter(|_| id.nonterminal == nonterminal)
            {
                let wanted = rows.iter().map(|row| if sign * row[0] + offset <= 0 { row[1] } else { 0 });
                if wanted.eq(bank.values(id).iter().copied()) {
                    let guard =
                        Term::ite((operands[0].term() * sign + offset).at_most(0), operands[1].term(), Term::int(0));
                    if Solver::new(budget).proves(bank.meaning(id).equals(guard)).ok()? {
                        return Some(Guard { nonterminal, derivation: bank.derivation(id), sign, offset });
                    }
                }
            }
        }
        None
    }

    /// The `test` and the `value` that make the guard this choice.
    pub fn operands(&self, condition: Term, then: Term, otherwise: Term) -> Option<(Term, Term)> {
        let zero = Term::int(0);
        let (condition, value) =
            if otherwise == zero { (condition, then) } else { (then == zero).then(|| (!condition, otherwise))? };
        let Kind::Le(bound) = condition.top() else { return None };
        (bound.ty() == Sort::Int).then(|| ((*bound - self.offset) * self.sign, value))
    }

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
            parts.map(|(hole, own)| self.filled(space, hole.nonterminal, own, operands)).collect(),
        )
    }
}
