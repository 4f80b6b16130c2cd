//! MuStrat: the primal-dual procedure for full fixpoint logic (paper, 7.2).
//!
//! A dual candidate is Prover's skeleton with ranking functions for the `mu` predicates, and a primal candidate is
//! Refuter's, with ranking functions for the `nu` predicates. Both accumulate. A candidate is checked as Horn
//! clauses, and Spacer's derivation against it gives the other side its next choices and ranks.
//!
//! It departs from the paper in four ways. A deterministic [`monitor`] stands for the set of visited states. A side
//! also learns ranks from the lassos on which its own monitor fails. Cheap invariants strengthen every check. And
//! a check has a time limit, since one side's counterexample can be far longer than the other side's proof.

mod arena;
mod candidate;
mod lassos;
mod monitor;
mod play;
mod reduction;

use std::fmt::Display;
use std::time::Duration;

use saddle_ir::Side;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::turns::Stopwatch;
use saddle_smt::{Budget, Solver, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::{Engine, Task};
use arena::Arena;
use candidate::Candidate;
use lassos::{Lassos, Teacher};
use play::Play;
use reduction::{Reduction, Verdict};

pub const ENGINE: Engine = Engine {
    name: "mustrat",
    about: "skeletons and ranking functions for both players, checked by Spacer (paper, 7.2)",
    accepts: |_| true,
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

/// The time for a side's first check. It grows whenever it is used up.
const FIRST_TURN: Duration = Duration::from_millis(150);

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let arena = Arena::new(task.problem, task.budget)?;
    let players = [Side::Primal, Side::Dual].map(|side| Player {
        candidate: Candidate::new(&arena, side),
        defeat: None,
        timeouts: 0,
        stalled: false,
        spent: Duration::ZERO,
    });
    let seed = (task.seed as u32).wrapping_add(task.round);
    primal_dual(&mut Game { arena, players, solver: Solver::new(task.budget), budget: task.budget, seed }, task.budget)
}

struct Player {
    candidate: Candidate,
    /// The play that beats the candidate as it is now. `None` asks for a check.
    defeat: Option<Play>,
    timeouts: u32,
    /// Whether the last check ended without an answer.
    stalled: bool,
    spent: Duration,
}

struct Game<'a> {
    arena: Arena,
    /// Indexed by side.
    players: [Player; 2],
    solver: Solver,
    budget: &'a Budget,
    seed: u32,
}

impl Game<'_> {
    /// The counter is `None` when nothing new is known against the candidate.
    fn check(&mut self, side: Side) -> Result<Check<Certificate, Option<Play>>, Stop> {
        if self.players.iter().all(|player| player.defeat.is_some()) {
            self.escalate()?;
        }
        let (player, opponent) = (&self.players[side as usize], &self.players[side.opposite() as usize]);
        if player.defeat.is_some() || (player.stalled && opponent.defeat.is_none() && player.spent > opponent.spent) {
            return Ok(Check::Counter(None));
        }
        let (started, player) = (Stopwatch::start(self.budget), &mut self.players[side as usize]);
        let mut reduction = Reduction::new(&self.arena, &player.candidate, &mut self.solver);
        let turn = self.budget.slice(FIRST_TURN.mul_f64(1.6f64.powi(player.timeouts.min(30) as i32)));
        let counter = match reduction.solve(player.timeouts, self.seed, &turn) {
            Ok(Verdict::Wins(regions)) => return Ok(Check::Witness(Certificate::of_regions(side, regions))),
            Ok(Verdict::Loses(derivation)) => Some(Play::new(&mut reduction, &derivation)?),
            Err(Stop::GaveUp(reason)) if player.stalled => return Err(Stop::GaveUp(reason)),
            Err(_) => None,
        };
        player.stalled = counter.is_none();
        player.timeouts += u32::from(player.stalled);
        if let Some(play) = &counter {
            let mut lassos = Lassos::new(&self.arena, play, Teacher::Defeat, &mut self.solver);
            player.defeat = (!lassos.teach(&mut player.candidate)?).then(|| play.clone());
        }
        player.spent += started.elapsed();
        Ok(Check::Counter(counter))
    }

    /// Joins what a play has shown to the candidate of the side that won it.
    fn update(&mut self, side: Side, play: Option<Play>) {
        let (Some(play), player) = (play, &mut self.players[side as usize]) else { return };
        let chose = player.candidate.join(&play.choices);
        // The driver notices a spent budget, and ranks that are not found now can be found later.
        let ranked = Lassos::new(&self.arena, &play, Teacher::Victory, &mut self.solver).teach(&mut player.candidate);
        if chose || ranked != Ok(false) {
            player.defeat = None;
        }
    }

    /// Where generalisation has left both candidates as they were, takes the plays literally: their values as terms,
    /// and any rank that tells two visits apart. These beat the other candidate, as the paper requires.
    fn escalate(&mut self) -> Result<(), Stop> {
        let plays = self.players.each_ref().map(|player| player.defeat.clone());
        for (player, won) in self.players.iter_mut().zip(plays.iter().rev().flatten()) {
            let ranked =
                Lassos::new(&self.arena, won, Teacher::LastResort, &mut self.solver).teach(&mut player.candidate)?;
            if ranked || player.candidate.join(&won.values) {
                player.defeat = None;
            }
        }
        let stuck = self.players.iter().all(|player| player.defeat.is_some());
        if stuck { Err(Stop::gave_up("neither candidate can be improved")) } else { Ok(()) }
    }
}

impl Lagrangian for Game<'_> {
    const NAME: &'static str = "mustrat";
    type Primal = Option<Play>;
    type Dual = Option<Play>;
    type Witness = Certificate;

    fn check_dual(&mut self) -> Result<Check<Certificate, Option<Play>>, Stop> {
        self.check(Side::Primal)
    }

    fn update_primal(&mut self, delta: Option<Play>) {
        self.update(Side::Dual, delta);
    }

    fn check_primal(&mut self) -> Result<Check<Certificate, Option<Play>>, Stop> {
        self.check(Side::Dual)
    }

    fn update_dual(&mut self, gamma: Option<Play>) {
        self.update(Side::Primal, gamma);
    }

    fn alpha(&self) -> impl Display {
        self.players[Side::Dual as usize].candidate.describe(&self.arena)
    }

    fn beta(&self) -> impl Display {
        self.players[Side::Primal as usize].candidate.describe(&self.arena)
    }
}
