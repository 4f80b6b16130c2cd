//! A skeleton under construction, which tells `exists` nodes apart even where they bind the same names.

use std::fmt::{self, Display, Formatter};

use saddle_ir::{Choice, Kind, Map, Skeleton, Term, Var};

/// For each `exists` node, the terms tried for its variables, each with the plan for what follows.
#[derive(Clone, Default)]
pub struct Plan(pub Map<Term, Map<Vec<Term>, Plan>>);

pub fn bound_by(node: Term) -> &'static [Var] {
    if let Kind::Quantified(_, bound, _) = node.kind() { bound } else { &[] }
}

impl Plan {
    pub fn join(&mut self, other: Plan) {
        for (node, choices) in other.0 {
            let known = self.0.entry(node).or_default();
            choices.into_iter().for_each(|(terms, then)| known.entry(terms).or_default().join(then));
        }
    }

    pub fn skeleton(&self) -> Skeleton {
        let mut skeleton = Skeleton::default();
        for (node, choices) in &self.0 {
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
