//! The search for upper bounds. It finds counts and sizes in turn, as KoAT does (Brockschmidt, Emmes, Falke, Fuhs and
//! Giesl, TOPLAS 2016), and lets counted edges raise a rank, as Loopus does (Sinn, Zuleger and Veith, JAR 2017).
//!
//! Where that fails, or may be improved, locations are split by tests and loops are unrolled.

mod counts;
mod facts;
mod flow;
mod ranks;
mod reductions;
mod refinement;
mod sizes;

use saddle_ir::Set;
use saddle_smt::{Budget, Stop};

use crate::check::system::System;
use crate::proof::UpperProof;
use refinement::{Refinement, Tests};

const LARGE_CONSTANT: i64 = 1 << 20;
/// A constant that is further from zero is taken for the limit of a machine's type.
const MACHINE_LIMIT: i64 = (1 << 31) - (1 << 16);

/// One way to prepare a system for the search.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    chaining: Chaining,
    /// A second pass guesses invariants from the results of the first.
    invariant_passes: usize,
    /// How often each loop is doubled.
    unrollings: usize,
    /// Whether a product is related to its factors, case by case. Otherwise it may have any value.
    follows_products: bool,
    /// Whether tests against constants in the millions are used. They cost a linear program its precision.
    uses_large_constants: bool,
    /// What the locations in the way are split by, round after round.
    splits: &'static [Tests],
}

#[derive(Clone, Copy, Debug)]
enum Chaining {
    /// Chaining blurs which loop a step belongs to, so a small system does without.
    IfLarge,
    Always,
}

const PLAIN: Plan = Plan {
    chaining: Chaining::IfLarge,
    invariant_passes: 1,
    unrollings: 0,
    follows_products: false,
    uses_large_constants: false,
    splits: &[],
};
const CHAINED: Plan = Plan { chaining: Chaining::Always, ..PLAIN };

/// The cheap plans come first.
pub const PLANS: [Plan; 7] = [
    Plan { splits: &[Tests::Guards, Tests::Drifts], ..PLAIN },
    Plan { uses_large_constants: true, splits: &[Tests::Drifts, Tests::Neighbours], ..CHAINED },
    Plan { unrollings: 1, splits: &[Tests::Guards], ..CHAINED },
    Plan { follows_products: true, splits: &[Tests::Guards], ..CHAINED },
    Plan { invariant_passes: 2, splits: &[Tests::Resets, Tests::Neighbours, Tests::Guards], ..PLAIN },
    Plan { unrollings: 2, ..CHAINED },
    Plan { unrollings: 3, ..CHAINED },
];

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
        let in_the_way = facts.worst_edges();
        log::trace!("in the way: {:#?}", Vec::from_iter(in_the_way.iter().map(|edge| &flow.edges[*edge])));
        if let Some((lemmas, degree)) = facts.needed_lemmas() {
            let (nodes, edges) = (flow.nodes.clone(), flow.edges.clone());
            offer(UpperProof { reductions: reductions.clone(), nodes, edges, lemmas }, degree);
        }
        let nodes: Set<_> = in_the_way.iter().map(|edge| flow.edges[*edge].from).collect();
        loop {
            let Some(tests) = splits.next() else { return Ok(()) };
            if refinement.split(&flow, &nodes, *tests, budget)? {
                break;
            }
        }
    }
}
