//! Problems of [`Shape::Safety`] as Horn clauses, with the samples and checks that their engines share.

pub mod answer;
pub mod clauses;
mod direction;
pub mod samples;
pub mod subjects;
pub mod teacher;
pub mod vocabulary;

use saddle_ir::Problem;

pub use clauses::Clauses;

use crate::Shape;

/// Whether a problem has [`Clauses`]. Preprocessing may have left them without relations.
pub fn is_safety(problem: &Problem) -> bool {
    matches!(Shape::of(problem), Shape::Safety | Shape::Formula) && !Shape::has_exists(problem)
}

/// Whether a problem has [`Clauses`] with at most one atom in each body.
pub fn is_linear_safety(problem: &Problem) -> bool {
    is_safety(problem) && !Shape::has_choice(problem, |_| true)
}
