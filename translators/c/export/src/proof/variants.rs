//! Turns the measure of a strongly connected part into a variant for each of its loops and functions.
//!
//! A deductive verifier looks at one pass of a loop, and knows of an inner loop only its invariant and what it assigns.
//! So an inner loop may need a *progress* invariant, which says that it does not raise the first components of the
//! measure. The components that a loop does not need for its passes are dropped.

use saddle_c_program::loops::Forest;
use saddle_c_queries::flowchart::{CutId, CutKind, Flowchart, Target};
use saddle_ir::{Map, Set, Term, Time, Var};
use saddle_smt::Budget;

use super::invariants::{Invariants, premise};
use super::measure::{Measure, does_not_rise, falls};
use super::paths::{Arrival, follow};
use super::queries::is_refuted;

#[derive(Default)]
pub struct Variants {
    /// Each variant is a lexicographic tuple. The functions on a cycle of calls have equally many components.
    pub components: Map<CutId, Vec<Term>>,
    /// For a loop, a further invariant. A variable at [`Time::Past`] is its value at the loop's entry.
    pub progress: Map<CutId, Term>,
    /// What the invariants have to refute for all this to hold.
    pub goals: Vec<Term>,
}

pub struct Search<'a> {
    flowchart: &'a Flowchart,
    invariants: &'a Invariants<'a>,
    /// Whether a loop may assign one of its parameters.
    assigns: &'a dyn Fn(CutId, Var) -> bool,
    budget: &'a Budget,
    /// The cut points inside each loop, with its head.
    bodies: Map<CutId, Set<CutId>>,
}

impl<'a> Search<'a> {
    pub fn new(
        flowchart: &'a Flowchart,
        invariants: &'a Invariants<'a>,
        assigns: &'a dyn Fn(CutId, Var) -> bool,
        budget: &'a Budget,
    ) -> Search<'a> {
        let successors = |from: CutId| {
            let leaving = flowchart.transitions.iter().filter(|transition| transition.from == from);
            let loops = leaving.filter_map(|transition| match transition.to {
                Target::Cut(to) if flowchart[to].kind == CutKind::Loop => Some(to),
                _ => None,
            });
            loops.collect()
        };
        let mut bodies = Map::default();
        for start in flowchart.ids().filter(|id| matches!(flowchart[*id].kind, CutKind::Start | CutKind::Entry)) {
            bodies.extend(Forest::new(start, successors).0.into_iter().map(|found| (found.header, found.blocks)));
        }
        Search { flowchart, invariants, assigns, budget, bodies }
    }

    /// The variants of a part, unless they cannot be proved.
    pub fn variants(&self, Measure(measure): &Measure) -> Option<Variants> {
        let length = measure[0].len();
        let (functions, loops): (Vec<CutId>, Vec<CutId>) =
            measure.keys().partition(|id| self.flowchart[**id].kind == CutKind::Entry);
        let is_inner = |id: &&CutId| {
            !functions.is_empty() || self.bodies.iter().any(|(outer, body)| outer != *id && body.contains(*id))
        };

        // The inner loops claim progress on as few components as will do.
        let mut attempts = (0..=length).map(|prefix| {
            let progress = loops.iter().filter(is_inner).map(|id| (*id, self.progress(*id, &measure[id][..prefix])));
            Variants { components: measure.clone(), progress: progress.collect(), goals: Vec::new() }
        });
        let mut variants = attempts.find(|variants| measure.keys().all(|id| self.holds(variants, *id)))?;

        // Each loop drops the components that it can do without. The functions only drop one together.
        for group in loops.chunks(1).chain([&functions[..]]) {
            for position in (0..length).rev() {
                let before = variants.components.clone();
                for id in group {
                    variants.components[id].remove(position);
                }
                if !group.iter().all(|id| self.holds(&variants, *id)) {
                    variants.components = before;
                }
            }
        }

        variants.goals = measure.keys().flat_map(|id| self.violations(&variants, *id)).collect();
        Some(variants)
    }

    /// The formula which says that these components are no greater than at the loop's entry.
    fn progress(&self, id: CutId, components: &[Term]) -> Term {
        let assigned = self.flowchart[id].parameters.iter().filter(|parameter| (self.assigns)(id, **parameter));
        let to_entry = Vec::from_iter(assigned.map(|parameter| (*parameter, parameter.past().term())));
        does_not_rise(&Vec::from_iter(components.iter().map(|now| now.substitute(to_entry.clone()))), components)
    }

    fn holds(&self, variants: &Variants, id: CutId) -> bool {
        let mut violations = self.violations(variants, id).into_iter();
        violations.all(|violation| is_refuted(self.invariants.instantiate(violation), self.budget))
    }

    /// The ways in which one pass of a loop, or a recursive call of a function, may break its annotations.
    fn violations(&self, variants: &Variants, start: CutId) -> Vec<Term> {
        let flowchart = self.flowchart;
        let is_inside = |inner: CutId, outer: CutId| self.bodies.get(&outer).is_some_and(|body| body.contains(&inner));
        let is_function = flowchart[start].kind == CutKind::Entry;
        let enters_inner_loop = |from: CutId, to: CutId| {
            flowchart[to].kind == CutKind::Loop && !is_inside(from, to) && (is_function || is_inside(to, start))
        };
        let progress = |id: CutId| variants.progress.get(&id).copied().unwrap_or(Term::bool(true));
        // A run leaves an inner loop with any values in what that assigns, as far as its invariants allow.
        let skip_passes = |id: CutId, entry: Arrival| {
            let mut values = Vec::new();
            let mut renaming = Vec::new();
            for (parameter, at_entry) in flowchart[id].parameters.iter().zip(entry.values) {
                let value = if (self.assigns)(id, *parameter) { parameter.refreshed().term() } else { at_entry };
                renaming.extend([(*parameter, value), (parameter.past(), at_entry)]);
                values.push(value);
            }
            let known = Term::call(id, values.iter().copied()) & progress(id).substitute(renaming);
            Arrival { condition: entry.condition & known, values }
        };

        let mut violations = Vec::new();
        for pass in follow(flowchart, start, enters_inner_loop, skip_passes) {
            let Target::Cut(target) = pass.to else { continue };
            let repeats = if is_function { flowchart[target].kind == CutKind::Entry } else { target == start };
            if repeats && let Some(components) = variants.components.get(&target) {
                let after = |term: &Term| flowchart[target].apply(*term, &pass.arguments);
                let has_fallen = falls(&variants.components[&start], &Vec::from_iter(components.iter().map(after)));
                let kept = progress(start).implies(after(&progress(start)));
                debug_assert!(has_fallen.free_variables().iter().all(|variable| variable.time() == Time::Now));
                violations.push(premise(flowchart, &pass) & !(has_fallen & kept));
            }
        }
        violations
    }
}
