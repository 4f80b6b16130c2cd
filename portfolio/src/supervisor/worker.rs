//! The forked process, from both sides.

use std::io::{self, PipeWriter, Write};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use saddle_ir::stack;
use serde::Serialize;

use super::{Ending, Shortage, shortage, signals};

static IS_WORKER: AtomicBool = AtomicBool::new(false);

/// Whether this process is a worker, which has a supervisor to report its end.
pub fn is_worker() -> bool {
    IS_WORKER.load(Ordering::Relaxed)
}

/// The worker's way to its supervisor.
pub struct Outbox<M> {
    pipe: Mutex<PipeWriter>,
    message: PhantomData<fn(M)>,
}

impl<M: Serialize> Outbox<M> {
    pub fn send(&self, message: &M) {
        let line = serde_json::to_string(message).expect("a message is plain data") + "\n";
        if self.pipe.lock().unwrap_or_else(PoisonError::into_inner).write_all(line.as_bytes()).is_err() {
            // SAFETY: the supervisor is gone, so nothing is left to do.
            unsafe { libc::_exit(1) };
        }
    }

    /// Ends the worker, without the time that its threads would take to clean up.
    pub fn close(&self) -> ! {
        let _whole_lines = self.pipe.lock();
        // SAFETY: the worker owns nothing that outlives it.
        unsafe { libc::_exit(0) }
    }
}

/// A live worker. Dropping it kills the worker.
pub struct Child(libc::pid_t);

pub fn spawn<M>(pipe: PipeWriter, work: impl FnOnce(&Outbox<M>) + Send) -> io::Result<Child> {
    let parent = std::process::id();
    // SAFETY: the process has one thread, and the child never returns into the caller's frames.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        0 => {
            IS_WORKER.store(true, Ordering::Relaxed);
            die_with(parent);
            signals::enter_worker();
            skip_shared_memory();
            let outbox = Outbox { pipe: Mutex::new(pipe), message: PhantomData };
            let finished = std::thread::scope(|scope| match stack::spawn(scope, || work(&outbox)) {
                Ok(thread) => thread.join().is_ok(),
                Err(_) => Shortage::Threads.end_process(),
            });
            unsafe { libc::_exit(i32::from(!finished)) }
        }
        pid => Ok(Child(pid)),
    }
}

/// The rest of the parent's last huge page would be copied in small pages, each with an interrupt for the other cores.
/// This block takes its place on the heap, and is never written.
fn skip_shared_memory() {
    const HUGE_PAGE: usize = 2 << 20;
    std::hint::black_box(Vec::<u8>::with_capacity(HUGE_PAGE).leak());
}

fn die_with(parent: u32) {
    #[cfg(target_os = "linux")]
    // SAFETY: this only asks the kernel for a signal.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
    }
    if std::os::unix::process::parent_id() != parent {
        // SAFETY: the parent died before the request took effect.
        unsafe { libc::_exit(1) };
    }
}

/// The memory of a process, or zero where the system does not tell.
pub fn resident_bytes(process: u32) -> u64 {
    let fields = std::fs::read_to_string(format!("/proc/{process}/statm")).unwrap_or_default();
    let pages: u64 = fields.split(' ').nth(1).and_then(|field| field.parse().ok()).unwrap_or(0);
    // SAFETY: a query without side effects.
    pages * unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as u64
}

impl Child {
    pub fn resident_bytes(&self) -> u64 {
        resident_bytes(self.0 as u32)
    }

    /// Waits for a worker that has closed its pipe.
    pub fn wait(self) -> Ending {
        let status = self.reap();
        std::mem::forget(self);
        match libc::WIFEXITED(status).then(|| libc::WEXITSTATUS(status)) {
            Some(0) => Ending::Finished,
            Some(shortage::WORKER_STATUS) => Ending::OutOfMemory,
            code => Ending::Crashed { engine: code.and_then(signals::blamed) },
        }
    }

    fn reap(&self) -> i32 {
        let mut status = 0;
        // SAFETY: the process is our child, and is reaped once.
        while unsafe { libc::waitpid(self.0, &mut status, 0) } == -1
            && io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
        {}
        status
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: the process has not been reaped, so its number is still its own.
        unsafe { libc::kill(self.0, libc::SIGKILL) };
        self.reap();
    }
}
