//! Finds the blocks of memory that may be used after their end: after `free`, or after their scope. A backward analysis
//! gives the sites that may still be used at each point, and an end of such a site gets the mark of an assumption.

use saddle_ir::{Set, Term};

use crate::analysis::values::{ANYWHERE, Values};
use crate::graph::action::Action;
use crate::graph::{Exit, Graph, SiteId};
use saddle_c_program::Assumption;

/// Replaces the notes of `free` and of uses by marks.
pub fn mark(graph: &mut Graph, values: &Values) {
    // A pointer to anywhere may be one to any block that has escaped.
    let targets = |block: Term| {
        let mut sites = values.sites(block);
        if sites.iter().any(|site| values.reachable.contains(site)) {
            sites.insert(ANYWHERE);
        }
        sites
    };
    let ended = |action: &Action| if let Action::Free(block, _) = action { targets(*block) } else { Set::default() };
    let freed: Set<SiteId> = graph.actions().flat_map(ended).collect();
    let used = |action: &Action| match (action, action.access()) {
        (Action::Use(block), _) => targets(*block),
        (_, access) => access.map(|access| targets(access.block)).unwrap_or_default(),
    };

    // For each block, the freed sites that may be used from its start on.
    let mut later = vec![Set::default(); graph.blocks.len()];
    let all: Set<SiteId> = graph.actions().flat_map(used).collect();
    let (order, _) = graph.order();
    let mut has_changed = !freed.is_empty();
    while std::mem::take(&mut has_changed) {
        for id in order.iter().rev() {
            let mut sites = after(graph, &later, &all, *id);
            sites.extend(graph.blocks[*id].actions.iter().flat_map(used));
            sites.retain(|site| freed.contains(site));
            has_changed |= sites.len() != later[*id].len();
            later[*id] = sites;
        }
    }

    let outliving = values.outliving(graph);
    for id in order {
        let mut sites = after(graph, &later, &all, id);
        let mut kept = Vec::new();
        for action in std::mem::take(&mut graph.blocks[id].actions).into_iter().rev() {
            match &action {
                Action::Free(_, line) if !ended(&action).is_disjoint(&sites) => {
                    kept.push(Action::note(Assumption::NoUseAfterFree, *line))
                }
                Action::Allocate { site, line, .. } if outliving.contains(site) && all.contains(site) => {
                    kept.push(Action::note(Assumption::NoUseAfterScope, *line));
                }
                _ => {}
            }
            sites.extend(used(&action));
            if !matches!(action, Action::Free(..) | Action::Use(_)) {
                kept.push(action);
            }
        }
        kept.reverse();
        graph.blocks[id].actions = kept;
    }
}

/// The sites that may be used once a block has been entered, other than by its own actions.
fn after(graph: &Graph, later: &[Set<SiteId>], all: &Set<SiteId>, id: usize) -> Set<SiteId> {
    let block = &graph.blocks[id];
    if matches!(block.exit, Exit::Return) || block.actions.iter().any(|action| matches!(action, Action::Call { .. })) {
        return all.clone();
    }
    block.exit.successors().into_iter().flat_map(|next| &later[next]).copied().collect()
}
