//! Termination by learning from samples (paper, 5.2; Unno, Terauchi and Koskinen, CAV 2021).
//!
//! Primal candidates are finite sets of reachable transitions, and accumulate; dual candidates are rankings. The
//! dual check is a safety query: can a run reach a transition that the ranking does not cover? When it cannot,
//! the invariant that says so is kept, so invariants are learnt in the same loop. Unlike the paper, there is one
//! game for each strongly connected part, and cheap invariants come first.

use std::fmt::Display;

use saddle_ir::certificate::{Certificate, Cut};
use saddle_ir::theory::Theories;
use saddle_ir::{Kind, Rational, Set, Side, Term, Time, graph};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::farkas::Ranks;
use crate::common::runs::Run;
use crate::common::termination::argument::{Argument, Part, locations};
use crate::common::termination::template::{RankingLearner, lexicographic};
use crate::common::termination::{accepts, solve_with};
use crate::common::transitions::{LocationId, Reach, State, System, next};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "t-ice",
    about: "lexicographic and piecewise rankings learnt from sample transitions (paper, 5.2)",
    accepts,
    theories: Theories::NONE,
    two_sided: false,
    solve: |task| solve_with(task, Side::Primal, solve),
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let mut argument = Argument::new(System::new(task.problem));
    argument.system.infer_invariants(&(0..argument.system.locations.len()).collect(), 1, task.budget)?;
    for part in argument.open_parts() {
        let (system, budget) = (&argument.system, task.budget);
        let learner = RankingLearner::new(system, locations(&part), constants(&part), budget);
        let (samples, ranking, runs) = Default::default();
        let mut game = TerminationIceGame {
            system,
            part: &part,
            learner,
            samples,
            ranking,
            runs,
            solver: Solver::new(budget),
            budget,
        };
        let invariants = match primal_dual(&mut game, budget)? {
            PartWitness::Finite(invariants) => invariants,
            PartWitness::Endless(certificate) => return Ok(certificate),
        };
        let ranking = game.ranking;
        argument.system.strengthen(&invariants);
        argument.cuts.extend(ranking.into_iter().map(|ranks| Cut::Rank { ranks, emptied: Vec::new() }));
        argument.cuts.push(Cut::Empty(part.iter().map(|moves| (moves.from, moves.to)).collect()));
    }
    argument.conclude(task.budget)
}

/// The constants of the sums in a part's moves.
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

/// The result of the game for one strongly connected part.
enum PartWitness {
    /// The ranking covers every move under these invariants, one for each location. There are none if it needs none.
    Finite(Vec<Term>),
    /// Some run never ends.
    Endless(Certificate),
}

/// The moves of an edge on which the ranking does not descend.
struct UncoveredMoves {
    from: LocationId,
    to: LocationId,
    relation: Term,
}

struct TerminationIceGame<'a> {
    system: &'a System,
    part: &'a Part,
    learner: RankingLearner<'a>,
    /// The primal candidate: reachable transitions, each from one state to the next.
    samples: Set<(State, State)>,
    /// The runs that the samples come from.
    runs: Vec<Vec<State>>,
    /// The dual candidate: the components of a lexicographic ranking.
    ranking: Vec<Ranks>,
    solver: Solver,
    budget: &'a Budget,
}

impl TerminationIceGame<'_> {
    /// The uncovered moves of each edge that has some.
    fn uncovered(&mut self) -> Result<Vec<UncoveredMoves>, Stop> {
        let mut uncovered = Vec::new();
        for moves in self.part {
            let (from, to) = (moves.from, moves.to);
            let descends = lexicographic(self.ranking.iter().map(|ranks| (ranks[&from], next(ranks[&to]))));
            let relation = moves.relation & !descends;
            if self.solver.admits(relation)? {
                uncovered.push(UncoveredMoves { from, to, relation });
            }
        }
        Ok(uncovered)
    }

    /// Extends a run by a step that the ranking does not cover.
    fn extend(&mut self, run: &[State], uncovered: &[UncoveredMoves]) -> Result<Option<Vec<State>>, Stop> {
        let Some(last) = run.last() else { return Ok(None) };
        for moves in uncovered.iter().filter(|moves| moves.from == last.location) {
            if let Some(model) = self.solver.model_of(moves.relation & self.system.point(last))? {
                let successor = self.system.state(moves.to, |variable| model.get(variable.next()));
                return Ok(Some([run, &[successor]].concat()));
            }
        }
        Ok(None)
    }

    /// A run of at most two steps whose last is not covered. Most counterexamples are that short, and one query
    /// finds them far sooner than Spacer starts.
    fn short_run(&mut self, uncovered: &[UncoveredMoves]) -> Result<Option<Vec<State>>, Stop> {
        for UncoveredMoves { from, relation, .. } in uncovered {
            for entry in self.system.edges.iter().filter(|edge| edge.from.is_none() && edge.to == *from) {
                let arrival = entry.step.shift(Time::Next, Time::Now);
                if let Some(model) = self.solver.model_of(arrival & *relation)? {
                    return self.extend(&[self.system.state(*from, |variable| model.get(variable))], uncovered);
                }
            }
        }
        Ok(None)
    }

    /// A run that never ends, if the sampled transitions form a cycle.
    fn endless_run(&self) -> Option<Certificate> {
        let states: Set<&State> = self.samples.iter().flat_map(|(from, to)| [from, to]).collect();
        let number = |state: &State| states.get_index_of(state).unwrap_or_default();
        let cyclic_parts = graph::cyclic_parts(&self.samples, |(from, to)| (number(from), number(to)));
        let transitions = cyclic_parts.first()?;

        // The run follows a known one to a state of the cyclic part, and then stays inside until a state repeats.
        let (entry, _) = transitions[0];
        let mut run = self.runs.iter().find_map(|run| {
            let position = run.iter().position(|state| state == entry)?;
            Some(run[..=position].to_vec())
        })?;
        loop {
            let (_, successor) = transitions.iter().find(|(from, _)| run.last() == Some(from))?;
            if let Some(repeated) = run.iter().position(|state| state == successor) {
                return Some(Run::along(self.system, &run).back_to(repeated).certificate());
            }
            run.push(successor.clone());
        }
    }
}

impl Lagrangian for TerminationIceGame<'_> {
    const NAME: &'static str = "t-ice";
    type Primal = Vec<State>;
    type Dual = Vec<Ranks>;
    type Witness = PartWitness;

    fn check_dual(&mut self) -> Result<Check<PartWitness, Vec<State>>, Stop> {
        let uncovered = self.uncovered()?;
        if uncovered.is_empty() {
            return Ok(Check::Witness(PartWitness::Finite(Vec::new())));
        }
        if let Some(run) = self.short_run(&uncovered)? {
            return Ok(Check::Counter(run));
        }
        let targets: Vec<_> = uncovered.iter().map(|moves| (moves.from, moves.relation)).collect();
        match self.system.reach(&targets, self.budget)? {
            Reach::Never(invariants) => Ok(Check::Witness(PartWitness::Finite(invariants))),
            Reach::Run(run) => match self.extend(&run, &uncovered)? {
                Some(run) => Ok(Check::Counter(run)),
                None => Err(Stop::gave_up("Spacer's trace is no run")),
            },
        }
    }

    fn update_primal(&mut self, run: Vec<State>) {
        let inside = locations(self.part);
        let steps = run.windows(2).filter(|step| step.iter().all(|state| inside.contains(&state.location)));
        self.samples.extend(steps.map(|step| (step[0].clone(), step[1].clone())));
        self.runs.push(run);
    }

    /// No ranking fits samples that form a cycle, and they are a run that never ends.
    fn check_primal(&mut self) -> Result<Check<PartWitness, Vec<Ranks>>, Stop> {
        if let Some(certificate) = self.endless_run() {
            return Ok(Check::Witness(PartWitness::Endless(certificate)));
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
