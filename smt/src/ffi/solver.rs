//! Counted references to Z3's solvers and their models, with one method for each call of the C API that is used.

use std::ffi::CStr;
use std::marker::PhantomData;

use saddle_ir::{Set, Term};
use z3::Context;
use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use super::context::retain;
use super::inspect::{Declaration, raw_value};
use super::parameters::Parameters;

/// A counted reference to a solver. It holds its context too, so it may be dropped while its thread ends.
pub struct Z3Solver {
    context: Context,
    raw: Z3_solver,
}

impl Z3Solver {
    /// The incremental core, without preprocessing.
    pub fn incremental() -> Z3Solver {
        // SAFETY: The call takes only the live context, and returns a new solver of it.
        unsafe { Z3Solver::made_by(|context| Z3_mk_simple_solver(context)) }
    }

    /// The solver of Z3's command line.
    pub fn general() -> Z3Solver {
        // SAFETY: The call takes only the live context, and returns a new solver of it.
        unsafe { Z3Solver::made_by(|context| Z3_mk_solver(context)) }
    }

    /// A solver that runs these tactics in sequence.
    pub fn of_tactics(names: &[&CStr]) -> Z3Solver {
        // SAFETY: Each tactic gets a reference before the next call could free it, and loses it only once the new
        // solver holds the whole sequence. The names end in NUL.
        unsafe {
            Z3Solver::made_by(|context| {
                let mut held = Vec::new();
                let mut hold = |tactic: Z3_tactic| {
                    Z3_tactic_inc_ref(context, tactic);
                    held.push(tactic);
                    tactic
                };
                let mut sequence = hold(Z3_tactic_skip(context)?);
                for name in names {
                    let next = hold(Z3_mk_tactic(context, name.as_ptr())?);
                    sequence = hold(Z3_tactic_and_then(context, sequence, next)?);
                }
                let solver = Z3_mk_solver_from_tactic(context, sequence);
                for tactic in held {
                    Z3_tactic_dec_ref(context, tactic);
                }
                solver
            })
        }
    }

    /// # Safety
    ///
    /// `make` must return a live solver of the context that it is given.
    unsafe fn made_by(make: impl FnOnce(Z3_context) -> Option<Z3_solver>) -> Z3Solver {
        let context = Context::thread_local();
        let raw = make(context.get_z3_context()).expect("Z3 makes a solver");
        // SAFETY: The caller guarantees that the solver is alive in this context.
        unsafe { Z3_solver_inc_ref(context.get_z3_context(), raw) };
        Z3Solver { context, raw }
    }

    fn context(&self) -> Z3_context {
        self.context.get_z3_context()
    }

    /// Whether the last call in the solver's context failed.
    pub fn last_call_failed(&self) -> bool {
        // SAFETY: `self` keeps the context alive.
        unsafe { Z3_get_error_code(self.context()) != ErrorCode::Ok }
    }

    pub fn configure(&self, parameters: Parameters) {
        // SAFETY: The solver and the parameters are both alive in this thread's context.
        unsafe { Z3_solver_set_params(self.context(), self.raw, parameters.raw) };
    }

    pub fn assert(&self, formula: &Dynamic) {
        // SAFETY: The solver and the formula are both alive in this thread's context.
        unsafe { Z3_solver_assert(self.context(), self.raw, formula.get_z3_ast()) };
    }

    pub fn push(&self) {
        // SAFETY: `self` keeps the solver alive.
        unsafe { Z3_solver_push(self.context(), self.raw) };
    }

    pub fn pop(&self, scopes: u32) {
        // SAFETY: `self` keeps the solver alive, and Z3 checks that it has so many scopes.
        unsafe { Z3_solver_pop(self.context(), self.raw, scopes) };
    }

    pub fn scope_count(&self) -> u32 {
        // SAFETY: `self` keeps the solver alive.
        unsafe { Z3_solver_get_num_scopes(self.context(), self.raw) }
    }

    /// Whether the assertions and the assumptions are satisfiable, or `None` if Z3 does not know.
    pub fn check<'a>(&self, assumptions: impl Iterator<Item = &'a Dynamic>) -> Option<bool> {
        let pointers: Vec<Z3_ast> = assumptions.map(Ast::get_z3_ast).collect();
        // SAFETY: The count is the length of the array, whose expressions are borrowed for the whole call.
        match unsafe { Z3_solver_check_assumptions(self.context(), self.raw, pointers.len() as u32, pointers.as_ptr()) }
        {
            Z3_L_TRUE => Some(true),
            Z3_L_FALSE => Some(false),
            _ => None,
        }
    }

    /// The addresses of the assumptions in the unsat core of the last check. They serve only for comparison.
    pub fn unsat_core(&self) -> Option<Set<Z3_ast>> {
        let context = self.context();
        // SAFETY: The vector has a reference while it is read, and each position is below its size.
        unsafe {
            let vector = Z3_solver_get_unsat_core(context, self.raw)?;
            Z3_ast_vector_inc_ref(context, vector);
            let positions = 0..Z3_ast_vector_size(context, vector);
            let members = positions.filter_map(|position| Z3_ast_vector_get(context, vector, position)).collect();
            Z3_ast_vector_dec_ref(context, vector);
            Some(members)
        }
    }

    /// The model of the last check, if it has one.
    pub fn model(&self) -> Option<Z3Model<'_>> {
        // SAFETY: `self` keeps the solver alive, and the reference is taken before any other call can free the model.
        unsafe {
            let raw = Z3_solver_get_model(self.context(), self.raw)?;
            Z3_model_inc_ref(self.context(), raw);
            Some(Z3Model { context: &self.context, raw })
        }
    }
}

impl Drop for Z3Solver {
    fn drop(&mut self) {
        // SAFETY: This gives back the one reference that `made_by` took.
        unsafe { Z3_solver_dec_ref(self.context(), self.raw) };
    }
}

/// A counted reference to a model.
pub struct Z3Model<'a> {
    context: &'a Context,
    raw: Z3_model,
}

impl Z3Model<'_> {
    fn context(&self) -> Z3_context {
        self.context.get_z3_context()
    }

    /// The constants that the model gives a value.
    pub fn constants(&self) -> impl Iterator<Item = Declaration<'_>> {
        // SAFETY: `self` keeps the model alive.
        let count = unsafe { Z3_model_get_num_consts(self.context(), self.raw) };
        (0..count).filter_map(|position| {
            // SAFETY: The model is alive, and Z3 checks the position. The model keeps the declaration alive.
            let raw = unsafe { Z3_model_get_const_decl(self.context(), self.raw, position) }?;
            Some(Declaration { raw, borrow: PhantomData })
        })
    }

    /// The value of a constant, if it is a truth value or a rational number.
    pub fn simple_value(&self, constant: Declaration) -> Option<Term> {
        // SAFETY: The model and the declaration are alive, and the model keeps the value alive.
        unsafe { raw_value(Z3_model_get_const_interp(self.context(), self.raw, constant.raw)?) }
    }

    /// The value of an expression. The model is completed where it leaves a value open.
    pub fn evaluate(&self, expression: &Dynamic) -> Option<Dynamic> {
        let mut value = expression.get_z3_ast();
        // SAFETY: The model and the expression are alive. On success Z3 writes an expression to `value`, which it keeps
        // alive until the next call.
        unsafe {
            let is_known = Z3_model_eval(self.context(), self.raw, expression.get_z3_ast(), true, &mut value);
            if is_known { Some(retain(Some(value))) } else { None }
        }
    }
}

impl Drop for Z3Model<'_> {
    fn drop(&mut self) {
        // SAFETY: This gives back the one reference that `Z3Solver::model` took.
        unsafe { Z3_model_dec_ref(self.context(), self.raw) };
    }
}
