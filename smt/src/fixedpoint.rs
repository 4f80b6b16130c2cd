//! Z3's engine for Horn clauses. The `z3` crate has no way to the callback through which it gives way to other work.

use std::ffi::c_void;

use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use crate::Budget;
use crate::encode::{context, own};
use crate::solver::symbol;

pub struct Fixedpoint<'a> {
    raw: Z3_fixedpoint,
    budget: &'a Budget,
}

// SAFETY, for this file: `raw` holds a reference in this thread's context, and the budget outlives it.

/// Spacer calls this before it looks for the predecessors of a state. The watchdog sees to a spent budget.
unsafe extern "C" fn give_way(budget: *mut c_void) {
    let _ = unsafe { &*budget.cast::<Budget>() }.check();
}

impl<'a> Fixedpoint<'a> {
    pub fn new(seed: u32, switches: &[(String, bool)], budget: &'a Budget) -> Fixedpoint<'a> {
        let c = context();
        unsafe {
            let raw = Z3_mk_fixedpoint(c).expect("Z3 makes an engine");
            Z3_fixedpoint_inc_ref(c, raw);
            let params = Z3_mk_params(c).expect("Z3 makes parameters");
            Z3_params_inc_ref(c, params);
            Z3_params_set_symbol(c, params, symbol(c, "engine"), symbol(c, "spacer"));
            Z3_params_set_bool(c, params, symbol(c, "ctrl_c"), false);
            Z3_params_set_uint(c, params, symbol(c, "spacer.random_seed"), seed);
            switches.iter().for_each(|(name, value)| Z3_params_set_bool(c, params, symbol(c, name), *value));
            Z3_fixedpoint_set_params(c, raw, params);
            Z3_params_dec_ref(c, params);
            Fixedpoint { raw, budget }
        }
    }

    /// Whether the rules derive `goal`, with the derivation or the model. Each relation is given by an application.
    pub fn query(&self, relations: &[Dynamic], rules: &[Dynamic], goal: &Dynamic) -> Option<(bool, Dynamic)> {
        let (c, budget) = (context(), std::ptr::from_ref(self.budget).cast_mut().cast());
        unsafe {
            for application in relations {
                Z3_fixedpoint_register_relation(
                    c,
                    self.raw,
                    Z3_get_app_decl(c, Z3_to_app(c, application.get_z3_ast())?)?,
                );
            }
            rules.iter().for_each(|rule| Z3_fixedpoint_add_rule(c, self.raw, rule.get_z3_ast(), None));
            Z3_fixedpoint_add_callback(c, self.raw, budget, None, Some(give_way), None);
            let is_derivable = match Z3_fixedpoint_query(c, self.raw, goal.get_z3_ast()) {
                Z3_L_TRUE => true,
                Z3_L_FALSE => false,
                _ => return None,
            };
            Some((is_derivable, own(Some(Z3_fixedpoint_get_answer(c, self.raw)?))))
        }
    }
}

impl Drop for Fixedpoint<'_> {
    fn drop(&mut self) {
        unsafe { Z3_fixedpoint_dec_ref(context(), self.raw) };
    }
}
