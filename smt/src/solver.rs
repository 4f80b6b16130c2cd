//! An incremental solver over IR formulas.

use std::cell::RefCell;
use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use saddle_ir::{Model, Sort, Term};
use z3::Context;
use z3::ast::{Ast, Dynamic};
use z3_sys::*;

use crate::encode::{encode, own, variable_of};
use crate::{Budget, Stop, decode, watchdog};

/// An interrupted solver keeps what it has learnt, so a query may not overstay its turn by much.
const GRACE: Duration = Duration::from_millis(60);

/// A solver that has answered more queries is not used again, since it never quite forgets them.
const REUSE_LIMIT: u32 = 60;

thread_local! {
    /// Empty solvers. Setting one up costs as much as a dozen small queries.
    static SPARE: RefCell<Vec<Handle>> = RefCell::default();
}

static QUERIES: AtomicU64 = AtomicU64::new(0);

/// How many checks this process has made.
pub fn queries() -> u64 {
    QUERIES.load(Ordering::Relaxed)
}

/// Settings of Z3's incremental core. A query that takes one of them seconds may take another milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tuning {
    Default,
    /// Without the propagations that pay only on large queries.
    Lean,
    /// The older solver for arithmetic, which Spacer uses. It is quick on linear queries, and weak on others.
    Simplex,
}

impl Tuning {
    fn parameters(self) -> &'static [(&'static str, u32)] {
        match self {
            Tuning::Default => &[],
            Tuning::Lean => &[("relevancy", 0), ("arith.propagation_mode", 0)],
            Tuning::Simplex => &[("arith.solver", 2)],
        }
    }
}

/// A reference to a solver of Z3.
struct Handle {
    context: Context,
    raw: Z3_solver,
    checks: u32,
    /// Only a solver that has one is used again. All its assertions are within a scope.
    tuning: Option<Tuning>,
    /// Whether arithmetic tells the other theories of each equation, as it does by default.
    shares_equations: bool,
}

pub struct Solver {
    /// It is there until the solver is dropped.
    handle: Option<Handle>,
    budget: Budget,
    assumptions: Vec<(Dynamic, Term)>,
    /// Set when Z3 refuses an assertion or a scope. From then on it holds other formulas than we think.
    broken: bool,
}

// SAFETY, for this file: a handle's `raw` holds a reference in its `context`, which this thread owns.

impl Solver {
    /// Z3's incremental core, which is the quickest for many small queries.
    pub fn new(budget: &Budget) -> Solver {
        Solver::tuned(Tuning::Default, budget)
    }

    pub fn tuned(tuning: Tuning, budget: &Budget) -> Solver {
        let fits = |handle: &Handle| handle.tuning == Some(tuning);
        let spare = SPARE.with_borrow_mut(|spare| spare.iter().rposition(fits).map(|position| spare.remove(position)));
        let mut solver = match spare {
            Some(handle) => Solver::of(handle, budget),
            None => {
                let mut solver = Solver::with_parameters(budget, tuning.parameters());
                solver.share_equations(false);
                solver
            }
        };
        solver.push();
        solver.handle_mut().tuning = Some(tuning);
        solver
    }

    /// The same with numeric parameters of Z3, such as `random_seed`.
    pub fn with_parameters(budget: &Budget, parameters: &[(&str, u32)]) -> Solver {
        let mut solver = Solver::wrap(budget, |c| unsafe { Z3_mk_simple_solver(c) });
        for (name, value) in parameters {
            solver.configure(|c, params| unsafe { Z3_params_set_uint(c, params, symbol(c, name), *value) });
        }
        solver
    }

    /// Z3 as its command line runs it. It preprocesses, which helps large, nonlinear or quantified formulas,
    /// until the first scope or assumption.
    pub fn general(budget: &Budget) -> Solver {
        Solver::wrap(budget, |c| unsafe { Z3_mk_solver(c) })
    }

    /// A solver that runs these Z3 tactics in sequence at each check.
    pub fn with_tactics(budget: &Budget, names: &[&CStr]) -> Solver {
        Solver::wrap(budget, |c| unsafe {
            let mut held = Vec::new();
            let mut hold = |tactic: Z3_tactic| {
                Z3_tactic_inc_ref(c, tactic);
                held.push(tactic);
                tactic
            };
            let mut chain = hold(Z3_tactic_skip(c)?);
            for name in names {
                let next = hold(Z3_mk_tactic(c, name.as_ptr())?);
                chain = hold(Z3_tactic_and_then(c, chain, next)?);
            }
            let solver = Z3_mk_solver_from_tactic(c, chain);
            held.into_iter().for_each(|tactic| Z3_tactic_dec_ref(c, tactic));
            solver
        })
    }

    fn wrap(budget: &Budget, make: impl FnOnce(Z3_context) -> Option<Z3_solver>) -> Solver {
        let context = Context::thread_local();
        let raw = make(context.get_z3_context()).expect("Z3 makes a solver");
        unsafe { Z3_solver_inc_ref(context.get_z3_context(), raw) };
        let mut solver = Solver::of(Handle { context, raw, checks: 0, tuning: None, shares_equations: true }, budget);
        // Z3 would otherwise take over SIGINT for the length of each check.
        solver.configure(|c, params| unsafe { Z3_params_set_bool(c, params, symbol(c, "ctrl_c"), false) });
        solver
    }

    fn of(handle: Handle, budget: &Budget) -> Solver {
        Solver { handle: Some(handle), budget: budget.clone(), assumptions: Vec::new(), broken: false }
    }

    fn handle(&self) -> &Handle {
        self.handle.as_ref().expect("it is not dropped")
    }

    fn handle_mut(&mut self) -> &mut Handle {
        self.handle.as_mut().expect("it is not dropped")
    }

    fn raw(&self) -> Z3_solver {
        self.handle().raw
    }

    fn c(&self) -> Z3_context {
        self.handle().context.get_z3_context()
    }

    fn note_error(&mut self) {
        self.broken |= unsafe { Z3_get_error_code(self.c()) } != ErrorCode::Ok;
    }

    fn configure(&mut self, fill: impl FnOnce(Z3_context, Z3_params)) {
        let c = self.c();
        let params = unsafe { Z3_mk_params(c) }.expect("Z3 makes parameters");
        unsafe { Z3_params_inc_ref(c, params) };
        fill(c, params);
        unsafe { Z3_solver_set_params(c, self.raw(), params) };
        unsafe { Z3_params_dec_ref(c, params) };
    }

    /// Z3 decides the same formulas either way, but where there is no other theory, sharing only takes time.
    fn share_equations(&mut self, is_wanted: bool) {
        if std::mem::replace(&mut self.handle_mut().shares_equations, is_wanted) != is_wanted {
            let names = ["arith.eager_eq_axioms", "arith.propagate_eqs"];
            self.configure(|c, params| {
                names.iter().for_each(|name| unsafe { Z3_params_set_bool(c, params, symbol(c, name), is_wanted) })
            });
        }
    }

    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    pub fn set_budget(&mut self, budget: &Budget) {
        self.budget = budget.clone();
    }

    pub fn assert(&mut self, formula: Term) {
        if formula.is_nonlinear() || !formula.theories().is_empty() {
            self.share_equations(true);
        }
        let expression = encode(formula, Sort::Bool);
        unsafe { Z3_solver_assert(self.c(), self.raw(), expression.get_z3_ast()) };
        self.note_error();
    }

    pub fn push(&mut self) {
        unsafe { Z3_solver_push(self.c(), self.raw()) };
        self.note_error();
    }

    pub fn pop(&mut self) {
        unsafe { Z3_solver_pop(self.c(), self.raw(), 1) };
        self.note_error();
    }

    /// Runs `work` with `formula` asserted, and takes back whatever was asserted since.
    pub fn with<T>(&mut self, formula: Term, work: impl FnOnce(&mut Solver) -> T) -> T {
        self.push();
        self.assert(formula);
        let result = work(self);
        self.pop();
        result
    }

    /// Whether the assertions are satisfiable.
    pub fn check(&mut self) -> Result<bool, Stop> {
        self.check_assuming(&[])
    }

    pub fn check_assuming(&mut self, assumptions: &[Term]) -> Result<bool, Stop> {
        self.budget.check()?;
        if self.broken {
            return Err(Stop::gave_up("Z3 refused a formula"));
        }
        QUERIES.fetch_add(1, Ordering::Relaxed);
        self.handle_mut().checks += 1;
        self.assumptions = assumptions.iter().map(|term| (encode(*term, Sort::Bool), *term)).collect();
        let raw: Vec<Z3_ast> = self.assumptions.iter().map(|(expression, _)| expression.get_z3_ast()).collect();
        let check = || unsafe { Z3_solver_check_assumptions(self.c(), self.raw(), raw.len() as u32, raw.as_ptr()) };
        let result = watchdog::guarded(&self.budget, GRACE, check);
        if !matches!(result, Ok(Z3_L_TRUE | Z3_L_FALSE)) {
            self.handle_mut().tuning = None;
        }
        match result? {
            Z3_L_TRUE => Ok(true),
            Z3_L_FALSE => Ok(false),
            _ => Err(Stop::gave_up("Z3 answered unknown")),
        }
    }

    /// The model of the last check, which was satisfiable.
    pub fn model(&self) -> Result<Model, Stop> {
        let c = self.c();
        let raw = unsafe { Z3_solver_get_model(c, self.raw()) }.ok_or_else(|| Stop::gave_up("Z3 has no model"))?;
        unsafe { Z3_model_inc_ref(c, raw) };
        let mut decoder = decode::Decoder::default();
        let entry = |i| {
            let declaration = unsafe { Z3_model_get_const_decl(c, raw, i) }?;
            let variable = variable_of(declaration)?;
            let value = if variable.ty().theories().is_empty() {
                unsafe { Z3_model_get_const_interp(c, raw, declaration) }.and_then(decode::value)
            } else {
                // Evaluation spells out the arrays that the model keeps as functions.
                let constant = encode(variable.term(), variable.ty());
                let mut value = constant.get_z3_ast();
                let is_known = unsafe { Z3_model_eval(c, raw, constant.get_z3_ast(), true, &mut value) };
                is_known.then(|| decoder.term(&own(Some(value)))).flatten().filter(|value| value.is_constant())
            };
            Some(value.map(|value| (variable, value)))
        };
        let model: Option<Model> = (0..unsafe { Z3_model_get_num_consts(c, raw) }).filter_map(entry).collect();
        unsafe { Z3_model_dec_ref(c, raw) };
        model.ok_or_else(|| Stop::gave_up("a model holds a value that the logic cannot write"))
    }

    /// The assumptions that the last check, which was unsatisfiable, needed. They keep their order.
    pub fn core(&self) -> Vec<Term> {
        let c = self.c();
        let core: Option<saddle_ir::Set<Z3_ast>> =
            unsafe { Z3_solver_get_unsat_core(c, self.raw()) }.map(|vector| unsafe {
                Z3_ast_vector_inc_ref(c, vector);
                let members =
                    (0..Z3_ast_vector_size(c, vector)).filter_map(|i| Z3_ast_vector_get(c, vector, i)).collect();
                Z3_ast_vector_dec_ref(c, vector);
                members
            });
        let needed = |expression: &Dynamic| core.as_ref().is_none_or(|core| core.contains(&expression.get_z3_ast()));
        self.assumptions.iter().filter(|(expression, _)| needed(expression)).map(|(_, term)| *term).collect()
    }

    /// A model of the assertions, if there is one.
    pub fn find_model(&mut self) -> Result<Option<Model>, Stop> {
        if self.check()? { self.model().map(Some) } else { Ok(None) }
    }

    /// A model of `formula` and the assertions, if there is one.
    pub fn model_of(&mut self, formula: Term) -> Result<Option<Model>, Stop> {
        if formula.is_false() { Ok(None) } else { self.with(formula, Solver::find_model) }
    }

    /// Whether `formula` and the assertions are satisfiable together.
    pub fn admits(&mut self, formula: Term) -> Result<bool, Stop> {
        if formula.is_false() { Ok(false) } else { self.with(formula, Solver::check) }
    }

    /// Whether the assertions imply `formula`.
    pub fn proves(&mut self, formula: Term) -> Result<bool, Stop> {
        Ok(!self.admits(!formula)?)
    }
}

pub(crate) fn symbol(c: Z3_context, name: &str) -> Z3_symbol {
    let name = CString::new(name).expect("a parameter's name holds no NUL");
    unsafe { Z3_mk_string_symbol(c, name.as_ptr()) }.expect("Z3 makes a symbol")
}

impl Drop for Solver {
    fn drop(&mut self) {
        if self.handle().tuning.is_some() && self.handle().checks <= REUSE_LIMIT {
            unsafe { Z3_solver_pop(self.c(), self.raw(), Z3_solver_get_num_scopes(self.c(), self.raw())) };
            self.note_error();
            if !self.broken {
                let _ = SPARE.try_with(|spare| spare.borrow_mut().extend(self.handle.take()));
            }
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        unsafe { Z3_solver_dec_ref(self.context.get_z3_context(), self.raw) };
    }
}

/// Sets up this thread's context and a first solver, which would otherwise delay its first query.
pub fn warm_up() {
    drop(Solver::new(&Budget::new(Duration::ZERO)));
}
