//! Threads with stacks that are deep enough for recursive walks over terms, which may nest 100,000 deep.
//!
//! A deep stack takes little memory, but all of it counts against a limit on the address space. Under such a limit the
//! stacks are smaller, and fewer threads run at once.

use std::cell::Cell;
use std::io;
use std::sync::LazyLock;
use std::thread::{Builder, Scope, ScopedJoinHandle};

use rustix::process::{Resource, getrlimit};

/// The stack of every thread that walks terms, unless the address space is limited. Pages are only committed when they
/// are touched.
pub const STACK_BYTES: usize = 1 << 30;

const MEGABYTE: usize = 1 << 20;
/// A limited address space is divided by this to give the size of a stack. A race on two cores has some 22 threads,
/// which leaves most of the space to the heap.
const STACKS_PER_ADDRESS_SPACE: usize = 128;
/// What Linux gives a main thread, and so what Z3 and libclang expect.
const SMALLEST_STACK: usize = 8 * MEGABYTE;
/// The part of a limited address space that is set aside for each job, beside the stacks of its threads.
const HEAP_PER_JOB: usize = 256 * MEGABYTE;
/// A job has one thread for an engine and one that helps the checker. Two more are allowed for engines that wait.
const STACKS_PER_JOB: usize = 4;

thread_local! {
    /// Roughly the lowest address of this thread's stack, if that is a deep one.
    static STACK_END: Cell<Option<usize>> = const { Cell::new(None) };
}

/// The bytes that this process may map: the lesser of `ulimit -v` and `ulimit -d`. Stacks count against both.
pub fn address_space_limit() -> Option<usize> {
    static LIMIT: LazyLock<Option<usize>> = LazyLock::new(|| {
        let limits = [getrlimit(Resource::As).current, getrlimit(Resource::Data).current];
        usize::try_from(limits.into_iter().flatten().min()?).ok()
    });
    *LIMIT
}

/// The bytes of stack for a thread that walks terms. Only [`STACK_BYTES`] hold the deepest term that a reader accepts.
pub fn size() -> usize {
    match address_space_limit() {
        Some(limit) => (limit / STACKS_PER_ADDRESS_SPACE).clamp(SMALLEST_STACK, STACK_BYTES),
        None => STACK_BYTES,
    }
}

/// How many of the `wanted` jobs the address space has room for at once, and at least one.
pub fn jobs_that_fit(wanted: usize) -> usize {
    let room = address_space_limit().map_or(wanted, |limit| limit / (HEAP_PER_JOB + STACKS_PER_JOB * size()));
    wanted.min(room).max(1)
}

/// Starts a thread with a stack of [`size`].
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> io::Result<ScopedJoinHandle<'scope, T>> {
    Builder::new().stack_size(size()).spawn_scoped(scope, || {
        mark_as_deep();
        work()
    })
}

/// Notes that this thread has just started with a stack of [`size`], so that [`on_deep_stack`] needs no other.
pub fn mark_as_deep() {
    let local = 0_u8;
    let stack_start = (&raw const local).addr();
    STACK_END.set(Some(stack_start.saturating_sub(size())));
}

/// Whether a fault at this address is an overflow of this thread's deep stack. A signal handler may ask.
pub fn is_overflow(address: usize) -> bool {
    STACK_END.get().is_some_and(|end| end.abs_diff(address) < MEGABYTE)
}

/// Waits for a thread and gives its result. If it panicked, this thread resumes the panic.
pub fn join<T>(thread: ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` on a thread with room for the deepest term that a reader accepts, unless the address space is limited.
/// A `Question` does so itself; this is for code that walks or prints terms directly.
///
/// # Panics
///
/// If the system cannot start a thread.
pub fn on_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if STACK_END.get().is_some() {
        return work();
    }
    std::thread::scope(|scope| join(spawn(scope, work).expect("cannot start a thread")))
}
