//! The literals by which a model satisfies a formula.

use saddle_ir::{Evaluator, Kind, Map, Model, Set, Term};

/// Comparisons and Boolean variables, perhaps negated, that hold in the model and imply the formula. The formula
/// is quantifier-free and holds in the model.
pub fn implicant(formula: Term, model: &Model) -> Vec<Term> {
    Collector::run(formula, model, false)
}

/// An [`implicant`] that is convex in its summands: each `ite` is its branch, and each `!=` one of its sides.
pub fn linear_implicant(formula: Term, model: &Model) -> Vec<Term> {
    Collector::run(formula, model, true)
}

struct Collector<'a> {
    evaluator: Evaluator<'a>,
    convex: bool,
    seen: Set<Term>,
    resolved: Map<Term, Term>,
    literals: Set<Term>,
}

impl Collector<'_> {
    fn run(formula: Term, model: &Model, convex: bool) -> Vec<Term> {
        let (seen, resolved, literals) = Default::default();
        let mut collector = Collector { evaluator: model.evaluator(), convex, seen, resolved, literals };
        collector.add(formula);
        collector.literals.into_iter().collect()
    }

    /// Adds the formula or its negation, whichever holds, and says which.
    fn decide(&mut self, formula: Term) -> bool {
        let truth = self.evaluator.holds(formula);
        self.add(if truth { formula } else { !formula });
        truth
    }

    fn add(&mut self, formula: Term) {
        if !self.seen.insert(formula) {
            return;
        }
        match formula.top() {
            Kind::Bool(_) => {}
            Kind::And(operands) => {
                // Disjunctions go last, when they may be satisfied by what is there already.
                let (choices, forced): (Vec<Term>, Vec<Term>) =
                    operands.iter().partition(|o| matches!(o.top(), Kind::Or(_)));
                forced.into_iter().chain(choices).for_each(|operand| self.add(operand));
            }
            Kind::Or(operands) => {
                if !operands.iter().any(|operand| self.seen.contains(operand))
                    && let Some(operand) = operands.iter().find(|operand| self.evaluator.holds(**operand))
                {
                    self.add(*operand);
                }
            }
            Kind::Iff(a, b) => _ = (self.decide(*a), self.decide(*b)),
            Kind::Not(inner) => match inner.top() {
                Kind::Iff(a, b) => _ = (self.decide(*a), self.decide(*b)),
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

    fn resolve(&mut self, term: Term) -> Term {
        if term.depth() == 0 || (term.depth() == 1 && !matches!(term.top(), Kind::Ite(..))) {
            return term;
        }
        if let Some(known) = self.resolved.get(&term) {
            return *known;
        }
        let result = match term.top() {
            Kind::Ite(condition, a, b) => {
                let branch = if self.decide(*condition) { a } else { b };
                self.resolve(*branch)
            }
            _ => term.map_children(|child| self.resolve(child)),
        };
        self.resolved.insert(term, result);
        result
    }
}
