//! What a piece of code may write, told by types and members, and whether that may be a given place.

use std::ops::Range;

use saddle_ir::Set;

use super::walk::constant;
use crate::c::graph::closure;
use crate::c::survey::Survey;
use crate::c::tree::{Expression, Function, Home, Kind, ObjectId, Operator, Program};
use crate::c::types::{Layout, Type};

/// A place, as far as its own expression tells.
#[derive(Clone, PartialEq)]
pub struct Shape {
    pub of: Type,
    /// The records that hold it, innermost first, each with the bytes of it in which it lies.
    pub members: Vec<(usize, Range<i64>)>,
    /// The variable that it is a part of, unless a pointer leads to it.
    pub object: Option<ObjectId>,
    /// Whether it is one of a row: it has a subscript that varies, or its pointer moves.
    pub is_element: bool,
}

#[derive(Clone, PartialEq)]
pub enum Write {
    Place(Shape),
    /// The same, but it adds nothing to a list: it stores zero, or it is made by unknown code.
    Unlinking(Shape),
    /// The same, but it only moves a pointer forward.
    Advance(Shape),
    /// Code of another file, with the types that its arguments point to.
    Outside(Vec<Type>),
    /// The C library, which has globals of its own.
    Library,
    Everything,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Overlap {
    Never,
    /// Only if a program uses memory in a way that few do. That it does not is an assumption to print.
    Unusual,
    Possible,
}

impl Write {
    pub fn shape(&self) -> Option<&Shape> {
        if let Write::Place(shape) | Write::Unlinking(shape) | Write::Advance(shape) = self {
            Some(shape)
        } else {
            None
        }
    }
}

/// Whether a function of the library returns a new block, or else null.
pub fn allocates(function: &Function) -> bool {
    function.is_library && matches!(function.name.trim_start_matches("__builtin_"), "malloc" | "calloc" | "realloc")
}

pub fn is_byte(of: &Type) -> bool {
    *of == Type::Void || of.as_integer().is_some_and(|scalar| scalar.size == 1)
}

pub fn overlap(a: &Range<i64>, b: &Range<i64>) -> bool {
    a.start < b.end && b.start < a.end
}

pub fn pointee(of: &Type) -> Option<&Type> {
    if let Type::Pointer(target) | Type::Array(target, _) = of { Some(target) } else { None }
}

/// The records that are parts of a value of this type, or with `follows` also those that its pointers lead to.
pub fn records(layout: &Layout, of: &Type, follows: bool) -> Set<usize> {
    fn first(of: &Type, follows: bool) -> Option<usize> {
        match of {
            Type::Record(id) => Some(*id),
            Type::Array(inner, _) => first(inner, follows),
            Type::Pointer(inner) if follows => first(inner, follows),
            _ => None,
        }
    }
    let parts = |id: usize| layout.records[id].fields.iter().filter_map(move |field| first(&field.of, follows));
    closure(first(of, follows).into_iter().collect(), parts)
}

/// A file's tree, with what is known of its variables.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub program: &'a Program,
    pub survey: &'a Survey,
}

impl Scope<'_> {
    /// A scalar that only its own function can reach, and only by its name.
    pub fn is_register(&self, id: ObjectId) -> bool {
        let object = &self.program.objects[id];
        object.home == Home::Stack && !object.of.is_aggregate() && !self.survey.addressed.contains(&id)
    }

    fn is_hidden(&self, id: ObjectId) -> bool {
        matches!(self.program.objects[id].home, Home::Stack | Home::Private) && !self.survey.addressed.contains(&id)
    }

    pub fn shape(&self, place: &Expression) -> Shape {
        let whole = |object, is_element| Shape { of: place.of.clone(), members: Vec::new(), object, is_element };
        match &place.kind {
            Kind::Object(id) | Kind::Literal(id) => whole(Some(*id), false),
            Kind::Member(record, offset, stored) => {
                let mut shape = Shape { of: stored.clone(), ..self.shape(record) };
                if let Type::Record(id) = record.of {
                    let size = self.program.layout.size(stored).filter(|size| *size > 0);
                    shape.members.insert(0, (id, *offset..size.map_or(i64::MAX, |size| offset + size)));
                }
                shape
            }
            Kind::Target(pointer) => self.target(pointer, &place.of, false),
            Kind::Element(index, pointer) | Kind::Element(pointer, index) if pointee(&pointer.of).is_some() => {
                self.target(pointer, &place.of, constant(index).is_none())
            }
            _ => whole(None, false),
        }
    }

    /// The write of an assignment or a step.
    pub fn write(&self, assignment: &Expression, target: &Expression) -> Write {
        let clears = matches!(&assignment.kind, Kind::Assign(None, _, value) if constant(value) == Some(0));
        let is_natural = |count: &Expression| {
            let is_unsigned = |own: &Expression| {
                own.of.as_integer().is_some_and(|of| of.interval().is_natural() && of.size < self.program.layout.word)
            };
            constant(count).map_or(is_unsigned(count), |own| own >= 0)
        };
        let advances = match &assignment.kind {
            Kind::Step { operator: Operator::Plus, .. } => true,
            Kind::Assign(Some(Operator::Plus), _, count) => is_natural(count),
            _ => false,
        };
        match self.shape(target) {
            shape if clears => Write::Unlinking(shape),
            shape if advances && pointee(&shape.of).is_some_and(|own| own.as_integer().is_some()) => {
                Write::Advance(shape)
            }
            shape => Write::Place(shape),
        }
    }

    /// The place of this type that a pointer leads to.
    fn target(&self, pointer: &Expression, of: &Type, is_element: bool) -> Shape {
        if let Some(place) = pointer.addressee() {
            // What is left of the way there only holds if the access stays inside that place.
            let shape = self.shape(place);
            let stays = matches!(place.of, Type::Array(..)) || (place.of == *of && !is_element);
            let members = if stays { shape.members } else { Vec::new() };
            return Shape { of: of.clone(), members, is_element: is_element || shape.is_element, ..shape };
        }
        let moves = match &pointer.without_conversions().kind {
            Kind::Object(id) => self.survey.assigned.contains(id),
            Kind::Binary(_, _, distance) => constant(distance).is_none(),
            Kind::Step { .. } => true,
            _ => false,
        };
        Shape { of: of.clone(), members: Vec::new(), object: None, is_element: is_element || moves }
    }

    /// All that a function which is given this pointer may write directly.
    fn behind(&self, pointer: &Expression) -> Option<Shape> {
        let plain = pointer.without_conversions();
        let target = pointee(&pointer.of).filter(|target| !matches!(target, Type::Function(_)))?;
        if constant(pointer).is_some() {
            return None;
        }
        let of = pointee(&plain.of).unwrap_or(target);
        let is_buffer = is_byte(of) || pointer.addressee().is_none_or(|place| matches!(place.of, Type::Array(..)));
        let mut shape = self.target(pointer, of, false);
        // A count of bytes may reach past a member, into those after it.
        shape.members.retain(|_| shape.object.is_none() || is_buffer || !is_byte(target));
        Some(Shape { is_element: shape.is_element || (is_buffer && is_byte(target)), ..shape })
    }

    /// What a call of a function without a body may write. Without a function, it is a call through a pointer.
    pub fn outside(&self, function: Option<&Function>, arguments: &[Expression]) -> Vec<Write> {
        let name = function.map_or("", |own| own.name.trim_start_matches("__builtin_"));
        let is_verifier = crate::c::lower::nondeterministic(name).is_some();
        if name == "free" || is_verifier || function.is_some_and(|own| own.is_pure || crate::c::lower::may_stop(own)) {
            return Vec::new();
        }
        let is_library = function.is_some_and(|own| own.is_library);
        // Code of another file may cast `const` away.
        let given = arguments.iter().filter(|own| !(is_library && own.points_to_const));
        let mut all: Vec<Write> = given
            .filter_map(|own| self.behind(own))
            .map(if is_library { Write::Place } else { Write::Unlinking })
            .collect();
        let calls_back = |own: &Expression| matches!(pointee(&own.of), Some(Type::Function(_)));
        all.extend(is_library.then_some(Write::Library));
        if !is_library || arguments.iter().any(calls_back) {
            all.push(Write::Outside(arguments.iter().map(|own| own.without_conversions().of.clone()).collect()));
        }
        all
    }

    /// Whether a write may change a scalar place.
    pub fn overlap(&self, write: &Write, place: &Shape) -> Overlap {
        let home = place.object.map(|id| self.program.objects[id].home);
        let possible_if = |is_so, otherwise| if is_so { Overlap::Possible } else { otherwise };
        match write {
            Write::Place(written) | Write::Unlinking(written) | Write::Advance(written) => {
                self.of_places(written, place)
            }
            _ if place.object.is_some_and(|id| self.is_hidden(id)) => {
                possible_if(*write == Write::Everything && home != Some(Home::Stack), Overlap::Never)
            }
            Write::Everything => Overlap::Possible,
            Write::Library => possible_if(matches!(home, Some(Home::Library | Home::Elsewhere)), Overlap::Never),
            Write::Outside(_) if home.is_some() => Overlap::Possible,
            Write::Outside(given) => {
                let leads = |of: &Type| {
                    let reached = records(&self.program.layout, of, true);
                    place.members.iter().any(|(record, _)| reached.contains(record))
                };
                let is_bare = place.members.is_empty() && given.iter().any(|of| of.as_integer().is_none());
                possible_if(is_bare || given.iter().any(leads), Overlap::Unusual)
            }
        }
    }

    fn of_places(&self, written: &Shape, place: &Shape) -> Overlap {
        let layout = &self.program.layout;
        let shared = written.members.iter().flat_map(|(record, bytes)| {
            place.members.iter().filter(move |(own, _)| own == record).map(move |(_, own)| overlap(bytes, own))
        });
        let shared = shared.reduce(|a, b| a && b);
        match (written.object, place.object) {
            (Some(a), Some(b)) if a != b || shared == Some(false) => return Overlap::Never,
            (Some(_), Some(_)) => return Overlap::Possible,
            (Some(id), None) | (None, Some(id)) if self.is_hidden(id) => return Overlap::Never,
            _ => {}
        }
        let is_union = |shape: &Shape| shape.members.iter().any(|(record, _)| layout.records[*record].is_union);
        let is_part = |shape: &Shape| shape.object.is_some() || !shape.members.is_empty();
        let is_alike = layout.size(&written.of) == layout.size(&place.of) || is_byte(&written.of) || is_byte(&place.of);
        let is_possible = match shared {
            Some(meet) => meet,
            None if written.of.is_aggregate() => {
                let parts = records(layout, &written.of, false);
                !is_part(place) || place.members.iter().any(|(record, _)| parts.contains(record))
            }
            None if is_union(written) && is_union(place) => true,
            None if is_part(written) && is_part(place) => false,
            // A buffer holds no counter, but two pointers may well lead into one buffer.
            None if written.is_element && written.object.is_none() => {
                is_alike && !is_part(place) && (place.is_element || is_byte(&place.of))
            }
            // No program sets a pointer by one of its bytes.
            None if is_byte(&written.of) && written.of != Type::Void && pointee(&place.of).is_some() => false,
            None => is_alike,
        };
        if is_possible { Overlap::Possible } else { Overlap::Unusual }
    }
}
