//! Decides whether a write may change some bytes, from the footprints of both.
//!
//! What the analysed code does to the memory that it makes is known. Two pointers from outside may be equal if their
//! types allow it: `p->count` may be `q->count`, but is taken not to be `q->next`. The answer for such a pair is
//! [`Overlap::Unless`], with an assumption that the caller has to print.

use saddle_c_program::{Layout, Linkage, Type};

use super::effects::{Effects, Excuse, Modifications, Outsider, Overlap};
use super::targets::{Footprint, Object, Root, Way};

impl Modifications {
    /// Whether code that is not followed may change some bytes, other than through its arguments.
    pub fn by_outsiders(&self, effects: &Effects, place: &Footprint) -> Vec<Overlap> {
        let points_to = &self.points_to;
        let mut all = Vec::new();
        let global = if let Object::Global(id) = place.object { Some(&points_to.program.globals[id]) } else { None };
        if global.is_some_and(|global| global.is_constant) {
            return all;
        }
        let is_exposed = points_to.is_exposed(place.object);
        if effects.is_opaque && (is_exposed || global.is_some()) {
            all.push(Overlap::Possible);
        }
        if !is_exposed {
            return all;
        }

        let is_foreign = global.is_some_and(|global| matches!(global.linkage, Linkage::Elsewhere | Linkage::Library));
        for (outsider, name) in &effects.outsiders {
            let is_within_reach = is_foreign
                || points_to.has_been_number(place.object)
                || (*outsider == Outsider::Project && !matches!(place.object, Object::Outside(..)));
            all.push(if is_within_reach {
                Overlap::Possible
            } else {
                Overlap::Unless(Excuse::LeftAloneBy(name.clone()))
            });
        }
        all
    }

    /// Whether a write may change some bytes.
    pub fn overlap(&self, write: &Footprint, place: &Footprint) -> Overlap {
        // A global that is not followed may be a second name of another.
        if let (Object::Global(first), Object::Global(second)) = (write.object, place.object)
            && [first, second].iter().any(|id| self.points_to.program.globals[*id].obstacle.is_some())
        {
            return Overlap::Possible;
        }

        let is_constant =
            |object| matches!(object, Object::Global(id) if self.points_to.program.globals[id].is_constant);
        if is_constant(place.object) || is_constant(write.object) {
            return Overlap::Never;
        }
        if write.object == place.object {
            return within_one_object(&self.points_to.program.layout, write, place);
        }

        let may_be = |outside: &Footprint, other: &Footprint| match (outside.object, other.object) {
            (Object::Outside(..), Object::Function(_)) => false,
            // An argument is older than all that the code makes.
            (Object::Outside(Root::Parameter(_), Way::Direct), Object::Local(..) | Object::Heap(_)) => false,
            // Of the library's own memory, a program can point to `errno` and to text.
            (Object::Outside(..), Object::Library) => outside.members.is_empty() && outside.ty == Type::INT,
            (Object::Outside(..), object) => self.points_to.is_exposed(object),
            _ => false,
        };
        if !may_be(write, place) && !may_be(place, write) {
            Overlap::Never
        } else if self.types_allow(write, place) || self.is_lent(write, place) || self.is_lent(place, write) {
            Overlap::Possible
        } else if write.object == Object::Library {
            Overlap::Unless(Excuse::LeftAloneBy("setting errno".into()))
        } else {
            Overlap::Unless(Excuse::Apart)
        }
    }

    /// Whether the file itself has handed out the pointer to some bytes, so that another access may well come by it.
    fn is_lent(&self, bytes: &Footprint, other: &Footprint) -> bool {
        let stores = &self.points_to.program.stores;
        let is_stored = bytes.members.iter().any(|(record, offset, _)| stores.members.contains(&(*record, *offset)));
        let is_lent = match bytes.object {
            Object::Global(id) => {
                let global = &self.points_to.program.globals[id];
                stores.globals.contains(&id) || (global.linkage == Linkage::Private && !global.ty.is_aggregate())
            }
            Object::Local(..) | Object::Heap(_) => other.object.root() == Some(Root::UnknownCode),
            _ => false,
        };
        (is_stored || is_lent) && other.members.is_empty()
    }

    /// Whether well-formed data lets a write through one pointer from outside change a place behind another.
    fn types_allow(&self, write: &Footprint, place: &Footprint) -> bool {
        let layout = &self.points_to.program.layout;
        let is_part = |bytes: &Footprint| !bytes.members.is_empty() || !matches!(bytes.object, Object::Outside(..));
        let is_buffer = |bytes: &Footprint| bytes.offset.is_moving() || bytes.ty == Type::Void;
        let is_union = |bytes: &Footprint| bytes.members.iter().any(|(record, ..)| layout.records[*record].is_union);
        let is_alike = match (&write.ty, &place.ty) {
            (Type::Pointer(first), Type::Pointer(second)) => match (first.as_integer(), second.as_integer()) {
                (Some(first), Some(second)) => first.size == second.size,
                _ => true,
            },
            (first, second) => layout.size(first) == layout.size(second) && first.is_pointer() == second.is_pointer(),
        };

        match members_meet(layout, write, place) {
            Some(meet) => meet,
            None if write.ty.is_aggregate() => {
                let holds = |(record, ..): &(_, i64, i64)| layout.contains(&write.ty, &Type::Record(*record));
                place.members.iter().any(holds)
                    || (!is_part(place) && (layout.contains(&write.ty, &place.ty) || place.ty.is_byte()))
            }
            None if is_part(write) && is_part(place) => is_union(write) && is_union(place),
            // A buffer holds no counter, but two pointers may well lead into one buffer.
            None if is_buffer(write) && !is_part(write) => {
                !is_part(place) && (place.ty.is_byte() || (is_buffer(place) && (is_alike || write.ty.is_byte())))
            }
            None => is_alike || [write, place].iter().any(|bytes| bytes.ty.is_byte() && !is_part(bytes)),
        }
    }
}

/// Whether two accesses meet in each type of record that holds both, if there is one.
fn members_meet(layout: &Layout, first: &Footprint, second: &Footprint) -> Option<bool> {
    let mut meet = None;
    for (record, start, end) in &first.members {
        for (_, other_start, other_end) in
            second.members.iter().filter(|(other, ..)| layout.may_be_one_type(*other, *record))
        {
            meet = Some(meet.unwrap_or(true) && start < other_end && other_start < end);
        }
    }
    meet
}

fn within_one_object(layout: &Layout, write: &Footprint, place: &Footprint) -> Overlap {
    let (written, size) = write.offset.confined(write.size);
    let (read, read_size) = place.offset.confined(place.size);
    let misses_inside_array = write.object.has_fixed_start() && !written.meets(size, read, read_size);
    let has_open_extent = write.offset.is_moving() || place.offset.is_moving() || write.size.is_none();
    if !write.offset.meets(write.size, place.offset, place.size) {
        if write.object.has_fixed_start() { Overlap::Never } else { Overlap::Unless(Excuse::Apart) }
    } else if misses_inside_array || (has_open_extent && members_meet(layout, write, place) == Some(false)) {
        Overlap::Unless(Excuse::InsideMember)
    } else {
        Overlap::Possible
    }
}
