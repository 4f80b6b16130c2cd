//! Engines for problems of [`Shape::Safety`], which they all see as Horn clauses.

mod answer;
mod clauses;
mod direction;
pub mod spacer;
mod teacher;

use saddle_ir::Problem;

pub use clauses::Clauses;

use crate::Shape;

fn is_safety(problem: &Problem) -> bool {
    Shape::of(problem) == Shape::Safety
}

fn is_linear_safety(problem: &Problem) -> bool {
    is_safety(problem) && !Shape::has_choice(problem, |_| true)
}
