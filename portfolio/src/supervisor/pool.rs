//! Several workers at once, each with its own limits.

use std::io::{self, PipeReader, Read};
use std::os::fd::AsRawFd;
use std::time::Instant;

use serde::de::DeserializeOwned;

use super::signals::Interrupts;
use super::worker::{self, Child, Outbox};
use super::{Ending, Limits, TICK};

/// Dropping it kills its workers.
pub struct Pool<K> {
    members: Vec<Member<K>>,
    interrupts: Interrupts,
}

struct Member<K> {
    key: K,
    limits: Limits,
    child: Child,
    reader: PipeReader,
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
        self.members.iter_mut().filter(|own| own.key == key).for_each(|own| own.limits.deadline = deadline);
    }

    /// What happens within a moment.
    pub fn events<M: DeserializeOwned>(&mut self) -> io::Result<Vec<Event<K, M>>> {
        let poll = |own: &Member<K>| libc::pollfd { fd: own.reader.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        let mut polls: Vec<libc::pollfd> = self.members.iter().map(poll).collect();
        let left = self.members.iter().map(|own| own.limits.deadline.saturating_duration_since(Instant::now()));
        // SAFETY: the records are valid, and as many as is said.
        unsafe { libc::poll(polls.as_mut_ptr(), polls.len() as _, left.fold(TICK, Ord::min).as_millis() as i32 + 1) };
        let mut events = Vec::new();
        for (position, poll) in polls.iter().enumerate().rev() {
            let member = &mut self.members[position];
            let key = member.key;
            let is_open = poll.revents == 0 || member.read(|message| events.push(Event::Message(key, message)))?;
            let ending = match self.interrupts.received() {
                Some(signal) => Some(Ending::Interrupted(signal)),
                None if !is_open => None,
                None if member.limits.deadline <= Instant::now() => Some(Ending::Timeout),
                None if member.limits.memory_bytes.is_some_and(|limit| member.child.resident_bytes() > limit) => {
                    Some(Ending::OutOfMemory)
                }
                None => continue,
            };
            let child = self.members.remove(position).child;
            events.push(Event::Ended(key, ending.unwrap_or_else(|| child.wait())));
        }
        Ok(events)
    }
}

impl<K> Member<K> {
    /// Passes on the messages that have arrived whole. Returns false at the end of the stream.
    fn read<M: DeserializeOwned>(&mut self, receive: impl FnMut(M)) -> io::Result<bool> {
        let mut chunk = [0; 1 << 16];
        let count = match self.reader.read(&mut chunk) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
            result => result?,
        };
        let known = self.pending.len();
        self.pending.extend(&chunk[..count]);
        let complete = chunk[..count].iter().rposition(|byte| *byte == b'\n').map_or(0, |end| known + end + 1);
        let lines: Vec<u8> = self.pending.drain(..complete).collect();
        lines.split(|byte| *byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()).for_each(receive);
        Ok(count > 0)
    }
}
