//! Engines that prove termination: problems with `mu` and `forall` only.

mod argument;
pub mod farkas;
mod phases;
pub mod ranking;
mod rounds;
pub mod t_cegar;
pub mod t_ice;
mod template;

use saddle_ir::Problem;

use crate::Shape;

pub(crate) fn accepts(problem: &Problem) -> bool {
    match Shape::of(problem) {
        Shape::Termination => true,
        Shape::Safety => problem.recursive().is_empty(),
        _ => false,
    }
}
