//! Runs work in a forked process, so that limits hold whatever Z3 or an engine does.
//!
//! The worker sends messages as lines of JSON over a pipe. The calling process must have one thread and must not
//! have used Z3, since only the calling thread survives a fork.

mod crash;
mod limits;
mod pool;
mod process;
mod shortage;
mod signals;
mod worker;

use std::io;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use crash::blame;
pub(crate) use limits::TICK;
pub use limits::{Ending, Limits};
pub use pool::{Event, Pool};
pub use process::shared_counter;
pub(crate) use process::{is_worker, resident_bytes};
pub use shortage::Shortage;
pub use worker::Outbox;

/// Runs `work` in a worker. `watch` sees each message, and `None` between them, until it returns false. The worker
/// is gone when this returns.
pub fn supervise<M: Serialize + DeserializeOwned>(
    limits: Limits,
    work: impl FnOnce(&Outbox<M>) + Send,
    mut watch: impl FnMut(Option<M>) -> bool,
) -> io::Result<Ending> {
    let mut pool = Pool::default();
    pool.start((), limits, work)?;
    loop {
        for event in pool.events()? {
            match event {
                Event::Ended((), ending) => return Ok(ending),
                Event::Message((), message) => {
                    if !watch(Some(message)) {
                        return Ok(Ending::Finished);
                    }
                }
            }
        }
        if !watch(None) {
            return Ok(Ending::Finished);
        }
    }
}
