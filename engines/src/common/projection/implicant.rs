//! Finds an implicant: literals that hold in a given model, and whose conjunction implies a given formula.
//!
//! For `(x > 0 or y > 0) and z != 0` with `x = 0`, `y = 1` and `z = 2`, they are `y > 0` and `z != 0`. The linear
//! implicant has `z > 0` in place of the second.

use saddle_ir::{Evaluator, Kind, Map, Model, Set, Term};

/// Comparisons and Boolean variables, perhaps negated, that hold in the model and imply the formula. The formula
/// is quantifier-free and holds in the model.
pub fn implicant(formula: Term, model: &Model) -> Vec<Term> {
    Collector::new(model).collect(formula)
}

/// An [`implicant`] that is convex in its summands: each `ite` is its branch, and each `!=` one of its sides.
pub fn linear_implicant(formula: Term, model: &Model) -> Vec<Term> {
    Collector { convex: true, ..Collector::new(model) }.collect(formula)
}

struct Collector<'a> {
    evaluator: Evaluator<'a>,
    /// Whether `ite` and `!=` are replaced by the model's case.
    convex: bool,
    /// The subformulas that the literals imply, or are about to.
    seen: Set<Term>,
    /// A cache of the results of `resolve`.
    resolved: Map<Term, Term>,
    literals: Set<Term>,
}

impl<'a> Collector<'a> {
    fn new(model: &'a Model) -> Self {
        let (seen, resolved, literals) = Default::default();
        Collector { evaluator: model.evaluator(), convex: false, seen, resolved, literals }
    }

    fn collect(mut self, formula: Term) -> Vec<Term> {
        self.add(formula);
        self.literals.into_iter().collect()
    }

    /// Adds the formula or its negation, whichever holds, and says which.
    fn decide(&mut self, formula: Term) -> bool {
        let truth = self.evaluator.holds(formula);
        self.add(if truth { formula } else { !formula });
        truth
    }

    /// Adds literals that imply a formula which holds in the model.
    fn add(&mut self, formula: Term) {
        if !self.seen.insert(formula) {
            return;
        }
        match formula.top() {
            Kind::Bool(_) => {}
            Kind::And(operands) => {
                // Disjunctions go last, when they may be satisfied by what is there already.
                let (choices, forced): (Vec<Term>, Vec<Term>) =
                    operands.iter().partition(|operand| matches!(operand.top(), Kind::Or(_)));
                for operand in forced.into_iter().chain(choices) {
                    self.add(operand);
                }
            }
            Kind::Or(operands) => {
                if !operands.iter().any(|operand| self.seen.contains(operand))
                    && let Some(operand) = operands.iter().find(|operand| self.evaluator.holds(**operand))
                {
                    self.add(*operand);
                }
            }
            Kind::Iff(left, right) => {
                self.decide(*left);
                self.decide(*right);
            }
            Kind::Not(inner) => match inner.top() {
                Kind::Iff(left, right) => {
                    self.decide(*left);
                    self.decide(*right);
                }
                Kind::Eq(zero) if self.convex => {
                    let side = if self.evaluator.holds(zero.below(0)) { zero.below(0) } else { zero.above(0) };
                    self.add(side);
                }
                _ => _ = self.literals.insert(formula),
            },
            _ => {
                let literal = if self.convex { formula.map_children(|child| self.resolve(child)) } else { formula };
                if !literal.is_true() {
                    self.literals.insert(literal);
                }
            }
        }
    }

    /// Replaces each `ite` in a term by the branch that the model takes, and adds its condition.
    fn resolve(&mut self, term: Term) -> Term {
        if term.depth() == 0 || (term.depth() == 1 && !matches!(term.top(), Kind::Ite(..))) {
            return term;
        }
        if let Some(known) = self.resolved.get(&term) {
            return *known;
        }
        let result = match term.top() {
            Kind::Ite(condition, then, otherwise) => {
                let branch = if self.decide(*condition) { then } else { otherwise };
                self.resolve(*branch)
            }
            _ => term.map_children(|child| self.resolve(child)),
        };
        self.resolved.insert(term, result);
        result
    }
}
