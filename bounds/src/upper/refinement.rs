//! The transition system in the form that the engines for termination use, so that they can infer its invariants and
//! split its locations. The locations that result are the nodes of an upper bound's proof.
//!
//! Only the variables that bear on the runtime are kept. Unless the plan follows products, each nonlinear term is
//! replaced by a new variable.

use index_vec::IndexVec;
use saddle_engines::transitions;
use saddle_ir::{Kind, Map, PredId, Sort, Term, Var};
use saddle_smt::{Budget, Stop};

use super::plan::Plan;
use crate::check::system::{START, System};
use crate::indices::{LocationId, TransitionId};
use crate::relevance::Relevance;

pub struct Refinement<'a> {
    pub system: &'a System,
    pub relevance: Relevance,
    /// Each transition as a relation with the next values of the relevant variables.
    pub steps: IndexVec<TransitionId, Term>,
    /// The variables that stand for nonlinear terms in the steps.
    pub products: Map<Term, Var>,
    /// The engines' system, whose locations are the nodes of the proof. The index of each one's predicate is the
    /// location of `system` that it refines.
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
            let from = if transition.from == START { None } else { Some(transition.from.index()) };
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

    /// The location of `system` that a node refines.
    pub fn location(&self, node: usize) -> LocationId {
        LocationId::new(self.nodes.locations[node].predicate.index())
    }
}

/// Replaces each nonlinear term by its variable in `products`, and adds that a square is not negative.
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
                && factors.chunk_by(|left, right| left == right).all(|power| power.len() % 2 == 0)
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
