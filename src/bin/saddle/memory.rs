//! The allocator, and how the command keeps within a limit on its address space.

use std::ffi::{c_int, c_long, c_void};

use mimalloc::sys::{mi_option_arena_reserve, mi_option_set, mi_register_error};
use saddle_ir::stack::address_space_limit;
use saddle_portfolio::supervisor::Shortage;

use crate::failure::Failure;

/// The least address space that holds Z3, libclang, the stacks of a race, and a heap for easy problems.
const NEEDED_MEGABYTES: usize = 900;
/// How much address space the allocator reserves at a time under a limit. Its default is 1 GB.
const ARENA_KILOBYTES: c_long = 128 << 10;

/// It also serves Z3 and libclang. A Z3 context touches some 20 MB, and on huge pages that takes a fraction of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The initialisers of the shared libraries allocate before `main` begins. The loader calls this before them.
// SAFETY: the section holds pointers to C functions, which may ignore the arguments that the loader passes. This one
// only reads a resource limit and sets options of the allocator, so it needs nothing to be initialised.
#[cfg_attr(target_os = "linux", unsafe(link_section = ".preinit_array"))]
#[used]
static BEFORE_FIRST_ALLOCATION: extern "C" fn() = fit_allocator_to_limit;

extern "C" fn fit_allocator_to_limit() {
    if address_space_limit().is_some() {
        // SAFETY: both calls write globals of mimalloc without a lock, and no other thread exists before `main`. The
        // handler lives as long as the process, and never reads its null argument.
        unsafe {
            mi_option_set(mi_option_arena_reserve, ARENA_KILOBYTES);
            mi_register_error(Some(on_allocator_error), std::ptr::null_mut());
        }
    }
}

extern "C" fn on_allocator_error(code: c_int, _argument: *mut c_void) {
    if code == libc::ENOMEM {
        Shortage::Memory.end_process();
    }
}

/// Refuses to begin in an address space that is too small for any problem.
pub fn check_address_space() -> Result<(), Failure> {
    if address_space_limit().is_some_and(|limit| limit >> 20 < NEEDED_MEGABYTES) {
        return Err(Failure::failed(format!("{} to at least {NEEDED_MEGABYTES} MB", Shortage::Memory)));
    }
    Ok(())
}

/// Runs a command. It fails if the system refuses what it or one of its workers needs, whatever it has printed by then.
pub fn fail_on_shortage(command: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    Shortage::watch().map_err(|error| Failure::failed(format!("cannot share memory with workers: {error}")))?;
    let result = command();
    match (Shortage::recorded(), result) {
        (None, result) | (_, result @ Err(Failure::Interrupted(_))) => result,
        (Some(shortage), _) => Err(Failure::failed(shortage)),
    }
}
