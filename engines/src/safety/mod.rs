//! Engines for problems of [`Shape::Safety`], which they all see as Horn clauses.

mod answer;
pub mod bmc;
pub mod cegar;
mod clauses;
pub mod control;
mod direction;
pub mod guess;
pub mod houdini;
pub mod ice;
pub mod induction;
pub mod integers;
pub mod polynomial;
mod samples;
pub mod spacer;
mod subjects;
mod teacher;
pub mod unfolding;
mod vocabulary;
pub mod watch;

use saddle_ir::Problem;

pub use clauses::Clauses;

use crate::Shape;

/// Whether a problem has [`Clauses`]. Preprocessing may have left them without relations.
pub fn is_safety(problem: &Problem) -> bool {
    matches!(Shape::of(problem), Shape::Safety | Shape::Formula) && !Shape::has_exists(problem)
}

fn is_linear_safety(problem: &Problem) -> bool {
    is_safety(problem) && !Shape::has_choice(problem, |_| true)
}
