//! One side's candidate in MuStrat (paper, 7.2): a strategy skeleton that lists the choices that the side may make at
//! its quantifiers and disjunctions, and ranking functions for its `mu` predicates.

use saddle_ir::{Kind, Map, Problem, Set, Side, Term};

use super::arena::GameArena;
use super::monitor::{Monitor, monitors};

/// For each `exists`, the tuples of terms that the player may choose. For each `or`, the operands, as tuples of one.
/// Terms mention only the variables that are free in their node, so a node has one entry wherever it stands.
pub type Choices = Map<Term, Set<Vec<Term>>>;

pub struct SideCandidate {
    pub side: Side,
    pub choices: Choices,
    /// The ranks, in a monitor for each loop through a `mu` predicate. Outer ones come first.
    pub monitors: Vec<Monitor>,
}

impl SideCandidate {
    /// The least candidate, which has no choice and no rank.
    pub fn new(arena: &GameArena, side: Side) -> SideCandidate {
        SideCandidate { side, choices: Choices::default(), monitors: monitors(arena.problem(side)) }
    }

    /// Adds choices to the skeleton, and returns whether any is new.
    pub fn join(&mut self, choices: &Choices) -> bool {
        let mut grew = false;
        for (node, options) in choices {
            let known = self.choices.entry(*node).or_default();
            for option in options {
                grew |= known.insert(option.clone());
            }
        }
        grew
    }

    /// Whether the skeleton lets the side choose this operand.
    pub fn allows(&self, disjunction: Term, operand: Term) -> bool {
        self.choices.get(&disjunction).is_some_and(|options| options.contains(&vec![operand]))
    }

    /// The tuples of terms that the skeleton has for an `exists` node.
    pub fn terms(&self, exists: Term) -> impl Iterator<Item = &Vec<Term>> {
        self.choices.get(&exists).into_iter().flatten()
    }

    /// The pair of a skeleton and ranks, as the paper writes it. A chosen operand is shown by its calls.
    pub fn describe(&self, arena: &GameArena) -> String {
        let problem = arena.problem(self.side);
        let mut nodes = Vec::new();
        for (node, options) in &self.choices {
            let options: Vec<String> = options.iter().map(|terms| describe_choice(problem, *node, terms)).collect();
            nodes.push(format!("[{}]", options.join(" | ")));
        }
        let mut ranks = Vec::new();
        for monitor in self.monitors.iter().filter(|monitor| !monitor.ranks().is_empty()) {
            ranks.push(format!("{}: {}", problem[monitor.head].name, comma_separated(monitor.ranks())));
        }
        format!("skeleton {{{}}}, ranks {{{}}}", nodes.join(" "), ranks.join("; "))
    }
}

fn describe_choice(problem: &Problem, node: Term, terms: &[Term]) -> String {
    if let Kind::Quantified(_, bound, _) = node.top() {
        return comma_separated(bound.iter().zip(terms).map(|(variable, term)| format!("{variable} := {term}")));
    }
    let calls = terms[0].calls().into_iter();
    comma_separated(
        calls.map(|(callee, arguments)| format!("{}({})", problem[callee].name, comma_separated(arguments))),
    )
}

fn comma_separated(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
