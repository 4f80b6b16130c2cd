//! MuStrat's witness check (paper, 7.2): reduces "this candidate wins" to Horn clauses, and puts those to Spacer.
//!
//! The candidate's skeleton replaces each `exists` by a disjunction over its terms. Its monitors turn each `mu` into a
//! `nu`: they add ghost parameters, and guard each call by the condition that a rank descends. What is left is a safety
//! problem.

use saddle_ir::certificate::{Cut, Move, Node, NodeId, Regions, Step};
use saddle_ir::{Caller, Equation, Fixpoint, Kind, Map, PredId, Problem, Quantifier, Side, Substitution, Term, Var};
use saddle_smt::spacer::{self, Answer, Settings};
use saddle_smt::{Budget, Solver, Stop};

use super::arena::{GameArena, guard, is_test, strengthened};
use super::candidate::SideCandidate;
use super::monitor::Monitor;
use crate::common::horn::Clauses;
use crate::common::regions::eliminate;

pub enum Verdict {
    /// The candidate wins, with these regions as the certificate.
    Wins(Regions),
    /// A DAG of ground states, over parameters and ghosts, in which the candidate loses. Successors come first.
    Loses(Regions),
}

/// The reduction of one side's problem under one candidate.
pub struct Reduction<'a> {
    pub arena: &'a GameArena,
    pub candidate: &'a SideCandidate,
    pub problem: &'a Problem,
    pub solver: &'a mut Solver,
    /// A cache of the results of `expanded`.
    expansions: Map<Term, Term>,
}

impl<'a> Reduction<'a> {
    pub fn new(arena: &'a GameArena, candidate: &'a SideCandidate, solver: &'a mut Solver) -> Reduction<'a> {
        Reduction { arena, candidate, problem: arena.problem(candidate.side), solver, expansions: Map::default() }
    }

    /// Checks the candidate. `attempt` counts the side's earlier timeouts, and varies the check: linear clauses
    /// alternate in direction, the seed changes, and every attempt but the first looks for invariants of the safety
    /// problem first.
    pub fn solve(&mut self, attempt: u32, seed: u32, budget: &Budget) -> Result<Verdict, Stop> {
        let mut safety = self.safety_problem()?;
        let mut invariants: Map<PredId, Term> = Map::default();
        if attempt > 0 {
            let system = strengthened(&safety, budget)?;
            invariants.extend(system.locations.iter().map(|location| (location.predicate, location.invariant)));
        }
        for predicate in &self.arena.predicates {
            let invariant = invariants.entry(*predicate).or_insert(Term::bool(true));
            *invariant = *invariant & self.arena.invariant(Some(*predicate));
            safety[*predicate].body = invariant.implies(safety[*predicate].body);
        }

        let mut clauses = Clauses::new(&safety);
        if clauses.is_linear() && attempt.is_multiple_of(2) {
            clauses = clauses.reverse();
        }
        let settings = Settings { seed: seed.wrapping_add(attempt), ..Settings::default() };
        let mut answer = spacer::solve(&clauses.system, settings, budget)?;
        if let Answer::Model(model) = &mut answer {
            *model = model.iter().map(|formula| eliminate(*formula, self.solver)).collect::<Result<_, Stop>>()?;
        }

        let mut certificate = clauses.certificate(&answer);
        match (certificate.side, certificate.steps.pop()) {
            (Side::Primal, Some(Step::Regions(regions))) => Ok(Verdict::Wins(self.regions(&regions, &invariants))),
            (Side::Dual, Some(Step::Regions(derivation))) => Ok(Verdict::Loses(derivation)),
            _ => Err(Stop::gave_up("Spacer's answer has no regions")),
        }
    }

    fn safety_problem(&mut self) -> Result<Problem, Stop> {
        let mut safety = self.problem.clone();
        for caller in self.problem.callers() {
            *safety.body_mut(caller) = self.reduced(caller, self.problem.body(caller))?;
        }
        for predicate in &self.arena.predicates {
            let Equation { fixpoint, parameters, .. } = &mut safety[*predicate];
            *fixpoint = Fixpoint::Nu;
            parameters.extend(self.ghosts(*predicate));
        }
        Ok(safety)
    }

    /// The monitors in whose scope a predicate lies.
    fn monitors(&self, predicate: PredId) -> impl Iterator<Item = &'a Monitor> + use<'a> {
        self.candidate.monitors.iter().filter(move |monitor| monitor.scope.contains(&predicate))
    }

    /// The parameters that the monitors add to a predicate.
    pub fn ghosts(&self, predicate: PredId) -> Vec<Var> {
        self.monitors(predicate).flat_map(|monitor| monitor.ghosts(predicate)).collect()
    }

    /// The guard of a call and the callee's ghosts, over the caller's state and the callee's next parameters.
    fn step(&self, caller: Caller, callee: PredId) -> (Term, Vec<Term>) {
        let (guards, ghosts): (Vec<Term>, Vec<_>) =
            self.monitors(callee).map(|monitor| monitor.step(caller, callee)).unzip();
        (Term::all(guards), ghosts.concat())
    }

    /// The guard of a call with these arguments, and the terms for the callee's parameters and ghosts.
    pub fn call(&self, caller: Caller, callee: PredId, arguments: &[Term]) -> (Term, Vec<Term>) {
        let (guard, ghosts) = self.step(caller, callee);
        let parameters = self.problem[callee].parameters.iter().map(|variable| variable.next());
        let mut given = Substitution::new(parameters.zip(arguments.iter().copied()));
        let guard = given.apply(guard);
        let ghosts = ghosts.into_iter().map(|ghost| given.apply(ghost));
        (guard, arguments.iter().copied().chain(ghosts).collect())
    }

    /// A subformula of a body as the safety problem has it, under the skeleton and the monitors.
    pub fn reduced(&mut self, caller: Caller, formula: Term) -> Result<Term, Stop> {
        Ok(self.expanded(formula)?.replace_calls(|callee, arguments| {
            let (guard, state) = self.call(caller, callee, arguments);
            Some(guard & Term::call(callee, state))
        }))
    }

    /// The operands with calls that the skeleton allows, in groups that exclude each other.
    pub fn options(&mut self, disjunction: Term) -> Result<Vec<Vec<Term>>, Stop> {
        let mut groups = self.arena.groups(disjunction, self.solver)?;
        for group in groups.iter_mut().filter(|group| group.len() > 1) {
            group.retain(|operand| self.candidate.allows(disjunction, *operand));
        }
        groups.retain(|group| !group.is_empty());
        Ok(groups)
    }

    /// The formula with only the skeleton's choices left to Prover.
    fn expanded(&mut self, formula: Term) -> Result<Term, Stop> {
        if is_test(formula) {
            return Ok(formula);
        }
        if let Some(known) = self.expansions.get(&formula) {
            return Ok(*known);
        }
        let expansion = match formula.top() {
            Kind::And(operands) => Term::all(self.all_expanded(operands)?),
            Kind::Or(operands) => {
                let tests: Vec<Term> = operands.iter().copied().filter(|operand| !operand.has_calls()).collect();
                let mut cases = Vec::new();
                for group in self.options(formula)? {
                    let guard = Term::any(group.iter().map(|operand| guard(*operand)));
                    cases.push(GuardedCase { guard, formula: Term::any(self.all_expanded(&group)?) });
                }
                Term::any(self.all_expanded(&tests)?) | exclusive(&cases)
            }
            Kind::Quantified(Quantifier::Forall, bound, body) => {
                Term::forall(bound.iter().copied(), self.expanded(*body)?)
            }
            Kind::Quantified(Quantifier::Exists, bound, body) => {
                let body = self.expanded(*body)?;
                let play = |terms: &Vec<Term>| body.substitute(bound.iter().copied().zip(terms.iter().copied()));
                Term::any(self.candidate.terms(formula).map(play))
            }
            _ => formula,
        };
        self.expansions.insert(formula, expansion);
        Ok(expansion)
    }

    fn all_expanded(&mut self, formulas: &[Term]) -> Result<Vec<Term>, Stop> {
        formulas.iter().map(|formula| self.expanded(*formula)).collect()
    }

    /// The regions of the safety problem, as regions of the problem itself with the monitors as memory.
    fn regions(&self, safe: &Regions, invariants: &Map<PredId, Term>) -> Regions {
        let ids: Map<PredId, NodeId> = safe.nodes.iter().map(|node| node.predicate).zip(0..).collect();
        let moves = |caller: Caller| -> Vec<Move> {
            let step = |callee: PredId| {
                let (guard, ghosts) = self.step(caller, callee);
                Some(Move { target: *ids.get(&callee)?, guard, ghosts })
            };
            self.problem.body(caller).callees().into_iter().filter_map(step).collect()
        };
        let node = |node: &Node| Node {
            predicate: node.predicate,
            ghosts: self.ghosts(node.predicate),
            region: node.region & invariants[&node.predicate],
            moves: moves(Some(node.predicate)),
        };
        let cuts = self.cuts(&ids);
        Regions { nodes: safe.nodes.iter().map(node).collect(), entries: moves(None), cuts }
    }

    /// For each monitor, a cut for each of its measures, and then one that says that no move to its head is left.
    fn cuts(&self, ids: &Map<PredId, NodeId>) -> Vec<Cut> {
        let mut cuts = Vec::new();
        for monitor in &self.candidate.monitors {
            let watched =
                monitor.scope.iter().filter_map(|predicate| Some((*ids.get(predicate)?, monitor.measures(*predicate))));
            let measures: Map<NodeId, Vec<Term>> = watched.collect();
            for i in 0..monitor.measures(monitor.head).len() {
                let ranks = measures.iter().map(|(id, terms)| (*id, terms[i])).collect();
                cuts.push(Cut::Rank { ranks, emptied: Vec::new() });
            }
            if let Some(head) = ids.get(&monitor.head) {
                cuts.push(Cut::Empty(measures.keys().map(|id| (*id, *head)).collect()));
            }
        }
        cuts
    }
}

/// A formula with a test that holds wherever it does.
struct GuardedCase {
    guard: Term,
    formula: Term,
}

/// The disjunction of formulas whose guards exclude each other. As a conjunction of implications it gives linear
/// clauses.
fn exclusive(cases: &[GuardedCase]) -> Term {
    if let [only] = cases {
        return only.formula;
    }
    let some_guard_holds = Term::any(cases.iter().map(|case| case.guard));
    some_guard_holds & Term::all(cases.iter().map(|case| case.guard.implies(case.formula)))
}
