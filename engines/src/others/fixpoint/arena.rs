//! One side's view of the problem: its bodies, the step backward through them, and the stages so far.
//!
//! Steps are remembered, so a computation that ran out of time is quickly back where it stopped.

use std::rc::Rc;

use saddle_ir::certificate::{NodeId, Regions};
use saddle_ir::{Caller, Kind, Map, PredId, Problem, Quantifier, Set, Term, Var, graph};
use saddle_smt::{Budget, Solver, Stop};

use super::cover::{Coverer, Patch};
use super::cube::{Cube, Thresholds};
use super::miniscope::miniscope;
use super::stages;
use super::stages::{Stage, Values};
use crate::common::transitions::opened;
use crate::others::formulas;

pub struct Arena {
    pub problem: Problem,
    pub callees: Vec<Set<PredId>>,
    /// Those of the bodies' own tests.
    pub thresholds: Thresholds,
    pub stages: Vec<Stage>,
    /// By head, form of the rank, whether in a corridor, and number of inner predicates.
    pub failed_jumps: Map<(PredId, Term, bool, usize), usize>,
    invariants: Vec<Term>,
    coverer: Coverer,
    /// A piece at the arguments of a call.
    instances: Map<(Term, Term), Term>,
    /// Both are by invariant first.
    eliminated: Map<(Term, Term), Term>,
    covered: Map<(Term, Term, Term), Rc<[Patch]>>,
    queries: Map<Term, bool>,
}

impl Arena {
    pub fn new(mut problem: Problem, invariants: Vec<Term>, budget: &Budget) -> Arena {
        for equation in &mut problem.equations {
            // Invariants and ranks speak of the parameters, also under a quantifier.
            equation.body = miniscope(equation.body.rename_binders(|bound| equation.parameters.contains(&bound)));
        }
        let bodies = || problem.equations.iter().map(|equation| equation.body);
        let (callees, thresholds) = (bodies().map(Term::callees).collect(), Thresholds::of(bodies()));
        let (stages, failed_jumps, instances, eliminated, covered, queries) = Default::default();
        let coverer = Coverer::new(budget);
        Arena {
            problem,
            callees,
            thresholds,
            stages,
            failed_jumps,
            invariants,
            coverer,
            instances,
            eliminated,
            covered,
            queries,
        }
    }

    pub fn set_budget(&mut self, budget: &Budget) {
        self.coverer.set_budget(budget);
    }

    /// The strongly connected parts among `predicates`, callees first, each from its outermost predicate inward.
    pub fn parts(&self, predicates: &[PredId]) -> Vec<Vec<PredId>> {
        let mut members: Set<PredId> = predicates.iter().copied().collect();
        members.sort();
        let calls = members.iter().enumerate().flat_map(|(from, predicate)| {
            let callees = self.callees[predicate.index()].iter();
            callees.filter_map(|callee| members.get_index_of(callee)).map(move |to| (from, to))
        });
        let parts = graph::components(members.len(), calls).into_iter();
        parts.map(|part| part.into_iter().map(|member| members[member]).collect()).collect()
    }

    /// The pieces that `part` can use, other than those proved of itself.
    pub fn inputs(&self, part: &[PredId], values: &Values) -> Vec<Term> {
        let callees: Set<PredId> = part.iter().flat_map(|member| &self.callees[member.index()]).copied().collect();
        let own = |callee: PredId| if part.contains(&callee) { values.pieces(callee).len() } else { 0 };
        callees.into_iter().flat_map(|callee| values.usable(callee).skip(own(callee))).map(|p| p.formula).collect()
    }

    /// The body with `values` in place of its calls.
    pub fn instance(&mut self, caller: Caller, values: &Values) -> Term {
        self.problem.body(caller).replace_calls(|callee, arguments| {
            let call = Term::call(callee, arguments.iter().copied());
            Some(Term::any(values.usable(callee).map(|piece| {
                let instance = || self.problem[callee].apply(piece.formula, arguments);
                *self.instances.entry((piece.formula, call)).or_insert_with(instance)
            })))
        })
    }

    /// An instance of the predicate's body without quantifiers.
    pub fn eliminate(&mut self, predicate: PredId, formula: Term) -> Result<Term, Stop> {
        let key = (self.invariants[predicate.index()], formula);
        if formula.is_quantifier_free() {
            return Ok(formula);
        }
        if let Some(known) = self.eliminated.get(&key) {
            return Ok(*known);
        }
        let children = formula.children().into_iter().map(|child| self.eliminate(predicate, child));
        let children = children.collect::<Result<Vec<Term>, Stop>>()?;
        let result = match formula.top() {
            Kind::Quantified(Quantifier::Exists, bound, _) => self.exists(key.0, bound, children[0])?,
            Kind::Quantified(Quantifier::Forall, bound, _) => !self.exists(key.0, bound, !children[0])?,
            _ => {
                let mut children = children.into_iter();
                formula.map_children(|child| children.next().unwrap_or(child))
            }
        };
        self.eliminated.insert(key, result);
        Ok(result)
    }

    /// Only the part of the invariant that shares variables with the body can prune it.
    fn exists(&mut self, invariant: Term, bound: &[Var], body: Term) -> Result<Term, Stop> {
        let free = body.free_variables();
        let related = |conjunct: &Term| conjunct.free_variables().iter().any(|variable| free.contains(variable));
        self.coverer.exists(Term::all(invariant.conjuncts().into_iter().filter(related)), bound, body)
    }

    /// Cubes for the states of `set` that are not `known`.
    pub fn cover(&mut self, predicate: PredId, set: Term, known: Term) -> Result<Rc<[Patch]>, Stop> {
        let key = (self.invariants[predicate.index()], set, known);
        if !self.covered.contains_key(&key) {
            self.covered.insert(key, self.coverer.cover(key.0, set, known)?.into());
        }
        Ok(self.covered[&key].clone())
    }

    /// Whether a play can call the predicate with a state of `set`, for all that its invariant says.
    pub fn admits(&mut self, predicate: PredId, set: Term) -> Result<bool, Stop> {
        self.coverer.admits(self.invariants[predicate.index()] & set)
    }

    /// A stage that covers nothing yet.
    pub fn open(&mut self, predicate: PredId, ghosts: &[Var]) -> NodeId {
        let (ghosts, region, moves, deferred) = (ghosts.to_vec(), Term::bool(false), Set::default(), Set::default());
        self.stages.push(Stage { predicate, ghosts, region, moves, jump: None, deferred, private: false });
        self.stages.len() - 1
    }

    /// Gives a stage its region, with moves to what it `relied` on, and adds it to `values`.
    pub fn close(&mut self, node: NodeId, patches: &[Patch], relied: &[&Values], values: &mut Values) {
        let (predicate, cubes) = (self.stages[node].predicate, patches.iter().map(|p| &p.cube).collect::<Vec<&Cube>>());
        let mut deferred = Set::default();
        for earlier in values.pieces(predicate).iter().map(|piece| piece.node) {
            deferred.extend(&self.stages[earlier].deferred);
            deferred.extend(self.stages[earlier].private.then_some(earlier));
        }
        let others = Term::any(deferred.iter().map(|id: &NodeId| self.stages[*id].region));
        let region = Term::any(cubes.iter().map(|cube| cube.with_equations())) & !others;
        let (callees, stage) = (&self.callees[predicate.index()], &mut self.stages[node]);
        (stage.region, stage.deferred) = (region, deferred);
        stage.moves = relied.iter().chain([&&*values]).flat_map(|source| source.moves(callees)).collect();
        values.add(predicate, &cubes, node);
    }

    pub fn wins_query(&mut self, values: &Values, budget: &Budget) -> Result<bool, Stop> {
        let query = self.instance(None, values);
        if !self.queries.contains_key(&query) {
            let holds = match (query.has_quantifier(Quantifier::Forall), query.has_quantifier(Quantifier::Exists)) {
                (true, true) => formulas::skeleton(query, budget)?.is_some(),
                (false, _) => Solver::new(budget).admits(opened(query))?,
                (true, false) => !Solver::new(budget).admits(opened(!query))?,
            };
            self.queries.insert(query, holds);
        }
        Ok(self.queries[&query])
    }

    pub fn regions(&self, values: &Values) -> Regions {
        let mut graph = stages::regions(&self.stages, &values.moves(&self.problem.query.callees()));
        graph.nodes.iter_mut().for_each(|node| node.region = self.invariants[node.predicate.index()] & node.region);
        graph
    }
}
