//! Runs the functions that link nodes, to see whether they tie well-formed data into a ring.
//!
//! A *link* is a member that points to a record, such as `next`.
//! A proof may assume that a walk along some links meets no cycle, but not if the file's own code makes one. The runs are
//! the same in every scan.

use saddle_c_interpreter::{Content, Event, Memory, Observer, Stop, split};
use saddle_c_program::{FunctionId, Layout, Operation, Place, Type};
use saddle_c_queries::termination::{Link, Unit, link};
use saddle_ir::graph::cyclic_parts;
use saddle_ir::{Map, Set};

use crate::search::Search;
use crate::strategy::{LIGHT, RING_RUNS};

/// Notes the address of each link that a run reads or writes.
struct LinkRecorder<'a> {
    layout: &'a Layout,
    links: Map<i128, Link>,
}

impl<'a> Observer<'a> for LinkRecorder<'_> {
    fn observe(&mut self, event: Event<'a>, _: &Memory) {
        if let Event::Read { place, address, .. } | Event::Assign { place, address } = event
            && !address.is_unknown()
            && let Some(link) = link_to_record(self.layout, place)
        {
            self.links.insert(address.number, link);
        }
    }
}

fn link_to_record(layout: &Layout, place: &Place) -> Option<Link> {
    let Some(Type::Record(_)) = place.ty.pointee() else { return None };
    link(layout, place).map(|(link, _)| link)
}

fn links_nodes(unit: &Unit, function: FunctionId) -> bool {
    unit.program.body(function).instructions().any(|instruction| match &instruction.operation {
        Operation::Assign(place, value) => {
            value.as_constant().is_none() && link_to_record(&unit.program.layout, place).is_some()
        }
        _ => false,
    })
}

/// The pairs of links that close a cycle in the memory that a run leaves. One that does so alone is paired with itself.
fn rings(recorder: &LinkRecorder, memory: &Memory) -> Set<(Link, Link)> {
    let mut nodes = Set::default();
    let mut edges = Vec::new();
    for (address, link) in &recorder.links {
        let (id, offset) = split(*address);
        let Some(object) = memory.objects.get(id).filter(|object| object.is_live) else { continue };
        if let Some(Content::Address(target)) = object.peek(offset, recorder.layout.word) {
            let holder = address - i128::from(link.1);
            edges.push((*link, nodes.insert_full(holder).0, nodes.insert_full(target.number).0));
        }
    }
    let mut pairs = Set::default();
    for part in cyclic_parts(edges, |(_, from, to)| (*from, *to)) {
        let links: Set<Link> = part.iter().map(|(link, ..)| *link).collect();
        let all = Vec::from_iter(links.iter().flat_map(|first| links.iter().map(|second| (*first, *second))));
        let closes = |(first, second): (Link, Link)| {
            let edges = part.iter().filter(|(link, ..)| *link == first || *link == second);
            !cyclic_parts(edges, |(_, from, to)| (*from, *to)).is_empty()
        };
        let is_least = |(first, second): &&(Link, Link)| {
            closes((*first, *second)) && (first == second || !(closes((*first, *first)) || closes((*second, *second))))
        };
        let least = Vec::from_iter(all.iter().filter(is_least));
        if least.is_empty() {
            // The ring takes three or more links, so no two of them count together.
            pairs.extend(all.iter().filter(|(first, second)| first != second));
        }
        pairs.extend(least);
    }
    pairs
}

/// Adds to the cycles that the unit knows from its text.
pub fn add_rings(unit: &mut Unit) {
    let mut found = Set::default();
    for function in unit.program.functions.indices().filter(|id| unit.program.functions[*id].body.is_some()) {
        // The interface of another file has its rings.
        if unit.program.functions[function].linked_from.is_some()
            || !links_nodes(unit, function)
            || unit.weight(function) > LIGHT
        {
            continue;
        }
        let new_recorder = || LinkRecorder { layout: &unit.program.layout, links: Map::default() };
        let search = Search::new(unit, &unit.program, function, Set::default());
        search.sample(RING_RUNS, false, new_recorder, |run, recorder| {
            if run.stop == Stop::Returned {
                found.extend(rings(&recorder, &run.memory));
            }
        });
    }
    unit.cycles.0.extend(found);
}
