//! The preprocessing that every engine shares. Each change is an equivalence, so the same certificate steps serve
//! the problem and its dual.

mod inline;
mod records;
mod slice;

pub use records::{Records, leaves};
use saddle_ir::Problem;
use saddle_ir::certificate::Step;

/// A second pass sees the parameters and calls that the first made unnecessary. A third rarely finds more.
const PASSES: usize = 2;

/// A smaller problem that is equivalent to the given one, with the steps that lead to it.
pub fn reduce(problem: &Problem) -> (Problem, Vec<Step>) {
    let (mut problem, mut steps) = (problem.clone(), Vec::new());
    apply(Step::Simplify, &mut problem, &mut steps);
    for _ in 0..PASSES {
        let before = steps.len();
        let kept = slice::needed_parameters(&problem);
        if !kept.is_empty() {
            apply(Step::Slice(kept), &mut problem, &mut steps);
        }
        let calls = inline::inline(&mut problem);
        if !calls.is_empty() {
            steps.push(Step::Unfold(calls));
        }
        if steps.len() == before {
            break;
        }
        apply(Step::Simplify, &mut problem, &mut steps);
    }
    (problem, steps)
}

fn apply(step: Step, problem: &mut Problem, steps: &mut Vec<Step>) {
    step.apply(problem).expect("preprocessing takes only legal steps");
    steps.push(step);
}
