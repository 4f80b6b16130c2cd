//! Termination by counterexample-guided refinement (paper, 5.3; Cook, Podelski and Rybalchenko, PLDI 2006).
//!
//! Primal candidates are finite traces; dual candidates are sets of ranking functions, and accumulate.
//! The dual check is a safety query on the system extended with one remembered state. Unlike the paper, there is
//! one such game for each loop head in turn, cheap invariants come first, and a lasso without a ranking is
//! examined for a recurrent set.

use std::fmt::Display;

use saddle_ir::certificate::{Certificate, Cut};
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Set, Side, Term, Var};
use saddle_smt::spacer::{self, Answer, Atom, Clause, Settings};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::farkas::rank_cycle;
use crate::common::projection::linear_implicant;
use crate::common::regions::eliminate;
use crate::common::runs::refute_lasso;
use crate::common::termination::argument::{Argument, Part, locations, parts};
use crate::common::termination::lasso::{separating, support};
use crate::common::termination::{accepts, solve_with};
use crate::common::transitions::{LocationId, Polyhedron, Sequence, State, System, next, states_of};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "t-cegar",
    about: "disjunctively well-founded rankings learnt from lassos, with Spacer as the safety check (paper, 5.3)",
    accepts,
    theories: Theories::NONE,
    two_sided: false,
    solve: |task| solve_with(task, Side::Primal, solve),
};

/// The deepest nested ranking of a lasso.
const DEPTH: usize = 3;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let mut argument = Argument::new(System::new(task.problem));
    argument.system.infer_invariants(&(0..argument.system.locations.len()).collect(), 1, task.budget)?;
    let mut pending: Vec<Part> = argument.open_parts();
    while let Some(part) = pending.pop() {
        let head = outermost(&part);
        let (system, budget) = (&argument.system, task.budget);
        let mut game = TerminationCegarGame {
            system,
            part: &part,
            head,
            ranks: Vec::new(),
            lasso: Lasso::default(),
            solver: Solver::new(budget),
            budget,
        };
        match primal_dual(&mut game, budget)? {
            HeadWitness::Endless(certificate) => return Ok(certificate),
            HeadWitness::Finite { invariants, cut } => {
                argument.system.strengthen(&invariants);
                argument.cuts.push(cut);
            }
        }
        // No run visits the head infinitely often, so the loops that avoid it are what is left.
        pending.extend(parts(part.into_iter().filter(|moves| moves.from != head)));
    }
    argument.conclude(task.budget)
}

/// The location nearest the query, which is the head of the outermost loop. Without it the inner loops fall apart.
fn outermost(part: &Part) -> LocationId {
    locations(part).into_iter().min().unwrap_or_default()
}

/// A run from the query that visits the head twice: at position `cycle_start`, and at its end.
#[derive(Default)]
struct Lasso {
    run: Vec<State>,
    cycle_start: usize,
}

/// The result of the game for one loop head.
enum HeadWitness {
    /// The cut shows that the head is visited finitely often, given an invariant for each location.
    Finite { invariants: Vec<Term>, cut: Cut },
    /// Some run never ends.
    Endless(Certificate),
}

struct TerminationCegarGame<'a> {
    system: &'a System,
    /// The moves of the strongly connected part that holds the head.
    part: &'a Part,
    head: LocationId,
    /// The dual candidate. Between any two visits of the head, one of these must descend.
    ranks: Vec<Term>,
    /// The primal candidate.
    lasso: Lasso,
    solver: Solver,
    budget: &'a Budget,
}

impl TerminationCegarGame<'_> {
    fn variables(&self) -> &[Var] {
        &self.system.locations[self.head].variables
    }

    /// The system's clauses, and a relation for each location of the part that also holds a remembered state of the
    /// head. That relation's number is the location's plus the number of locations.
    fn clauses(&self, scope: &Set<LocationId>) -> spacer::System {
        let mut clauses = self.system.clauses(scope);
        let past: Vec<Var> = self.variables().iter().map(|variable| variable.past()).collect();
        clauses
            .relations
            .extend(self.system.locations.iter().map(|location| [&past[..], &location.variables].concat()));
        let pair = |remembered: &[Var], now: Atom| Atom {
            relation: now.relation + self.system.locations.len(),
            arguments: remembered.iter().map(|variable| variable.term()).chain(now.arguments).collect(),
        };
        for moves in self.part {
            let (source, target) = (self.system.atom(moves.from, |v| v), self.system.atom(moves.to, Var::next));
            let clause = |head, body| Clause { head: Some(head), body: vec![body], constraint: moves.relation };
            // A move from the head may remember the state that it leaves. Every move passes a remembered state on.
            if moves.from == self.head {
                clauses.clauses.push(clause(pair(self.variables(), target.clone()), source.clone()));
            }
            clauses.clauses.push(clause(pair(&past, target), pair(&past, source)));
        }

        let body = vec![pair(&past, self.system.atom(self.head, |v| v))];
        clauses.clauses.push(Clause { head: None, body, constraint: !Cut::some_descends(&self.ranks) });
        clauses
    }

    /// Reads the lasso off a run of [`Self::clauses`]. The cycle is the end of it, in which a state is remembered.
    fn lasso_of(&self, mut run: Vec<State>) -> Result<Lasso, Stop> {
        let location_count = self.system.locations.len();
        let stem_length = run.iter().take_while(|state| state.location < location_count).count();
        if stem_length == 0 || stem_length == run.len() {
            return Err(Stop::gave_up("Spacer's trace is no lasso"));
        }
        for state in &mut run[stem_length..] {
            state.location -= location_count;
            state.values.drain(..self.variables().len());
        }
        Ok(Lasso { run, cycle_start: stem_length - 1 })
    }

    /// Ranks for the piece of `cycle` that the lasso takes, if they tell its two ends apart.
    fn rank(&mut self, cycle: Term, ends: Term) -> Result<Option<Vec<Term>>, Stop> {
        let Some(model) = self.solver.model_of(cycle & ends)? else { return Ok(None) };
        let variables = &self.system.locations[self.head].variables;
        let shape = Polyhedron::new(Polyhedron::cases(cycle, &model), variables, &model);
        let ranks = rank_cycle(&shape, variables, DEPTH, &mut self.solver)?;
        Ok(ranks.filter(|ranks| ranks.iter().any(|rank| model.holds(Cut::descends(*rank, next(*rank))))))
    }
}

impl Lagrangian for TerminationCegarGame<'_> {
    const NAME: &'static str = "t-cegar";
    type Primal = Lasso;
    type Dual = Vec<Term>;
    type Witness = HeadWitness;

    fn check_dual(&mut self) -> Result<Check<HeadWitness, Lasso>, Stop> {
        let (scope, count) = (self.system.ancestors([self.head]), self.system.locations.len());
        Ok(match spacer::solve(&self.clauses(&scope), Settings::default(), self.budget)? {
            Answer::Model(model) => {
                let mut invariants = Map::default();
                for location in locations(self.part) {
                    invariants.insert(location, eliminate(model[count + location], &mut self.solver)?);
                }
                let cut = Cut::TransitionInvariant { head: self.head, invariants, ranks: self.ranks.clone() };
                let invariants = self.system.invariants_of(&model, &scope, self.budget)?;
                Check::Witness(HeadWitness::Finite { invariants, cut })
            }
            Answer::Derivation(derivation) => Check::Counter(self.lasso_of(states_of(&derivation))?),
        })
    }

    fn update_primal(&mut self, delta: Lasso) {
        self.lasso = delta;
    }

    /// Tries in turn a ranking of the cycle, one with support from the stem, a recurrent set, and any rank that
    /// descends between the two visits.
    fn check_primal(&mut self) -> Result<Check<HeadWitness, Vec<Term>>, Stop> {
        let Lasso { run, cycle_start } = &self.lasso;
        let paths = self.system.paths_of(run, &mut self.solver)?;
        let ends = self.system.point(&run[*cycle_start]) & next(self.system.point(&run[run.len() - 1]));
        let (stem, cycle) = paths.split_at(cycle_start + 1);

        let invariant = self.system.locations[self.head].invariant;
        let cycle_relation = Sequence::of(self.system, cycle).relation();
        let mut relation = cycle_relation;
        // A polyhedron is convex, so it takes only the case of the invariant in which the cycle starts.
        if let Some(model) = self.solver.model_of(invariant & ends)? {
            relation = relation & Term::all(linear_implicant(invariant, &model));
        }
        if let Some(ranks) = self.rank(relation, ends)? {
            return Ok(Check::Counter(ranks));
        }

        let variables = &self.system.locations[self.head].variables;
        let arrival = Sequence::of(self.system, stem).relation();
        let support = support(variables, arrival, relation, &mut self.solver)?;
        if let Some(ranks) = self.rank(relation & support, ends)? {
            return Ok(Check::Counter(ranks));
        }

        if let Some(certificate) = refute_lasso(self.system, stem, cycle, self.budget)? {
            return Ok(Check::Witness(HeadWitness::Endless(certificate)));
        }

        let rank = self.solver.model_of(ends)?.and_then(|ends| separating(variables, cycle_relation, &ends));
        let rank = rank.ok_or_else(|| Stop::gave_up("a lasso has no ranking"))?;
        Ok(Check::Counter(vec![rank]))
    }

    fn update_dual(&mut self, gamma: Vec<Term>) {
        self.ranks.extend(gamma);
    }

    fn alpha(&self) -> impl Display {
        let states = self.lasso.run.iter().enumerate();
        let show = |(i, state): (usize, &State)| {
            format!("{}{:?}", if i == self.lasso.cycle_start { "loop " } else { "" }, state.values)
        };
        states.map(show).collect::<Vec<_>>().join(" -> ")
    }

    fn beta(&self) -> impl Display {
        format!("{:?}", self.ranks)
    }
}
