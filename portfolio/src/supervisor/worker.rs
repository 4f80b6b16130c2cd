//! Forks a worker process. The worker sends messages through its [`Outbox`], and its supervisor holds a [`Child`].

use std::io::{self, PipeWriter, Write};
use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, WaitOptions, WaitStatus, kill_process, waitpid};
use saddle_ir::stack;
use serde::Serialize;

use super::limits::Ending;
use super::process::{self, exit_immediately};
use super::shortage::{self, Shortage};
use super::{crash, signals};

/// The pipe through which a worker sends messages of type `M` to its supervisor, each as a line of JSON.
pub struct Outbox<M> {
    pipe: Mutex<PipeWriter>,
    message: PhantomData<fn(M)>,
}

impl<M: Serialize> Outbox<M> {
    pub fn send(&self, message: &M) {
        let line = serde_json::to_string(message).expect("a message is plain data") + "\n";
        if self.pipe.lock().unwrap_or_else(PoisonError::into_inner).write_all(line.as_bytes()).is_err() {
            // The supervisor is gone, so nothing is left to do.
            exit_immediately(1);
        }
    }

    /// Ends the worker, without the time that its threads would take to clean up.
    pub fn close(&self) -> ! {
        // Holding the lock keeps another thread from leaving half a line.
        let _lock = self.pipe.lock();
        exit_immediately(0)
    }
}

/// A live worker. Dropping it kills the worker.
pub struct Child(Pid);

/// Forks a worker that does `work` and sends its messages into `pipe`. This process must have only one thread.
pub fn spawn<M>(pipe: PipeWriter, work: impl FnOnce(&Outbox<M>) + Send) -> io::Result<Child> {
    let parent = std::process::id();
    // SAFETY: the process has one thread, so the child inherits no lock that another thread holds.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        0 => run_worker(parent, pipe, work),
        pid => Ok(Child(Pid::from_raw(pid).expect("the number of a child is positive"))),
    }
}

/// The whole life of a worker. It never returns into the frames that it has copied from its parent.
fn run_worker<M>(parent: u32, pipe: PipeWriter, work: impl FnOnce(&Outbox<M>) + Send) -> ! {
    process::mark_as_worker();
    die_with(parent);
    // A terminal sends Ctrl-C to both processes, and it is the supervisor that decides when the worker ends.
    signals::ignore_stop_requests();
    shortage::catch_faults();
    skip_shared_memory();

    let outbox = Outbox { pipe: Mutex::new(pipe), message: PhantomData };
    let has_panicked = std::thread::scope(|scope| match stack::spawn(scope, || work(&outbox)) {
        Ok(thread) => thread.join().is_err(),
        Err(_) => Shortage::Threads.end_process(),
    });
    exit_immediately(i32::from(has_panicked))
}

/// Moves the worker's allocations past the huge page that it still shares with its parent. Writing there would copy it
/// in small pages, each with an interrupt for the other cores. This block covers the rest of it, and is never written.
fn skip_shared_memory() {
    const HUGE_PAGE: usize = 2 << 20;
    std::hint::black_box(Vec::<u8>::with_capacity(HUGE_PAGE).leak());
}

/// Has the kernel kill this process when its parent dies.
fn die_with(parent: u32) {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(Signal::KILL));
    // The parent may have died before the request took effect.
    if std::os::unix::process::parent_id() != parent {
        exit_immediately(1);
    }
}

impl Child {
    pub fn resident_bytes(&self) -> u64 {
        process::resident_bytes(self.0.as_raw_pid() as u32)
    }

    /// Waits for a worker that has closed its pipe.
    pub fn wait(self) -> Ending {
        let status = self.reap();
        // Another process may get the number now, so it must not be killed.
        std::mem::forget(self);
        let Some(status) = status else { return Ending::Finished };
        match status.exit_status() {
            Some(0) => Ending::Finished,
            Some(shortage::WORKER_STATUS) => Ending::OutOfMemory,
            code => Ending::Crashed { engine: code.and_then(crash::blamed_engine) },
        }
    }

    /// Waits for the worker's end. The system keeps no status if this process was started with `SIGCHLD` ignored.
    fn reap(&self) -> Option<WaitStatus> {
        let (_, status) = retry_on_intr(|| waitpid(Some(self.0), WaitOptions::empty())).ok()??;
        Some(status)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // The worker has not been reaped, so no other process has its number.
        let _ = kill_process(self.0, Signal::KILL);
        self.reap();
    }
}
