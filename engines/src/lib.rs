//! The solving engines, with the preprocessing and the subroutines that they share. Nothing here is trusted:
//! an engine's answer is a certificate, which the checker may reject.

pub mod driver;
mod engine;
pub mod fixpoint;
pub mod mustrat;
pub mod nontermination;
pub mod preprocess;
pub mod projection;
pub mod regions;
pub mod safety;
mod shape;
pub mod strategy;
pub mod synthesis;
pub mod termination;
pub mod transitions;

pub use engine::{Engine, Lemmas, Task};
pub use shape::Shape;

/// Every engine, by the name that `--engine` and schedules use.
pub static ENGINES: &[Engine] = &[
    // Formulas without recursion.
    strategy::ENGINE,
    strategy::recursive::ENGINE,
    strategy::native::ENGINE,
    strategy::instances::ENGINE,
    // Safety.
    safety::cegar::ENGINE,
    safety::cegar::cartesian::ENGINE,
    safety::ice::ENGINE,
    safety::houdini::ENGINE,
    safety::guess::ENGINE,
    safety::guess::CASES,
    safety::bmc::ENGINE,
    safety::unfolding::ENGINE,
    safety::induction::ENGINE,
    safety::spacer::ENGINE,
    safety::spacer::BACKWARD,
    safety::spacer::QUANTIFIED,
    safety::spacer::GUIDED,
    safety::control::ENGINE,
    safety::polynomial::ENGINE,
    safety::watch::ENGINE,
    safety::integers::ENGINE,
    // Termination.
    termination::ranking::ENGINE,
    termination::t_cegar::ENGINE,
    termination::t_ice::ENGINE,
    nontermination::lasso::ENGINE,
    nontermination::recurrence::ENGINE,
    // Any problem.
    fixpoint::ENGINE,
    fixpoint::ON_GAMES,
    fixpoint::intervals::ENGINE,
    mustrat::ENGINE,
    // Synthesis within grammars.
    synthesis::ENUMERATE,
    synthesis::UNIFY,
    synthesis::SKETCH,
];
