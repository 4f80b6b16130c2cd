//! Runs work in a forked process, so that limits hold whatever Z3 or an engine does.
//!
//! The worker sends messages as lines of JSON over a pipe. The calling process must have one thread and must not
//! have used Z3, since only the calling thread survives a fork.

mod pool;
mod shortage;
mod signals;
mod worker;

use std::io;
use std::sync::atomic::AtomicUsize;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use pool::{Event, Pool};
pub use shortage::Shortage;
pub use signals::blame;
pub use worker::Outbox;
pub(crate) use worker::{is_worker, resident_bytes};

/// How often memory is measured, and the watcher called, when no message comes.
pub(crate) const TICK: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub deadline: Instant,
    pub memory_bytes: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The work returned, or the watcher had seen enough.
    Finished,
    Timeout,
    /// The worker passed its limit on memory, or met a [`Shortage`].
    OutOfMemory,
    /// The worker died, perhaps inside the named engine.
    Crashed {
        engine: Option<&'static str>,
    },
    /// This process got the signal with this number.
    Interrupted(i32),
}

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

/// A number that this process shares with the workers that it starts from now on.
pub fn shared_counter() -> io::Result<&'static AtomicUsize> {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANONYMOUS);
    // SAFETY: a new page is aligned and holds zeros, and it is never unmapped.
    unsafe {
        match libc::mmap(std::ptr::null_mut(), size_of::<AtomicUsize>(), access, kind, -1, 0) {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            page => Ok(&*page.cast()),
        }
    }
}
