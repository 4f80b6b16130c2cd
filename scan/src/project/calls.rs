//! Which function may call which, over all translation units. A symbol with several definitions may be any of them.

use saddle_ir::graph::{closure, components};
use saddle_ir::{Map, Set};

use super::interface::{Definition, Interface};
use crate::finding::Note;

/// A function, by the position of its translation unit and its position there.
pub type Node = (usize, usize);

pub struct ProjectCalls<'a> {
    pub functions: Map<Node, &'a Definition>,
    /// By the positions in `functions`.
    callees: Vec<Vec<usize>>,
}

impl<'a> ProjectCalls<'a> {
    pub fn of(interfaces: &'a Map<usize, Interface>) -> ProjectCalls<'a> {
        let (mut functions, mut local) = (Map::default(), Map::default());
        let mut public: Map<&str, Vec<usize>> = Map::default();
        for (unit, interface) in interfaces {
            for (position, function) in interface.functions.iter().enumerate() {
                let index = functions.insert_full((*unit, position), function).0;
                local.insert((*unit, &*function.place.text), index);
                if !function.is_static {
                    public.entry(&function.place.text).or_default().push(index);
                }
            }
        }
        let aliased: Set<&str> =
            interfaces.values().flat_map(|interface| &interface.aliased).map(String::as_str).collect();
        let is_aliased = |name: &str| aliased.contains(name.strip_prefix("__wrap_").unwrap_or(name));
        let renamed = Vec::from_iter(local.iter().filter(|((_, name), _)| is_aliased(name)).map(|(_, index)| *index));
        let mut callees = Vec::new();
        for ((unit, _), function) in &functions {
            let mut targets = Vec::new();
            for name in &function.callees {
                match local.get(&(*unit, name.as_str())) {
                    Some(index) => targets.push(*index),
                    None if aliased.contains(name.as_str()) => targets.extend(&renamed),
                    None => targets.extend(public.get(name.as_str()).into_iter().flatten()),
                }
            }
            callees.push(targets);
        }
        ProjectCalls { functions, callees }
    }

    /// Adds the calls that only a linked program shows, each by the definitions of its caller and its callee.
    pub fn add_edges(&mut self, edges: &[(Note, Note)]) {
        let key = |place: &Note| (place.file.clone(), place.line, place.text.rsplit(':').next().map(str::to_owned));
        let mut positions: Map<_, Vec<usize>> = Map::default();
        for (index, function) in self.functions.values().enumerate() {
            positions.entry(key(&function.place)).or_default().push(index);
        }
        for (caller, callee) in edges {
            for from in positions.get(&key(caller)).into_iter().flatten() {
                self.callees[*from].extend(positions.get(&key(callee)).into_iter().flatten());
            }
        }
    }

    /// The cycles of calls that lead through several translation units.
    pub fn cycles_across_units(&self) -> Vec<Vec<Node>> {
        let edges = self.callees.iter().enumerate().flat_map(|(from, all)| all.iter().map(move |to| (from, *to)));
        let mut cycles = Vec::new();
        for part in components(self.functions.len(), Vec::from_iter(edges)) {
            let nodes = Vec::from_iter(part.into_iter().map(|index| self.functions.keys()[index]));
            if nodes.iter().any(|(unit, _)| *unit != nodes[0].0) {
                cycles.push(nodes);
            }
        }
        cycles
    }

    /// A function and all that it may run.
    pub fn reach(&self, function: Node) -> impl Iterator<Item = Node> {
        let start = Set::from_iter(self.functions.get_index_of(&function));
        closure(start, |index| self.callees[index].iter().copied())
            .into_iter()
            .map(|index| self.functions.keys()[index])
    }
}
