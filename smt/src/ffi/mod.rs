//! Safe wrappers around Z3's C API. All the unsafe code of this crate is here.
//!
//! The wrappers rest on three facts:
//!
//! - Each thread has one Z3 context, which lasts until the thread ends.
//! - Neither a `Dynamic`, which is the `z3` crate's expression, nor a wrapper of this module can leave its thread. So
//!   each belongs to this thread's context, and keeps its Z3 object alive by a counted reference or by a borrow.
//! - The context has no error handler. Z3 answers an operand of the wrong sort or kind with an error code and a null
//!   result, which `z3_sys` gives as `None`.

mod context;
pub mod expression;
pub mod fixedpoint;
pub mod inspect;
pub mod parameters;
pub mod solver;
mod sorts;
pub mod watchdog;
