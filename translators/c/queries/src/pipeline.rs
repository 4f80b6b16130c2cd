//! The steps from a C program to the equations of one goal: lower it to a graph, replace memory by variables, simplify,
//! and encode.

use saddle_c_clang::unsupported;
use saddle_c_program::Line;
use saddle_input::{Property, Semantics};
use saddle_ir::{Set, Term};
use saddle_translators::{Error, Words};

use crate::analysis::flow::Flow;
use crate::analysis::liveness::Liveness;
use crate::analysis::values::Values;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::{self, Encoding};
use crate::encode::segment::{Program, Segment};
use crate::graph::action::{Action, Obstacle, Origin};
use crate::graph::floats::{FLOATING_POINT, Operation};
use crate::graph::{Block, Exit, Graph, memory, overrun};
use crate::lower::lower;
use crate::rules::Rules;

pub const TRUTH: Words = Words { holds: "true", fails: "false" };

/// The graph with its memory, and what all goals need to know of it.
pub struct Analysed {
    pub rules: Rules,
    pub graph: Graph,
    pub values: Values,
    /// The lines of the accesses that trial runs find outside their block.
    pub overruns: Set<Line>,
}

/// What keeps a goal from being exactly the question about the program.
#[derive(Clone, Copy)]
pub struct Gaps {
    /// Whether the graph has a value that is not followed, or a claim that the program does not make.
    pub any: bool,
    /// Whether the result of some bit operation is only bounded.
    pub bits: bool,
}

/// Replaces memory by variables, and approximates floating point and bit operations as `bound` says.
pub fn without_memory(context: &Context, mut graph: Graph, values: &Values, rules: &Rules, bound: Bound) -> Graph {
    memory::replace(&mut graph, &context.program.layout, values, rules, bound);
    graph.drop_unreachable();
    graph.rewrite(|action| match action {
        Action::Compute(target, computation, line) if bound != Bound::Floats => {
            let range = Term::bool(!matches!(computation.operation, Operation::ToInteger))
                | rules.unknown(computation.ty, target.term());
            [Action::choose(target, range, Origin::Inexact(FLOATING_POINT.into()), line)]
        }
        action => [action],
    });

    let has_bits = graph.actions().any(|action| matches!(action, Action::Choose { precise: Some(_), .. }));
    if has_bits && !matches!(bound, Bound::Over | Bound::Acyclic | Bound::Ascending) {
        // An operation whose result is dead need not be defined.
        Liveness::prune(&mut graph);
        graph.rewrite(Action::precisely);
    }
    graph
}

impl Analysed {
    pub fn of(context: &Context) -> Result<Analysed, Error> {
        Analysed::under(context, context.rules.clone(), None)
    }

    /// Lowers the program under these rules. The trial runs are left out if their `overruns` are given.
    pub fn under(context: &Context, rules: Rules, overruns: Option<Set<Line>>) -> Result<Analysed, Error> {
        let mut graph = lower(context, &rules)?;
        graph.drop_unreachable();
        Liveness::prune(&mut graph);

        let values = Values::of(&graph);
        let overruns = match overruns {
            Some(known) => known,
            None if rules.semantics == Semantics::Termcomp => Set::default(),
            None => overrun::find(&graph),
        };
        values.propagate(&mut graph);
        Ok(Analysed { rules, graph, values, overruns })
    }

    /// The graph of one goal, over variables alone.
    pub fn graph(&self, context: &Context, bound: Bound) -> Graph {
        let mut graph = without_memory(context, self.graph.clone(), &self.values, &self.rules, bound);
        drop_irrelevant(&mut graph, self.rules.property);
        doubt(&mut graph, |_, line| self.overruns.contains(&line));
        graph
    }
}

impl Gaps {
    pub fn of(graph: &Graph) -> Gaps {
        let any = graph.actions().any(|action| match action {
            Action::Fits(test, _) => !test.is_true(),
            Action::Observe(observation) => !observation.is_defined.is_true(),
            action => matches!(action, Action::Choose { origin: Origin::Inexact(_), .. }),
        });

        Gaps { any, bits: graph.actions().any(|action| matches!(action, Action::Choose { precise: Some(_), .. })) }
    }
}

/// Ends each run as soon as nothing is left of it that bears on the property.
pub fn drop_irrelevant(graph: &mut Graph, property: Property) {
    graph.drop_unreachable();
    let (_, heads) = graph.order();
    let matters = |action: &Action| match action {
        Action::Note { assumption, .. } => assumption.always_counts(),
        action => {
            matches!(action, Action::Call { .. } | Action::Observe(_) | Action::Fits(..) | Action::Unknown { .. })
        }
    };

    graph.drop_irrelevant(|id, Block { exit, actions, .. }| {
        (property != Property::Safety && heads.contains(&id))
            || matches!(exit, Exit::Return | Exit::Fail(_))
            || actions.iter().any(matters)
    });
}

/// Has the goal claim, and not assume, that some accesses are within bounds.
fn doubt(graph: &mut Graph, is_doubtful: impl Fn(Term, Line) -> bool) {
    graph.rewrite(|action| match action {
        Action::Inside(test, line) if is_doubtful(test, line) => {
            [Action::Fits(test, Obstacle::new("an access outside its block", line))]
        }
        action => [action],
    });
}

/// Removes what is dead, and the wrap-around that cannot happen.
pub fn simplify(graph: &mut Graph, rules: &Rules) -> Liveness {
    let liveness = Liveness::prune(graph);
    if !rules.is_exact() {
        return liveness;
    }
    Flow::of(graph, &liveness).simplify(graph);
    doubt(graph, |test, _| test.is_false());
    drop_irrelevant(graph, rules.property);
    Liveness::prune(graph)
}

/// Saying that the variables are in their types spares the engines an invariant.
pub fn state_ranges(graph: &mut Graph, liveness: &Liveness) {
    let (_, loop_heads) = graph.order();
    let entries = graph.procedures.iter().map(|procedure| procedure.entry);
    let starts: Vec<_> = loop_heads.into_iter().chain(entries).collect();
    for start in starts {
        let ranges = Term::all(liveness.before[start].iter().map(|variable| graph.range(*variable)));
        if !ranges.is_true() {
            graph.blocks[start].actions.insert(0, Action::Assume(ranges));
        }
    }
}

pub fn encode(mut graph: Graph, rules: &Rules, bound: Bound) -> (Encoding, Gaps) {
    let liveness = simplify(&mut graph, rules);
    state_ranges(&mut graph, &liveness);
    (equations::encode(&Program::new(&graph, &liveness, bound), rules.property), Gaps::of(&graph))
}

pub fn refuse_certain_violation<'a>(mut segments: impl Iterator<Item = &'a Segment>) -> Result<(), Error> {
    match segments.find_map(Segment::certain_violation) {
        Some(line) => Err(unsupported(line, "an access outside its block")),
        None => Ok(()),
    }
}
