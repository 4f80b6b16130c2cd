//! A goal after preprocessing, with the state that all engines on that goal share during a race.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use saddle_engines::preprocess::Records;
use saddle_engines::{Lemmas, preprocess};
use saddle_ir::certificate::Step;
use saddle_ir::{PredId, Problem, Side};

/// A report names at most this many loops in a line.
const MOST_LISTED_LOOPS: usize = 12;

pub struct PreparedGoal {
    /// The certificate steps that lead from the translated problem to the reduced one.
    pub steps: Vec<Step>,
    /// How records were split into their fields, so that a proof can be put back in terms of the records.
    pub records: Records,
    pub preprocessing_time: Duration,
    /// The reduced problem and its dual, indexed by side.
    problems: [Problem; 2],
    /// The invariants that engines have found so far, indexed by side.
    lemmas: [Lemmas; 2],
    /// Whether another proof of the goal would add nothing.
    is_settled: AtomicBool,
}

impl PreparedGoal {
    pub fn preprocess(problem: &Problem) -> PreparedGoal {
        let started = Instant::now();
        let (mut reduced, steps) = preprocess::reduce(problem);
        let records = Records::split(&mut reduced);
        log::debug!("after preprocessing: {reduced}");
        let goal = PreparedGoal::unchanged(reduced);
        PreparedGoal { steps, records, preprocessing_time: started.elapsed(), ..goal }
    }

    /// A goal whose engines get the problem as it is.
    pub fn unchanged(problem: Problem) -> PreparedGoal {
        let dual = problem.dual();
        PreparedGoal {
            steps: Vec::new(),
            records: Records::default(),
            preprocessing_time: Duration::ZERO,
            problems: [problem, dual],
            lemmas: Default::default(),
            is_settled: AtomicBool::new(false),
        }
    }

    pub fn problem(&self, side: Side) -> &Problem {
        &self.problems[side as usize]
    }

    pub fn lemmas(&self, side: Side) -> &Lemmas {
        &self.lemmas[side as usize]
    }

    pub fn is_settled(&self) -> bool {
        self.is_settled.load(Ordering::Relaxed)
    }

    /// Notes that another proof would add nothing, and returns whether that was known already.
    pub fn settle(&self) -> bool {
        self.is_settled.swap(true, Ordering::Relaxed)
    }

    pub fn unranked_loops(&self) -> Vec<PredId> {
        self.lemmas(Side::Primal).loops(false)
    }

    /// Says which loops have a ranking argument and which do not. Each line starts with a line break, so the text can
    /// follow the reason for having no answer.
    pub fn report_on_loops(&self) -> String {
        let ranked = self.lemmas(Side::Primal).loops(true);
        self.list_loops("ranked, though not checked", &ranked) + &self.list_loops("left", &self.unranked_loops())
    }

    fn list_loops(&self, heading: &str, loops: &[PredId]) -> String {
        if loops.is_empty() {
            return String::new();
        }
        let mut names = Vec::new();
        for predicate in loops.iter().take(MOST_LISTED_LOOPS) {
            let equation = &self.problem(Side::Primal)[*predicate];
            names.push(equation.note.as_ref().unwrap_or(&equation.name).as_str());
        }
        if loops.len() > MOST_LISTED_LOOPS {
            names.push("...");
        }
        format!("\n{heading}: {}", names.join("; "))
    }
}
