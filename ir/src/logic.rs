//! Constructors of formulas. They panic on an argument of the wrong sort.
//!
//! Formulas are kept in negation normal form, with nested conjunctions and disjunctions flattened and constants folded.
//! A call of a predicate may only occur positively, so `!` panics on one, while [`Term::dual`] takes it.

use std::ops;

use crate::{Kind, PredId, Quantifier, Set, Sort, Term, Var};

impl Term {
    pub fn bool(value: bool) -> Term {
        Term::intern(Kind::Bool(value))
    }

    /// The conjunction.
    pub fn all(operands: impl IntoIterator<Item = Term>) -> Term {
        connective(Connective::And, operands)
    }

    /// The disjunction.
    pub fn any(operands: impl IntoIterator<Item = Term>) -> Term {
        connective(Connective::Or, operands)
    }

    pub fn implies(self, conclusion: Term) -> Term {
        !self | conclusion
    }

    pub fn iff(self, other: Term) -> Term {
        assert!(self.ty() == Sort::Bool && other.ty() == Sort::Bool, "iff takes formulas");
        assert!(!self.has_calls() && !other.has_calls(), "a call must occur positively");
        match (self.top(), other.top()) {
            _ if self == other => Term::bool(true),
            (Kind::Bool(true), _) => other,
            (Kind::Bool(false), _) => !other,
            (_, Kind::Bool(_)) => other.iff(self),
            (Kind::Not(inner), _) => !inner.iff(other),
            (_, Kind::Not(inner)) => !self.iff(*inner),
            _ if self.is_quantifier_free() && other.is_quantifier_free() => {
                Term::intern(Kind::Iff(self.min(other), self.max(other)))
            }
            // A quantifier must have a polarity, so the equivalence is expanded.
            _ => Term::ite(self, other, !other),
        }
    }

    /// A choice between two terms of one sort. The condition holds no call.
    pub fn ite(condition: Term, then: Term, otherwise: Term) -> Term {
        assert!(condition.ty() == Sort::Bool && !condition.has_calls(), "a condition is a formula without calls");
        assert!(then.ty().widest() == otherwise.ty().widest(), "branches have one sort");
        match (condition.top(), then.as_bool(), otherwise.as_bool()) {
            _ if then == otherwise => then,
            (Kind::Bool(true), ..) => then,
            (Kind::Bool(false), ..) => otherwise,
            (_, Some(true), _) => condition | otherwise,
            (_, Some(false), _) => !condition & otherwise,
            (_, _, Some(false)) => condition & then,
            _ if then.ty() == Sort::Bool => condition.implies(then) & (condition | otherwise),
            (Kind::Not(inner), ..) => Term::intern(Kind::Ite(*inner, otherwise, then)),
            _ => Term::intern(Kind::Ite(condition, then, otherwise)),
        }
    }

    pub fn forall(variables: impl IntoIterator<Item = Var>, body: Term) -> Term {
        Term::quantified(Quantifier::Forall, variables, body)
    }

    pub fn exists(variables: impl IntoIterator<Item = Var>, body: Term) -> Term {
        Term::quantified(Quantifier::Exists, variables, body)
    }

    /// Binds those of `variables` that occur in `body`.
    pub fn quantified(quantifier: Quantifier, variables: impl IntoIterator<Item = Var>, body: Term) -> Term {
        assert!(body.ty() == Sort::Bool, "a quantifier takes a formula");
        let mut bound: Set<Var> = variables.into_iter().filter(|variable| body.may_mention(*variable)).collect();
        if !bound.is_empty() {
            let free = body.free_variables();
            bound.retain(|variable| free.contains(variable));
        }
        match body.top() {
            _ if bound.is_empty() => body,
            Kind::Quantified(inner, more, matrix) if *inner == quantifier => {
                Term::intern(Kind::Quantified(quantifier, bound.iter().chain(more).copied().collect(), *matrix))
            }
            _ => Term::intern(Kind::Quantified(quantifier, bound.into_iter().collect(), body)),
        }
    }

    pub fn call(predicate: PredId, arguments: impl IntoIterator<Item = Term>) -> Term {
        let arguments: Vec<Term> = arguments.into_iter().collect();
        assert!(!arguments.iter().any(|argument| argument.has_calls()), "an argument holds no call");
        Term::intern(Kind::Call(predicate, arguments))
    }

    /// The negation, in which each call stands for a call of the dual predicate.
    pub fn dual(self) -> Term {
        if let Some(known) = self.dual_cache().get() {
            return *known;
        }
        let duals = |operands: &[Term]| operands.iter().map(|operand| operand.dual()).collect();
        let dual = match self.top() {
            Kind::Bool(value) => Term::bool(!value),
            Kind::Le(term) => term.above(0),
            Kind::Lt(term) => term.at_least(0),
            Kind::Not(inner) => *inner,
            Kind::And(operands) => Term::intern(Kind::Or(duals(operands))),
            Kind::Or(operands) => Term::intern(Kind::And(duals(operands))),
            Kind::Quantified(quantifier, bound, body) => {
                Term::intern(Kind::Quantified(quantifier.dual(), bound.clone(), body.dual()))
            }
            Kind::Call(..) => self,
            _ => {
                assert!(self.ty() == Sort::Bool, "only a formula has a negation");
                Term::intern(Kind::Not(self))
            }
        };
        *self.dual_cache().get_or_init(|| dual)
    }

    /// The operands of a conjunction; any other formula is its only conjunct.
    pub fn conjuncts(self) -> Vec<Term> {
        match self.top() {
            Kind::And(operands) => operands.clone(),
            Kind::Bool(true) => Vec::new(),
            _ => vec![self],
        }
    }

    /// The operands of a disjunction; any other formula is its only disjunct.
    pub fn disjuncts(self) -> Vec<Term> {
        match self.top() {
            Kind::Or(operands) => operands.clone(),
            Kind::Bool(false) => Vec::new(),
            _ => vec![self],
        }
    }

    /// Whether this is a comparison, a Boolean variable or an equivalence, or the negation of one.
    pub fn is_literal(self) -> bool {
        self.ty() == Sort::Bool
            && matches!(
                self.top(),
                Kind::Var(_) | Kind::Le(_) | Kind::Lt(_) | Kind::Eq(_) | Kind::Iff(..) | Kind::Not(_) | Kind::Apply(..)
            )
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Connective {
    And,
    Or,
}

/// Operands keep their order, so that a formula reads as its source does. Repeated ones are dropped, and a literal
/// beside its negation decides the whole.
fn connective(connective: Connective, operands: impl IntoIterator<Item = Term>) -> Term {
    let is_conjunction = connective == Connective::And;
    // The truth value that makes no difference as an operand.
    let neutral = is_conjunction;
    let mut kept = Set::default();
    for operand in operands {
        assert!(operand.ty() == Sort::Bool, "a connective takes formulas");
        match operand.top() {
            Kind::Bool(value) if *value == neutral => {}
            Kind::Bool(_) => return operand,
            Kind::And(inner) if is_conjunction => kept.extend(inner),
            Kind::Or(inner) if !is_conjunction => kept.extend(inner),
            _ => _ = kept.insert(operand),
        }
    }
    match kept.len() {
        0 => Term::bool(neutral),
        1 => kept[0],
        _ if kept.iter().any(|operand: &Term| operand.is_literal() && kept.contains(&operand.dual())) => {
            Term::bool(!neutral)
        }
        _ if is_conjunction => Term::intern(Kind::And(kept.into_iter().collect())),
        _ => Term::intern(Kind::Or(kept.into_iter().collect())),
    }
}

impl ops::Not for Term {
    type Output = Term;
    fn not(self) -> Term {
        assert!(!self.has_calls(), "a call must occur positively");
        self.dual()
    }
}

impl ops::BitAnd for Term {
    type Output = Term;
    fn bitand(self, other: Term) -> Term {
        Term::all([self, other])
    }
}

impl ops::BitOr for Term {
    type Output = Term;
    fn bitor(self, other: Term) -> Term {
        Term::any([self, other])
    }
}
