//! An incremental SMT solver over IR formulas, with scopes, assumptions, models and unsat cores.
//!
//! Setting up a solver in Z3 costs as much as a dozen small queries. So a dropped [`Solver`] is emptied and put into a
//! pool of its thread, from which the next one is taken.

use std::cell::RefCell;
use std::ffi::CStr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use saddle_ir::{Model, Sort, Term};
use z3::ast::{Ast, Dynamic};

use crate::budget::{Budget, Stop};
use crate::decode::Decoder;
use crate::encode::{encode, variable_of};
use crate::ffi::parameters::Parameters;
use crate::ffi::solver::Z3Solver;
use crate::ffi::watchdog;

/// How long a query may run past its turn. It is short, since an interrupted solver keeps what it has learnt.
const GRACE: Duration = Duration::from_millis(60);

/// A solver that has answered more queries is not pooled, since it never quite forgets them.
const REUSE_LIMIT: u32 = 60;

thread_local! {
    /// Solvers without assertions, ready to be used again.
    static POOL: RefCell<Vec<Instance>> = RefCell::default();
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

/// A solver of Z3, with what must be known of it while it is in the pool.
struct Instance {
    z3: Z3Solver,
    /// How many queries it has been asked.
    checks: u32,
    /// Its settings if it may be pooled, and otherwise `None`. All assertions of such a solver are within a scope.
    reusable_as: Option<Tuning>,
    /// Whether arithmetic tells the other theories of each equation, as it does by default.
    shares_equations: bool,
}

pub struct Solver {
    /// It is `None` only after `drop` has moved it to the pool.
    instance: Option<Instance>,
    budget: Budget,
    /// The assumptions of the last check, each as an expression and as a term.
    assumptions: Vec<(Dynamic, Term)>,
    /// Whether Z3 has refused an assertion or a scope. It then holds other formulas than it was given, so every later
    /// check fails.
    is_broken: bool,
}

impl Solver {
    /// Z3's incremental core, which is the quickest for many small queries.
    pub fn new(budget: &Budget) -> Solver {
        Solver::tuned(Tuning::Default, budget)
    }

    /// The incremental core with these settings, from the pool if that has one.
    pub fn tuned(tuning: Tuning, budget: &Budget) -> Solver {
        let pooled = POOL.with_borrow_mut(|pool| {
            let position = pool.iter().rposition(|instance| instance.reusable_as == Some(tuning))?;
            Some(pool.remove(position))
        });
        let mut solver = match pooled {
            Some(instance) => Solver::of_instance(instance, budget),
            None => {
                let mut solver = Solver::with_parameters(budget, tuning.parameters());
                solver.share_equations(false);
                solver
            }
        };
        solver.push();
        solver.instance_mut().reusable_as = Some(tuning);
        solver
    }

    /// A new incremental core with numeric parameters of Z3, such as `random_seed`.
    pub fn with_parameters(budget: &Budget, parameters: &[(&str, u32)]) -> Solver {
        let solver = Solver::of_new(Z3Solver::incremental(), budget);
        for (name, value) in parameters {
            solver.z3().configure(Parameters::new().with_number(name, *value));
        }
        solver
    }

    /// Z3 as its command line runs it. It preprocesses, which helps large, nonlinear or quantified formulas,
    /// until the first scope or assumption.
    pub fn general(budget: &Budget) -> Solver {
        Solver::of_new(Z3Solver::general(), budget)
    }

    /// A solver that runs these Z3 tactics in sequence at each check.
    pub fn with_tactics(budget: &Budget, names: &[&CStr]) -> Solver {
        Solver::of_new(Z3Solver::of_tactics(names), budget)
    }

    fn of_new(z3: Z3Solver, budget: &Budget) -> Solver {
        // Z3 would otherwise take over SIGINT for the length of each check.
        z3.configure(Parameters::new().with_bool("ctrl_c", false));
        Solver::of_instance(Instance { z3, checks: 0, reusable_as: None, shares_equations: true }, budget)
    }

    fn of_instance(instance: Instance, budget: &Budget) -> Solver {
        Solver { instance: Some(instance), budget: budget.clone(), assumptions: Vec::new(), is_broken: false }
    }

    fn instance(&self) -> &Instance {
        self.instance.as_ref().expect("it is not dropped")
    }

    fn instance_mut(&mut self) -> &mut Instance {
        self.instance.as_mut().expect("it is not dropped")
    }

    fn z3(&self) -> &Z3Solver {
        &self.instance().z3
    }

    fn note_error(&mut self) {
        self.is_broken |= self.z3().last_call_failed();
    }

    /// Sets whether arithmetic tells the other theories of each equation. Z3 decides the same formulas either way, but
    /// where there is no other theory, sharing only takes time.
    fn share_equations(&mut self, is_wanted: bool) {
        if self.instance().shares_equations == is_wanted {
            return;
        }
        self.instance_mut().shares_equations = is_wanted;
        let parameters =
            Parameters::new().with_bool("arith.eager_eq_axioms", is_wanted).with_bool("arith.propagate_eqs", is_wanted);
        self.z3().configure(parameters);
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
        self.z3().assert(&expression);
        self.note_error();
    }

    pub fn push(&mut self) {
        self.z3().push();
        self.note_error();
    }

    pub fn pop(&mut self) {
        self.z3().pop(1);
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

    /// Whether the assertions and the assumptions are satisfiable together.
    pub fn check_assuming(&mut self, assumptions: &[Term]) -> Result<bool, Stop> {
        self.budget.check()?;
        if self.is_broken {
            return Err(Stop::gave_up("Z3 refused a formula"));
        }
        QUERIES.fetch_add(1, Ordering::Relaxed);
        self.instance_mut().checks += 1;
        self.assumptions = assumptions.iter().map(|term| (encode(*term, Sort::Bool), *term)).collect();

        let check = || self.z3().check(self.assumptions.iter().map(|(expression, _)| expression));
        let result = watchdog::guarded(&self.budget, GRACE, check);
        if !matches!(result, Ok(Some(_))) {
            self.instance_mut().reusable_as = None;
        }
        result?.ok_or_else(|| Stop::gave_up("Z3 answered unknown"))
    }

    /// The model of the last check, which was satisfiable.
    pub fn model(&self) -> Result<Model, Stop> {
        let mut decoder = Decoder::default();
        let z3_model = self.z3().model().ok_or_else(|| Stop::gave_up("Z3 has no model"))?;
        let mut model = Model::default();
        for constant in z3_model.constants() {
            let Some(variable) = variable_of(constant) else { continue };
            let value = if variable.ty().theories().is_empty() {
                z3_model.simple_value(constant)
            } else {
                // Evaluation spells out the arrays that the model keeps as functions.
                let evaluated = z3_model.evaluate(&encode(variable.term(), variable.ty()));
                evaluated.and_then(|value| decoder.term(&value)).filter(|value| value.is_constant())
            };
            let value = value.ok_or_else(|| Stop::gave_up("a model holds a value that the logic cannot write"))?;
            model.set(variable, value);
        }
        Ok(model)
    }

    /// The unsat core: the assumptions that the last check, which was unsatisfiable, needed. They keep their order.
    pub fn core(&self) -> Vec<Term> {
        let core = self.z3().unsat_core();
        let is_needed = |expression: &Dynamic| core.as_ref().is_none_or(|core| core.contains(&expression.get_z3_ast()));
        self.assumptions.iter().filter(|(expression, _)| is_needed(expression)).map(|(_, term)| *term).collect()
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

impl Drop for Solver {
    fn drop(&mut self) {
        if self.instance().reusable_as.is_none() || self.instance().checks > REUSE_LIMIT {
            return;
        }
        self.z3().pop(self.z3().scope_count());
        self.note_error();
        if !self.is_broken
            && let Some(instance) = self.instance.take()
        {
            // While the thread ends, the pool may be gone already.
            let _ = POOL.try_with(|pool| pool.borrow_mut().push(instance));
        }
    }
}

/// Sets up this thread's context and a first solver, which would otherwise delay its first query.
pub fn warm_up() {
    drop(Solver::new(&Budget::new(Duration::ZERO)));
}
