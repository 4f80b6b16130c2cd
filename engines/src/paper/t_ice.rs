//! Termination by learning from samples (paper, 5.2; Unno, Terauchi and Koskinen, CAV 2021).
//!
//! Primal candidates are finite sets of reachable transitions, and accumulate; dual candidates are rankings. The
//! dual check is a safety query: can a run reach a transition that the ranking does not cover? When it cannot,
//! the invariant that says so is kept, so invariants are learnt in the same loop. Unlike the paper, there is one
//! game for each strongly connected part, and cheap invariants come first.

use std::fmt::Display;

use saddle_ir::certificate::{Certificate, Cut};
use saddle_ir::theory::Theories;
use saddle_ir::{Kind, Rational, Set, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::farkas::Ranks;
use crate::common::runs::Run;
use crate::common::termination::argument::{Argument, Part, locations};
use crate::common::termination::template::{Learner, lexicographic};
use crate::common::transitions::{LocationId, Reach, State, System, next};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "t-ice",
    about: "lexicographic and piecewise rankings learnt from sample transitions (paper, 5.2)",
    accepts: crate::common::termination::accepts,
    theories: Theories::NONE,
    two_sided: false,
    solve: |task| crate::common::termination::solve_with(task, saddle_ir::Side::Primal, solve),
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let mut argument = Argument::new(System::new(task.problem));
    argument.system.infer_invariants(&(0..argument.system.locations.len()).collect(), 1, task.budget)?;
    for part in argument.open_parts() {
        let (system, budget) = (&argument.system, task.budget);
        let learner = Learner::new(system, locations(&part), constants(&part), budget);
        let (samples, ranking, runs) = Default::default();
        let mut game =
            Game { system, part: &part, learner, samples, ranking, runs, solver: Solver::new(budget), budget };
        let invariants = match primal_dual(&mut game, budget)? {
            Outcome::Finite(invariants) => invariants,
            Outcome::Endless(certificate) => return Ok(certificate),
        };
        let ranking = game.ranking;
        argument.system.strengthen(&invariants);
        argument.cuts.extend(ranking.into_iter().map(|ranks| Cut::Rank { ranks, emptied: Vec::new() }));
        argument.cuts.push(Cut::Empty(part.iter().map(|moves| (moves.from, moves.to)).collect()));
    }
    argument.conclude(task.budget)
}

fn constants(part: &Part) -> Set<Rational> {
    let mut constants = Set::default();
    Term::any(part.iter().map(|moves| moves.relation)).walk(|term| {
        if let Kind::Sum(sum) = term.top() {
            constants.insert(sum.constant().clone());
        }
        true
    });
    constants
}

enum Outcome {
    Finite(Vec<Term>),
    Endless(Certificate),
}

struct Game<'a> {
    system: &'a System,
    part: &'a Part,
    learner: Learner<'a>,
    samples: Set<(State, State)>,
    /// The runs that the samples come from.
    runs: Vec<Vec<State>>,
    ranking: Vec<Ranks>,
    solver: Solver,
    budget: &'a Budget,
}

impl Game<'_> {
    /// For each edge, its source, its target, and its moves that the ranking does not cover.
    fn uncovered(&self) -> Vec<(LocationId, LocationId, Term)> {
        let covered =
            |from, to| lexicographic(self.ranking.iter().map(|ranks: &Ranks| (ranks[&from], next(ranks[&to]))));
        self.part.iter().map(|moves| (moves.from, moves.to, moves.relation & !covered(moves.from, moves.to))).collect()
    }

    /// Extends a run by a step that the ranking does not cover.
    fn extend(
        &mut self,
        run: &[State],
        uncovered: &[(LocationId, LocationId, Term)],
    ) -> Result<Option<Vec<State>>, Stop> {
        let Some(last) = run.last() else { return Ok(None) };
        for (_, to, relation) in uncovered.iter().filter(|(from, ..)| *from == last.location) {
            if let Some(model) = self.solver.model_of(*relation & self.system.point(last))? {
                return Ok(Some([run, &[self.system.state(*to, |variable| model.get(variable.next()))]].concat()));
            }
        }
        Ok(None)
    }

    /// A run of at most two steps whose last is not covered. Most counterexamples are that short, and one query
    /// finds them far sooner than Spacer starts.
    fn short_run(&mut self, uncovered: &[(LocationId, LocationId, Term)]) -> Result<Option<Vec<State>>, Stop> {
        for (from, _, relation) in uncovered {
            for entry in self.system.edges.iter().filter(|edge| edge.from.is_none() && edge.to == *from) {
                let arrival = entry.step.shift(saddle_ir::Time::Next, saddle_ir::Time::Now);
                if let Some(model) = self.solver.model_of(arrival & *relation)? {
                    return self.extend(&[self.system.state(*from, |variable| model.get(variable))], uncovered);
                }
            }
        }
        Ok(None)
    }
}

impl Lagrangian for Game<'_> {
    const NAME: &'static str = "t-ice";
    type Primal = Vec<State>;
    type Dual = Vec<Ranks>;
    type Witness = Outcome;

    fn check_dual(&mut self) -> Result<Check<Outcome, Vec<State>>, Stop> {
        let mut uncovered = Vec::new();
        for moves in self.uncovered() {
            uncovered.extend(self.solver.admits(moves.2)?.then_some(moves));
        }
        if uncovered.is_empty() {
            return Ok(Check::Witness(Outcome::Finite(Vec::new())));
        }
        if let Some(run) = self.short_run(&uncovered)? {
            return Ok(Check::Counter(run));
        }
        let targets: Vec<_> = uncovered.iter().map(|(from, _, relation)| (*from, *relation)).collect();
        match self.system.reach(&targets, self.budget)? {
            Reach::Never(invariants) => Ok(Check::Witness(Outcome::Finite(invariants))),
            Reach::Run(run) => self
                .extend(&run, &uncovered)?
                .map(Check::Counter)
                .ok_or_else(|| Stop::gave_up("Spacer's trace is no run")),
        }
    }

    fn update_primal(&mut self, run: Vec<State>) {
        let own = locations(self.part);
        let steps = run.windows(2).filter(|step| step.iter().all(|state| own.contains(&state.location)));
        self.samples.extend(steps.map(|step| (step[0].clone(), step[1].clone())));
        self.runs.push(run);
    }

    /// No ranking fits samples that form a cycle, and they are a run that never ends.
    fn check_primal(&mut self) -> Result<Check<Outcome, Vec<Ranks>>, Stop> {
        let states: Set<&State> = self.samples.iter().flat_map(|(from, to)| [from, to]).collect();
        let number = |state: &State| states.get_index_of(state).unwrap_or_default();
        let cycles = saddle_ir::graph::cyclic_parts(&self.samples, |(from, to)| (number(from), number(to)));
        if let Some(cycle) = cycles.first() {
            let knot = &cycle[0].0;
            let stem = self.runs.iter().find_map(|run| Some(&run[..=run.iter().position(|state| state == knot)?]));
            let mut run = stem.map(<[State]>::to_vec).unwrap_or_default();
            while let Some((_, to)) = cycle.iter().find(|(from, _)| run.last() == Some(from)) {
                if let Some(repeated) = run.iter().position(|state| state == to) {
                    return Ok(Check::Witness(Outcome::Endless(
                        Run::along(self.system, &run).back_to(repeated).certificate(),
                    )));
                }
                run.push(to.clone());
            }
        }
        self.learner.fit(&self.samples).map(Check::Counter)
    }

    fn update_dual(&mut self, gamma: Vec<Ranks>) {
        self.ranking = gamma;
    }

    fn alpha(&self) -> impl Display {
        let newest = self.samples.last().map(|(from, to)| format!(", the last {:?} -> {:?}", from.values, to.values));
        format!("{} transitions{}", self.samples.len(), newest.unwrap_or_default())
    }

    fn beta(&self) -> impl Display {
        format!("{:?}", self.ranking)
    }
}
