//! The goals that follow more than the cheap ones can: with arrays for memory, with the loops unrolled, with
//! bit-vectors, and with blocks for pointer arguments.

use saddle_ir::{Goal, Map, Side};

use saddle_c_program::{GlobalId, Linkage};
use saddle_input::{Property, Semantics};

use crate::analysis::liveness::Liveness;
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::{self, Encoding};
use crate::encode::segment::Program;
use crate::graph::action::Action;
use crate::graph::memory;
use crate::graph::vectors::{self, Operations};
use crate::passes::close::Sharing;
use crate::pipeline::{Analysed, Gaps, encode, simplify, state_ranges};
use crate::witness::explainer::Explained;

type Goals = Vec<(Goal, Explained)>;

/// What is worth racing beside the `cheap` goals.
pub fn goals(context: &Context, analysed: &Analysed, cheap: &[Goal]) -> Goals {
    let (property, first) = (context.rules.property, &cheap[0].problem);
    let mut goals = Vec::new();
    if first.query.is_true() {
        return goals;
    }
    let is_nonlinear = first.callers().into_iter().any(|caller| first.body(caller).is_nonlinear());
    let has_tables = || memory::has_tables(&analysed.graph, &analysed.values);
    // Where the first goal is exact and linear, an invariant is quickly found, and tells a reader more.
    if cheap[0].only.is_some() || (property == Property::Safety && (is_nonlinear || has_tables())) {
        if property == Property::Termination && memory::has_lists(&analysed.graph, &analysed.values) {
            let graph = analysed.graph(context, Bound::Ascending);
            let (encoding, _) = encode(graph, &context.rules, Bound::Ascending);
            goals.push(goal(encoding, Bound::Ascending, Some(Side::Primal)));
        }
        goals.extend(with_arrays(context, analysed));
    }
    let wraps = property == Property::Safety
        && first.callers().into_iter().any(|caller| vectors::wraps_far(first.body(caller)));
    if (analysed.graph.has_bit_operations || wraps) && context.rules.semantics != Semantics::Termcomp {
        goals.extend(with_vectors(context, analysed, wraps));
    }
    if cheap[0].only.is_some() && context.takes_pointers() {
        goals.extend(with_given_blocks(context, analysed, Sharing::Apart));
        let is_public = |id: &GlobalId| context.program.globals[*id].linkage == Linkage::Public;
        if context.pointer_count() > 1 || context.reach.globals.iter().any(is_public) {
            goals.extend(with_given_blocks(context, analysed, Sharing::Shared));
        }
    }
    goals
}

fn goal(encoding: Encoding, bound: Bound, only: Option<Side>) -> (Goal, Explained) {
    (Goal { problem: encoding.problem.clone(), only }, Explained::new(encoding, bound))
}

fn with_arrays(context: &Context, analysed: &Analysed) -> Goals {
    let (property, mut goals) = (context.rules.property, Vec::new());
    let has_tables = memory::has_tables(&analysed.graph, &analysed.values);
    let has_floats = analysed.graph.actions().any(|action| matches!(action, Action::Compute(..)));
    for bound in has_floats.then_some(Bound::Floats).into_iter().chain([Bound::Arrays, Bound::ArraysUnder]) {
        let mut graph = analysed.graph(context, bound);
        let liveness = simplify(&mut graph, &context.rules);
        state_ranges(&mut graph, &liveness);
        let program = Program::new(&graph, &liveness, bound);
        let only = if bound.is_under() { Some(Side::Dual) } else { Gaps::of(&graph).any.then_some(Side::Primal) };
        let with_loops = || {
            let encoding = (has_tables && bound != Bound::Floats).then(|| equations::encode(&program, property))?;
            (property == Property::Safety || !encoding.problem.theories().is_empty()).then_some(encoding)
        };
        let encoding = match equations::unrolled(&program, property, &Map::default()).or_else(with_loops) {
            Some(encoding) => encoding,
            None if bound == Bound::Floats => continue,
            None => break,
        };
        if !(bound.is_under() && encoding.problem.query.is_true()) {
            // An audit does not unroll.
            goals.push(goal(encoding, if bound == Bound::Floats { Bound::Arrays } else { bound }, only));
        }
        if only.is_none() {
            break;
        }
    }
    goals
}

/// A formula, if each loop is bounded by constants or works on bits, and the loops themselves unless that is exact.
/// Where the integers have a remainder that `wraps`, the formula is worth a try without any bit operation.
fn with_vectors(context: &Context, plain: &Analysed, wraps: bool) -> Goals {
    let (property, mut goals) = (context.rules.property, Vec::new());
    let lowered = || Analysed::under(context, context.rules.with_vectors(), Some(plain.overruns.clone())).ok();
    let Some(analysed) = (plain.graph.procedures.len() == 1).then(lowered).flatten() else { return goals };
    let mut has_exact_loops = false;
    for (bound, side) in [(Bound::Bitwise, Side::Primal), (Bound::Under, Side::Dual)] {
        let mut graph = analysed.graph(context, bound);
        let liveness = simplify(&mut graph, &analysed.rules);
        let Operations { widths, has_hard_one } = Operations::of(&graph);
        if widths.is_empty() && !wraps {
            break;
        }
        vectors::convert(&mut graph, &liveness);
        let liveness = Liveness::prune(&mut graph);
        let (program, is_exact) = (Program::new(&graph, &liveness, bound), !bound.is_under() && !Gaps::of(&graph).any);
        // A formula has no endless run, and no engine ranks a loop over bit-vectors.
        let wants_formula = property == Property::Safety || side == Side::Primal;
        let wants_loops = property == Property::Safety || side == Side::Dual;
        let unrolled = wants_formula.then(|| equations::unrolled(&program, property, &widths)).flatten();
        let is_cut = unrolled.as_ref().map(|encoding| encoding.segments[&0].is_cut);
        goals.extend(
            unrolled.map(|encoding| goal(encoding, bound, (!is_exact || is_cut == Some(true)).then_some(side))),
        );
        let is_worthwhile = has_hard_one || (wraps && program.heads.is_empty());
        if wants_loops && is_worthwhile && is_cut != Some(false) && !has_exact_loops {
            goals.push(goal(equations::encode(&program, property), bound, (!is_exact).then_some(side)));
            has_exact_loops = is_exact;
        }
        if is_exact && is_cut.map_or(wants_loops, |is_cut| !is_cut) {
            break;
        }
    }
    goals.retain(|(goal, _)| goal.carries(Side::Primal) || !goal.problem.query.is_true());
    goals
}

/// For NO and `false`. The engines for endless runs are better without arrays, so termination gets both forms.
fn with_given_blocks(context: &Context, plain: &Analysed, sharing: Sharing) -> Goals {
    let context = &context.closed(sharing);
    let Ok(analysed) = Analysed::under(context, context.rules.clone(), Some(plain.overruns.clone())) else {
        return Vec::new();
    };
    let has_tables = sharing == Sharing::Apart && memory::has_tables(&analysed.graph, &analysed.values);
    let has_variables = !has_tables || context.rules.property == Property::Termination;
    let bounds = has_variables.then_some(Bound::Under).into_iter().chain(has_tables.then_some(Bound::ArraysUnder));
    let mut goals = Vec::new();
    for bound in bounds {
        let (encoding, _) = encode(analysed.graph(context, bound), &analysed.rules, bound);
        let is_new = bound == Bound::Under || !has_variables || !encoding.problem.theories().is_empty();
        if is_new && !encoding.problem.query.is_true() {
            let (goal, mut explained) = goal(encoding, bound, Some(Side::Dual));
            explained.sharing = Some(sharing);
            goals.push((goal, explained));
        }
    }
    goals
}
