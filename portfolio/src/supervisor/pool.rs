//! Supervises several worker processes at once: passes on their messages, and kills each at its limits.

use std::io::{self, PipeReader, Read};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::de::DeserializeOwned;

use super::limits::{Ending, Limits, TICK};
use super::signals::Interrupts;
use super::worker::{self, Child, Outbox};

/// The running workers, which the caller tells apart by keys of type `K`. Dropping the pool kills them.
pub struct Pool<K> {
    members: Vec<Member<K>>,
    interrupts: Interrupts,
}

struct Member<K> {
    key: K,
    limits: Limits,
    child: Child,
    reader: PipeReader,
    /// The start of a message whose line has not ended yet.
    pending: Vec<u8>,
}

pub enum Event<K, M> {
    Message(K, M),
    /// The worker is gone. After an interrupt, all of them end.
    Ended(K, Ending),
}

impl<K: Copy + PartialEq> Default for Pool<K> {
    fn default() -> Self {
        Pool { members: Vec::new(), interrupts: Interrupts::catch() }
    }
}

impl<K: Copy + PartialEq> Pool<K> {
    pub fn running(&self) -> usize {
        self.members.len()
    }

    /// Forks a worker, whose events carry `key`.
    pub fn start<M>(&mut self, key: K, limits: Limits, work: impl FnOnce(&Outbox<M>) + Send) -> io::Result<()> {
        let (reader, writer) = io::pipe()?;
        let child = worker::spawn(writer, work)?;
        self.members.push(Member { key, limits, child, reader, pending: Vec::new() });
        Ok(())
    }

    pub fn set_deadline(&mut self, key: K, deadline: Instant) {
        for member in &mut self.members {
            if member.key == key {
                member.limits.deadline = deadline;
            }
        }
    }

    /// Waits for at most a tick, and returns the messages that have come and the workers that have ended.
    pub fn events<M: DeserializeOwned>(&mut self) -> io::Result<Vec<Event<K, M>>> {
        let mut events = Vec::new();
        // Going backwards keeps the positions valid when a member is removed.
        for (position, is_readable) in self.wait_for_input().into_iter().enumerate().rev() {
            let member = &mut self.members[position];
            let key = member.key;
            let is_open = !is_readable || member.read(|message| events.push(Event::Message(key, message)))?;

            // A worker that has closed its pipe ends by itself. Any other is killed when its `Child` is dropped.
            let forced_ending = match self.interrupts.received() {
                Some(signal) => Some(Ending::Interrupted(signal)),
                None if !is_open => None,
                None if member.limits.deadline <= Instant::now() => Some(Ending::Timeout),
                None if member.limits.memory_bytes.is_some_and(|limit| member.child.resident_bytes() > limit) => {
                    Some(Ending::OutOfMemory)
                }
                None => continue,
            };
            let child = self.members.remove(position).child;
            events.push(Event::Ended(key, forced_ending.unwrap_or_else(|| child.wait())));
        }
        Ok(events)
    }

    /// Waits until a pipe can be read, a deadline passes or a tick is over. Says of each member whether its pipe can.
    fn wait_for_input(&self) -> Vec<bool> {
        let mut wait = TICK;
        for member in &self.members {
            wait = wait.min(member.limits.deadline.saturating_duration_since(Instant::now()));
        }
        // Rounding up makes sure that the deadline has passed afterwards.
        let wait = Duration::from_millis(wait.as_millis() as u64 + 1);
        let timeout = Timespec::try_from(wait).expect("a tick is short");

        let mut pipes: Vec<_> = self.members.iter().map(|member| PollFd::new(&member.reader, PollFlags::IN)).collect();
        // If a signal interrupts the wait, no pipe is marked, and the caller finds the signal.
        let _ = poll(&mut pipes, Some(&timeout));
        pipes.iter().map(|pipe| !pipe.revents().is_empty()).collect()
    }
}

impl<K> Member<K> {
    /// Passes on the messages that have arrived whole. Returns false at the end of the stream.
    fn read<M: DeserializeOwned>(&mut self, mut receive: impl FnMut(M)) -> io::Result<bool> {
        let mut chunk = [0; 1 << 16];
        let count = match self.reader.read(&mut chunk) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
            result => result?,
        };
        let earlier_bytes = self.pending.len();
        self.pending.extend(&chunk[..count]);
        let complete_bytes =
            chunk[..count].iter().rposition(|byte| *byte == b'\n').map_or(0, |end| earlier_bytes + end + 1);
        let lines: Vec<u8> = self.pending.drain(..complete_bytes).collect();
        for line in lines.split(|byte| *byte == b'\n') {
            if let Ok(message) = serde_json::from_slice(line) {
                receive(message);
            }
        }
        Ok(count > 0)
    }
}
