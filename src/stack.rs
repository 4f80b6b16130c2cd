//! Terms may nest deeper than an ordinary thread's stack allows.

use std::cell::Cell;

thread_local! {
    static IS_DEEP: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` on a thread with room for the deepest term that a reader accepts. [`Question`](crate::Question) does
/// so itself; this is for code that walks or prints terms directly.
///
/// # Panics
///
/// If the system cannot start a thread.
pub fn on_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if IS_DEEP.get() {
        return work();
    }
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(saddle_ir::STACK_BYTES).spawn_scoped(scope, || {
            IS_DEEP.set(true);
            work()
        });
        thread.expect("cannot start a thread").join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
