//! Restarts for the games of skeletons. Early choices decide how large the skeletons grow, so a fresh start with
//! other models often ends sooner.

use std::time::Duration;

use saddle_ir::certificate::{Certificate, QUERY_KEY};
use saddle_ir::{Side, Skeleton};
use saddle_smt::{Budget, Stop};

use crate::Task;

/// Gives `play` a time and a seed until it ends in time. The times follow the sequence of Luby, Sinclair and
/// Zuckerman (1993).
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
        (run, length) = if length == 1 << run.trailing_zeros() { (run + 1, 1) } else { (run, 2 * length) };
        seed = seed.wrapping_add(1);
    }
}

/// The certificate of the side that wins a task's query.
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
