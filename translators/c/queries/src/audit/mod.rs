//! Finds the assumptions that a verdict rests on, such as that no signed integer overflows on line 12.
//!
//! The program is lowered once more, with a mark wherever the translation takes something for granted. A mark goes
//! when its result is dead, when no run that bears on the property passes it, or when the facts there imply it.

mod lifetime;
mod trial;

use std::collections::BTreeSet;

use saddle_ir::Set;

use saddle_c_program::{Assumption, Assumptions, Line, Linkage};

use crate::analysis::flow::Flow;
use crate::analysis::liveness::Liveness;
use crate::analysis::values::Values;
use crate::bound::Bound;
use crate::context::Context;
use crate::graph::action::Action;
use crate::graph::{BlockId, Exit, Graph};
use crate::lower::lower;
use crate::pipeline::{drop_irrelevant, without_memory};
use crate::witness::replay::Run;

pub struct Audit {
    /// The graph with every mark whose result is used.
    graph: Graph,
    /// The marks that the facts do not rule out.
    open: Vec<(BlockId, Assumption, Line)>,
    unreached_loops: BTreeSet<Line>,
    has_assertion: bool,
}

impl Audit {
    pub fn new(context: &Context, bound: Bound) -> Audit {
        let rules = context.rules.for_audit();
        let mut graph = lower(context, &rules).expect("marks do not change what can be lowered");
        let has_assertion = graph.blocks.iter().any(|block| matches!(block.exit, Exit::Fail(_)));
        let reached: Set<BlockId> = graph.order().0.into_iter().collect();
        // This comes first: an assumption that rules out a failure must not go because nothing follows it any more.
        drop_irrelevant(&mut graph, rules.property);
        let is_cut_off = |head: &BlockId| reached.contains(head) && matches!(graph.blocks[*head].exit, Exit::Stop);
        let cut_off: Set<BlockId> = graph.loops.iter().copied().filter(is_cut_off).collect();

        Liveness::prune(&mut graph);
        let values = Values::of(&graph);
        lifetime::mark(&mut graph, &values);
        values.propagate(&mut graph);
        let mut graph = without_memory(context, graph, &values, &rules, bound);
        let liveness = Liveness::prune(&mut graph);
        let flow = Flow::of(&graph, &liveness);

        let lines = |is_reached| {
            let heads =
                graph.loops.iter().filter(|head| is_reached == (flow.reaches(**head) || cut_off.contains(*head)));
            heads.map(|head| graph.blocks[*head].line).collect::<BTreeSet<Line>>()
        };
        let unreached_loops = &lines(false) - &lines(true);

        let mut simplified = graph.clone();
        flow.simplify(&mut simplified);
        simplified.drop_unreachable();
        let mut open = Vec::new();
        for (id, block) in simplified.blocks.iter().enumerate() {
            for action in block.actions.iter().filter(|action| !action.is_idle()) {
                match action {
                    Action::Inside(_, line) => open.push((id, Assumption::InBounds, *line)),
                    Action::Note { assumption, line, .. } => open.push((id, assumption.clone(), *line)),
                    _ => {}
                }
            }
        }
        Audit { graph, open, unreached_loops, has_assertion }
    }

    /// The assumptions of a proof: all the marks that are open.
    pub fn of_proof(&self, context: &Context) -> Assumptions {
        let mut all = Assumptions::default();
        for (_, assumption, line) in &self.open {
            all.add(assumption.clone(), *line);
        }
        if context.rules.is_about_calls() {
            for line in &context.program.annotations {
                all.add(Assumption::Annotation, *line);
            }
        }
        all
    }

    /// The assumptions of a counterexample whose run is not known.
    pub fn of_any_run(&self) -> Assumptions {
        self.with_open(Assumptions::default(), |_| true)
    }

    /// The assumptions of a run that breaks a property of LTL. What follows its end counts too.
    pub fn of_endless_run(&self) -> Assumptions {
        let mut all = self.of_any_run();
        for (_, assumption, line) in &self.open {
            if matches!(assumption, Assumption::Stops(_)) {
                all.add(assumption.clone(), *line);
            }
        }
        all
    }

    /// The assumptions of a counterexample: those that its run meets as far as it is known, and those that it may meet
    /// later.
    pub fn of_run(&self, run: &Run, rules: &crate::rules::Rules) -> Assumptions {
        match trial::follow(&self.graph, run, rules) {
            None => self.of_any_run(),
            Some((met, None)) => met,
            Some((met, Some(block))) => {
                let later = self.graph.descendants(block);
                self.with_open(met, |block| later.contains(&block) || self.graph.procedures.len() > 1)
            }
        }
    }

    /// Whether the run is seen to go another way, with other values in its uninitialised variables.
    pub fn needs_uninitialised(&self, context: &Context, run: &Run) -> bool {
        let objects = context.program.globals.iter();
        let external = Set::from_iter(
            objects.filter(|global| global.linkage == Linkage::Elsewhere).map(|global| global.name.as_str()),
        );
        trial::is_fragile(&self.graph, run, |name| !external.contains(name))
    }

    fn with_open(&self, mut all: Assumptions, is_passed: impl Fn(BlockId) -> bool) -> Assumptions {
        for (block, assumption, line) in &self.open {
            if is_passed(*block) && !assumption.ends_runs() {
                all.add(assumption.clone(), *line);
            }
        }
        all
    }

    /// Where a proof says less than it seems to.
    pub fn notes(&self, context: &Context) -> Vec<String> {
        let mut notes =
            Vec::from_iter(self.unreached_loops.iter().map(|line| format!("no run reaches the loop at {line}")));
        if context.rules.is_about_calls() && !self.has_assertion {
            notes.push("the program has no assertion, so there is nothing to prove".into());
        }
        notes
    }
}
