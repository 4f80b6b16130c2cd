//! Runs work in a forked process, so that limits hold whatever Z3 or an engine does.
//!
//! The worker sends messages as lines of JSON over a pipe. The calling process must have one thread and must not
//! have used Z3, since only the calling thread survives a fork.

mod signals;
mod worker;

use std::io::{self, PipeReader, Read};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use signals::blame;
pub use worker::Outbox;

/// How often memory is measured, and the watcher called, when no message comes.
const TICK: Duration = Duration::from_millis(25);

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
    let (mut reader, writer) = io::pipe()?;
    let interrupts = signals::Interrupts::catch();
    let child = worker::spawn(writer, work)?;
    let mut pending = Vec::new();
    let ending = 'watching: loop {
        let left = limits.deadline.saturating_duration_since(Instant::now());
        if let Some(signal) = interrupts.received() {
            break Some(Ending::Interrupted(signal));
        } else if left.is_zero() {
            break Some(Ending::Timeout);
        } else if limits.memory_bytes.is_some_and(|limit| child.resident_bytes() > limit) {
            break Some(Ending::OutOfMemory);
        }
        let known = pending.len();
        if !read_some(&mut reader, &mut pending, left.min(TICK))? {
            break interrupts.received().map(Ending::Interrupted);
        }
        let complete = pending[known..].iter().rposition(|byte| *byte == b'\n').map_or(0, |end| known + end + 1);
        let lines: Vec<u8> = pending.drain(..complete).collect();
        let messages = lines.split(|byte| *byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok());
        for message in messages.map(Some).chain([None]) {
            if !watch(message) {
                break 'watching Some(Ending::Finished);
            }
        }
    };
    Ok(ending.unwrap_or_else(|| child.wait()))
}

/// Appends what arrives within `patience`. Returns false at the end of the stream.
fn read_some(reader: &mut PipeReader, buffer: &mut Vec<u8>, patience: Duration) -> io::Result<bool> {
    let mut poll = libc::pollfd { fd: reader.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: one valid record is passed.
    if unsafe { libc::poll(&mut poll, 1, patience.as_millis() as i32 + 1) } <= 0 {
        return Ok(true);
    }
    let mut chunk = [0; 1 << 16];
    match reader.read(&mut chunk) {
        Ok(count) => {
            buffer.extend(&chunk[..count]);
            Ok(count > 0)
        }
        Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(true),
        Err(error) => Err(error),
    }
}
