//! Strategy improvement for quantified linear arithmetic (paper, 6.2; Farzan and Kincaid, IJCAI 2016).
//!
//! Dual candidates are Prover's skeletons and primal candidates are Refuter's. Both accumulate, except that a
//! player whose only move opens the game forgets it. Unlike the paper, the formula is not prenexed, a skeleton
//! starts with no choice at all, each side keeps one incremental solver, and the game restarts.

mod counter;
mod plan;
mod player;
mod scope;

use std::fmt::Display;
use std::time::Duration;

use saddle_ir::theory::Theories;
use saddle_ir::{Side, Skeleton, Term};
use saddle_smt::{Budget, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual_at};
use crate::common::restarts;
use crate::{Engine, Shape};
use plan::Plan;
use player::Player;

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
    let mut game = Game { prover: Player::new(sentence, budget, seed), refuter: Player::new(!sentence, budget, seed) };
    primal_dual_at(level, &mut game, budget)
}

struct Game {
    prover: Player,
    refuter: Player,
}

fn check(player: &mut Player, side: Side) -> Result<Check<(Side, Skeleton), Plan>, Stop> {
    Ok(player.counter()?.map_or_else(|| Check::Witness((side, player.plan().skeleton())), Check::Counter))
}

impl Lagrangian for Game {
    const NAME: &'static str = "strategy";
    type Primal = Plan;
    type Dual = Plan;
    type Witness = (Side, Skeleton);

    fn check_dual(&mut self) -> Result<Check<Self::Witness, Plan>, Stop> {
        check(&mut self.prover, Side::Primal)
    }

    fn update_primal(&mut self, delta: Plan) {
        self.refuter.learn(delta, self.refuter.only_opens());
    }

    fn check_primal(&mut self) -> Result<Check<Self::Witness, Plan>, Stop> {
        check(&mut self.refuter, Side::Dual)
    }

    fn update_dual(&mut self, gamma: Plan) {
        self.prover.learn(gamma, self.prover.only_opens() && !self.refuter.only_opens());
    }

    fn alpha(&self) -> impl Display {
        self.refuter.plan()
    }

    fn beta(&self) -> impl Display {
        self.prover.plan()
    }
}
