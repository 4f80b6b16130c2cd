//! The witness check: a candidate's skeleton removes the `exists`, its monitors remove the `mu`, and what is left
//! is Horn clauses.

use saddle_ir::certificate::{Cut, Move, Node, NodeId, Regions, Step};
use saddle_ir::{Caller, Equation, Fixpoint, Kind, Map, PredId, Problem, Quantifier, Side, Substitution, Term, Var};
use saddle_smt::spacer::{self, Answer, Settings};
use saddle_smt::{Budget, Solver, Stop};

use super::arena::{Arena, guard, is_test, strengthened};
use super::candidate::Candidate;
use super::monitor::Monitor;
use crate::common::horn::Clauses;
use crate::common::regions::eliminate;

pub enum Verdict {
    Wins(Regions),
    /// A DAG of ground states, over parameters and ghosts, in which the candidate loses. Successors come first.
    Loses(Regions),
}

pub struct Reduction<'a> {
    pub arena: &'a Arena,
    pub candidate: &'a Candidate,
    pub problem: &'a Problem,
    pub solver: &'a mut Solver,
    expansions: Map<Term, Term>,
}

impl<'a> Reduction<'a> {
    pub fn new(arena: &'a Arena, candidate: &'a Candidate, solver: &'a mut Solver) -> Reduction<'a> {
        Reduction { arena, candidate, problem: arena.problem(candidate.side), solver, expansions: Map::default() }
    }

    /// Each `attempt` after a timeout turns linear clauses round, and has another seed. From the second on, cheap
    /// invariants of the plays that the candidate allows come first.
    pub fn solve(&mut self, attempt: u32, seed: u32, budget: &Budget) -> Result<Verdict, Stop> {
        let mut safety = self.safety_problem()?;
        let mut invariants: Map<PredId, Term> = Map::default();
        if attempt > 0 {
            invariants.extend(strengthened(&safety, budget)?.locations.iter().map(|l| (l.predicate, l.invariant)));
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
            *safety.body_mut(caller) = self.watched(caller, self.problem.body(caller))?;
        }
        for predicate in &self.arena.predicates {
            let Equation { fixpoint, parameters, .. } = &mut safety[*predicate];
            *fixpoint = Fixpoint::Nu;
            parameters.extend(self.ghosts(*predicate));
        }
        Ok(safety)
    }

    fn monitors(&self, predicate: PredId) -> impl Iterator<Item = &'a Monitor> + use<'a> {
        self.candidate.monitors.iter().filter(move |monitor| monitor.scope.contains(&predicate))
    }

    pub fn ghosts(&self, predicate: PredId) -> Vec<Var> {
        self.monitors(predicate).flat_map(|monitor| monitor.ghosts(predicate)).collect()
    }

    /// The guard of a call and the callee's ghosts, over the caller's state and the callee's next parameters.
    fn step(&self, caller: Caller, callee: PredId) -> (Term, Vec<Term>) {
        let (guards, ghosts): (Vec<Term>, Vec<_>) = self.monitors(callee).map(|m| m.step(caller, callee)).unzip();
        (Term::all(guards), ghosts.concat())
    }

    /// The guard of a call at its arguments, and the callee's whole state.
    pub fn call(&self, caller: Caller, callee: PredId, arguments: &[Term]) -> (Term, Vec<Term>) {
        let (guard, ghosts) = self.step(caller, callee);
        let parameters = self.problem[callee].parameters.iter().map(|variable| variable.next());
        let mut given = Substitution::new(parameters.zip(arguments.iter().copied()));
        (given.apply(guard), arguments.iter().copied().chain(ghosts.into_iter().map(|g| given.apply(g))).collect())
    }

    /// A part of a body under the skeleton and the monitors.
    pub fn watched(&mut self, caller: Caller, formula: Term) -> Result<Term, Stop> {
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
            Kind::And(operands) => Term::all(self.each_expanded(operands)?),
            Kind::Or(operands) => {
                let tests: Vec<Term> = operands.iter().copied().filter(|operand| !operand.has_calls()).collect();
                let mut cases = Vec::new();
                for group in self.options(formula)? {
                    cases.push((Term::any(group.iter().map(|o| guard(*o))), Term::any(self.each_expanded(&group)?)));
                }
                Term::any(self.each_expanded(&tests)?) | exclusive(&cases)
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

    fn each_expanded(&mut self, formulas: &[Term]) -> Result<Vec<Term>, Stop> {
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
        let mut cuts = Vec::new();
        for monitor in &self.candidate.monitors {
            let watched = monitor.scope.iter().filter_map(|p| Some((*ids.get(p)?, monitor.measures(*p))));
            let measures: Map<NodeId, Vec<Term>> = watched.collect();
            for i in 0..monitor.measures(monitor.head).len() {
                let ranks = measures.iter().map(|(id, terms)| (*id, terms[i])).collect();
                cuts.push(Cut::Rank { ranks, emptied: Vec::new() });
            }
            cuts.extend(
                ids.get(&monitor.head).map(|head| Cut::Empty(measures.keys().map(|id| (*id, *head)).collect())),
            );
        }
        Regions { nodes: safe.nodes.iter().map(node).collect(), entries: moves(None), cuts }
    }
}

/// The disjunction of formulas whose guards exclude each other. As a conjunction of implications it gives linear
/// clauses.
fn exclusive(cases: &[(Term, Term)]) -> Term {
    match cases {
        [(_, only)] => *only,
        _ => {
            Term::any(cases.iter().map(|(guard, _)| *guard)) & Term::all(cases.iter().map(|(g, case)| g.implies(*case)))
        }
    }
}
