//! Signals: the supervisor notes requests to stop, and a crashing worker names the engine at fault.

use std::cell::Cell;
use std::ffi::c_void;
use std::sync::atomic::{AtomicI32, Ordering};

use saddle_engines::ENGINES;

use super::{Shortage, is_worker};

const REQUESTS: [i32; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
const FAULTS: [i32; 5] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGFPE, libc::SIGILL];
/// A worker that crashes in engine `i` exits with this plus `i`.
const FIRST_ENGINE_STATUS: i32 = 128;

static RECEIVED: AtomicI32 = AtomicI32::new(0);

thread_local! {
    static CRASH_STATUS: Cell<i32> = const { Cell::new(1) };
}

/// Says which engine this thread runs from now on.
pub fn blame(engine: &str) {
    CRASH_STATUS
        .set(ENGINES.iter().position(|known| known.name == engine).map_or(1, |i| FIRST_ENGINE_STATUS + i as i32));
}

pub fn blamed(status: i32) -> Option<&'static str> {
    Some(ENGINES.get(usize::try_from(status - FIRST_ENGINE_STATUS).ok()?)?.name)
}

extern "C" fn note(signal: i32) {
    RECEIVED.store(signal, Ordering::Relaxed);
}

extern "C" fn on_fault(signal: i32, details: *mut libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: the handler is installed with `SA_SIGINFO`, so the kernel passes the details.
    let address = unsafe { (*details).si_addr() }.addr();
    if let Some(shortage) = Shortage::behind_fault(address) {
        shortage.end_process();
    }
    if is_worker() {
        // SAFETY: `_exit` is safe in a handler, and so is reading a constant-initialised thread-local.
        unsafe { libc::_exit(CRASH_STATUS.get()) }
    }
    handle(signal, libc::SIG_DFL, 0);
    // SAFETY: `raise` is safe in a handler. The signal ends the process when the handler returns.
    unsafe { libc::raise(signal) };
}

/// Installs a handler, and returns the one before.
fn handle(signal: i32, handler: libc::sighandler_t, flags: i32) -> libc::sighandler_t {
    // SAFETY: the records are plain data, and our handlers only store an integer or exit.
    unsafe {
        let (mut new, mut old): (libc::sigaction, libc::sigaction) = (std::mem::zeroed(), std::mem::zeroed());
        new.sa_sigaction = handler;
        new.sa_flags = libc::SA_ONSTACK | flags;
        libc::sigaction(signal, &new, &mut old);
        old.sa_sigaction
    }
}

/// The supervisor decides when the worker ends, so the worker ignores what a terminal sends to both.
pub fn enter_worker() {
    REQUESTS.into_iter().for_each(|signal| _ = handle(signal, libc::SIG_IGN, 0));
    catch_faults();
}

/// From now on, the end of this process tells whether a shortage or an engine caused a fault.
pub fn catch_faults() {
    for signal in FAULTS {
        handle(signal, on_fault as *const () as libc::sighandler_t, libc::SA_SIGINFO);
    }
}

/// Catches requests to stop while it lives, except those that the process was started to ignore.
pub struct Interrupts([libc::sighandler_t; 3]);

impl Interrupts {
    pub fn catch() -> Interrupts {
        Interrupts(REQUESTS.map(|signal| {
            let before = handle(signal, note as *const () as libc::sighandler_t, 0);
            if before == libc::SIG_IGN {
                handle(signal, before, 0);
            }
            before
        }))
    }

    pub fn received(&self) -> Option<i32> {
        Some(RECEIVED.load(Ordering::Relaxed)).filter(|signal| *signal != 0)
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        REQUESTS.into_iter().zip(self.0).for_each(|(signal, before)| _ = handle(signal, before, 0));
    }
}
