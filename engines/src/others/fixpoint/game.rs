//! The problem as one side plays it, with the operations that the fixpoint iteration needs: putting won sets in place
//! of calls, eliminating quantifiers, covering the result with cubes, and recording each step as a stage.
//!
//! The results are cached, so a computation that ran out of time is quickly back where it stopped.

use std::rc::Rc;

use saddle_ir::certificate::{NodeId, Regions};
use saddle_ir::{Caller, Kind, Map, PredId, Problem, Quantifier, Set, Term, Var, graph};
use saddle_smt::{Budget, Solver, Stop};

use super::cover::{Coverer, Patch};
use super::cube::{Cube, Thresholds};
use super::jump::JumpKey;
use super::miniscope::miniscope;
use super::stages;
use super::stages::{IterationStage, WonSets};
use crate::common::transitions::opened;
use crate::others::formulas;

pub struct SideGame {
    pub problem: Problem,
    /// For each predicate, the predicates that its body calls.
    pub callees: Vec<Set<PredId>>,
    /// The constants that the bodies compare with. Widening stops at them.
    pub thresholds: Thresholds,
    pub stages: Vec<IterationStage>,
    /// How often each kind of jump has failed.
    pub failed_jumps: Map<JumpKey, usize>,
    /// For each predicate, a formula that holds whenever a play calls it.
    invariants: Vec<Term>,
    coverer: Coverer,
    /// The formula of a piece at the arguments of a call, by formula and call.
    instances: Map<(Term, Term), Term>,
    /// The results of `eliminate`, by invariant and formula.
    eliminated: Map<(Term, Term), Term>,
    /// The results of `cover`, by invariant, set and known set.
    covered: Map<(Term, Term, Term), Rc<[Patch]>>,
    /// Whether each instance of the query holds.
    queries: Map<Term, bool>,
}

impl SideGame {
    pub fn new(mut problem: Problem, invariants: Vec<Term>, budget: &Budget) -> SideGame {
        for equation in &mut problem.equations {
            // Invariants and ranks speak of the parameters, also under a quantifier.
            equation.body = miniscope(equation.body.rename_binders(|bound| equation.parameters.contains(&bound)));
        }
        let bodies = || problem.equations.iter().map(|equation| equation.body);
        let (callees, thresholds) = (bodies().map(Term::callees).collect(), Thresholds::of(bodies()));
        let (stages, failed_jumps, instances, eliminated, covered, queries) = Default::default();
        let coverer = Coverer::new(budget);
        SideGame {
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

    /// The pieces that the bodies of `part` can use, other than those proved of `part` itself. While these stay the
    /// same, solving the part again finds nothing new.
    pub fn inputs(&self, part: &[PredId], won: &WonSets) -> Vec<Term> {
        let callees: Set<PredId> = part.iter().flat_map(|member| &self.callees[member.index()]).copied().collect();
        let mut inputs = Vec::new();
        for callee in callees {
            let proved_within = if part.contains(&callee) { won.pieces(callee).len() } else { 0 };
            inputs.extend(won.usable(callee).skip(proved_within).map(|piece| piece.formula));
        }
        inputs
    }

    /// The body of `caller`, in which each call is replaced by the callee's won set at the call's arguments.
    pub fn instance(&mut self, caller: Caller, won: &WonSets) -> Term {
        self.problem.body(caller).replace_calls(|callee, arguments| {
            let call = Term::call(callee, arguments.iter().copied());
            Some(Term::any(won.usable(callee).map(|piece| {
                let instance = || self.problem[callee].apply(piece.formula, arguments);
                *self.instances.entry((piece.formula, call)).or_insert_with(instance)
            })))
        })
    }

    /// Eliminates the quantifiers of `formula`, which is an instance of the predicate's body. The result is equivalent
    /// within the predicate's invariant.
    pub fn eliminate(&mut self, predicate: PredId, formula: Term) -> Result<Term, Stop> {
        let invariant = self.invariants[predicate.index()];
        let key = (invariant, formula);
        if formula.is_quantifier_free() {
            return Ok(formula);
        }
        if let Some(known) = self.eliminated.get(&key) {
            return Ok(*known);
        }
        let children = formula.children().into_iter().map(|child| self.eliminate(predicate, child));
        let children = children.collect::<Result<Vec<Term>, Stop>>()?;
        let result = match formula.top() {
            Kind::Quantified(Quantifier::Exists, bound, _) => self.exists(invariant, bound, children[0])?,
            Kind::Quantified(Quantifier::Forall, bound, _) => !self.exists(invariant, bound, !children[0])?,
            _ => {
                let mut children = children.into_iter();
                formula.map_children(|child| children.next().unwrap_or(child))
            }
        };
        self.eliminated.insert(key, result);
        Ok(result)
    }

    /// Eliminates `exists bound` from `body`. Only the conjuncts of the invariant that share variables with the body
    /// can prune it, so the others are left out.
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

    /// Whether the predicate's invariant allows some state of `set`.
    pub fn admits(&mut self, predicate: PredId, set: Term) -> Result<bool, Stop> {
        self.coverer.admits(self.invariants[predicate.index()] & set)
    }

    /// Adds a stage that covers nothing yet. [`Self::close`] completes it.
    pub fn open(&mut self, predicate: PredId, ghosts: &[Var]) -> NodeId {
        let (ghosts, region, moves, deferred) = (ghosts.to_vec(), Term::bool(false), Set::default(), Set::default());
        self.stages.push(IterationStage { predicate, ghosts, region, moves, jump: None, deferred, private: false });
        self.stages.len() - 1
    }

    /// Makes the patches the region of a stage, and adds them to `won`. The stage may move to the pieces of `won`, and
    /// to those of the sets that it `relied` on.
    pub fn close(&mut self, node: NodeId, patches: &[Patch], relied: &[&WonSets], won: &mut WonSets) {
        let predicate = self.stages[node].predicate;
        let cubes: Vec<&Cube> = patches.iter().map(|patch| &patch.cube).collect();

        let mut deferred = Set::default();
        for earlier in won.pieces(predicate).iter().map(|piece| piece.node) {
            deferred.extend(&self.stages[earlier].deferred);
            if self.stages[earlier].private {
                deferred.insert(earlier);
            }
        }
        let others = Term::any(deferred.iter().map(|id: &NodeId| self.stages[*id].region));
        let region = Term::any(cubes.iter().map(|cube| cube.with_equations())) & !others;

        let callees = &self.callees[predicate.index()];
        let stage = &mut self.stages[node];
        stage.region = region;
        stage.deferred = deferred;
        stage.moves = relied.iter().chain([&&*won]).flat_map(|source| source.moves(callees)).collect();
        won.add(predicate, &cubes, node);
    }

    /// Whether the query holds with the won sets in place of its calls.
    pub fn wins_query(&mut self, won: &WonSets, budget: &Budget) -> Result<bool, Stop> {
        let query = self.instance(None, won);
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

    /// The stages that the query relies on, as the regions of a certificate.
    pub fn regions(&self, won: &WonSets) -> Regions {
        let mut graph = stages::regions(&self.stages, &won.moves(&self.problem.query.callees()));
        for node in &mut graph.nodes {
            node.region = self.invariants[node.predicate.index()] & node.region;
        }
        graph
    }
}
