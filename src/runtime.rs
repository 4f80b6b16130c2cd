//! The question of how long a program runs.

use std::path::Path;

use saddle_bounds::{Program, Race, Steps};
use saddle_checker::Rejection;
use saddle_input::{Options, Property};
use saddle_ir::{Set, Var};
use saddle_translators::witness::assumed;
use serde_json::json;

use crate::{Bounds, BoundsCertificate, Budget, Error, Language, Question, Search, Settings, Source, Witness};
use crate::{on_deep_stack, question};

/// A transition system or a C program, of which one asks how many steps a run can take.
pub struct Runtime {
    program: Program,
    termination: Question,
    /// The function of a C program that is measured.
    entry: Option<String>,
    upper_assumptions: Vec<String>,
    family_assumptions: Vec<String>,
    notes: Vec<String>,
}

impl Runtime {
    /// Reads a file, whose format is told by its extension or its content.
    pub fn read(path: impl AsRef<Path>) -> Result<Runtime, Error> {
        let (source, language) = question::read_source(path.as_ref())?;
        Runtime::translate_with(&source, language, &Settings::default())
    }

    /// Reads a source with settings, such as the entry point of a C program. Their property plays no part.
    pub fn translate_with(source: &Source, language: Language, settings: &Settings) -> Result<Runtime, Error> {
        on_deep_stack(|| Runtime::translate(source, language, &settings.0))
            .map_err(|error| question::rendered(error, source))
    }

    /// It is public for the command alone.
    #[doc(hidden)]
    pub fn translate(
        source: &Source,
        language: Language,
        options: &Options,
    ) -> Result<Runtime, saddle_translators::Error> {
        match language {
            Language::C => {
                let runtime = saddle_c_queries::complexity::translate(source, options)?;
                let (over, under) = (runtime.over_approximation, runtime.under_approximation);
                let [over_steps, under_steps] = [&over, &under].map(|steps| Steps {
                    problem: &steps.problem,
                    inputs: &steps.inputs,
                    joins: &steps.joins,
                    counts_first_call: true,
                    has_machine_limits: runtime.has_machine_limits,
                });
                Ok(Runtime {
                    program: Program::new(&over_steps, &under_steps, runtime.termination.goals.clone()),
                    termination: runtime.termination.into(),
                    entry: Some(runtime.entry),
                    upper_assumptions: over.assumptions,
                    family_assumptions: under.assumptions,
                    notes: runtime.notes,
                })
            }
            Language::Ari | Language::Koat => {
                let options = Options { property: Property::Complexity, ..options.clone() };
                let translation = saddle_translators::translate(source, language, &options)?;
                // The query calls the entry point with its own variables. That call applies no rule.
                let goals = &translation.goals;
                let inputs: Vec<Var> =
                    goals[0].problem.query.calls()[0].1.iter().filter_map(|input| input.as_var()).collect();
                let [over, under] = [&goals[0], &goals[goals.len() - 1]].map(|goal| Steps {
                    problem: &goal.problem,
                    inputs: &inputs,
                    joins: &[],
                    counts_first_call: false,
                    has_machine_limits: false,
                });
                Ok(Runtime {
                    program: Program::new(&over, &under, goals.clone()),
                    termination: translation.into(),
                    entry: None,
                    upper_assumptions: Vec::new(),
                    family_assumptions: Vec::new(),
                    notes: Vec::new(),
                })
            }
            _ => {
                let message = format!(
                    "the format {} has no runs to measure; complexity takes C, .ari and .koat",
                    language.name()
                );
                Err(saddle_translators::Error::Malformed { message, span: None })
            }
        }
    }

    /// The best bounds that the checker accepts. The search ends when they meet, when it has nothing more to try, or
    /// with the budget.
    pub fn solve(&self, budget: &Budget) -> Bounds {
        self.solve_with(&Search::default(), budget, |_, _| {})
    }

    /// `observe` hears of each improvement at once, and whether it is known to be the last. The schedule is that of the
    /// search for a run that never ends.
    pub fn solve_with(&self, search: &Search, budget: &Budget, observe: impl Fn(&Bounds, bool) + Sync) -> Bounds {
        let Search { schedule, jobs, seed, excluded } = search;
        let race = Race { program: &self.program, schedule, excluded, jobs: *jobs, seed: *seed, budget };
        on_deep_stack(|| race.run(&observe))
    }

    /// Checks a certificate. No search takes part.
    pub fn check(&self, certificate: &BoundsCertificate, budget: &Budget) -> Result<Bounds, Error> {
        on_deep_stack(|| self.program.check(certificate, budget)).map_err(|rejection| match rejection {
            Rejection::Undecided { .. } => Error::Undecided(rejection.to_string()),
            _ => Error::Rejected(rejection.to_string()),
        })
    }

    /// An SMT-LIB script for another solver. The certificate is right when every `check-sat` is `unsat`.
    pub fn obligations(&self, certificate: &BoundsCertificate) -> Result<String, Error> {
        on_deep_stack(|| self.program.obligations(certificate)).map_err(|error| Error::Rejected(error.to_string()))
    }

    /// What these bounds of this program rest on without proof.
    pub fn assumptions(&self, bounds: &Bounds) -> Vec<String> {
        if let Some(proof) = bounds.endless_run() {
            return self.termination.assumptions(proof);
        }
        let complexity = bounds.complexity();
        let mut assumptions = Set::default();
        if complexity.upper != crate::UpperBound::Unknown {
            assumptions.extend(&self.upper_assumptions);
        }
        if complexity.lower != crate::LowerBound::Unknown {
            assumptions.extend(&self.family_assumptions);
        }
        assumptions.into_iter().cloned().collect()
    }

    /// These bounds of this program in its own names, with the assumptions. Only a run that never ends takes time.
    pub fn explain(&self, bounds: &Bounds, budget: &Budget) -> Result<Witness, String> {
        if let Some(proof) = bounds.endless_run() {
            return self.termination.explain(proof, budget);
        }
        let saddle_bounds::Witness { mut lines, mut json } = self.program.explain(bounds);
        if let Some(entry) = &self.entry {
            lines.push(format!(
                "A step of `{entry}` is an arrival at a loop's test, or a call of a recursive function."
            ));
        }
        lines.extend(self.notes.iter().map(|note| format!("Note: {note}.")));
        json.insert("notes".into(), json!(self.notes));
        let assumptions = self.assumptions(bounds);
        lines.extend(assumptions.iter().map(|assumption| assumed(assumption)));
        json.insert("assumptions".into(), json!(assumptions));
        Ok(Witness { text: lines.join("\n") + "\n", json })
    }

    /// What is known to stand in the way of an upper bound.
    pub fn obstacle(&self) -> Option<String> {
        self.program.obstacle()
    }
}
