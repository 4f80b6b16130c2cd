//! A player's candidate strategy skeleton (paper, 6.2): finitely many choices of terms for each of its quantifiers.
//!
//! A certificate's [`Skeleton`] knows a quantifier by its first variable. A candidate knows it by the whole `exists`
//! node, so that two nodes which bind the same names stay apart during the search.

use std::fmt::{self, Display, Formatter};

use saddle_ir::{Choice, Kind, Map, Quantifier, Skeleton, Sort, Term, Var};

/// With fewer bounds than this on one side, trying each is as quick as trying the tightest.
const MANY_BOUNDS: usize = 4;

#[derive(Clone, Default)]
pub struct CandidateSkeleton {
    /// For each `exists` node, the tuples of terms that are tried for its variables, each with the skeleton of the
    /// body.
    pub choices: Map<Term, Map<Vec<Term>, CandidateSkeleton>>,
}

/// The variables that a quantifier binds. Any other term binds none.
pub fn bound_by(node: Term) -> &'static [Var] {
    if let Kind::Quantified(_, bound, _) = node.top() { bound } else { &[] }
}

impl CandidateSkeleton {
    /// The first candidate. It has a choice only for a variable with many bounds that always apply, namely the tightest
    /// of them as one term: `max(a, b, c, d)` for `exists x. x >= a and x >= b and x >= c and x >= d`.
    ///
    /// With a choice for each bound, Z3 would have to prove that some number is the greatest, which is hard for it.
    pub fn initial(sentence: Term) -> CandidateSkeleton {
        let mut skeleton = CandidateSkeleton::default();
        sentence.walk(|term| {
            let Kind::Quantified(Quantifier::Exists, bound, body) = term.top() else {
                return term.has_quantifier(Quantifier::Exists);
            };
            if let [variable] = bound[..] {
                let tightest = [1, -1].into_iter().filter_map(|sign| tightest_bound(variable, *body, sign));
                let choices = tightest.map(|limit| (vec![limit], CandidateSkeleton::default()));
                skeleton.choices.insert(term, choices.collect());
            }
            false
        });
        skeleton
    }

    /// Adds the choices of another skeleton. This is the paper's join.
    pub fn join(&mut self, other: CandidateSkeleton) {
        for (node, choices) in other.choices {
            let known = self.choices.entry(node).or_default();
            for (terms, then) in choices {
                known.entry(terms).or_default().join(then);
            }
        }
    }

    /// The same choices in the form that a certificate holds.
    pub fn to_skeleton(&self) -> Skeleton {
        let mut skeleton = Skeleton::default();
        for (node, choices) in self.choices.iter().filter(|(_, choices)| !choices.is_empty()) {
            let bound = bound_by(*node);
            let choices = choices.iter().map(|(terms, then)| Choice {
                terms: bound.iter().copied().zip(terms.iter().copied()).collect(),
                then: then.to_skeleton(),
            });
            skeleton.join(Skeleton { choices: Map::from_iter([(bound[0], choices.collect())]) });
        }
        skeleton
    }
}

/// The greatest lower bound of a variable among the conjuncts if `sign` is 1, or the least upper bound if it is -1.
/// Returns `None` unless there are many such bounds.
fn tightest_bound(variable: Var, body: Term, sign: i64) -> Option<Term> {
    if variable.ty() == Sort::Bool {
        return None;
    }
    let mut limits = Vec::new();
    for conjunct in body.conjuncts() {
        let Kind::Le(difference) = conjunct.top() else { continue };
        // The variable cancels out exactly when its coefficient is `-sign`.
        let limit = *difference * sign + variable;
        if !limit.mentions(variable) && variable.ty().admits(limit.ty()) {
            limits.push(limit);
        }
    }
    if limits.len() < MANY_BOUNDS {
        return None;
    }
    limits.into_iter().reduce(|best, next| Term::ite((best * sign).at_least(next * sign), best, next))
}

impl Display for CandidateSkeleton {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let mut alternatives = Vec::new();
        for (node, choices) in &self.choices {
            for (terms, then) in choices {
                let pairs = bound_by(*node).iter().zip(terms);
                let assignments: Vec<String> = pairs.map(|(variable, term)| format!("{variable} := {term}")).collect();
                let choice = assignments.join(", ");
                alternatives.push(if then.choices.is_empty() { choice } else { format!("{choice} . {then}") });
            }
        }
        write!(out, "[{}]", alternatives.join(" | "))
    }
}
