//! Finds which way the blocks of a loop move its variables. A variable that every cycle moves in one direction, and
//! whose accesses bound it, is a [`Cursor`]: `i` is one in `while (a[i]) i++`, and it suffices to prove that loop.

use saddle_ir::graph::cyclic_parts;
use saddle_ir::{Map, Set, Term, Var};

use crate::graph::action::Action;
use crate::graph::{BlockId, Graph};
use saddle_c_program::{Interval, Line};

/// How deep in a term a sign is looked for.
const DEPTH_LIMIT: usize = 4;

/// What a block does, in terms of the values that it starts with.
pub struct Effect<'g> {
    graph: &'g Graph,
    values: Map<Var, Term>,
    /// The values that it chooses, each with the variable that gets it.
    chosen: Map<Var, Var>,
    /// That its accesses are inside their blocks.
    bounds: Vec<(Term, Line)>,
}

/// A variable that each cycle of a loop moves the same way, and at which it makes an access.
pub struct Cursor {
    pub variable: Var,
    /// 1 or -1.
    pub direction: i64,
    pub steps: Map<BlockId, CursorStep>,
}

/// What a block does with a cursor.
pub struct CursorStep {
    /// The bounds that it meets before it moves.
    pub bounds: Vec<(Term, Line)>,
    /// The least that it moves, if it may move at all.
    pub least: Option<i64>,
}

impl<'g> Effect<'g> {
    pub fn of(graph: &'g Graph, block: BlockId) -> Effect<'g> {
        let mut effect = Effect { graph, values: Map::default(), chosen: Map::default(), bounds: Vec::new() };
        for action in &graph.blocks[block].actions {
            match action {
                Action::Assign(target, term) => _ = effect.values.insert(*target, effect.now(*term)),
                Action::Inside(test, line) => {
                    effect.bounds.extend(effect.now(*test).conjuncts().into_iter().map(|conjunct| (conjunct, *line)));
                }
                _ => {
                    for target in action.targets() {
                        let chosen = target.refreshed();
                        effect.chosen.insert(chosen, *target);
                        effect.values.insert(*target, chosen.term());
                    }
                }
            }
        }
        effect.values.retain(|variable, value| variable.term() != *value);
        effect
    }

    /// A term's value after the actions that have been read, over the values at the block's start.
    fn now(&self, term: Term) -> Term {
        term.substitute(
            term.free_variables().into_iter().filter_map(|variable| Some((variable, *self.values.get(&variable)?))),
        )
    }

    pub fn changed(&self) -> impl Iterator<Item = Var> {
        self.values.keys().copied()
    }

    /// Whether it surely moves a variable at least so far in a direction.
    pub fn moves(&self, variable: Var, direction: i64, least: i64) -> bool {
        self.interval((self.now(variable.term()) - variable.term()) * direction - least, 0).is_natural()
    }

    fn interval(&self, term: Term, depth: usize) -> Interval {
        match term.as_var() {
            Some(variable) => {
                self.graph.ranges.get(self.chosen.get(&variable).unwrap_or(&variable)).cloned().unwrap_or(Interval::ALL)
            }
            None if depth > DEPTH_LIMIT => Interval::ALL,
            None => Interval::of_term(term, |part| self.interval(part, depth + 1)),
        }
    }
}

impl Cursor {
    pub fn of(graph: &Graph, blocks: &Set<BlockId>) -> Option<Cursor> {
        let effects: Map<BlockId, Effect> = blocks.iter().map(|id| (*id, Effect::of(graph, *id))).collect();
        let changed: Set<Var> =
            effects.values().flat_map(|effect| effect.changed().chain(effect.chosen.keys().copied())).collect();
        let bounded: Set<Var> =
            effects.values().flat_map(|effect| &effect.bounds).flat_map(|bound| bound.0.free_variables()).collect();

        let cuts_all_cycles = |cuts: &dyn Fn(BlockId) -> bool| {
            let others = blocks.iter().copied().filter(|id| !cuts(*id));
            let edges =
                others.flat_map(|id| graph.blocks[id].exit.successors().into_iter().map(move |next| (id, next)));
            cyclic_parts(edges.filter(|(_, next)| blocks.contains(next)), |edge| *edge).is_empty()
        };

        let cursor = |variable: Var, direction: i64| {
            let is_bound = |test: Term| {
                test.mentions(variable)
                    && test.free_variables().iter().all(|read| *read == variable || !changed.contains(read))
            };
            let mut steps = Map::default();
            for (id, effect) in &effects {
                let least = [1, 0].into_iter().find(|least| effect.moves(variable, direction, *least))?;
                let bounds: Vec<_> = effect.bounds.iter().copied().filter(|bound| is_bound(bound.0)).collect();
                steps.insert(*id, CursorStep { bounds, least: effect.values.contains_key(&variable).then_some(least) });
            }
            // An access has a bound on each side, and the far one is lost if the block's size varies.
            let always_moves = cuts_all_cycles(&|id| steps[&id].least == Some(1));
            let is_cursor = always_moves && cuts_all_cycles(&|id| steps[&id].bounds.len() > 1);
            is_cursor.then_some(Cursor { variable, direction, steps })
        };

        let mut candidates = bounded.intersection(&changed).flat_map(|variable| [(*variable, 1), (*variable, -1)]);
        candidates.find_map(|(variable, direction)| cursor(variable, direction))
    }
}
