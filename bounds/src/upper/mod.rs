//! The search for upper bounds on the runtime. It finds counts, which bound how often edges are taken, and sizes, which
//! bound variables, in turn. KoAT does so too (Brockschmidt, Emmes, Falke, Fuhs and Giesl, TOPLAS 2016). An edge that
//! is counted may raise a rank, as in Loopus (Sinn, Zuleger and Veith, JAR 2017).
//!
//! Where that fails, or may be improved, locations are split by tests and loops are unrolled, as a [`Plan`] says.

mod counts;
mod facts;
mod flow;
mod plan;
mod ranks;
mod reductions;
mod refinement;
mod sizes;
mod splitting;

use saddle_ir::Set;
use saddle_smt::{Budget, Stop};

use crate::check::system::System;
use crate::proof::UpperProof;
pub use plan::{PLANS, Plan};
use refinement::Refinement;

/// Most plans ignore an inequality whose constant is further from zero.
const LARGE_CONSTANT: i64 = 1 << 20;
/// A constant that is further from zero is taken for the limit of a machine's type.
const MACHINE_LIMIT: i64 = (1 << 31) - (1 << 16);

/// Offers each proof that a plan finds, with its degree. For a machine's integers, no bound rests on a constant as
/// large as the limit of an `int`.
pub fn search(
    system: &System,
    plan: Plan,
    budget: &Budget,
    offer: &mut dyn FnMut(UpperProof, u32),
) -> Result<(), Stop> {
    let (reduced, reductions) = reductions::reduce(system, plan, budget)?;
    let mut refinement = Refinement::new(&reduced.system, plan, budget)?;
    let greatest_constant = match (plan.uses_large_constants, system.has_machine_limits) {
        (false, _) => Some(LARGE_CONSTANT),
        (true, true) => Some(MACHINE_LIMIT),
        (true, false) => None,
    };
    let mut splits = plan.splits.iter();
    loop {
        let flow = flow::Flow::new(&refinement, greatest_constant, budget)?;
        log::debug!(
            "{plan:?}: {} nodes, {} edges, {:.3?} left",
            flow.nodes.len(),
            flow.edges.len(),
            budget.remaining()
        );
        let facts = counts::count_all(&flow, budget)?;
        log::debug!("{} edges are counted, {:.3?} left", facts.counts.len(), budget.remaining());
        let worst_edges = facts.worst_edges();
        log::trace!("worst edges: {:#?}", Vec::from_iter(worst_edges.iter().map(|edge| &flow.edges[*edge])));
        if let Some((lemmas, degree)) = facts.needed_lemmas() {
            let (nodes, edges) = (flow.nodes.clone(), flow.edges.clone());
            offer(UpperProof { reductions: reductions.clone(), nodes, edges, lemmas }, degree);
        }

        // Go on with the first of the plan's remaining splits that changes anything.
        let nodes: Set<_> = worst_edges.iter().map(|edge| flow.edges[*edge].from).collect();
        loop {
            let Some(tests) = splits.next() else { return Ok(()) };
            if refinement.split(&flow, &nodes, *tests, budget)? {
                break;
            }
        }
    }
}
