//! What variables can say of the heap blocks that exist many times, such as the nodes of a list.
//!
//! Blocks are numbered by age. A goal may claim that each stored link leads to an older block, or each to a younger
//! one, and then assumes so of each link that is read. So the number of `p` ranks `while (p) p = p->next`. An
//! under-approximation remembers the latest store of each type instead, so that a run can read it back.

use saddle_ir::{Map, Set, Term};

use super::plan::CellVariables;
use super::replacement::Replacement;
use crate::analysis::values::Values;
use crate::bound::Bound;
use crate::graph::action::{Access, Action, Obstacle};
use crate::graph::{BlockId, Exit, Graph};
use saddle_c_program::{Class, Line};
use saddle_ir::graph::closure;

/// Whether a pointer is read from a block that exists many times.
pub fn has_lists(graph: &Graph, values: &Values) -> bool {
    loads(graph).any(|from| is_link(values, from))
}

/// The blocks from which a run may get to a loop, a call or a return.
pub fn before_repetition(graph: &Graph) -> Set<BlockId> {
    let calls = |id: &BlockId| {
        let block = &graph.blocks[*id];
        matches!(block.exit, Exit::Return) || block.actions.iter().any(|action| matches!(action, Action::Call { .. }))
    };
    let (_, loop_heads) = graph.order();
    let starts = (0..graph.blocks.len()).filter(calls).chain(loop_heads);
    let predecessors = graph.predecessors();
    closure(starts.collect(), |block| predecessors[block].iter().copied())
}

/// Whether a pointer is plainly stored in the block that it leads to. This only picks the order that is claimed.
fn stores_self_link(actions: &[Action]) -> bool {
    let mut copies: Map<Term, Term> = Map::default();
    for action in actions {
        let source = |term: &Term| copies.get(term).copied().unwrap_or(*term);
        match action {
            Action::Assign(target, value) => _ = copies.insert(target.term(), source(value)),
            Action::Store { to, values, .. }
                if to.scalar.class == Class::Pointer && source(&to.block) == source(&values[0]) =>
            {
                return true;
            }
            _ => {}
        }
    }
    false
}

fn loads(graph: &Graph) -> impl Iterator<Item = &Access> {
    graph.actions().filter(|action| matches!(action, Action::Load { .. })).filter_map(Action::access)
}

fn is_link(values: &Values, access: &Access) -> bool {
    access.scalar.class == Class::Pointer && is_among_many(values, access)
}

fn is_among_many(values: &Values, access: &Access) -> bool {
    values.sites(access.block).iter().any(|site| !values.single.contains(site) && !values.is_opaque(*site))
}

fn is_intact(values: &Values, access: &Access) -> bool {
    !values.sites(access.block).iter().any(|site| values.is_havocked(*site))
}

impl Replacement<'_> {
    pub(super) fn find_lists(&mut self) {
        let values = self.values;
        let read: Vec<Access> = loads(self.graph).filter(|from| is_among_many(values, from)).copied().collect();
        if self.bound == Bound::Ascending {
            let links = read.iter().filter(|from| is_link(values, from));
            self.lists.nodes = links.flat_map(|from| values.sites(from.block)).collect();
            self.lists.has_self_links = self.graph.blocks.iter().any(|block| stores_self_link(&block.actions));
        }
        if self.bound != Bound::Under {
            return;
        }
        let is_wanted = |from: &&Access| is_intact(values, from) && from.scalar.class != Class::Float;
        let scalars = read.iter().filter(is_wanted).map(|from| from.scalar);
        for scalar in Set::from_iter(scalars) {
            let at = ["latest_block", "latest_offset"].map(|name| self.graph.variable(name));
            let parts = scalar.parts().iter().map(|suffix| self.graph.variable(&format!("latest{suffix}"))).collect();
            self.lists.latest.insert(scalar, (at, CellVariables { scalar, parts }));
        }
    }

    /// The blocks before which [`Self::forget_latest`] keeps the latest stores out of the loops' states.
    pub(super) fn fresh_starts(&self) -> Set<BlockId> {
        let heads = if self.lists.latest.is_empty() { Set::default() } else { self.graph.order().1 };
        heads.into_iter().chain(self.graph.procedures.iter().map(|procedure| procedure.entry)).collect()
    }

    pub(super) fn forget_latest(&mut self) {
        let variables = self.lists.latest.values().flat_map(|(at, cell)| at.iter().chain(&cell.parts));
        self.output.extend(variables.map(|variable| Action::Assign(*variable, Term::int(0))));
    }

    /// The condition that an access reads the latest store, and its value.
    pub(super) fn latest(&self, from: &Access) -> Option<(Term, Vec<Term>)> {
        let ([block, offset], cell) = self.lists.latest.get(&from.scalar)?;
        // A block that exists once may be written through a pointer that leads to no other.
        let is_same = from.block.equals(*block) & from.offset.equals(*offset) & !self.is_single(from.block);
        (is_among_many(self.values, from) && is_intact(self.values, from)).then(|| (is_same, cell.terms()))
    }

    fn is_single(&self, block: Term) -> Term {
        block.at_most(Term::int(self.graph.sites.len() as i64))
    }

    pub(super) fn store_in_list(&mut self, to: &Access, values: &[Term], line: Line) {
        if let Some((at, cell)) = self.lists.latest.get(&to.scalar).cloned()
            && is_among_many(self.values, to)
        {
            self.assign(&at, &[to.block, to.offset]);
            self.assign(&cell.parts, values);
        }

        let sites = self.values.sites(to.block);
        let claim = match self.bound {
            _ if !self.lists.is_ordered || to.scalar.class != Class::Pointer => return,
            Bound::Acyclic if is_link(self.values, to) => {
                let is_mixed = !sites.is_disjoint(&self.values.single);
                (Term::bool(is_mixed) & self.is_single(to.block)) | values[0].below(to.block)
            }
            Bound::Ascending if !sites.is_disjoint(&self.lists.nodes) => self.ascends(to, values[0]),
            _ => return,
        };
        if !claim.is_true() {
            self.output.push(Action::Fits(claim, Obstacle::new("a list", line)));
        }
    }

    /// That a link is null, or leads to a younger block than the one that holds it.
    fn ascends(&self, link: &Access, target: Term) -> Term {
        target.at_most(0)
            | (target.at_least(link.block + i64::from(!self.lists.has_self_links)) & target.at_most(self.youngest))
    }

    /// Assumes of a link that is read what the goal claims of all those that are stored.
    pub(super) fn follow_link(&mut self, from: &Access, block: Term) {
        if !self.lists.is_ordered || !is_link(self.values, from) || !is_intact(self.values, from) {
            return;
        }
        let order = if self.bound == Bound::Acyclic {
            let singles = &self.values.sites(from.block) & &self.values.single;
            Term::any(singles.iter().map(|site| from.block.equals(*site as i64))) | block.below(from.block)
        } else {
            self.ascends(from, block)
        };
        self.output.push(Action::Assume(from.block.at_least(1) & order));
    }
}
