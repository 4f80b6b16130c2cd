//! Inlines predicates into their callers, until mostly loop heads are left.
//!
//! Small bodies with small callers go first, which merges a long chain pairwise and so in near-linear time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use saddle_ir::certificate::Unfolder;
use saddle_ir::{Caller, Kind, Map, PredId, Problem, Set, Term};

/// The most subterms that copying a body to several call sites may add.
const COPY_LIMIT: usize = 600;
/// The same for a body with arrays, bit-vectors or datatypes, of which the engines find summaries far less easily.
const COPY_LIMIT_IN_THEORIES: usize = 5000;
/// The most calls that it may add.
const CALL_LIMIT: usize = 24;
/// The most operands that it may add. A shared call is one site, but each connective above it takes in the operands
/// of a body of its own kind.
const OPERAND_LIMIT: usize = 2000;
/// The deepest body with quantifiers and calls that is inlined. Its cases cost the engines the square of its depth.
const DEPTH_LIMIT: usize = 300;

/// Callers' sizes count in steps of this, so that they matter only where copying them takes time.
const SIZE_STEP: usize = 256;

/// How a caller uses a predicate.
#[derive(Clone, Copy, Default)]
struct Sites {
    /// The number of distinct calls. Inlining copies the body once for each.
    distinct: usize,
    /// The number of places in which such a call is an operand.
    parents: usize,
}

/// Unfolds in place, and returns the calls unfolded, in order.
pub fn inline(problem: &mut Problem) -> Vec<(Caller, PredId)> {
    let unfolder = Unfolder::new(problem);
    let heads = loop_heads(problem);
    let mut sites: Map<PredId, Map<Caller, Sites>> = Map::default();
    for caller in problem.callers() {
        count_sites(problem, caller, &mut sites);
    }
    let candidates = problem.reachable().into_iter().filter(|predicate| !heads.contains(predicate));
    let mut sizes: Map<Caller, usize> =
        problem.callers().into_iter().map(|caller| (caller, problem.body(caller).size())).collect();
    let mut queue: BinaryHeap<_> = candidates.map(|predicate| Reverse((sizes[&Some(predicate)], predicate))).collect();

    let mut unfolded = Vec::new();
    while let Some(Reverse((queued_cost, callee))) = queue.pop() {
        let (body, size) = (problem[callee].body, sizes[&Some(callee)]);
        let callers = sites.get(&callee).cloned().unwrap_or_default();
        let cost = size + callers.keys().map(|caller| sizes[caller] / SIZE_STEP * SIZE_STEP).max().unwrap_or(0);
        // Bodies grow while they wait, so an entry whose cost is out of date goes back into the queue.
        if cost > queued_cost {
            queue.push(Reverse((cost, callee)));
            continue;
        }
        if !is_affordable(body, size, &callers) || !callers.keys().all(|caller| unfolder.allows(*caller, callee)) {
            continue;
        }

        forget_sites(problem, Some(callee), &mut sites);
        for caller in callers.into_keys() {
            forget_sites(problem, caller, &mut sites);
            unfolder.unfold(problem, caller, callee).expect("the unfolder allows this call");
            count_sites(problem, caller, &mut sites);
            sizes.insert(caller, problem.body(caller).size());
            unfolded.push((caller, callee));
        }
    }
    unfolded
}

/// Whether inlining a body of this size at all its sites stays within the limits.
fn is_affordable(body: Term, size: usize, callers: &Map<Caller, Sites>) -> bool {
    if body.is_constant() {
        return true;
    }
    // The first copy is free, since it takes the place of the original.
    let copies = callers.values().map(|sites| sites.distinct).sum::<usize>().saturating_sub(1);
    let splices = callers.values().map(|sites| sites.parents).sum::<usize>().saturating_sub(1);
    let copy_limit = if body.theories().is_empty() { COPY_LIMIT } else { COPY_LIMIT_IN_THEORIES };
    copies * size <= copy_limit
        && copies * body.calls().len().saturating_sub(1) <= CALL_LIMIT
        && splices * body.children().len().saturating_sub(1) <= OPERAND_LIMIT
        && (body.depth() <= DEPTH_LIMIT || body.is_quantifier_free() || !body.has_calls())
}

/// Records the calls in a caller's body, under each callee.
fn count_sites(problem: &Problem, caller: Caller, sites: &mut Map<PredId, Map<Caller, Sites>>) {
    problem.body(caller).walk(|term| {
        if let Kind::Call(callee, _) = term.top() {
            sites.entry(*callee).or_default().entry(caller).or_default().distinct += 1;
        } else if term.has_calls() {
            for child in term.children() {
                if let Kind::Call(callee, _) = child.top() {
                    sites.entry(*callee).or_default().entry(caller).or_default().parents += 1;
                }
            }
        }
        term.has_calls()
    });
}

fn forget_sites(problem: &Problem, caller: Caller, sites: &mut Map<PredId, Map<Caller, Sites>>) {
    for callee in problem.body(caller).callees() {
        sites.entry(callee).or_default().swap_remove(&caller);
    }
}

/// The targets of the back edges of a depth-first search from the query. Every cycle passes through one.
pub fn loop_heads(problem: &Problem) -> Set<PredId> {
    let (mut heads, mut visited, mut active) = (Set::default(), Set::default(), Set::default());
    let mut stack = vec![problem.query.callees().into_iter()];
    while let Some(callees) = stack.last_mut() {
        match callees.next() {
            Some(callee) if visited.insert(callee) => {
                active.insert(callee);
                stack.push(problem[callee].body.callees().into_iter());
            }
            Some(callee) if active.contains(&callee) => {
                heads.insert(callee);
            }
            Some(_) => {}
            None => {
                stack.pop();
                active.pop();
            }
        }
    }
    heads
}
