//! The solving engines, with the preprocessing and the subroutines that they share. Nothing here is trusted:
//! an engine's answer is a certificate, which the checker may reject.

mod common;
mod engine;
mod others;
mod paper;
pub mod preprocess;
mod shape;

pub use common::horn::{Clauses, is_safety};
pub use common::projection::select_terms;
pub use common::{regions, transitions};
pub use engine::{Engine, Lemmas, Task};
pub use others::formulas::skeleton;
pub use others::synthesis;
use others::{fixpoint, formulas, safety, termination};
pub use shape::Shape;

/// Every engine, by the name that `--engine` and schedules use.
pub static ENGINES: &[Engine] = &[
    // Formulas without recursion.
    paper::strategy::ENGINE,
    formulas::recursive::ENGINE,
    formulas::recursive::HASTY,
    formulas::native::ENGINE,
    formulas::instances::ENGINE,
    // Safety.
    paper::cegar::ENGINE,
    paper::cegar::cartesian::ENGINE,
    paper::ice::ENGINE,
    paper::houdini::ENGINE,
    safety::guess::ENGINE,
    safety::guess::CASES,
    safety::bmc::ENGINE,
    safety::bmc::WALKS,
    safety::unfolding::ENGINE,
    safety::values::ENGINE,
    safety::induction::ENGINE,
    safety::spacer::ENGINE,
    safety::spacer::BACKWARD,
    safety::spacer::QUANTIFIED,
    safety::spacer::GUIDED,
    safety::control::ENGINE,
    safety::polynomial::ENGINE,
    safety::watch::ENGINE,
    safety::watch::GUESSES,
    safety::integers::ENGINE,
    safety::measures::ENGINE,
    safety::resolution::ENGINE,
    // Termination.
    termination::ranking::ENGINE,
    paper::t_cegar::ENGINE,
    paper::t_ice::ENGINE,
    termination::lasso::ENGINE,
    termination::recurrence::ENGINE,
    termination::states::RANKING,
    termination::states::LASSO,
    termination::cells::ENGINE,
    termination::repeat::ENGINE,
    // Any problem.
    fixpoint::ENGINE,
    fixpoint::ON_GAMES,
    fixpoint::intervals::ENGINE,
    paper::mustrat::ENGINE,
    // Synthesis within grammars.
    synthesis::ENUMERATE,
    synthesis::UNIFY,
    synthesis::SKETCH,
];
