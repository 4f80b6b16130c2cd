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

pub trait Lagrangian {
    /// The engine's name, for the log of rounds.
    const NAME: &'static str;
    /// A member of `X`: the paper's `delta`.
    type Primal;
    /// A member of `Y`: the paper's `gamma`.
    type Dual;
    /// What a witness of either side amounts to.
    type Witness;

    /// Whether `inf_x L(x, beta) >= 0`.
    fn check_dual(&mut self) -> Result<Check<Self::Witness, Self::Primal>, Stop>;
    /// `alpha <- delta`, or the join of the two.
    fn update_primal(&mut self, delta: Self::Primal);
    /// Whether `sup_y L(alpha, y) <= 0`.
    fn check_primal(&mut self) -> Result<Check<Self::Witness, Self::Dual>, Stop>;
    /// `beta <- gamma`, or the join of the two.
    fn update_dual(&mut self, gamma: Self::Dual);

    fn alpha(&self) -> impl Display;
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
