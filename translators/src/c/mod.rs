//! C programs: whether they terminate, and whether an assertion can fail. `docs/c.md` gives the semantics.
//!
//! The text is lowered to a control-flow graph, memory is replaced by variables, and the stretches between loop
//! heads become equations. Where something is not followed exactly, there are goals with more runs than the
//! program, and one with fewer.

mod encode;
mod graph;
mod liveness;
mod lower;
mod memory;
mod nesting;
mod replay;
mod segment;
mod text;
mod types;
mod values;
mod witness;

use saddle_ir::{Goal, Side};

use crate::{Error, Options, Property, Source, Translation, Words};
use encode::Encoding;
use graph::{Action, Exit, Graph, Origin};
use liveness::Liveness;
use segment::{Event, Program};
use text::Text;
use types::Layout;
use values::Values;
use witness::Explainer;

/// Whether a goal has more runs than the program, or fewer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bound {
    Over,
    /// More runs, with the further claim that blocks from loops and recursion point only to older blocks.
    Acyclic,
    Under,
}

pub fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    let (mut graph, layout) = read(source, options)?;
    if options.property == Property::Termination {
        graph.blocks.iter_mut().filter(|block| matches!(block.exit, Exit::Fail(_))).for_each(|b| b.exit = Exit::Stop);
    }
    graph.drop_unreachable();
    Liveness::prune(&mut graph);
    let values = Values::of(&graph);
    values.propagate(&mut graph);
    let assumes_bounds = graph.actions().any(|action| matches!(action, Action::Inside(test, _) if !test.is_true()));
    let approximate = |bound| {
        let mut graph = graph.clone();
        memory::replace(&mut graph, &layout, &values, options, bound);
        encode_relevant(graph, options.property, bound)
    };
    let (over, is_exact) = approximate(Bound::Over);
    if let Some(line) = certain_violation(&over) {
        return Err(Error::unsupported("an access outside its block", Some(line)));
    }
    let mut goals = vec![Goal { problem: over.problem.clone(), only: (!is_exact).then_some(Side::Primal) }];
    let mut encodings = vec![over];
    let has_lists = options.property == Property::Termination && memory::has_lists(&graph, &values);
    for (bound, side, is_wanted) in [(Bound::Acyclic, Side::Primal, has_lists), (Bound::Under, Side::Dual, true)] {
        let encoding = (is_wanted && !is_exact).then(|| approximate(bound).0);
        if let Some(encoding) = encoding.filter(|encoding| !encoding.problem.query.is_true()) {
            goals.push(Goal { problem: encoding.problem.clone(), only: Some(side) });
            encodings.push(encoding);
        }
    }
    let words = match options.property {
        Property::Termination => Words { holds: "YES", fails: "NO" },
        Property::Safety => Words { holds: "true", fails: "false" },
    };
    Ok(Translation {
        goals,
        words,
        explainer: Box::new(Explainer { encodings, property: options.property, assumes_bounds }),
    })
}

/// Runs the system's preprocessor only where the built-in headers do not suffice.
fn read(source: &Source, options: &Options) -> Result<(Graph, Layout), Error> {
    let lower = |text: &Text| lower::lower(&text.parse()?, text, options);
    let Some(text) = Text::plain(source)?.filter(|_| options.defines.is_empty()) else {
        return lower(&Text::preprocessed(source, options)?);
    };
    match lower(&text) {
        Err(error) if text.has_headers || source.text.contains("__LINE__") || source.text.contains("__FILE__") => {
            lower(&Text::preprocessed(source, options).map_err(|_| error)?)
        }
        result => result,
    }
}

/// Encodes the part of a graph without memory that bears on the property, and says whether all of it is exact.
fn encode_relevant(mut graph: Graph, property: Property, bound: Bound) -> (Encoding, bool) {
    graph.drop_unreachable();
    let (_, heads) = graph.order();
    graph.drop_irrelevant(|id, block| {
        (property == Property::Termination && heads.contains(&id))
            || matches!(block.exit, Exit::Return | Exit::Fail(_))
            || block.actions.iter().any(|action| matches!(action, Action::Call { .. } | Action::Fits(_)))
    });
    let liveness = Liveness::prune(&mut graph);
    let is_exact = !graph.actions().any(|action| match action {
        Action::Fits(test) => !test.is_true(),
        action => matches!(action, Action::Choose { origin: Origin::Inexact, .. }),
    });
    (encode::encode(&Program::new(&graph, &liveness, bound), property), is_exact)
}

/// The line of an access that is outside its block whenever the stretch that holds it is run.
fn certain_violation(encoding: &Encoding) -> Option<usize> {
    let mut events = encoding.segments.values().flat_map(|segment| &segment.events);
    events.find(|event| matches!(event, (0, _, Event::Access(inside)) if inside.is_false())).map(|(_, line, _)| *line)
}
