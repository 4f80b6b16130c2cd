//! This thread's Z3 context, and the symbols and references that are made in it.

use std::ffi::CString;

use z3::Context;
use z3::ast::{Ast, Dynamic};
use z3_sys::{Z3_ast, Z3_context, Z3_mk_string_symbol, Z3_symbol};

/// This thread's context. The pointer is valid until the thread ends.
pub fn context() -> Z3_context {
    Context::thread_local().get_z3_context()
}

/// The symbol with this name. Z3 never frees a symbol.
pub fn symbol(name: &str) -> Z3_symbol {
    let name = CString::new(name).expect("a symbol's name holds no NUL");
    // SAFETY: The context is alive, and Z3 copies the string, which ends in NUL.
    unsafe { Z3_mk_string_symbol(context(), name.as_ptr()) }.expect("Z3 makes a symbol")
}

/// Takes a counted reference to an expression that Z3 has just returned. Panics if Z3 returned none.
///
/// # Safety
///
/// The expression must be alive, and belong to this thread's context.
pub unsafe fn retain(expression: Option<Z3_ast>) -> Dynamic {
    let expression = expression.expect("Z3 builds every well-sorted expression");
    // SAFETY: The caller guarantees that the expression is alive in this context.
    unsafe { Dynamic::wrap(&Context::thread_local(), expression) }
}
