//! Z3's engine for Horn clauses, set to run Spacer.
//!
//! The `z3` crate wraps this engine too, but without the callback through which Spacer yields to other threads.

use std::ffi::c_void;

use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use super::context::{context, retain};
use super::inspect::Declaration;
use super::parameters::Parameters;
use crate::budget::Budget;

/// A counted reference to an engine.
pub struct Fixedpoint<'a> {
    raw: Z3_fixedpoint,
    budget: &'a Budget,
}

/// Spacer's answer to a query, as an expression of Z3.
pub enum Outcome {
    /// The rules derive the goal, by this proof.
    Derivable(Dynamic),
    /// They do not, as these definitions of the relations show.
    Underivable(Dynamic),
}

/// Waits for the next turn, if this one is over. Spacer calls it before it looks for the predecessors of a state.
///
/// # Safety
///
/// `budget` must point to a live [`Budget`].
unsafe extern "C" fn yield_turn(budget: *mut c_void) {
    // SAFETY: The caller guarantees the pointer, and the budget is only read.
    let budget = unsafe { &*budget.cast::<Budget>() };
    // A callback cannot stop Spacer. If the budget is spent, the watchdog interrupts it.
    let _ = budget.check();
}

impl<'a> Fixedpoint<'a> {
    /// `switches` are Boolean parameters, by Z3's names.
    pub fn new(seed: u32, switches: &[(String, bool)], budget: &'a Budget) -> Fixedpoint<'a> {
        let context = context();
        // SAFETY: The context is alive, and the reference is taken before any other call can free the new engine.
        let raw = unsafe {
            let raw = Z3_mk_fixedpoint(context).expect("Z3 makes an engine");
            Z3_fixedpoint_inc_ref(context, raw);
            raw
        };

        let mut parameters = Parameters::new()
            .with_symbol("engine", "spacer")
            .with_bool("ctrl_c", false)
            .with_number("spacer.random_seed", seed);
        for (name, value) in switches {
            parameters = parameters.with_bool(name, *value);
        }
        // SAFETY: The engine and the parameters are both alive in this thread's context.
        unsafe { Z3_fixedpoint_set_params(context, raw, parameters.raw) };
        Fixedpoint { raw, budget }
    }

    /// Asks whether the rules derive `goal`, and gives `None` if Spacer does not know. Each relation is given by an
    /// application of it.
    pub fn query(&self, relations: &[Dynamic], rules: &[Dynamic], goal: &Dynamic) -> Option<Outcome> {
        let context = context();
        let budget = std::ptr::from_ref(self.budget).cast_mut().cast();
        // SAFETY: The engine and all the expressions are alive in this thread's context. The engine borrows the budget,
        // so the pointer is valid whenever it calls `yield_turn`. The answer gets its reference at once.
        unsafe {
            for application in relations {
                Z3_fixedpoint_register_relation(context, self.raw, Declaration::of(application)?.raw);
            }
            for rule in rules {
                Z3_fixedpoint_add_rule(context, self.raw, rule.get_z3_ast(), None);
            }
            Z3_fixedpoint_add_callback(context, self.raw, budget, None, Some(yield_turn), None);

            let outcome = match Z3_fixedpoint_query(context, self.raw, goal.get_z3_ast()) {
                Z3_L_TRUE => Outcome::Derivable,
                Z3_L_FALSE => Outcome::Underivable,
                _ => return None,
            };
            let answer = Z3_fixedpoint_get_answer(context, self.raw)?;
            Some(outcome(retain(Some(answer))))
        }
    }
}

impl Drop for Fixedpoint<'_> {
    fn drop(&mut self) {
        // SAFETY: This gives back the one reference that `new` took.
        unsafe { Z3_fixedpoint_dec_ref(context(), self.raw) };
    }
}
