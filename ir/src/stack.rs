//! Terms may nest deeper than an ordinary thread's stack allows.

use std::cell::Cell;
use std::io;
use std::thread::{Builder, Scope, ScopedJoinHandle};

thread_local! {
    static IS_DEEP: Cell<bool> = const { Cell::new(false) };
}

/// Starts a thread with room for the deepest term that a reader accepts.
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> io::Result<ScopedJoinHandle<'scope, T>> {
    Builder::new().stack_size(size()).spawn_scoped(scope, || {
        mark_as_deep();
        work()
    })
}

/// The bytes of stack for a thread that walks terms.
pub fn size() -> usize {
    crate::STACK_BYTES
}

/// Notes that this thread has just started with a stack of [`size`], so that [`on_deep_stack`] needs no other.
pub fn mark_as_deep() {
    IS_DEEP.set(true);
}

/// The result of a thread. Its panic goes on in this one.
pub fn join<T>(thread: ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` on a thread with room for the deepest term that a reader accepts. A `Question` does so itself; this is
/// for code that walks or prints terms directly.
///
/// # Panics
///
/// If the system cannot start a thread.
pub fn on_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if IS_DEEP.get() {
        return work();
    }
    std::thread::scope(|scope| join(spawn(scope, work).expect("cannot start a thread")))
}
