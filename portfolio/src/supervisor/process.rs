//! What a supervisor and its forked workers ask of the system: their role, their memory, and an immediate exit.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous};

static IS_WORKER: AtomicBool = AtomicBool::new(false);

/// Whether this process is a worker, which has a supervisor to report its end.
pub fn is_worker() -> bool {
    IS_WORKER.load(Ordering::Relaxed)
}

pub fn mark_as_worker() {
    IS_WORKER.store(true, Ordering::Relaxed);
}

/// Ends the process without destructors, exit handlers or the flushing of buffers, which in a worker are copies of
/// its parent's. A signal handler may call it.
pub fn exit_immediately(status: i32) -> ! {
    // SAFETY: `_exit` has no preconditions, runs no code of this process, and is async-signal-safe.
    unsafe { libc::_exit(status) }
}

/// The resident memory of a process, or zero where the system does not tell.
pub fn resident_bytes(pid: u32) -> u64 {
    let Ok(statistics) = std::fs::read_to_string(format!("/proc/{pid}/statm")) else { return 0 };
    let pages: u64 = statistics.split(' ').nth(1).and_then(|field| field.parse().ok()).unwrap_or(0);
    pages * rustix::param::page_size() as u64
}

/// A number that this process shares with the workers that it starts from now on. It starts at zero.
pub fn shared_counter() -> io::Result<&'static AtomicUsize> {
    let access = ProtFlags::READ | ProtFlags::WRITE;
    // SAFETY: the kernel chooses the address, so the new mapping replaces none that is in use.
    let page = unsafe { mmap_anonymous(std::ptr::null_mut(), size_of::<AtomicUsize>(), access, MapFlags::SHARED) }?;
    // SAFETY: the page is aligned, holds zeros, is never unmapped, and is only reached through this atomic.
    Ok(unsafe { &*page.cast() })
}
