//! One thread that interrupts the Z3 calls whose budgets are spent, or whose turns are long over.
//!
//! Z3's own timeouts start a timer for every query, which costs more than a small query does.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use z3_sys::{Z3_context, Z3_interrupt, Z3_mk_simple_solver, Z3_solver_check, Z3_solver_dec_ref, Z3_solver_inc_ref};

use super::context::context;
use crate::budget::{Budget, Stop};

/// How often the watchdog looks at the calls.
const TICK: Duration = Duration::from_millis(4);
/// The thread ends after this many ticks without a call, and starts again with the next call.
const IDLE_TICKS: u32 = 250;

/// A Z3 call that is under way.
struct Call {
    context: Z3_context,
    budget: Budget,
    grace: Duration,
    interrupted: bool,
}

// SAFETY: The watchdog only passes the context to `Z3_interrupt`, which is meant for other threads. A call is listed
// only while its thread is inside `run_once`, and so keeps the context alive.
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
        if let Some(result) = run_once(budget, grace, &mut call) {
            return Ok(result);
        }
        budget.check()?;
    }
}

/// Gives `None` when the call was interrupted, whatever it returned.
fn run_once<T>(budget: &Budget, grace: Duration, call: impl FnOnce() -> T) -> Option<T> {
    let context = context();
    let unlist_on_panic = UnlistOnDrop(context);
    list(Call { context, budget: budget.clone(), grace, interrupted: false });
    let result = call();
    std::mem::forget(unlist_on_panic);

    let was_interrupted = unlist(context).is_some_and(|call| call.interrupted);
    if was_interrupted {
        clear_interrupt(context);
        return None;
    }
    Some(result)
}

/// Adds a call to the list, and starts the watchdog's thread if it is not running.
fn list(call: Call) {
    let mut watch = watch();
    watch.calls.push(call);
    if !watch.running {
        // If the system refuses the thread, the next call tries again.
        watch.running = std::thread::Builder::new().spawn(interrupt_late_calls).is_ok();
    }
}

/// Takes a context's call off the list.
fn unlist(context: Z3_context) -> Option<Call> {
    watch().calls.extract_if(.., |call| call.context == context).last()
}

/// Keeps a call that panics from staying listed after its thread and its context are gone.
struct UnlistOnDrop(Z3_context);

impl Drop for UnlistOnDrop {
    fn drop(&mut self) {
        unlist(self.0);
    }
}

/// An interrupt makes the context refuse all work until the next check begins, so this runs an empty check.
fn clear_interrupt(context: Z3_context) {
    // SAFETY: The context is this thread's. The solver has a reference while it is used, which is given back once.
    unsafe {
        if let Some(solver) = Z3_mk_simple_solver(context) {
            Z3_solver_inc_ref(context, solver);
            Z3_solver_check(context, solver);
            Z3_solver_dec_ref(context, solver);
        }
    }
}

/// The loop of the watchdog's thread.
fn interrupt_late_calls() {
    let mut idle = 0;
    loop {
        std::thread::sleep(TICK);
        let mut watch = watch();
        idle = if watch.calls.is_empty() { idle + 1 } else { 0 };
        if idle > IDLE_TICKS {
            watch.running = false;
            return;
        }
        for call in &mut watch.calls {
            if call.budget.is_spent() || call.budget.clock().is_some_and(|clock| clock.is_overdue(call.grace)) {
                call.interrupted = true;
                // SAFETY: The context is alive, since its thread cannot unlist the call while this one holds the lock.
                unsafe { Z3_interrupt(call.context) };
            }
        }
    }
}
