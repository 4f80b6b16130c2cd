//! The goals that follow more than variables can: with arrays for memory, and with the loops unrolled.

use saddle_ir::{Goal, Side};

use super::action::Action;
use super::encode::{self, Encoding};
use super::segment::Program;
use super::witness::Explained;
use super::{Analysed, Bound, Context, Gaps, memory, simplify, state_ranges};
use crate::Property;

/// What is worth racing beside the `cheap` goals.
pub fn goals(context: &Context, analysed: &Analysed, cheap: &[Goal]) -> Vec<(Goal, Explained)> {
    let (property, first) = (context.rules.property, &cheap[0].problem);
    let has_tables = memory::has_tables(&analysed.graph, &analysed.values);
    let is_nonlinear = first.callers().into_iter().any(|caller| first.body(caller).is_nonlinear());
    // Where the first goal is exact and linear, an invariant is quickly found, and tells a reader more.
    let is_hard = cheap[0].only.is_some() || (property == Property::Safety && (has_tables || is_nonlinear));
    let mut goals = Vec::new();
    if !is_hard || first.query.is_true() {
        return goals;
    }
    let has_floats = analysed.graph.actions().any(|action| matches!(action, Action::Compute(..)));
    for bound in has_floats.then_some(Bound::Floats).into_iter().chain([Bound::Arrays, Bound::ArraysUnder]) {
        let mut graph = analysed.graph(context, bound);
        let liveness = simplify(&mut graph, &context.rules);
        state_ranges(&mut graph, &liveness);
        let program = Program::new(&graph, &liveness, bound);
        let only = if bound.is_under() { Some(Side::Dual) } else { Gaps::of(&graph).any.then_some(Side::Primal) };
        // No engine for termination takes arrays.
        let with_loops = || {
            (has_tables && property == Property::Safety && bound != Bound::Floats)
                .then(|| encode::encode(&program, property))
        };
        let found: Option<Encoding> = encode::unrolled(&program, property).or_else(with_loops);
        let encoding = match found {
            Some(encoding) => encoding,
            None if bound == Bound::Floats => continue,
            None => break,
        };
        // An audit does not unroll.
        let bound = if bound == Bound::Floats { Bound::Arrays } else { bound };
        if !(bound.is_under() && encoding.problem.query.is_true()) {
            goals.push((Goal { problem: encoding.problem.clone(), only }, Explained::new(encoding, bound)));
        }
        if only.is_none() {
            break;
        }
    }
    goals
}
