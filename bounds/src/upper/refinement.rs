//! A system in the engines' form, so that they find its invariants and split its locations.

use index_vec::IndexVec;
use saddle_engines::transitions::{self, atoms};
use saddle_ir::{Kind, Map, PredId, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::Plan;
use super::flow::Flow;
use crate::check::system::{START, System};
use crate::indices::{LocationId, NodeId, TransitionId};
use crate::relevance::Relevance;

/// The most tests by which one location is split at once.
const TEST_LIMIT: usize = 6;
/// The most locations that one split may make.
const CASE_LIMIT: usize = 48;

/// What a location is split by.
#[derive(Clone, Copy, Debug)]
pub enum Tests {
    /// The comparisons of its own edges.
    Guards,
    /// Those of all the locations that are split with it, too.
    Neighbours,
    /// The directions in which its edges move those comparisons.
    Drifts,
    /// Whether a variable has the constant that some edge gives it. That sets a first pass apart from the later ones.
    Resets,
}

pub struct Refinement<'a> {
    pub system: &'a System,
    pub relevance: Relevance,
    /// Each transition as a relation with the next values of the relevant variables.
    pub steps: IndexVec<TransitionId, Term>,
    /// The variables that stand for nonlinear terms in the steps.
    pub products: Map<Term, Var>,
    /// Its locations are the nodes of the proof. The predicate of each has the number of our location.
    pub nodes: transitions::System,
}

impl<'a> Refinement<'a> {
    pub fn new(system: &'a System, plan: Plan, budget: &Budget) -> Result<Refinement<'a>, Stop> {
        let relevance = Relevance::of(system);
        let mut nodes = transitions::System { locations: Vec::new(), edges: Vec::new() };
        for (id, variables) in relevance.variables.iter_enumerated() {
            let (predicate, variables) = (PredId::new(id.index()), variables.clone());
            let (invariant, failure) = (Term::bool(true), Term::bool(false));
            nodes.locations.push(transitions::Location { predicate, variables, invariant, failure });
        }
        let (mut steps, mut products) = (IndexVec::new(), Map::default());
        for transition in &system.transitions {
            let assignments = relevance.assignments(system, transition).into_iter();
            let mut step = Term::all(assignments.map(|(variable, value)| variable.next().term().equals(value)));
            if relevance.before_cycles.contains(&transition.to) {
                step = transition.guard & step;
            }
            if !plan.follows_products {
                step = without_products(step, &mut products);
            }
            let from = (transition.from != START).then_some(transition.from.index());
            nodes.edges.push(transitions::Edge { from, to: transition.to.index(), step });
            steps.push(step);
        }
        if plan.follows_products && !steps.iter().any(|step| step.is_nonlinear()) {
            return Err(Stop::gave_up("there is no product to follow"));
        }
        let mut refinement = Refinement { system, relevance, steps, products, nodes };
        let matters = |node: &usize| refinement.relevance.before_cycles.contains(&refinement.location(*node));
        let scope = (START.index() + 1..system.locations.len()).filter(matters).collect();
        refinement.nodes.infer_invariants(&scope, plan.invariant_passes, budget)?;
        Ok(refinement)
    }

    pub fn location(&self, node: usize) -> LocationId {
        LocationId::new(self.nodes.locations[node].predicate.index())
    }

    /// Splits these nodes of the flow, and says whether that has changed anything.
    pub fn split(&mut self, flow: &Flow, nodes: &Set<NodeId>, kind: Tests, budget: &Budget) -> Result<bool, Stop> {
        let mut solver = Solver::new(budget);
        let mut all_tests = Map::default();
        for node in nodes {
            let location = &self.nodes.locations[node.index()];
            let mut candidates = tests_of(flow, *node, kind);
            if let Tests::Neighbours = kind {
                candidates.extend(nodes.iter().flat_map(|other| tests_of(flow, *other, kind)));
            }
            let mut tests = Vec::new();
            for test in candidates {
                let is_local = test.free_variables().iter().all(|variable| location.variables.contains(variable));
                if tests.len() < TEST_LIMIT
                    && is_local
                    && !test.is_nonlinear()
                    && !tests.contains(&!test)
                    && solver.admits(location.invariant & test)?
                    && solver.admits(location.invariant & !test)?
                {
                    tests.push(test);
                }
            }
            all_tests.insert(node.index(), tests);
        }
        loop {
            all_tests.retain(|_, tests| !tests.is_empty());
            if all_tests.is_empty() {
                return Ok(false);
            }
            if let Some((split, cases)) = self.nodes.split(&all_tests, CASE_LIMIT, &mut solver)? {
                self.nodes = split;
                self.nodes.infer_invariants(&cases, 1, budget)?;
                return Ok(true);
            }
            let most = all_tests.values().map(Vec::len).max().unwrap_or_default();
            all_tests.values_mut().for_each(|tests| tests.truncate(most - 1));
        }
    }
}

fn without_products(step: Term, products: &mut Map<Term, Var>) -> Term {
    let mut facts = Vec::new();
    let mut replaced = Map::default();
    step.walk(|term| {
        let is_product = match term.top() {
            Kind::Product(_) => true,
            Kind::Div(_, divisor) | Kind::Mod(_, divisor) => !divisor.is_constant(),
            _ => false,
        };
        if is_product {
            let variable = products.entry(term).or_insert_with(|| Var::fresh("product", Sort::Int)).term();
            replaced.insert(term, variable);
            if let Kind::Product(factors) = term.top()
                && factors.chunk_by(|one, other| one == other).all(|power| power.len() % 2 == 0)
            {
                facts.push(variable.at_least(0));
            }
        }
        term.is_nonlinear() && !is_product
    });
    replace(step, &replaced) & Term::all(facts)
}

/// Replaces the outermost occurrences of some nonlinear terms.
fn replace(term: Term, images: &Map<Term, Term>) -> Term {
    term.rewrite(
        |part| part.is_nonlinear() && !images.contains_key(&part),
        |part| part.map_children(|child| images.get(&child).copied().unwrap_or(child)),
    )
}

fn tests_of(flow: &Flow, node: NodeId, kind: Tests) -> Set<Term> {
    let mut tests = Set::default();
    if let Tests::Resets = kind {
        for (variable, value) in flow.incoming[node].iter().flat_map(|edge| &flow.shapes[*edge].after) {
            if value.summands().is_empty() {
                let constant = value.clone().into_term();
                tests.extend([variable.term().at_least(constant), variable.term().at_most(constant)]);
            }
        }
        return tests;
    }
    for (id, edge) in flow.edges.iter_enumerated().filter(|(_, edge)| edge.from == node) {
        let guard = flow.guards[id] & edge.case;
        for atom in atoms(guard) {
            let (Kind::Le(side) | Kind::Eq(side)) = *atom.top() else { continue };
            if let Tests::Drifts = kind {
                let Some(after) = flow.shapes[id].value_after(&side.linear()) else { continue };
                let drift = after.into_term() - side;
                tests.extend([drift.at_least(0), drift.at_most(0)]);
            } else if matches!(atom.top(), Kind::Eq(_)) {
                tests.extend([side.at_least(0), side.at_most(0)]);
            } else {
                tests.insert(atom);
            }
        }
    }
    tests
}
