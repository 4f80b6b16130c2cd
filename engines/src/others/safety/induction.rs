//! k-induction (Sheeran, Singh and Stålmarck, FMCAD 2000) for one linear relation, under the other engines'
//! invariants.
//!
//! The base case shows that no run meets an error within `k` states. The step shows that no `k` good states in a row
//! are followed by an error. The search raises `k` until the base case fails or the step holds.
//!
//! The certificate remembers the last states of a play in ghosts, so no quantifier has to be eliminated.

use std::time::Duration;

use saddle_ir::certificate::{Certificate, Move, Node, Regions};
use saddle_ir::theory::Theories;
use saddle_ir::{Model, Set, Side, Term, Var};
use saddle_smt::spacer::{Answer, Atom, Clause};
use saddle_smt::{Budget, Solver, Stop, Tuning};

use crate::common::horn::answer::chain;
use crate::common::horn::clauses::instance;
use crate::common::horn::teacher::ground;
use crate::common::horn::{Clauses, is_linear_safety};
use crate::common::regions::eliminate;
use crate::common::transitions::opened;
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "k-induction",
    about: "k-induction on a single transition system, on top of the other engines' invariants",
    accepts: |problem| is_linear_safety(problem) && problem.reachable().len() == 1,
    theories: Theories::ALL,
    two_sided: true,
    solve,
};

/// The certificate grows with the square of the depth.
const DEPTH_LIMIT: usize = 24;
/// A base case that takes longer in the incremental solver is worth a fresh solver with Z3's preprocessing, and so are
/// the later ones.
const INCREMENTAL_TIME: Duration = Duration::from_millis(150);

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem).with_lemmas(task)?;
    let present = clauses.parameter_atom(0);
    let mut relation = TransitionRelation { clauses: &clauses, bad: Term::bool(false) };
    let is_linear = |clause: &Clause| !clause.constraint.is_nonlinear() && clause.constraint.theories().is_empty();
    let tuning = if clauses.system.clauses.iter().all(is_linear) { Tuning::Simplex } else { Tuning::Default };
    let mut step = Solver::tuned(tuning, task.budget);
    relation.bad = eliminate(relation.rule(None, Some(&present)), &mut step)?;
    if step.admits(opened(relation.rule(None, None)))? {
        return Ok(clauses.certificate(&Answer::Derivation(chain([]))));
    }

    // The base is a run from an initial state. The step is a run of good states that ends in an error state.
    let (mut states, mut earliest) = (vec![clauses.fresh_atom(0)], clauses.fresh_atom(0));
    let mut base = BaseCase { run: Term::bool(true), solver: Some(Solver::tuned(tuning, task.budget)) };
    base.extend(opened(relation.rule(Some(&states[0]), None)));
    step.assert(relation.bad_at(&earliest));
    for depth in 1..=DEPTH_LIMIT {
        let last = &states[depth - 1];
        if let Some(model) = base.model_of(relation.bad_at(last), task.budget)? {
            return Ok(
                clauses.certificate(&Answer::Derivation(chain(states.iter().map(|state| ground(state, &model)))))
            );
        }
        let (earlier, next) = (clauses.fresh_atom(0), clauses.fresh_atom(0));
        step.assert(opened(relation.rule(Some(&earliest), Some(&earlier))) & !relation.bad_at(&earlier));
        if !step.check()? {
            log::info!("k-induction: the step holds at depth {depth}");
            let regions =
                if clauses.reversed { relation.forward_regions(depth) } else { relation.backward_regions(depth) };
            return Ok(Certificate::of_regions(Side::Primal, regions));
        }
        base.extend(opened(relation.rule(Some(&next), Some(last))));
        states.push(next);
        earliest = earlier;
    }
    Err(Stop::gave_up(format!("the property is not {DEPTH_LIMIT}-inductive")))
}

/// The runs of one length from the initial states.
struct BaseCase {
    run: Term,
    /// An incremental solver that holds `run`. It is dropped once a query is slow.
    solver: Option<Solver>,
}

impl BaseCase {
    fn extend(&mut self, step: Term) {
        self.run = self.run & step;
        if let Some(solver) = &mut self.solver {
            solver.assert(step);
        }
    }

    fn model_of(&mut self, ending: Term, budget: &Budget) -> Result<Option<Model>, Stop> {
        if let Some(solver) = &mut self.solver {
            solver.set_budget(&budget.slice(INCREMENTAL_TIME));
            match solver.model_of(ending) {
                Err(_) => self.solver = None,
                found => return found,
            }
        }
        let mut solver = Solver::general(budget);
        solver.assert(self.run & ending);
        solver.find_model()
    }
}

/// The clauses of the one relation, as formulas between states.
struct TransitionRelation<'a> {
    clauses: &'a Clauses<'a>,
    /// The error states: a quantifier-free formula over the parameters.
    bad: Term,
}

fn variables(states: &[Atom]) -> impl Iterator<Item = Var> {
    states.iter().flat_map(|state| &state.arguments).filter_map(|argument| argument.as_var())
}

/// The move that remembers these states.
fn remembering(target: usize, states: &[Atom]) -> Move {
    Move { ghosts: variables(states).map(Var::term).collect(), ..Move::to(target) }
}

impl TransitionRelation<'_> {
    /// That some clause leads from the state `body` to the state `head`. Without a body this says that `head` is
    /// initial, and without a head that `body` is an error state.
    fn rule(&self, head: Option<&Atom>, body: Option<&Atom>) -> Term {
        let state_variables: Set<&Term> = head.into_iter().chain(body).flat_map(|atom| &atom.arguments).collect();
        let clauses = self.clauses.system.clauses.iter();
        let fitting = clauses
            .filter(|clause| clause.head.is_some() == head.is_some() && clause.body.is_empty() == body.is_none());
        let formula = Term::any(fitting.map(|clause| instance(clause, head.into_iter().chain(body))));
        Term::exists(
            formula.free_variables().into_iter().filter(|variable| !state_variables.contains(&variable.term())),
            formula,
        )
        .eliminate_fixed()
    }

    fn bad_at(&self, state: &Atom) -> Term {
        self.clauses.at(self.bad, state)
    }

    /// For each length up to `depth`, the states of a play so far: ghosts for the earlier ones, then the parameters.
    fn histories(&self, depth: usize) -> Vec<Vec<Atom>> {
        let ghosts: Vec<Atom> = (1..depth).map(|_| self.clauses.fresh_atom(0)).collect();
        (0..depth).map(|i| [&ghosts[..i], &[self.clauses.parameter_atom(0)]].concat()).collect()
    }

    fn node(&self, history: &[Atom], region: Term, moves: Vec<Move>) -> Node {
        let ghosts = variables(&history[..history.len() - 1]).collect();
        Node { predicate: self.clauses.predicates[0], ghosts, region, moves }
    }

    /// The proof when plays run forward from the initial states. Node `i` holds the runs of `i` steps, and the last
    /// node is a sliding window of `depth` good states.
    fn forward_regions(&self, depth: usize) -> Regions {
        let node = |(i, history): (usize, &Vec<Atom>)| {
            let steps = Term::all(history.windows(2).map(|pair| self.rule(Some(&pair[1]), Some(&pair[0]))));
            let (origin, onward) = if i + 1 < depth {
                (self.rule(Some(&history[0]), None), remembering(i + 1, history))
            } else {
                (Term::all(history.iter().map(|state| !self.bad_at(state))), remembering(i, &history[1..]))
            };
            self.node(history, origin & steps & self.clauses.assumed[0], vec![onward])
        };
        let nodes = self.histories(depth).iter().enumerate().map(node).collect();
        Regions { nodes, entries: vec![Move::to(0)], cuts: Vec::new() }
    }

    /// The proof when plays run backward from the error states. Within `depth` moves each play meets another error
    /// state, leaves the assumed invariant (the extra last node), or ends.
    fn backward_regions(&self, depth: usize) -> Regions {
        let entries = vec![Move::to(0), Move::to(depth)];
        let node = |(i, history): (usize, &Vec<Atom>)| {
            let steps =
                history.windows(2).map(|pair| self.rule(Some(&pair[0]), Some(&pair[1])) & !self.bad_at(&pair[1]));
            let mut moves = entries.clone();
            if i + 1 < depth {
                moves.push(remembering(i + 1, history));
            }
            self.node(history, self.bad_at(&history[0]) & Term::all(steps), moves)
        };
        let mut nodes: Vec<Node> = self.histories(depth).iter().enumerate().map(node).collect();
        nodes.push(self.node(&[self.clauses.parameter_atom(0)], !self.clauses.assumed[0], vec![Move::to(depth)]));
        Regions { nodes, entries, cuts: Vec::new() }
    }
}
