//! Named settings for one of Z3's solvers or for its engine for Horn clauses.

use z3::Context;
use z3_sys::*;

use super::context::symbol;

/// A counted reference to a set of Z3's parameters.
pub struct Parameters {
    context: Context,
    pub(super) raw: Z3_params,
}

impl Parameters {
    pub fn new() -> Parameters {
        let context = Context::thread_local();
        // SAFETY: The context is alive, and the reference is taken before any other call can free the new set.
        let raw = unsafe {
            let raw = Z3_mk_params(context.get_z3_context()).expect("Z3 makes parameters");
            Z3_params_inc_ref(context.get_z3_context(), raw);
            raw
        };
        Parameters { context, raw }
    }

    pub fn with_bool(self, name: &str, value: bool) -> Parameters {
        // SAFETY: `self` keeps the set and its context alive.
        unsafe { Z3_params_set_bool(self.context.get_z3_context(), self.raw, symbol(name), value) };
        self
    }

    pub fn with_number(self, name: &str, value: u32) -> Parameters {
        // SAFETY: `self` keeps the set and its context alive.
        unsafe { Z3_params_set_uint(self.context.get_z3_context(), self.raw, symbol(name), value) };
        self
    }

    pub fn with_symbol(self, name: &str, value: &str) -> Parameters {
        // SAFETY: `self` keeps the set and its context alive.
        unsafe { Z3_params_set_symbol(self.context.get_z3_context(), self.raw, symbol(name), symbol(value)) };
        self
    }
}

impl Drop for Parameters {
    fn drop(&mut self) {
        // SAFETY: This gives back the one reference that `new` took.
        unsafe { Z3_params_dec_ref(self.context.get_z3_context(), self.raw) };
    }
}
