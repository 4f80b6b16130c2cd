//! The goals of a whole program. Where something is not followed exactly, there are over-approximations and an
//! under-approximation.

use saddle_c_program::HintKind;
use saddle_input::Property;
use saddle_ir::{Goal, Side};
use saddle_translators::{Error, Translation, Words};

use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::Encoding;
use crate::exact;
use crate::graph::memory;
use crate::passes::hints;
use crate::pipeline::{Analysed, encode, refuse_certain_violation};
use crate::witness::explainer::{Explained, Explainer};

pub fn translation(context: Context, words: Words, wants_harness: bool) -> Result<Translation, Error> {
    let (goals, explainer) = explained_goals(context, wants_harness)?;
    Ok(Translation { goals, words, explainer: Box::new(explainer) })
}

pub fn explained_goals(context: Context, wants_harness: bool) -> Result<(Vec<Goal>, Explainer), Error> {
    let analysed = Analysed::of(&context)?;
    let (mut goals, mut explained) = cheap_goals(&context, &analysed)?;
    for (goal, explanation) in exact::goals(&context, &analysed, &goals) {
        goals.push(goal);
        explained.push(explanation);
    }
    for encoding in with_hints(&context, &analysed) {
        goals.push(Goal { problem: encoding.problem.clone(), only: Some(Side::Primal) });
        explained.push(Explained::new(encoding, Bound::Over));
    }
    Ok((goals, Explainer { context, goals: explained, wants_harness }))
}

/// The problems that also claim the source's loop invariants, and then its variants too. Only their proofs count.
fn with_hints(context: &Context, plain: &Analysed) -> Vec<Encoding> {
    let mut choices: Vec<&[HintKind]> = vec![&[HintKind::Invariant]];
    if context.rules.property == Property::Termination {
        choices.push(&[HintKind::Invariant, HintKind::Variant]);
    }
    let mut encodings = Vec::new();
    for kinds in choices {
        let Some(program) = hints::claim(&context.program, &context.reach, kinds) else { continue };
        let hinted = context.with_program(program);
        if let Ok(analysed) = Analysed::under(&hinted, hinted.rules.clone(), Some(plain.overruns.clone())) {
            let (encoding, _) = encode(analysed.graph(&hinted, Bound::Over), &hinted.rules, Bound::Over);
            encodings.push(encoding);
        }
    }
    encodings
}

/// The goals over integer variables alone, with every loop as a predicate. Those that carry a proof come first.
pub fn cheap_goals(context: &Context, analysed: &Analysed) -> Result<(Vec<Goal>, Vec<Explained>), Error> {
    let approximate = |bound| encode(analysed.graph(context, bound), &context.rules, bound);
    let (over, gaps) = approximate(Bound::Over);
    refuse_certain_violation(over.segments.values())?;
    let mut goals = vec![Goal { problem: over.problem.clone(), only: gaps.any.then_some(Side::Primal) }];
    let mut explained = vec![Explained::new(over, Bound::Over)];
    let has_lists =
        context.rules.property == Property::Termination && memory::has_lists(&analysed.graph, &analysed.values);
    for (bound, is_wanted) in [(Bound::Acyclic, has_lists), (Bound::Bitwise, gaps.bits), (Bound::Under, true)] {
        if !is_wanted || goals.iter().any(|goal| goal.only.is_none()) {
            continue;
        }
        let (encoding, gaps) = approximate(bound);
        let only = match bound {
            Bound::Under => Some(Side::Dual),
            _ => (gaps.any || bound == Bound::Acyclic).then_some(Side::Primal),
        };
        if bound == Bound::Bitwise || !encoding.problem.query.is_true() {
            goals.push(Goal { problem: encoding.problem.clone(), only });
            explained.push(Explained::new(encoding, bound));
        }
    }
    Ok((goals, explained))
}
