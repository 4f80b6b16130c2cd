//! The links of lists and trees along which a file's own code makes cycles, so that no proof may assume that there are none.

use saddle_c_program::{Call, Expr, ExprKind, Layout, Operation, Place, PlaceKind, Program, RecordId, VariableId};
use saddle_ir::Set;
use saddle_ir::graph::cyclic_parts;

use super::targets::members;

/// A member that points to a node, by its record and offset.
pub type Link = (RecordId, i64);

/// Each pair closes a cycle, as `next` and `prev` do. A link that makes a ring on its own is paired with itself.
#[derive(Default)]
pub struct Cycles(pub Set<(Link, Link)>);

/// The link that a place is, and the node that holds it.
pub fn link<'p>(layout: &Layout, place: &'p Place) -> Option<(Link, &'p Place)> {
    let (record, offset, _) = *members(layout, place).first().filter(|_| place.ty.is_pointer())?;
    let (mut part, link) = (place, (record, offset));
    loop {
        match &part.kind {
            PlaceKind::Field(node, _) => return Some((link, node)),
            PlaceKind::Index(array, _) => part = array,
            _ => return None,
        }
    }
}

/// The node that a pointer leads to.
fn node(pointer: &Expr) -> Place {
    pointer.without_pointer_casts().clone().deref()
}

impl Cycles {
    pub fn of(program: &Program) -> Cycles {
        let (layout, mut cycles) = (&program.layout, Cycles::default());
        for body in program.functions.iter().flat_map(|function| &function.body) {
            // Each store of a link, with the node that holds it and the one that it leads to.
            let mut edges: Vec<(Link, &Place, &Place, Place)> = Vec::new();
            let addressed = Vec::from_iter(body.expressions().filter_map(Expr::addressee));
            let mut copies: Vec<(&Place, &Expr)> = Vec::new();
            for instruction in body.instructions() {
                if let Operation::Call(call) = &instruction.operation {
                    cycles.add_setter(layout, &addressed, call);
                }
                let Operation::Assign(place, value) = &instruction.operation else { continue };
                // In `*a = (struct node) { a }` the links come through a copy of the whole record.
                if let Some(source) = value.as_read().filter(|source| source.ty.is_aggregate()) {
                    for (link, stored, holder, target) in edges.clone() {
                        if holder.is_same(source) {
                            edges.push((link, stored, place, target));
                        }
                    }
                }
                if place.ty.is_pointer() && place.as_local().is_some_and(|local| body.locals[local].is_temporary) {
                    copies.push((place, value));
                }
                // In `a->next = a->prev = a` the value comes through a temporary.
                let copy =
                    value.as_read().and_then(|read| copies.iter().rev().find(|(temporary, _)| temporary.is_same(read)));
                let value = copy.map_or(value, |(_, value)| value);
                if let Some((link, holder)) = link(layout, place).filter(|_| value.as_constant().is_none()) {
                    edges.push((link, place, holder, node(value)));
                }
            }
            let position = |node: &Place| edges.iter().position(|(_, _, holder, _)| holder.is_same(node));
            let arrows = edges.iter().filter_map(|(link, _, from, to)| Some((*link, position(from)?, position(to)?)));
            for ring in cyclic_parts(Vec::from_iter(arrows), |(_, from, to)| (*from, *to)) {
                let links: Set<Link> = ring.iter().map(|(link, ..)| *link).collect();
                for (first, from, to) in &ring {
                    let is_closed = from == to || links.len() == 1;
                    let closes = |(second, holder, target): &&(Link, usize, usize)| {
                        second != first || (holder, target) == (to, from)
                    };
                    cycles.0.extend(ring.iter().filter(closes).map(|(second, ..)| (*first, *second)));
                    cycles.0.extend(is_closed.then_some((*first, *first)));
                }
            }
            for (first, _, from, to) in &edges {
                // `a->next->prev = a`.
                if let PlaceKind::Deref(pointer) = &from.kind
                    && let Some((second, holder)) = pointer.as_read().and_then(|place| link(layout, place))
                    && to.is_same(holder)
                {
                    cycles.0.insert((*first, second));
                }
            }
        }
        cycles.add_initialisers(program);
        cycles
    }

    /// A call such as `set(&a->next, a)` may tie a ring. `addressed` are the places whose address the caller takes.
    fn add_setter(&mut self, layout: &Layout, addressed: &[&Place], call: &Call) {
        for place in addressed.iter().filter(|place| call.values().any(|value| value.ty.pointee() == Some(&place.ty))) {
            let Some((link, holder)) = link(layout, place) else { continue };
            if call.values().any(|value| value.ty == place.ty && node(value).is_same(holder)) {
                self.0.insert((link, link));
            }
        }
    }

    /// An initialiser that links one global to another may tie a ring of them.
    fn add_initialisers(&mut self, program: &Program) {
        for global in program.globals.iter() {
            for item in global.initializer.iter().flatten().filter(|item| item.value.ty.is_pointer()) {
                let leads_to_record = |part: &Expr| match &part.kind {
                    ExprKind::AddressOf(place) => {
                        matches!(place.owner(), Some(VariableId::Global(_)))
                            && place.ty.is_aggregate()
                            && !part.ty.pointee().is_some_and(|ty| ty.is_byte())
                    }
                    _ => false,
                };
                if item.value.parts().any(leads_to_record) {
                    self.0.extend(program.layout.innermost_member(&global.ty, item.offset).map(|link| (link, link)));
                }
            }
        }
    }

    /// Those of some links that may be taken to form no cycle together.
    pub fn acyclic_part(&self, links: &Set<Link>) -> Set<Link> {
        let closes = |link: &Link| {
            self.0.iter().any(|(a, b)| (a == link && links.contains(b)) || (b == link && links.contains(a)))
        };
        links.iter().copied().filter(|link| !closes(link)).collect()
    }
}
