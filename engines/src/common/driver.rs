//! The basic primal-dual procedure (paper, Algorithm 1).
//!
//! An instance holds a primal candidate `alpha` and a dual candidate `beta`. The driver plays them against each
//! other until one is a witness.

use std::fmt::Display;

use saddle_smt::{Budget, Stop};

/// The outcome of a witness check.
pub enum Check<Witness, Counter> {
    /// The candidate beats everything that the other side can play.
    Witness(Witness),
    /// This beats the candidate.
    Counter(Counter),
}

/// An instance of the procedure: a function `L(x, y)` on primal candidates `x` in `X` and dual candidates `y` in `Y`,
/// which is positive when `y` beats `x`. The instance also holds the current candidates.
pub trait Lagrangian {
    /// The engine's name, for the log of rounds.
    const NAME: &'static str;
    /// A member of `X`: the paper's `delta`.
    type Primal;
    /// A member of `Y`: the paper's `gamma`.
    type Dual;
    /// What a witness of either side amounts to.
    type Witness;

    /// The dual witness check: whether `inf_x L(x, beta) >= 0`.
    fn check_dual(&mut self) -> Result<Check<Self::Witness, Self::Primal>, Stop>;
    /// Replaces `alpha` by `delta`, or by the join of the two.
    fn update_primal(&mut self, delta: Self::Primal);
    /// The primal witness check: whether `sup_y L(alpha, y) <= 0`.
    fn check_primal(&mut self) -> Result<Check<Self::Witness, Self::Dual>, Stop>;
    /// Replaces `beta` by `gamma`, or by the join of the two.
    fn update_dual(&mut self, gamma: Self::Dual);

    /// The primal candidate, for the log.
    fn alpha(&self) -> impl Display;
    /// The dual candidate, for the log.
    fn beta(&self) -> impl Display;
}

/// Runs the procedure, and logs each round's candidates at `level`.
pub fn primal_dual_at<L: Lagrangian>(level: log::Level, game: &mut L, budget: &Budget) -> Result<L::Witness, Stop> {
    let mut round = 0;
    loop {
        round += 1;
        budget.check()?;
        log::log!(level, "{} round {round}: beta = {}", L::NAME, game.beta());
        match game.check_dual()? {
            Check::Witness(witness) => return Ok(witness),
            Check::Counter(delta) => game.update_primal(delta),
        }
        log::log!(level, "{} round {round}: alpha = {}", L::NAME, game.alpha());
        match game.check_primal()? {
            Check::Witness(witness) => return Ok(witness),
            Check::Counter(gamma) => game.update_dual(gamma),
        }
    }
}

/// Runs the procedure. `-v` shows its rounds.
pub fn primal_dual<L: Lagrangian>(game: &mut L, budget: &Budget) -> Result<L::Witness, Stop> {
    primal_dual_at(log::Level::Info, game, budget)
}
