//! Chains predicates into their callers, until mostly loop heads are left.
//!
//! Small bodies go first, which merges a long chain pairwise and so in near-linear time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use saddle_ir::certificate::Unfolder;
use saddle_ir::{Caller, Map, PredId, Problem, Set};

/// The most subterms that copying a body to several call sites may add.
const COPY_LIMIT: usize = 600;
/// The most calls that it may add.
const CALL_LIMIT: usize = 24;

/// Unfolds in place, and returns the calls unfolded, in order.
pub fn inline(problem: &mut Problem) -> Vec<(Caller, PredId)> {
    let unfolder = Unfolder::new(problem);
    let heads = loop_heads(problem);
    let mut sites: Map<PredId, Map<Caller, usize>> = Map::default();
    problem.callers().into_iter().for_each(|caller| count_sites(problem, caller, &mut sites));
    let candidates = problem.reachable().into_iter().filter(|predicate| !heads.contains(predicate));
    let mut queue: BinaryHeap<_> = candidates.map(|p| Reverse((problem[p].body.size(), p))).collect();
    let mut unfolded = Vec::new();
    while let Some(Reverse((queued_size, callee))) = queue.pop() {
        let body = problem[callee].body;
        let size = body.size();
        if size > queued_size {
            queue.push(Reverse((size, callee)));
            continue;
        }
        let callers = sites.get(&callee).cloned().unwrap_or_default();
        let copies = callers.values().sum::<usize>().saturating_sub(1);
        let affordable = copies * size <= COPY_LIMIT && copies * body.calls().len().saturating_sub(1) <= CALL_LIMIT;
        if !(affordable || body.is_constant()) || !callers.keys().all(|caller| unfolder.allows(*caller, callee)) {
            continue;
        }
        forget_sites(problem, Some(callee), &mut sites);
        for caller in callers.into_keys() {
            forget_sites(problem, caller, &mut sites);
            unfolder.unfold(problem, caller, callee).expect("the unfolder allows this call");
            count_sites(problem, caller, &mut sites);
            unfolded.push((caller, callee));
        }
    }
    unfolded
}

fn count_sites(problem: &Problem, caller: Caller, sites: &mut Map<PredId, Map<Caller, usize>>) {
    for (callee, _) in problem.body(caller).calls() {
        *sites.entry(callee).or_default().entry(caller).or_default() += 1;
    }
}

fn forget_sites(problem: &Problem, caller: Caller, sites: &mut Map<PredId, Map<Caller, usize>>) {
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
            Some(callee) => heads.extend(active.get(&callee).copied()),
            None => {
                stack.pop();
                active.pop();
            }
        }
    }
    heads
}
