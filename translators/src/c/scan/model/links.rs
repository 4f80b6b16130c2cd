//! That lists and trees are finite.
//!
//! A variable that points to a node has a depth, which falls along each link until the function writes a link itself.
//! A node may link back to where it was reached from, so such links have a depth of their own.

use saddle_ir::{Map, Set};

use super::Model;
use crate::c::line::Line;
use crate::c::scan::draft::{Draft, WIDE, after, assign, choice, compare, logical, not, number};
use crate::c::scan::writes::{Write, pointee, records};
use crate::c::tree::{Expression, Home, Kind, ObjectId, Operator};
use crate::c::types::Type;

/// No type tells a link back from a link onward. A word here only keeps two links from counting together.
const BACKWARD: [&str; 9] = ["prev", "prv", "pred", "parent", "father", "back", "up", "owner", "before"];

#[derive(Default)]
pub struct Links {
    /// The records along which the code walks.
    walked: Set<usize>,
    /// Whether it walks with a pointer to a link.
    is_indirect: bool,
    /// By variable, and by whether it counts the links back.
    depths: Map<(ObjectId, bool), Expression>,
    is_intact: Option<Expression>,
}

impl Links {
    /// For the next pass.
    pub fn anew(self) -> Links {
        Links { walked: self.walked, is_indirect: self.is_indirect, ..Links::default() }
    }

    pub fn start(&self, draft: &mut Draft, line: Line) -> Vec<Expression> {
        let depths = self.depths.values().map(|depth| assign(depth.clone(), draft.any("a list", &WIDE, line)));
        depths.chain(self.is_intact.clone().map(|flag| assign(flag, number(1, &Type::INT, line)))).collect()
    }
}

/// The record that a pointer leads to, directly or by one more pointer.
fn node(of: &Type) -> Option<usize> {
    let target = pointee(of)?;
    if let Type::Record(id) = pointee(target).unwrap_or(target) { Some(*id) } else { None }
}

impl Model<'_> {
    fn is_intact(&mut self, line: Line) -> Expression {
        self.links.is_intact.get_or_insert_with(|| self.draft.ghost("links_intact", &Type::INT, line)).clone()
    }

    fn depth_of(&mut self, variable: ObjectId, is_back: bool, line: Line) -> Expression {
        let name =
            format!("{}_{}", self.draft.program.objects[variable].name, if is_back { "height" } else { "depth" });
        self.links.depths.entry((variable, is_back)).or_insert_with(|| self.draft.ghost(&name, &WIDE, line)).clone()
    }

    /// Whether a record can lead to another of its kind, the code looks for the end of that way, and no initialiser may
    /// have tied a ring of them.
    fn is_node(&self, record: usize) -> bool {
        let program = self.scope.program;
        let leads = |of: &Type, follows| records(&program.layout, of, follows).contains(&record);
        let is_tied = |object: &crate::c::tree::Object| {
            object.home != Home::Stack
                && object.values().any(|value| node(&value.of) == Some(record) && value.addressee().is_some())
                && leads(&object.of, false)
        };
        let members = self.unit.members(self.plan.chain[0]);
        members.iter().any(|id| self.unit.outlines[*id].tested.contains(&record))
            && program.layout.records[record].fields.iter().any(|field| leads(&field.of, true))
            && !program.objects.iter().any(is_tied)
    }

    /// Sets the depths of variables that have just been given these values.
    pub(super) fn descend(&mut self, pairs: &[(ObjectId, Option<&Expression>)], line: Line) -> Vec<Expression> {
        let (mut first, mut second) = (Vec::new(), Vec::new());
        for (variable, value) in pairs.iter().filter(|_| self.plan.is_trusting) {
            if node(&self.draft.program.objects[*variable].of).is_some_and(|record| self.is_node(record)) {
                for is_back in [false, true] {
                    let depth = value.and_then(|value| self.depth(value, is_back));
                    let depth = depth.unwrap_or_else(|| self.draft.any("a list", &WIDE, line));
                    let kept = self.draft.temporary(&WIDE, line);
                    first.push(assign(kept.clone(), depth));
                    second.push(assign(self.depth_of(*variable, is_back, line), kept));
                }
            }
        }
        [first, second].concat()
    }

    /// The depth of the node that a pointer leads to, or that the link which it points to does.
    fn depth(&mut self, pointer: &Expression, is_back: bool) -> Option<Expression> {
        let (record, line) = (node(&pointer.of).filter(|record| self.is_node(*record))?, pointer.line);
        match &pointer.kind {
            _ if pointer.is_volatile => None,
            Kind::Object(id) if self.scope.is_register(*id) => {
                let variable = self.object(*id);
                Some(self.depth_of(variable, is_back, line))
            }
            Kind::Convert(inner) if inner.of == pointer.of => self.depth(inner, is_back),
            Kind::Conditional(_, Some(then), otherwise) => {
                let (then, otherwise) = (self.depth(then, is_back)?, self.depth(otherwise, is_back)?);
                Some(choice(self.draft.any("a list", &Type::INT, line), then, otherwise))
            }
            Kind::Address(link) if matches!(link.of, Type::Pointer(_)) && !matches!(link.kind, Kind::Object(_)) => {
                self.depth(link, is_back)
            }
            Kind::Target(link) if matches!(link.kind, Kind::Object(_)) => {
                self.has_grown |= !std::mem::replace(&mut self.links.is_indirect, true);
                let (known, unknown) = (self.depth(link, is_back)?, self.draft.any("a list", &WIDE, line));
                Some(choice(self.is_intact(line), known, unknown))
            }
            Kind::Member(..) | Kind::Element(..) => {
                let (from, name) = self.link(pointer)?;
                let words = name.to_lowercase();
                let leads_back = words
                    .split('_')
                    .any(|word| BACKWARD.iter().any(|own| word == *own || (own.len() > 3 && word.contains(own))));
                let above = self.depth(from, is_back).filter(|_| leads_back == is_back)?;
                for record in [Some(record), node(&from.of)].into_iter().flatten() {
                    self.has_grown |= self.links.walked.insert(record);
                }
                let sentence = format!(
                    "lists and trees are finite: a walk along `{name}` comes to an end, and no unknown code adds to it"
                );
                self.premises.trust(sentence, line);
                let (old, new) = (self.draft.temporary(&WIDE, line), self.draft.temporary(&WIDE, line));
                let is_natural = compare(Operator::AtLeast, new.clone(), number(0, &WIDE, line));
                let falls = logical(true, is_natural, compare(Operator::Less, new.clone(), old.clone()));
                let holds = logical(false, not(self.is_intact(line)), falls);
                let any = self.draft.any("a list", &WIDE, line);
                Some(after(vec![assign(old, above), assign(new.clone(), any), self.draft.assume(holds)], new))
            }
            _ => None,
        }
    }

    /// The pointer to the node of which a place is a member, or an element of a member, and that member's name.
    fn link<'e>(&self, place: &'e Expression) -> Option<(&'e Expression, String)> {
        match &place.kind {
            Kind::Member(record, ..) => {
                let from = if let Kind::Target(pointer) = &record.kind { pointer } else { self.link(record)?.0 };
                Some((from, self.spelling(place).rsplit(['>', '.']).next()?.to_owned()))
            }
            Kind::Element(array, _) => self.link(array.without_conversions()),
            _ => None,
        }
    }

    /// Notes that a link may have been written.
    pub(super) fn relinked(&mut self, writes: &[Write], line: Line) -> Option<Expression> {
        let (layout, Links { walked, is_indirect, .. }) = (&self.scope.program.layout, &self.links);
        let breaks = |write: &Write| match write {
            Write::Place(shape) => {
                let is_inside = shape.members.iter().any(|(record, _)| walked.contains(record));
                let is_link =
                    matches!(shape.of, Type::Pointer(_)) && node(&shape.of).is_some_and(|own| walked.contains(&own));
                let is_loose = shape.members.is_empty() && shape.object.is_none();
                let holds = |record: &usize| walked.contains(record);
                let is_whole =
                    shape.of.is_aggregate() && records(layout, &shape.of, *is_indirect || is_inside).iter().any(holds);
                let is_untyped = is_loose && shape.of == Type::Void.pointer();
                is_whole || is_untyped || (is_link && (is_inside || is_loose || *is_indirect))
            }
            write => *write == Write::Everything,
        };
        (!walked.is_empty() && writes.iter().any(breaks))
            .then(|| assign(self.is_intact(line), number(0, &Type::INT, line)))
    }
}
