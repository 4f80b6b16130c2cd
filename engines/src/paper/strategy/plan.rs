//! A skeleton under construction, which tells `exists` nodes apart even where they bind the same names.

use std::fmt::{self, Display, Formatter};

use saddle_ir::{Choice, Kind, Map, Quantifier, Skeleton, Sort, Term, Var};

/// For each `exists` node, the terms tried for its variables, each with the plan for what follows.
#[derive(Clone, Default)]
pub struct Plan(pub Map<Term, Map<Vec<Term>, Plan>>);

pub fn bound_by(node: Term) -> &'static [Var] {
    if let Kind::Quantified(_, bound, _) = node.top() { bound } else { &[] }
}

/// With fewer bounds than this on one side, trying each is as quick as trying their extreme.
const MANY_BOUNDS: usize = 4;

impl Plan {
    /// The first candidate: for a variable with many bounds that always apply, the tightest of them as one term.
    /// With a choice for each bound, Z3 would have to prove that some number is the greatest, which is hard for it.
    pub fn opening(sentence: Term) -> Plan {
        let mut plan = Plan::default();
        sentence.walk(|term| {
            let Kind::Quantified(Quantifier::Exists, bound, body) = term.top() else {
                return term.has_quantifier(Quantifier::Exists);
            };
            if let [variable] = bound[..] {
                let extremes = [1, -1].into_iter().filter_map(|sign| tightest_bound(variable, *body, sign));
                plan.0.insert(term, extremes.map(|extreme| (vec![extreme], Plan::default())).collect());
            }
            false
        });
        plan
    }

    pub fn join(&mut self, other: Plan) {
        for (node, choices) in other.0 {
            let known = self.0.entry(node).or_default();
            choices.into_iter().for_each(|(terms, then)| known.entry(terms).or_default().join(then));
        }
    }

    pub fn skeleton(&self) -> Skeleton {
        let mut skeleton = Skeleton::default();
        for (node, choices) in self.0.iter().filter(|(_, choices)| !choices.is_empty()) {
            let bound = bound_by(*node);
            let choice = |(terms, then): (&Vec<Term>, &Plan)| Choice {
                terms: bound.iter().copied().zip(terms.iter().copied()).collect(),
                then: then.skeleton(),
            };
            skeleton.join(Skeleton { choices: Map::from_iter([(bound[0], choices.iter().map(choice).collect())]) });
        }
        skeleton
    }
}

/// The greatest lower bound among the conjuncts, or with a negative sign the least upper one.
fn tightest_bound(variable: Var, body: Term, sign: i64) -> Option<Term> {
    let limit = |conjunct: Term| {
        let Kind::Le(zero) = conjunct.top() else { return None };
        let limit = *zero * sign + variable;
        (!limit.mentions(variable) && variable.ty().admits(limit.ty())).then_some(limit)
    };
    (variable.ty() != Sort::Bool).then_some(())?;
    let limits: Vec<Term> = body.conjuncts().into_iter().filter_map(limit).collect();
    (limits.len() >= MANY_BOUNDS).then_some(())?;
    limits.into_iter().reduce(|best, next| Term::ite((best * sign).at_least(next * sign), best, next))
}

impl Display for Plan {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let mut parts = Vec::new();
        for (node, choices) in &self.0 {
            for (terms, then) in choices {
                let moves: Vec<String> =
                    bound_by(*node).iter().zip(terms).map(|(v, t)| format!("{v} := {t}")).collect();
                parts.push(if then.0.is_empty() { moves.join(", ") } else { format!("{} . {then}", moves.join(", ")) });
            }
        }
        write!(out, "[{}]", parts.join(" | "))
    }
}
