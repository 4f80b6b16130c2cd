//! One thread that interrupts the Z3 calls whose budgets are spent, or whose turns are long over.
//!
//! Z3's own timeouts start a timer for every query, which costs more than a small query does.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use z3_sys::{Z3_context, Z3_interrupt, Z3_mk_simple_solver, Z3_solver_check, Z3_solver_dec_ref, Z3_solver_inc_ref};

use crate::{Budget, Stop};

const TICK: Duration = Duration::from_millis(4);
/// The thread ends after this many ticks without a call, and starts again with the next call.
const IDLE_TICKS: u32 = 250;

struct Call {
    context: Z3_context,
    budget: Budget,
    grace: Duration,
    interrupted: bool,
}

// SAFETY: the watchdog only passes the context to `Z3_interrupt`, which is meant for other threads, and a call is
// listed only while its own thread keeps the context alive.
unsafe impl Send for Call {}

struct Watch {
    calls: Vec<Call>,
    running: bool,
}

static WATCH: Mutex<Watch> = Mutex::new(Watch { calls: Vec::new(), running: false });

fn watch() -> MutexGuard<'static, Watch> {
    WATCH.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs a Z3 call of this thread's context. One that overstays its turn by more than `grace` is interrupted, and made
/// again in the next turn.
pub fn guarded<T>(budget: &Budget, grace: Duration, mut call: impl FnMut() -> T) -> Result<T, Stop> {
    loop {
        if let Some(result) = once(budget, grace, &mut call) {
            return Ok(result);
        }
        budget.check()?;
    }
}

/// Gives `None` when the call was interrupted, whatever it returned.
fn once<T>(budget: &Budget, grace: Duration, call: impl FnOnce() -> T) -> Option<T> {
    let context = crate::encode::context();
    {
        let mut watch = watch();
        watch.calls.push(Call { context, budget: budget.clone(), grace, interrupted: false });
        if !std::mem::replace(&mut watch.running, true) {
            std::thread::spawn(patrol);
        }
    }
    let result = call();
    let interrupted =
        watch().calls.extract_if(.., |call| call.context == context).fold(false, |_, call| call.interrupted);
    if interrupted {
        clear_interrupt(context);
    }
    (!interrupted).then_some(result)
}

/// An interrupt makes the context refuse all work until the next check begins.
fn clear_interrupt(context: Z3_context) {
    // SAFETY: the context is this thread's, and the solver is released once.
    unsafe {
        if let Some(solver) = Z3_mk_simple_solver(context) {
            Z3_solver_inc_ref(context, solver);
            Z3_solver_check(context, solver);
            Z3_solver_dec_ref(context, solver);
        }
    }
}

fn patrol() {
    let mut idle = 0;
    loop {
        std::thread::sleep(TICK);
        let mut watch = watch();
        idle = if watch.calls.is_empty() { idle + 1 } else { 0 };
        if idle > IDLE_TICKS {
            watch.running = false;
            return;
        }
        let is_over = |call: &&mut Call| {
            call.budget.is_spent() || call.budget.turns().is_some_and(|turns| turns.is_overdue(call.grace))
        };
        for call in watch.calls.iter_mut().filter(is_over) {
            call.interrupted = true;
            // SAFETY: see `Call`.
            unsafe { Z3_interrupt(call.context) };
        }
    }
}
