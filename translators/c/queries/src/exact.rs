//! The goals that are more exact, and more costly, than the first ones: with arrays for memory, with the loops
//! unrolled, with bit-vectors, and with blocks for pointer arguments. They are raced beside the cheap goals.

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
    let property = context.rules.property;
    let first = &cheap[0].problem;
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

/// The goals in which memory is arrays. Each is an unrolled formula if possible, and otherwise keeps its loops.
fn with_arrays(context: &Context, analysed: &Analysed) -> Goals {
    let property = context.rules.property;
    let has_tables = memory::has_tables(&analysed.graph, &analysed.values);
    let has_floats = analysed.graph.actions().any(|action| matches!(action, Action::Compute(..)));

    let bounds: &[Bound] = if has_floats {
        &[Bound::Floats, Bound::Arrays, Bound::ArraysUnder]
    } else {
        &[Bound::Arrays, Bound::ArraysUnder]
    };

    let mut goals = Vec::new();
    for &bound in bounds {
        let mut graph = analysed.graph(context, bound);
        let liveness = simplify(&mut graph, &context.rules);
        state_ranges(&mut graph, &liveness);
        let program = Program::new(&graph, &liveness, bound);
        let only = if bound.is_under() { Some(Side::Dual) } else { Gaps::of(&graph).any.then_some(Side::Primal) };

        let mut encoding = equations::unrolled(&program, property, &Map::default());
        if encoding.is_none() && has_tables && bound != Bound::Floats {
            let with_loops = equations::encode(&program, property);
            if property == Property::Safety || !with_loops.problem.theories().is_empty() {
                encoding = Some(with_loops);
            }
        }
        let encoding = match encoding {
            Some(encoding) => encoding,
            None if bound == Bound::Floats => continue,
            None => break,
        };

        if !(bound.is_under() && encoding.problem.query.is_true()) {
            // An audit of the assumptions does not unroll, so it cannot follow floating point.
            goals.push(goal(encoding, if bound == Bound::Floats { Bound::Arrays } else { bound }, only));
        }
        if only.is_none() {
            break;
        }
    }
    goals
}

/// The goals over bit-vectors: an unrolled formula, if each loop is bounded by constants or works on bits, and the
/// loops themselves unless that formula is exact. `wraps` says that the integer goal has a remainder by a large power
/// of two, and then the formula is worth a try even without a bit operation.
fn with_vectors(context: &Context, plain: &Analysed, wraps: bool) -> Goals {
    let property = context.rules.property;
    if plain.graph.procedures.len() != 1 {
        return Vec::new();
    }
    let Ok(analysed) = Analysed::under(context, context.rules.with_vectors(), Some(plain.overruns.clone())) else {
        return Vec::new();
    };

    let mut goals = Vec::new();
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
        let program = Program::new(&graph, &liveness, bound);
        let is_exact = !bound.is_under() && !Gaps::of(&graph).any;

        // A formula has no endless run, and no engine ranks a loop over bit-vectors.
        let wants_formula = property == Property::Safety || side == Side::Primal;
        let wants_loops = property == Property::Safety || side == Side::Dual;
        // This stays `None` without a formula, and otherwise says whether the unrolling cuts some runs short.
        let mut is_cut = None;
        if wants_formula && let Some(formula) = equations::unrolled(&program, property, &widths) {
            is_cut = Some(formula.segments[&0].is_cut);
            let is_approximate = !is_exact || is_cut == Some(true);
            goals.push(goal(formula, bound, is_approximate.then_some(side)));
        }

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

/// The goals in which each pointer argument leads to a block that a harness makes. They under-approximate, and so can
/// only refute. The engines for endless runs do better without arrays, so termination gets a goal without them too.
fn with_given_blocks(context: &Context, plain: &Analysed, sharing: Sharing) -> Goals {
    let context = &context.closed(sharing);
    let Ok(analysed) = Analysed::under(context, context.rules.clone(), Some(plain.overruns.clone())) else {
        return Vec::new();
    };
    let has_tables = sharing == Sharing::Apart && memory::has_tables(&analysed.graph, &analysed.values);
    let has_variables = !has_tables || context.rules.property == Property::Termination;
    let mut bounds = Vec::new();
    if has_variables {
        bounds.push(Bound::Under);
    }
    if has_tables {
        bounds.push(Bound::ArraysUnder);
    }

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
