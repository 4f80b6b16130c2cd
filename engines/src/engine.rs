//! The interface of a solving engine: its description, the task that it is given, and the lemmas that engines share.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use saddle_ir::certificate::Certificate;
use saddle_ir::synthesis::Synthesis;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, PredId, Problem, Set, Term};
use saddle_smt::{Budget, Stop};

/// A procedure that looks for a certificate, with the problems that it takes.
pub struct Engine {
    pub name: &'static str,
    /// One line for `saddle engines`.
    pub about: &'static str,
    /// Whether it takes a problem of this shape. It is asked about the problem and about its dual.
    pub accepts: fn(&Problem) -> bool,
    /// The theories that it takes beside arithmetic.
    pub theories: Theories,
    /// Whether one run searches both sides, so that a second run on the dual would add nothing.
    pub two_sided: bool,
    /// A certificate for the task's problem or for its dual. It may leave out skeletons, which the race finds.
    pub solve: fn(&Task) -> Result<Certificate, Stop>,
}

impl Engine {
    /// Whether the engine handles both the problem's theories and its shape.
    pub fn takes(&self, problem: &Problem) -> bool {
        self.theories.contains(problem.theories()) && (self.accepts)(problem)
    }
}

/// The input of one run of an engine.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// The preprocessed problem, or its dual.
    pub problem: &'a Problem,
    pub budget: &'a Budget,
    pub seed: u64,
    /// How many earlier runs of this engine on this problem ran out of time.
    pub round: u32,
    pub lemmas: &'a Lemmas,
    /// What the engines of [`crate::others::synthesis`] solve, in place of the problem.
    pub synthesis: Option<&'a Synthesis>,
}

/// Formulas over a predicate's parameters that one engine has found useful, for the others on the same side.
/// A reader must check them before it relies on them. Clones share their contents.
#[derive(Clone, Default)]
pub struct Lemmas {
    formulas: Arc<Mutex<Map<PredId, Set<Term>>>>,
    /// For each loop head that has been examined, whether it has a ranking argument.
    ranked: Arc<Mutex<Map<PredId, bool>>>,
    /// How many formulas there were when this reader first asked.
    seen: Arc<OnceLock<usize>>,
}

impl Lemmas {
    /// A handle on the same lemmas that has not read any yet. Each run of an engine gets one.
    pub fn reader(&self) -> Lemmas {
        Lemmas { seen: Arc::default(), ..self.clone() }
    }

    /// Whether this reader has asked for lemmas, and more have come since.
    pub fn has_news(&self) -> bool {
        self.seen.get().is_some_and(|seen| *seen < self.count())
    }

    fn count(&self) -> usize {
        lock(&self.formulas).values().map(Set::len).sum()
    }

    pub fn publish(&self, predicate: PredId, lemmas: impl IntoIterator<Item = Term>) {
        lock(&self.formulas).entry(predicate).or_default().extend(lemmas);
    }

    /// The lemmas that have been published for a predicate.
    pub fn of(&self, predicate: PredId) -> Vec<Term> {
        self.seen.get_or_init(|| self.count());
        match lock(&self.formulas).get(&predicate) {
            Some(formulas) => formulas.iter().copied().collect(),
            None => Vec::new(),
        }
    }

    /// Records whether the loop of a predicate has a ranking argument, for the report when there is no verdict.
    pub fn note_loop(&self, predicate: PredId, ranked: bool) {
        lock(&self.ranked).insert(predicate, ranked);
    }

    /// The loops that have a ranking argument, or those that have none.
    pub fn loops(&self, ranked: bool) -> Vec<PredId> {
        let loops = lock(&self.ranked);
        loops.iter().filter(|(_, has_ranking)| **has_ranking == ranked).map(|(predicate, _)| *predicate).collect()
    }
}

/// Locks a table even if another engine has panicked while holding it, since its contents are only hints.
fn lock<T>(table: &Mutex<T>) -> MutexGuard<'_, T> {
    table.lock().unwrap_or_else(PoisonError::into_inner)
}
