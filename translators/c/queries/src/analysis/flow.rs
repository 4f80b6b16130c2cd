//! Abstract interpretation of a graph without memory. It removes the wrap-around that cannot happen, and tells an
//! audit which assumptions cannot fail. The domain is [`Facts`], with widening at the heads of loops.

use saddle_ir::{Map, Set, Term, Var};

use crate::analysis::facts::Facts;
use crate::analysis::liveness::Liveness;
use crate::graph::action::{Action, Precise};
use crate::graph::{BlockId, Exit, Graph, OBSERVER};
use saddle_c_program::{Assumption, Interval};

/// The analysis gives up after so many facts have been handled, and then knows nothing.
const WORK_LIMIT: usize = 4_000_000;
/// How often the facts at a loop's head may grow before their bounds are dropped.
const WIDENING_DELAY: usize = 2;
/// The exact value of a bit operation takes the place of the bounds on it if it has no more subterms than this.
const SMALL_TERM: usize = 24;

pub struct Flow {
    /// What holds at the start of each block that a run may reach.
    before: Vec<Option<Facts>>,
    /// The empty blocks that some runs pass without being counted in `before`.
    bypassed: Set<BlockId>,
}

struct Pass<'a> {
    graph: &'a Graph,
    liveness: &'a Liveness,
    flow: Flow,
    /// How often the facts of each loop's head have grown.
    growths: Map<BlockId, usize>,
    positions: Map<BlockId, usize>,
    has_changed: bool,
    work: usize,
}

/// Applies an action to the facts. Returns whether a run can go on.
fn act(graph: &Graph, facts: &mut Facts, action: &Action) -> bool {
    let ranges = &graph.ranges;
    match action {
        Action::Assign(target, term) => facts.assign(*target, *term, ranges),
        Action::Choose { target, such_that, .. } => {
            facts.forget(*target, ranges);
            return facts.assume(*such_that, ranges);
        }
        Action::Assume(test) | Action::Inside(test, _) | Action::Fits(test, _) => return facts.assume(*test, ranges),
        // A run goes on past an assumption that is certain to fail, so that those after it are found too.
        Action::Note { assumption, holds, .. } => {
            let mut after = facts.clone();
            if *assumption != Assumption::AllocationSucceeds && after.assume(*holds, ranges) {
                *facts = after;
            }
        }
        Action::Compute(target, ..) => facts.forget(*target, ranges),
        Action::Observe(_) => {}
        Action::Call { callee: OBSERVER, .. } if graph.end.is_some() => {}
        Action::Call { results, .. } => {
            for variable in results.iter().chain(&graph.shared) {
                facts.forget(*variable, ranges);
            }
        }
        _ => unreachable!("memory has become variables"),
    }
    true
}

impl Flow {
    pub fn of(graph: &Graph, liveness: &Liveness) -> Flow {
        let (order, heads) = graph.order();
        let mut pass = Pass {
            graph,
            liveness,
            flow: Flow { before: vec![None; graph.blocks.len()], bypassed: Set::default() },
            growths: heads.iter().map(|head| (*head, 0)).collect(),
            positions: order.iter().copied().zip(0..).collect(),
            has_changed: true,
            work: 0,
        };
        while std::mem::take(&mut pass.has_changed) {
            for block in order.iter().filter(|block| !heads.contains(*block)) {
                pass.flow.before[*block] = None;
            }
            for procedure in &graph.procedures {
                pass.flow.before[procedure.entry] = Some(Facts::default());
            }
            for block in &order {
                pass.run(*block);
                if pass.work > WORK_LIMIT {
                    let bypassed = order.iter().copied().collect();
                    return Flow { before: vec![None; graph.blocks.len()], bypassed };
                }
            }
        }
        pass.flow
    }

    pub fn reaches(&self, block: BlockId) -> bool {
        self.before[block].is_some() || self.bypassed.contains(&block)
    }

    /// The values that runs give to each integer variable, in a graph without calls.
    pub fn values(&self, graph: &Graph) -> Map<Var, Interval> {
        let mut all: Map<Var, Interval> = Map::default();
        for (id, block) in graph.blocks.iter().enumerate().filter(|(id, _)| self.reaches(*id)) {
            let mut facts = match &self.before[id] {
                Some(facts) if !self.bypassed.contains(&id) => facts.clone(),
                _ => Facts::default(),
            };
            for action in &block.actions {
                if !act(graph, &mut facts, action) {
                    break;
                }
                for target in action.targets().iter().filter(|target| target.ty().is_numeric()) {
                    let interval = facts.evaluator(&graph.ranges).interval(target.term());
                    all.entry(*target).and_modify(|known| *known = known.join(&interval)).or_insert(interval);
                }
            }
        }
        all
    }

    /// Simplifies each term by what holds where it is read. A block that no run reaches is left as it is.
    pub fn simplify(&self, graph: &mut Graph) {
        for id in (0..graph.blocks.len()).filter(|id| !self.bypassed.contains(id)) {
            let Some(mut facts) = self.before[id].clone() else { continue };
            let mut kept = Vec::new();
            let mut goes_on = true;
            for original in std::mem::take(&mut graph.blocks[id].actions) {
                let action = simplified(original.clone(), &facts, graph);
                if !action.is_idle() {
                    kept.push(action);
                }
                goes_on = act(graph, &mut facts, &original);
                if !goes_on {
                    kept.push(Action::Assume(Term::bool(false)));
                    break;
                }
            }

            let block = &mut graph.blocks[id];
            block.actions = kept;
            block.exit = match block.exit {
                _ if !goes_on => Exit::Stop,
                Exit::Branch { condition, then, otherwise, line } => {
                    let possible = |test| facts.clone().assume(test, &graph.ranges);
                    match (possible(condition), possible(!condition)) {
                        (true, true) => {
                            Exit::branch(facts.evaluator(&graph.ranges).simplified(condition), then, otherwise, line)
                        }
                        (false, false) => Exit::Stop,
                        (truth, _) => Exit::branch(Term::bool(truth), then, otherwise, line),
                    }
                }
                exit => exit,
            };
        }
    }
}

fn simplified(mut action: Action, facts: &Facts, graph: &Graph) -> Action {
    let mut evaluator = facts.evaluator(&graph.ranges);
    match &mut action {
        // What is known of the target is of its old value.
        Action::Choose { target, precise: Some(Precise { given, value }), .. } => {
            (*given, *value) = (evaluator.simplified(*given), evaluator.simplified(*value));
            if given.is_true() && value.size() <= SMALL_TERM {
                return Action::Assign(*target, *value);
            }
        }
        Action::Choose { .. } => {}
        _ => {
            for term in action.terms() {
                *term = evaluator.simplified(*term);
            }
        }
    }
    action
}

impl Pass<'_> {
    fn run(&mut self, id: BlockId) {
        let Some(mut facts) = self.flow.before[id].clone() else { return };
        let block = &self.graph.blocks[id];
        for action in &block.actions {
            self.work += facts.size() + 20;
            if self.work > WORK_LIMIT || !act(self.graph, &mut facts, action) {
                return;
            }
        }
        match block.exit {
            Exit::Goto(next) => self.send(id, next, facts),
            Exit::Branch { condition, then, otherwise, .. } => {
                for (test, next, mut facts) in [(condition, then, facts.clone()), (!condition, otherwise, facts)] {
                    if facts.assume(test, &self.graph.ranges) {
                        self.send(id, next, facts);
                    }
                }
            }
            _ => {}
        }
    }

    /// Joins the facts at the end of one block into those at the start of the next.
    fn send(&mut self, from: BlockId, to: BlockId, mut facts: Facts) {
        let (block, ranges) = (&self.graph.blocks[to], &self.graph.ranges);
        self.work += 10 * facts.size() + 20;
        // The two ways to the value of `a && b` would lose what they know by meeting before the test of it.
        if let Exit::Branch { condition, then, otherwise, .. } = block.exit
            && block.actions.is_empty()
            && !self.growths.contains_key(&to)
            && condition.free_variables().iter().all(|variable| variable.name() == "test")
            && let Some(truth) = facts.evaluator(ranges).simplified(condition).as_bool()
        {
            self.flow.bypassed.insert(to);
            return self.send(to, if truth { then } else { otherwise }, facts);
        }

        facts.retain(&self.liveness.before[to], ranges);
        let (known, growths) = (&mut self.flow.before[to], self.growths.get_mut(&to));
        let is_back = self.positions[&to] <= self.positions[&from];
        *known = Some(match (known.as_ref(), growths) {
            (None, _) => facts,
            (Some(old), None) => old.join(&facts, false, ranges),
            (Some(old), Some(_)) if old.follow_from(&facts, ranges) => return,
            (Some(old), Some(growths)) => {
                *growths += usize::from(is_back);
                old.join(&facts, is_back && *growths > WIDENING_DELAY, ranges)
            }
        });
        self.has_changed |= is_back;
    }
}
