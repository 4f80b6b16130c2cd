//! Control-flow refinement: splits the nodes of a proof's graph by tests on their variables.
//!
//! For example, a loop that counts `x` up to 0 or down to 0 has no linear rank. Split by `x >= 0`, it is two loops, and
//! each has one.

use saddle_engines::transitions::atoms;
use saddle_ir::{Kind, Map, Set, Term};
use saddle_smt::{Budget, Solver, Stop};

use super::flow::Flow;
use super::plan::SplitBy;
use super::refinement::Refinement;
use crate::indices::NodeId;

/// The most tests by which one location is split at once.
const TEST_LIMIT: usize = 6;
/// The most locations that one split may make.
const CASE_LIMIT: usize = 48;

impl Refinement<'_> {
    /// Splits these nodes of the flow, and says whether that has changed anything.
    pub fn split(&mut self, flow: &Flow, nodes: &Set<NodeId>, kind: SplitBy, budget: &Budget) -> Result<bool, Stop> {
        let mut solver = Solver::new(budget);
        // A test is of use if it is linear, is new, and can go either way at the node.
        let mut all_tests = Map::default();
        for node in nodes {
            let location = &self.nodes.locations[node.index()];
            let mut candidates = candidate_tests(flow, *node, kind);
            if let SplitBy::Neighbours = kind {
                candidates.extend(nodes.iter().flat_map(|other| candidate_tests(flow, *other, kind)));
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

        // While the split has too many cases, the nodes with the most tests lose one.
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
            for tests in all_tests.values_mut() {
                tests.truncate(most - 1);
            }
        }
    }
}

/// The tests of this kind that the edges of a node suggest. An equation gives two inequalities.
fn candidate_tests(flow: &Flow, node: NodeId, kind: SplitBy) -> Set<Term> {
    let mut tests = Set::default();
    if let SplitBy::Resets = kind {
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
            if let SplitBy::Drifts = kind {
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
