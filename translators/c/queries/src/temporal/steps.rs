//! Places the steps at which a temporal formula reads its atoms.
//!
//! The lowering makes each step a call of the *observer*, a procedure that computes the atoms. This replaces those
//! calls by the atoms' values. A formula without `X` cannot notice a repeated state, so the steps that change no atom
//! are dropped (stutter equivalence).

use saddle_ir::{Set, Substitution, Term, Var};

use crate::analysis::liveness::Liveness;
use crate::bound::Bound;
use crate::encode::segment::{Event, Program};
use crate::graph::action::{Action, Observation, Origin};
use crate::graph::{BlockId, Exit, Graph, OBSERVER};
use crate::rules::{Rules, Steps};
use saddle_c_clang::unsupported;
use saddle_ir::graph::closure;
use saddle_translators::Error;
use saddle_translators::ltl::{Formula, Node, Paths, Specification};

/// Afterwards, each step that is left is a block that starts with an observation.
pub fn place(graph: &mut Graph, rules: &Rules, specification: &Specification) -> Result<(), Error> {
    let observation = summary(graph)?;
    let is_step = |block: &BlockId| matches!(graph.blocks[*block].actions.first(), Some(Action::Call { .. }));
    let mut steps: Set<BlockId> = graph.order().0.into_iter().filter(is_step).collect();
    for block in &mut graph.blocks {
        block.actions.retain(|action| !matches!(action, Action::Call { .. }));
    }
    graph.procedures.truncate(OBSERVER);
    graph.drop_unreachable();

    let Specification { formulas, root, .. } = specification;
    if rules.steps != Some(Steps::AtCalls) && !formulas.has(*root, |node| matches!(node, Node::Next(..))) {
        let read: Set<Var> = observation.clone().terms().flat_map(|term| term.free_variables()).collect();
        let sees_choices = sees_choices(specification);
        let is_noticed = |action: &Action| {
            action.targets().iter().any(|target| read.contains(target))
                || (sees_choices && matches!(action, Action::Choose { .. }))
        };
        steps = noticed(graph, &steps, is_noticed);
    }
    for step in steps {
        graph.blocks[step].actions.insert(0, Action::Observe(observation.clone()));
    }
    Ok(())
}

/// What the observer computes, over the graph's variables.
fn summary(graph: &mut Graph) -> Result<Observation, Error> {
    for block in graph.blocks.iter_mut().filter(|block| block.procedure == OBSERVER) {
        block.actions = std::mem::take(&mut block.actions).into_iter().flat_map(Action::precisely).collect();
    }
    let liveness = Liveness::prune(graph);
    let entry = graph.procedures[OBSERVER].entry;
    let program = Program::new(graph, &liveness, Bound::Over);
    let segment = program.segment(entry);
    let read = program.inputs(entry);
    let mut back = Substitution::new(segment.parameters.iter().copied().zip(read.into_iter().map(Var::term)));

    for (point, line, event) in &segment.events {
        match event {
            Event::Chosen { origin: Origin::Inexact(what), .. } => {
                return Err(unsupported(*line, format!("an atom that depends on {what},")));
            }
            Event::Chosen { origin: Origin::Input(name), .. } => {
                return Err(unsupported(
                    *line,
                    format!("an atom that reads the {name}, which may change at any moment,"),
                ));
            }
            Event::Chosen { .. } => return Err(unsupported(*line, "an atom that reads an uninitialised value")),
            Event::Observed(Observation { atoms, .. }) => {
                let observation = Observation { atoms: atoms.clone(), is_defined: segment.reaches(*point) };
                return Ok(observation.map(|term: Term| back.apply(term)));
            }
            _ => {}
        }
    }
    Err(Error::unsupported("an atom that is never defined, as after a division by zero", None))
}

/// Whether a formula of CTL can tell the state after a choice from the one before it, where the atoms are the same.
/// The later state has fewer runs. So it keeps what `A` said of the earlier one, and gains nothing for `E`.
fn sees_choices(Specification { formulas, root, .. }: &Specification) -> bool {
    let is_state = |formula: Formula| !formulas.has(formula, |node| node.paths().is_some());
    let is_all = |formula: Formula, paths| {
        !formulas.has(formula, |node| node.paths().is_some_and(|quantifier| quantifier != paths))
    };
    formulas.has(*root, |node| match *node {
        Node::Release(paths @ Paths::All, ending, kept)
        | Node::Until(paths @ Paths::All, kept, ending)
        | Node::Until(paths @ Paths::Any, ending, kept)
        | Node::Release(paths @ Paths::Any, kept, ending) => !(is_state(ending) && is_all(kept, paths)),
        _ => false,
    })
}

/// The steps that a formula without `X` needs: the first, the last, those after a change, and one on each cycle.
/// Repeating a step changes nothing either, so the one on a cycle is at its head wherever that is possible.
fn noticed(graph: &Graph, steps: &Set<BlockId>, is_noticed: impl Fn(&Action) -> bool) -> Set<BlockId> {
    let (order, heads) = graph.order();
    let changing = order.into_iter().filter(|id| *id == 0 || graph.blocks[*id].actions.iter().any(&is_noticed));
    let successors = |block: BlockId| graph.blocks[block].exit.successors();
    // The blocks that a run may enter with a change that no step has seen.
    let unseen = closure(changing.flat_map(successors).collect(), |block| {
        if steps.contains(&block) { Vec::new() } else { successors(block) }
    });

    let mut anchors: Set<BlockId> =
        heads.into_iter().filter(|head| steps.contains(head) || !unseen.contains(head)).collect();
    anchors.extend(graph.end.filter(|end| steps.contains(end)));
    let runs_into_anchor = |step: BlockId| {
        let onward = |block: &BlockId| match (graph.blocks[*block].actions.as_slice(), graph.blocks[*block].exit) {
            ([], Exit::Goto(next)) => Some(next),
            _ => None,
        };
        let mut idle = std::iter::successors(Some(step), onward).take(graph.blocks.len());
        idle.any(|block| anchors.contains(&block))
    };

    let mut kept: Set<BlockId> =
        steps.intersection(&unseen).copied().filter(|block| !runs_into_anchor(*block)).collect();
    kept.extend(anchors);
    kept
}
