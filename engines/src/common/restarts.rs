//! Restarts with growing time limits, for the engines that decide a quantified formula by building strategy skeletons.
//! Early choices decide how large the skeletons grow, so a fresh start with another seed often ends sooner.

use std::time::Duration;

use saddle_ir::certificate::{Certificate, QUERY_KEY};
use saddle_ir::{Side, Skeleton};
use saddle_smt::{Budget, Stop};

use crate::Task;

/// Calls `play` with a time limit and a new seed until it ends in time. The limits are `shortest` times the sequence
/// 1, 1, 2, 1, 1, 2, 4, 1, ... of Luby, Sinclair and Zuckerman (1993).
pub fn with_restarts<T>(
    budget: &Budget,
    shortest: Duration,
    mut seed: u32,
    play: impl Fn(Duration, u32) -> Result<T, Stop>,
) -> Result<T, Stop> {
    let (mut run, mut length) = (1u32, 1u32);
    loop {
        match play(shortest * length, seed) {
            Err(Stop::Timeout) => budget.check()?,
            outcome => return outcome,
        }
        // This is Knuth's "reluctant doubling": the length doubles up to the lowest set bit of `run`.
        (run, length) = if length == 1 << run.trailing_zeros() { (run + 1, 1) } else { (run, 2 * length) };
        seed = seed.wrapping_add(1);
    }
}

/// Decides a task's query by `play` with restarts, and returns the winning side's skeleton as a certificate.
pub fn decide(
    task: &Task,
    shortest: Duration,
    play: impl Fn(&Budget, u32) -> Result<(Side, Skeleton), Stop>,
) -> Result<Certificate, Stop> {
    let seed = (task.seed as u32).wrapping_add(task.round << 16);
    let (side, skeleton) =
        with_restarts(task.budget, shortest, seed, |time, seed| play(&task.budget.slice(time), seed))?;
    let mut certificate = Certificate::new(side, Vec::new());
    certificate.skeletons.insert(QUERY_KEY.into(), skeleton);
    Ok(certificate)
}
