//! One side's candidate: a skeleton for its quantifiers and connectives, and ranks for its `mu` predicates.

use saddle_ir::{Kind, Map, Set, Side, Term};

use super::arena::Arena;
use super::monitor::{Monitor, monitors};

/// For each `exists`, the tuples of terms that the player may choose. For each `or`, the operands, as tuples of one.
/// Terms mention only the variables that are free in their node, so a node has one entry wherever it stands.
pub type Choices = Map<Term, Set<Vec<Term>>>;

pub struct Candidate {
    pub side: Side,
    pub choices: Choices,
    /// Outer ones first.
    pub monitors: Vec<Monitor>,
}

impl Candidate {
    /// The least candidate, which has no choice and no rank.
    pub fn new(arena: &Arena, side: Side) -> Candidate {
        Candidate { side, choices: Choices::default(), monitors: monitors(arena.problem(side)) }
    }

    /// Returns whether there is a new choice.
    pub fn join(&mut self, choices: &Choices) -> bool {
        let mut grew = false;
        for (node, options) in choices {
            let known = self.choices.entry(*node).or_default();
            options.iter().for_each(|option| grew |= known.insert(option.clone()));
        }
        grew
    }

    pub fn allows(&self, disjunction: Term, operand: Term) -> bool {
        self.choices.get(&disjunction).is_some_and(|options| options.contains(&vec![operand]))
    }

    pub fn terms(&self, exists: Term) -> impl Iterator<Item = &Vec<Term>> {
        self.choices.get(&exists).into_iter().flatten()
    }

    /// The pair of a skeleton and ranks, as the paper writes it. A chosen operand is shown by its calls.
    pub fn describe(&self, arena: &Arena) -> String {
        let problem = arena.problem(self.side);
        let list = |terms: &[Term]| terms.iter().map(Term::to_string).collect::<Vec<_>>().join(", ");
        let option = |node: Term, terms: &Vec<Term>| match node.top() {
            Kind::Quantified(_, bound, _) => {
                bound.iter().zip(terms).map(|(v, t)| format!("{v} := {t}")).collect::<Vec<_>>().join(", ")
            }
            _ => {
                let calls =
                    terms[0].calls().into_iter().map(|(p, given)| format!("{}({})", problem[p].name, list(given)));
                calls.collect::<Vec<_>>().join(", ")
            }
        };
        let node = |(node, options): (&Term, &Set<Vec<Term>>)| {
            format!("[{}]", options.iter().map(|terms| option(*node, terms)).collect::<Vec<_>>().join(" | "))
        };
        let ranked = self.monitors.iter().filter(|monitor| !monitor.ranks().is_empty());
        let ranks = ranked.map(|monitor| format!("{}: {}", problem[monitor.head].name, list(monitor.ranks())));
        let skeleton = self.choices.iter().map(node).collect::<Vec<_>>().join(" ");
        format!("skeleton {{{skeleton}}}, ranks {{{}}}", ranks.collect::<Vec<_>>().join("; "))
    }
}
