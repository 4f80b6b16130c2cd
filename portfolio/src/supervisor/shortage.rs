//! What happens when the system refuses memory, stack or a thread, as it does under `ulimit -v`.
//!
//! The process that meets a shortage ends at once, since neither Z3 nor libclang can be relied on afterwards. A worker
//! first records it in memory that all processes share, so that the command fails however deeply its workers nest.
//! That may happen in a signal handler or inside the allocator, so it allocates nothing.

use std::ffi::c_void;
use std::fmt::{self, Display, Formatter};
use std::io::{self, Cursor, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};
use saddle_ir::{STACK_BYTES, stack};

use super::process::{exit_immediately, is_worker, shared_counter};
use super::{crash, signals};

/// A worker that meets a shortage exits with this.
pub const WORKER_STATUS: i32 = 2;
/// The address space counts as used up when no block of this size, and no stack, fits into it.
const SPARE_BYTES: usize = 32 << 20;

/// The number of the shortage that a worker met, or zero.
static RECORD: OnceLock<&AtomicUsize> = OnceLock::new();

/// What the system has refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortage {
    Memory = 1,
    /// A stack overflowed that was cut to fit the address space.
    Stack,
    Threads,
}

impl Shortage {
    /// From now on, workers record their shortages. Under a limit on the address space, a panic or a fault that the
    /// limit causes counts as one too.
    pub fn watch() -> io::Result<()> {
        let record = shared_counter()?;
        RECORD.get_or_init(|| record);
        if stack::address_space_limit().is_some() {
            catch_faults();
            let report_panic = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                if is_address_space_used_up() {
                    Shortage::Memory.end_process();
                }
                report_panic(panic);
            }));
        }
        Ok(())
    }

    /// The shortage that ended a worker since [`Shortage::watch`], if any did.
    pub fn recorded() -> Option<Shortage> {
        let number = RECORD.get()?.load(Ordering::Relaxed);
        [Shortage::Memory, Shortage::Stack, Shortage::Threads].into_iter().find(|kind| *kind as usize == number)
    }

    /// The shortage that explains a fault of this thread at this address.
    fn behind_fault(address: usize) -> Option<Shortage> {
        stack::address_space_limit()?;
        if stack::size() < STACK_BYTES && stack::is_overflow(address) {
            return Some(Shortage::Stack);
        }
        is_address_space_used_up().then_some(Shortage::Memory)
    }

    /// A worker leaves the message to the command. Any other process prints it, and exits with 1.
    pub fn end_process(self) -> ! {
        if is_worker() {
            if let Some(record) = RECORD.get() {
                record.store(self as usize, Ordering::Relaxed);
            }
            exit_immediately(WORKER_STATUS);
        }
        // When several threads run short at once, the first prints and the others wait for the exit.
        static IS_ENDING: AtomicBool = AtomicBool::new(false);
        while IS_ENDING.swap(true, Ordering::Relaxed) {
            std::thread::yield_now();
        }
        let mut line = Cursor::new([0; 512]);
        let _ = writeln!(line, "error: {self}");
        let _ = rustix::io::write(io::stderr(), &line.get_ref()[..line.position() as usize]);
        exit_immediately(1)
    }
}

impl Display for Shortage {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(match self {
            Shortage::Memory => "out of memory",
            Shortage::Stack => "the input nests too deeply for the stack",
            Shortage::Threads => "cannot start a thread",
        })?;
        if let Some(limit) = stack::address_space_limit() {
            write!(out, ": the address space is limited to {} MB; raise `ulimit -v` or `ulimit -d`", limit >> 20)?;
        }
        if *self == Shortage::Threads {
            out.write_str("; check `ulimit -u`, or lower --jobs")?;
        }
        Ok(())
    }
}

/// From now on, the end of this process tells whether a shortage or an engine caused a fault.
pub fn catch_faults() {
    signals::set_fault_handler(on_fault);
}

/// # Safety
///
/// `details` must point to the details of the signal, as it does when the kernel calls this as a handler.
unsafe extern "C" fn on_fault(signal: i32, details: *mut libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: the caller passes valid details, and the address in them is only used as a number.
    let address = unsafe { (*details).si_addr() }.addr();
    if let Some(shortage) = Shortage::behind_fault(address) {
        shortage.end_process();
    }
    if is_worker() {
        crash::exit_with_blame();
    }
    signals::raise_unhandled(signal);
}

fn is_address_space_used_up() -> bool {
    let size = SPARE_BYTES.max(stack::size());
    // Only a writable block counts against `ulimit -d`.
    let access = ProtFlags::READ | ProtFlags::WRITE;
    // SAFETY: the kernel chooses the address, so the new mapping replaces none that is in use.
    let mapped = unsafe { mmap_anonymous(std::ptr::null_mut(), size, access, MapFlags::PRIVATE) };
    if let Ok(block) = mapped {
        // SAFETY: this is the whole block that was just mapped, and nothing refers to it.
        let _ = unsafe { munmap(block, size) };
    }
    mapped.is_err()
}
