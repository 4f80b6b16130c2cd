//! Frees the universal variables of a formula, under names that are the same in every run.
//!
//! For example, `(forall x. p(x)) or (exists y. q(y))` becomes `p(x1) or (exists y. q(y))`. One is valid exactly when
//! the other is, but only in the second can a skeleton choose `x1` for `y`.

use rustc_hash::FxHashMap;

use crate::{Kind, Quantifier, Set, Term, Var};

/// A formula that is valid exactly when this one is, with a free variable of its own for each variable of a `forall`
/// that no `exists` encloses. A skeleton can then use them all, wherever they were bound.
pub fn open(formula: Term) -> Term {
    let mut taken = Set::default();
    formula.walk(|term| {
        if let Some(variable) = term.as_var() {
            taken.insert(variable);
        }
        true
    });
    Opener { taken, last_index: 0, memo: FxHashMap::default() }.open(formula)
}

struct Opener {
    /// Every variable of the formula, bound or free.
    taken: Set<Var>,
    /// The last index that was tried for a new variable.
    last_index: u32,
    /// A `forall` that occurs twice fails in both places at the same values, so they share their variables.
    memo: FxHashMap<Term, Term>,
}

impl Opener {
    fn open(&mut self, formula: Term) -> Term {
        if !formula.has_quantifier(Quantifier::Forall) {
            return formula;
        }
        if let Some(known) = self.memo.get(&formula) {
            return *known;
        }
        let result = match formula.top() {
            Kind::And(_) | Kind::Or(_) => formula.map_children(|child| self.open(child)),
            Kind::Quantified(Quantifier::Forall, bound, body) => {
                let renaming: Vec<(Var, Term)> = bound.iter().map(|old| (*old, self.unused(*old).term())).collect();
                self.open(body.substitute(renaming))
            }
            _ => formula,
        };
        self.memo.insert(formula, result);
        result
    }

    /// A variable of the same name and sort that is not in the formula, and was not given out before.
    fn unused(&mut self, like: Var) -> Var {
        loop {
            self.last_index += 1;
            let variable = Var::indexed(like.name(), self.last_index, like.ty());
            if !self.taken.contains(&variable) {
                return variable;
            }
        }
    }
}
