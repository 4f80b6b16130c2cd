//! The engines that are not the paper's, by the problems that they take.

pub mod fixpoint;
pub mod formulas;
pub mod safety;
pub mod synthesis;
pub mod termination;
