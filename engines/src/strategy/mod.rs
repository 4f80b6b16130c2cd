//! Strategy improvement for quantified linear arithmetic (paper, 6.2; Farzan and Kincaid, IJCAI 2016).
//!
//! Dual candidates are Prover's skeletons and primal candidates are Refuter's. Both accumulate, except that a
//! player whose only move opens the game forgets it. Unlike the paper, the formula is not prenexed, a skeleton
//! starts with no choice at all, and each side keeps one incremental solver.

mod counter;
pub mod native;
mod plan;
mod player;
pub mod recursive;

use std::fmt::Display;
use std::time::Duration;

use saddle_ir::certificate::{Certificate, QUERY_KEY};
use saddle_ir::{Side, Skeleton, Term};
use saddle_smt::{Budget, Stop};

use crate::driver::{Check, Lagrangian, primal_dual_at};
use crate::{Engine, Shape};
use plan::Plan;
use player::Player;

const FIRST_TURN: Duration = Duration::from_millis(200);

pub const ENGINE: Engine = Engine {
    name: "strategy",
    about: "strategy improvement for quantified linear arithmetic (paper, 6.2)",
    accepts: |problem| Shape::of(problem) == Shape::Formula,
    two_sided: true,
    solve: |task| play(task.problem.query, task.budget, log::Level::Info).map(certificate),
};

fn certificate((side, skeleton): (Side, Skeleton)) -> Certificate {
    let mut certificate = Certificate::new(side, Vec::new());
    certificate.skeletons.insert(QUERY_KEY.into(), skeleton);
    certificate
}

/// A winning skeleton, if the formula holds for all values of its free variables. This engine and [`recursive`]
/// take turns, since each is far quicker on some formulas.
pub fn skeleton(formula: Term, budget: &Budget) -> Result<Option<Skeleton>, Stop> {
    let (sentence, mut turn) = (Term::forall(formula.free_variables(), formula), FIRST_TURN);
    loop {
        let first = play(sentence, &budget.slice(turn), log::Level::Trace);
        match first.clone().or_else(|_| recursive::play(sentence, &budget.slice(turn))) {
            Err(stop) if stop == Stop::Timeout || first == Err(Stop::Timeout) => budget.check()?,
            outcome => return outcome.map(|(side, skeleton)| (side == Side::Primal).then_some(skeleton)),
        }
        turn *= 4;
    }
}

/// The side of a sentence that is valid, with its winning skeleton.
fn play(sentence: Term, budget: &Budget, level: log::Level) -> Result<(Side, Skeleton), Stop> {
    let mut game = Game { prover: Player::new(sentence, budget), refuter: Player::new(!sentence, budget) };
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
