//! Installs signal handlers: for requests to stop, such as Ctrl-C, and for faults, such as a bad access to memory.

use std::ffi::c_void;
use std::sync::atomic::{AtomicI32, Ordering};

const STOP_REQUESTS: [i32; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
const FAULTS: [i32; 5] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGFPE, libc::SIGILL];

/// The latest request to stop, or zero.
static RECEIVED: AtomicI32 = AtomicI32::new(0);

/// It gets the signal, its details and the interrupted context.
type FaultHandler = unsafe extern "C" fn(i32, *mut libc::siginfo_t, *mut c_void);

extern "C" fn note_stop_request(signal: i32) {
    RECEIVED.store(signal, Ordering::Relaxed);
}

/// Installs a handler, and returns the one before. It runs on the alternate stack, so it can handle a stack overflow.
fn set_handler(signal: i32, handler: libc::sighandler_t, flags: i32) -> libc::sighandler_t {
    // SAFETY: zeros are a valid `sigaction`, and both records outlive the call. The callers in this file pass
    // `SIG_DFL`, `SIG_IGN`, a handler that was installed before, or one whose signature matches `flags`.
    unsafe {
        let (mut new, mut old): (libc::sigaction, libc::sigaction) = (std::mem::zeroed(), std::mem::zeroed());
        new.sa_sigaction = handler;
        new.sa_flags = libc::SA_ONSTACK | flags;
        libc::sigaction(signal, &new, &mut old);
        old.sa_sigaction
    }
}

pub fn ignore_stop_requests() {
    for signal in STOP_REQUESTS {
        set_handler(signal, libc::SIG_IGN, 0);
    }
}

/// Has every fault call `handler`, which must neither allocate nor take a lock.
pub fn set_fault_handler(handler: FaultHandler) {
    for signal in FAULTS {
        set_handler(signal, handler as *const () as libc::sighandler_t, libc::SA_SIGINFO);
    }
}

/// Called from the handler of a signal, it lets that signal end the process once the handler returns.
pub fn raise_unhandled(signal: i32) {
    set_handler(signal, libc::SIG_DFL, 0);
    // SAFETY: `raise` takes no pointer, and is async-signal-safe.
    unsafe { libc::raise(signal) };
}

/// Catches requests to stop while it lives, except those that the process was started to ignore.
pub struct Interrupts {
    former_handlers: [libc::sighandler_t; STOP_REQUESTS.len()],
}

impl Interrupts {
    pub fn catch() -> Interrupts {
        let former_handlers = STOP_REQUESTS.map(|signal| {
            let former = set_handler(signal, note_stop_request as *const () as libc::sighandler_t, 0);
            if former == libc::SIG_IGN {
                set_handler(signal, former, 0);
            }
            former
        });
        Interrupts { former_handlers }
    }

    /// The number of the signal that has asked this process to stop, if any has.
    pub fn received(&self) -> Option<i32> {
        match RECEIVED.load(Ordering::Relaxed) {
            0 => None,
            signal => Some(signal),
        }
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        for (signal, former) in STOP_REQUESTS.into_iter().zip(self.former_handlers) {
            set_handler(signal, former, 0);
        }
    }
}
