//! Properties of C programs in LTL and CTL. `docs/temporal.md` gives the semantics.
//!
//! The formula becomes a [`Monitor`], the program becomes segments between the points at which the atoms are read, and
//! their product is the problem. A goal that approximates is built for one verdict, and errs against that one.

mod atoms;
mod formula;
mod listing;
mod monitor;
mod play;
mod points;
mod product;
mod steps;
mod witness;

use saddle_ir::{Goal, Side};

use crate::bound::Bound;
use crate::context::Context;
use crate::pipeline::{Analysed, TRUTH, refuse_certain_violation};
use crate::rules::Steps;
use formula::Written;
use monitor::Monitor;
use points::Points;
use product::Product;
use saddle_input::{Options, Source};
use saddle_translators::ltl::Logic;
use saddle_translators::{Error, Translation};
use witness::{TemporalExplainer, TemporalGoal};

pub fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    let written = Written::find(source, options)?;
    let mut specification = written.parse()?;
    let context = Context::new(atoms::read(source, options, &written, &specification)?, options)?;
    let monitor = match specification.logic {
        Logic::Ltl => Monitor::of_ltl(&mut specification, context.rules.steps == Some(Steps::AtCalls))?,
        Logic::Ctl => Monitor::of_ctl(&mut specification),
    };

    let analysed = Analysed::of(&context)?;

    let mut goals = Vec::new();
    let mut explained = Vec::new();
    let mut has_bits = false;
    for bound in [Bound::Over, Bound::Bitwise, Bound::Under] {
        // A smaller program has fewer runs for `E`, but also fewer for an `A` inside it. So CTL keeps the larger one,
        // and has `E` win against every value that is not followed.
        let sides: &[Side] = match (bound, specification.logic) {
            (Bound::Bitwise, _) if !has_bits => continue,
            (Bound::Under, Logic::Ctl) => continue,
            (Bound::Under, Logic::Ltl) => &[Side::Dual],
            (_, Logic::Ltl) => &[Side::Primal],
            (_, Logic::Ctl) => &[Side::Primal, Side::Dual],
        };
        let (points, gaps) = Points::of(analysed.graph(&context, bound), &context.rules, &specification, bound)?;
        if bound == Bound::Over {
            refuse_certain_violation(points.all.values().map(|point| &point.segment))?;
        }
        let is_exact = !gaps.any && bound != Bound::Under;
        let points = std::sync::Arc::new(points);
        for side in if is_exact { &[Side::Primal] } else { sides } {
            let (problem, product) = Product::of(points.clone(), &monitor, *side);
            goals.push(Goal { problem, only: (!is_exact).then_some(*side) });
            explained.push(TemporalGoal::new(product, bound));
        }
        if is_exact {
            break;
        }
        has_bits = gaps.bits;
    }

    let hint = crate::witness::obstacle::hint(&goals[0].problem);
    let explainer = TemporalExplainer { context, specification, monitor, goals: explained, hint };
    Ok(Translation { goals, words: TRUTH, explainer: Box::new(explainer) })
}
