//! Strategy improvement for quantified linear arithmetic (paper, 6.2; Farzan and Kincaid, IJCAI 2016).
//!
//! Dual candidates are Prover's skeletons and primal candidates are Refuter's. Both accumulate, except that a
//! player whose only move opens the game forgets it. Unlike the paper, the formula is not prenexed, a skeleton
//! starts with no choice at all, each side keeps one incremental solver, and the game restarts.

mod counter;
pub mod instances;
pub mod native;
mod plan;
mod player;
pub mod recursive;

use std::fmt::Display;
use std::time::Duration;

use saddle_ir::certificate::{Certificate, QUERY_KEY};
use saddle_ir::theory::Theories;
use saddle_ir::{Side, Skeleton, Term};
use saddle_smt::{Budget, Stop};

use crate::driver::{Check, Lagrangian, primal_dual_at};
use crate::{Engine, Shape, Task};
use plan::Plan;
use player::Player;

const FIRST_TURN: Duration = Duration::from_millis(200);
const SHORTEST_RUN: Duration = Duration::from_millis(150);

pub const ENGINE: Engine = Engine {
    name: "strategy",
    about: "strategy improvement for quantified linear arithmetic (paper, 6.2)",
    accepts: |problem| Shape::of(problem) == Shape::Formula,
    theories: Theories::NONE,
    // Who moves first matters as much as the seed.
    two_sided: false,
    solve: |task| {
        with_restarts(task, SHORTEST_RUN, |budget, seed| play(task.problem.query, budget, seed, log::Level::Info))
    },
};

/// Early choices decide how large the skeletons grow, so a fresh start with other models often ends sooner. The turns
/// follow the sequence of Luby, Sinclair and Zuckerman (1993).
fn with_restarts(
    task: &Task,
    shortest: Duration,
    play: impl Fn(&Budget, u32) -> Result<(Side, Skeleton), Stop>,
) -> Result<Certificate, Stop> {
    let (mut run, mut length) = (1u32, 1u32);
    let mut seed = (task.seed as u32).wrapping_add(task.round << 16);
    loop {
        match play(&task.budget.slice(shortest * length), seed) {
            Err(Stop::Timeout) => task.budget.check()?,
            outcome => return outcome.map(certificate),
        }
        (run, length) = if length == 1 << run.trailing_zeros() { (run + 1, 1) } else { (run, 2 * length) };
        seed = seed.wrapping_add(1);
    }
}

fn certificate((side, skeleton): (Side, Skeleton)) -> Certificate {
    let mut certificate = Certificate::new(side, Vec::new());
    certificate.skeletons.insert(QUERY_KEY.into(), skeleton);
    certificate
}

/// A winning skeleton, if the formula holds for all values of its free variables. This engine and [`recursive`]
/// take turns, since each is far quicker on some formulas.
pub fn skeleton(formula: Term, budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    if !formula.theories().is_empty() {
        return instances::skeleton(formula, budget);
    }
    let (sentence, mut turn, mut seed) = (Term::forall(formula.free_variables(), formula), FIRST_TURN, 0);
    loop {
        let first = play(sentence, &budget.slice(turn), seed, log::Level::Trace);
        match first.clone().or_else(|_| recursive::play(sentence, &budget.slice(turn), seed)) {
            Err(stop) if stop == Stop::Timeout || first == Err(Stop::Timeout) => budget.check()?,
            outcome => return outcome.map(|(side, skeleton)| (side == Side::Primal).then_some(skeleton)),
        }
        (turn, seed) = (turn * 4, seed + 1);
    }
}

/// The side of a sentence that is valid, with its winning skeleton.
fn play(sentence: Term, budget: &Budget, seed: u32, level: log::Level) -> Result<(Side, Skeleton), Stop> {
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
