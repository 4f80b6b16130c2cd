//! Termination by counterexample-guided refinement (paper, 5.3; Cook, Podelski and Rybalchenko, PLDI 2006).
//!
//! Primal candidates are finite traces; dual candidates are sets of ranking functions, and accumulate.
//! The dual check is a safety query on the system extended with one remembered state. Unlike the paper, there is
//! one such game for each loop head in turn, cheap invariants come first, and a lasso without a ranking is
//! examined for a recurrent set.

use std::fmt::Display;

use saddle_ir::certificate::{Certificate, Cut};
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Set, Term, Var};
use saddle_smt::spacer::{self, Answer, Atom, Clause, Settings};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::common::farkas::rank_cycle;
use crate::common::regions::eliminate;
use crate::common::runs::refute_lasso;
use crate::common::termination::argument::{Argument, Part, locations, parts};
use crate::common::termination::lasso::{separating, support};
use crate::common::transitions::{LocationId, Polyhedron, Sequence, State, System, next, states_of};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "t-cegar",
    about: "disjunctively well-founded rankings learnt from lassos, with Spacer as the safety check (paper, 5.3)",
    accepts: crate::common::termination::accepts,
    theories: Theories::NONE,
    two_sided: false,
    solve: |task| crate::common::termination::solve_with(task, saddle_ir::Side::Primal, solve),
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
        let mut game = Game {
            system,
            part: &part,
            head,
            ranks: Vec::new(),
            lasso: Lasso::default(),
            solver: Solver::new(budget),
            budget,
        };
        match primal_dual(&mut game, budget)? {
            Outcome::Endless(certificate) => return Ok(certificate),
            Outcome::Finite(invariants, cut) => {
                argument.system.strengthen(&invariants);
                argument.cuts.push(cut);
            }
        }
        pending.extend(parts(part.into_iter().filter(|moves| moves.from != head)));
    }
    argument.conclude(task.budget)
}

/// The location nearest the query, which is the head of the outermost loop. Without it the inner loops fall apart.
fn outermost(part: &Part) -> LocationId {
    locations(part).into_iter().min().unwrap_or_default()
}

/// A run whose states from `knot` on lead from the head back to it.
#[derive(Default)]
struct Lasso {
    run: Vec<State>,
    knot: usize,
}

enum Outcome {
    Finite(Vec<Term>, Cut),
    Endless(Certificate),
}

struct Game<'a> {
    system: &'a System,
    part: &'a Part,
    head: LocationId,
    ranks: Vec<Term>,
    lasso: Lasso,
    solver: Solver,
    budget: &'a Budget,
}

impl Game<'_> {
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
            if moves.from == self.head {
                clauses.clauses.push(clause(pair(self.variables(), target.clone()), source.clone()));
            }
            clauses.clauses.push(clause(pair(&past, target), pair(&past, source)));
        }
        let body = vec![pair(&past, self.system.atom(self.head, |v| v))];
        clauses.clauses.push(Clause { head: None, body, constraint: !Cut::some_descends(&self.ranks) });
        clauses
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

impl Lagrangian for Game<'_> {
    const NAME: &'static str = "t-cegar";
    type Primal = Lasso;
    type Dual = Vec<Term>;
    type Witness = Outcome;

    fn check_dual(&mut self) -> Result<Check<Outcome, Lasso>, Stop> {
        let (scope, count) = (self.system.ancestors([self.head]), self.system.locations.len());
        Ok(match spacer::solve(&self.clauses(&scope), Settings::default(), self.budget)? {
            Answer::Model(model) => {
                let mut invariants = Map::default();
                for location in locations(self.part) {
                    invariants.insert(location, eliminate(model[count + location], &mut self.solver)?);
                }
                let cut = Cut::TransitionInvariant { head: self.head, invariants, ranks: self.ranks.clone() };
                Check::Witness(Outcome::Finite(self.system.invariants_of(&model, &scope, self.budget)?, cut))
            }
            Answer::Derivation(derivation) => {
                let mut run = states_of(&derivation);
                let stem = run.iter().take_while(|state| state.location < count).count();
                for state in &mut run[stem..] {
                    *state = State {
                        location: state.location - count,
                        values: state.values[self.variables().len()..].to_vec(),
                    };
                }
                let knot = stem
                    .checked_sub(1)
                    .filter(|_| stem < run.len())
                    .ok_or_else(|| Stop::gave_up("Spacer's trace is no lasso"))?;
                Check::Counter(Lasso { run, knot })
            }
        })
    }

    fn update_primal(&mut self, delta: Lasso) {
        self.lasso = delta;
    }

    fn check_primal(&mut self) -> Result<Check<Outcome, Vec<Term>>, Stop> {
        let Lasso { run, knot } = &self.lasso;
        let paths = self.system.paths_of(run, &mut self.solver)?;
        let ends = self.system.point(&run[*knot]) & next(self.system.point(&run[run.len() - 1]));
        let (stem, cycle) = paths.split_at(knot + 1);
        let invariant = self.system.locations[self.head].invariant;
        let plain = Sequence::of(self.system, cycle).relation();
        let known = self
            .solver
            .model_of(invariant & ends)?
            .map(|model| crate::common::projection::linear_implicant(invariant, &model));
        let relation = plain & Term::all(known.unwrap_or_default());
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
            return Ok(Check::Witness(Outcome::Endless(certificate)));
        }
        let rank = self.solver.model_of(ends)?.and_then(|ends| separating(variables, plain, &ends));
        let rank = rank.ok_or_else(|| Stop::gave_up("a lasso has no ranking"))?;
        Ok(Check::Counter(vec![rank]))
    }

    fn update_dual(&mut self, gamma: Vec<Term>) {
        self.ranks.extend(gamma);
    }

    fn alpha(&self) -> impl Display {
        let states = self.lasso.run.iter().enumerate();
        let show = |(i, state): (usize, &State)| {
            format!("{}{:?}", if i == self.lasso.knot { "loop " } else { "" }, state.values)
        };
        states.map(show).collect::<Vec<_>>().join(" -> ")
    }

    fn beta(&self) -> impl Display {
        format!("{:?}", self.ranks)
    }
}
