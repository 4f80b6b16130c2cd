//! Strategy improvement for quantified linear arithmetic (paper, 6.2; Farzan and Kincaid, IJCAI 2016).
//!
//! Dual candidates are Prover's skeletons and primal candidates are Refuter's. Both accumulate, except that a
//! player whose only move opens the game forgets it. Unlike the paper, the formula is not prenexed, a skeleton
//! starts with no choice at all, each side keeps one incremental solver, and the game restarts.

mod counter;
mod player;
mod scope;
mod skeleton;

use std::fmt::Display;
use std::time::Duration;

use saddle_ir::theory::Theories;
use saddle_ir::{Side, Skeleton, Term};
use saddle_smt::{Budget, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual_at};
use crate::common::restarts;
use crate::{Engine, Shape};
use player::Player;
use skeleton::CandidateSkeleton;

/// The time of the shortest run between two restarts.
const SHORTEST_RUN: Duration = Duration::from_millis(150);

pub const ENGINE: Engine = Engine {
    name: "strategy",
    about: "strategy improvement for quantified linear arithmetic (paper, 6.2)",
    accepts: |problem| Shape::of(problem) == Shape::Formula,
    theories: Theories::NONE,
    // Who moves first matters as much as the seed.
    two_sided: false,
    solve: |task| {
        restarts::decide(task, SHORTEST_RUN, |budget, seed| play(task.problem.query, budget, seed, log::Level::Info))
    },
};

/// The side of a sentence that is valid, with its winning skeleton.
pub fn play(sentence: Term, budget: &Budget, seed: u32, level: log::Level) -> Result<(Side, Skeleton), Stop> {
    let mut game =
        SkeletonGame { prover: Player::new(sentence, budget, seed), refuter: Player::new(!sentence, budget, seed) };
    primal_dual_at(level, &mut game, budget)
}

struct SkeletonGame {
    prover: Player,
    refuter: Player,
}

fn check(player: &mut Player, side: Side) -> Result<Check<(Side, Skeleton), CandidateSkeleton>, Stop> {
    Ok(match player.counter()? {
        Some(counter) => Check::Counter(counter),
        None => Check::Witness((side, player.skeleton().to_skeleton())),
    })
}

impl Lagrangian for SkeletonGame {
    const NAME: &'static str = "strategy";
    type Primal = CandidateSkeleton;
    type Dual = CandidateSkeleton;
    type Witness = (Side, Skeleton);

    fn check_dual(&mut self) -> Result<Check<Self::Witness, CandidateSkeleton>, Stop> {
        check(&mut self.prover, Side::Primal)
    }

    fn update_primal(&mut self, delta: CandidateSkeleton) {
        if self.refuter.only_opens() {
            self.refuter.forget();
        }
        self.refuter.join(delta);
    }

    fn check_primal(&mut self) -> Result<Check<Self::Witness, CandidateSkeleton>, Stop> {
        check(&mut self.refuter, Side::Dual)
    }

    fn update_dual(&mut self, gamma: CandidateSkeleton) {
        // Progress needs one side to accumulate, so the two never both forget.
        if self.prover.only_opens() && !self.refuter.only_opens() {
            self.prover.forget();
        }
        self.prover.join(gamma);
    }

    fn alpha(&self) -> impl Display {
        self.refuter.skeleton()
    }

    fn beta(&self) -> impl Display {
        self.prover.skeleton()
    }
}
