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
use arena::GameArena;
use candidate::SideCandidate;
use lassos::{Lassos, Role};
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
const FIRST_CHECK_TIME: Duration = Duration::from_millis(150);

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let arena = GameArena::new(task.problem, task.budget)?;
    let players = [Side::Primal, Side::Dual].map(|side| PlayerState {
        candidate: SideCandidate::new(&arena, side),
        lost_play: None,
        timeouts: 0,
        stalled: false,
        spent: Duration::ZERO,
    });
    let seed = (task.seed as u32).wrapping_add(task.round);
    let mut game = MuStratGame { arena, players, solver: Solver::new(task.budget), budget: task.budget, seed };
    primal_dual(&mut game, task.budget)
}

struct PlayerState {
    candidate: SideCandidate,
    /// The play that beats the candidate as it is now. `None` asks for a check.
    lost_play: Option<Play>,
    /// How many checks have ended without an answer.
    timeouts: u32,
    /// Whether the last check ended without an answer.
    stalled: bool,
    /// The time that this side's checks have taken.
    spent: Duration,
}

struct MuStratGame<'a> {
    arena: GameArena,
    /// Indexed by side.
    players: [PlayerState; 2],
    solver: Solver,
    budget: &'a Budget,
    seed: u32,
}

impl MuStratGame<'_> {
    /// The witness check of one side. The counter is `None` when nothing new is known against the candidate.
    fn check(&mut self, side: Side) -> Result<Check<Certificate, Option<Play>>, Stop> {
        if self.both_have_lost() {
            self.learn_literally()?;
        }
        let (player, opponent) = (&self.players[side as usize], &self.players[side.opposite() as usize]);
        // A side whose checks run out of time waits until the other has had as much.
        let should_wait = player.stalled && opponent.lost_play.is_none() && player.spent > opponent.spent;
        if player.lost_play.is_some() || should_wait {
            return Ok(Check::Counter(None));
        }

        let (started, player) = (Stopwatch::start(self.budget), &mut self.players[side as usize]);
        let mut reduction = Reduction::new(&self.arena, &player.candidate, &mut self.solver);
        let time = FIRST_CHECK_TIME.mul_f64(1.6f64.powi(player.timeouts.min(30) as i32));
        let counter = match reduction.solve(player.timeouts, self.seed, &self.budget.slice(time)) {
            Ok(Verdict::Wins(regions)) => return Ok(Check::Witness(Certificate::of_regions(side, regions))),
            Ok(Verdict::Loses(derivation)) => Some(Play::new(&mut reduction, &derivation)?),
            Err(Stop::GaveUp(reason)) if player.stalled => return Err(Stop::GaveUp(reason)),
            Err(_) => None,
        };

        player.stalled = counter.is_none();
        player.timeouts += u32::from(player.stalled);
        if let Some(play) = &counter {
            // With new ranks the candidate may no longer lose this play, so it needs another check.
            let has_new_ranks =
                Lassos::new(&self.arena, play, Role::Loser, &mut self.solver).improve(&mut player.candidate)?;
            player.lost_play = if has_new_ranks { None } else { Some(play.clone()) };
        }
        player.spent += started.elapsed();
        Ok(Check::Counter(counter))
    }

    fn both_have_lost(&self) -> bool {
        self.players.iter().all(|player| player.lost_play.is_some())
    }

    /// Joins what a play has shown to the candidate of the side that won it.
    fn update(&mut self, side: Side, play: Option<Play>) {
        let Some(play) = play else { return };
        let player = &mut self.players[side as usize];
        let has_new_choices = player.candidate.join(&play.choices);
        // An error is not passed on: the driver notices a spent budget, and ranks that are not found now can be found
        // later.
        let has_new_ranks =
            Lassos::new(&self.arena, &play, Role::Winner, &mut self.solver).improve(&mut player.candidate);
        if has_new_choices || has_new_ranks != Ok(false) {
            player.lost_play = None;
        }
    }

    /// Where generalisation has left both candidates as they were, takes the plays literally: their values as terms,
    /// and any rank that tells two visits apart. These beat the other candidate, as the paper requires.
    fn learn_literally(&mut self) -> Result<(), Stop> {
        // Each side has won the play that the other has lost.
        let lost_plays = self.players.each_ref().map(|player| player.lost_play.clone());
        for (player, won) in self.players.iter_mut().zip(lost_plays.iter().rev().flatten()) {
            let has_new_ranks =
                Lassos::new(&self.arena, won, Role::StuckWinner, &mut self.solver).improve(&mut player.candidate)?;
            if has_new_ranks || player.candidate.join(&won.values) {
                player.lost_play = None;
            }
        }
        if self.both_have_lost() { Err(Stop::gave_up("neither candidate can be improved")) } else { Ok(()) }
    }
}

impl Lagrangian for MuStratGame<'_> {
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
