//! The limits of a worker process, and the ways in which it can end.

use std::time::{Duration, Instant};

/// How often memory and time are looked at when nothing else happens.
pub const TICK: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub deadline: Instant,
    /// The most resident memory that the worker may have.
    pub memory_bytes: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The work returned, or the watcher had seen enough.
    Finished,
    Timeout,
    /// The worker passed its limit on memory, or the system refused it memory, stack or a thread.
    OutOfMemory,
    /// The worker died, perhaps inside the named engine.
    Crashed {
        engine: Option<&'static str>,
    },
    /// This process got the signal with this number.
    Interrupted(i32),
}
