//! That lists and trees are finite.
//!
//! A variable that points to a node has a depth, at least the number of nodes that it leads to. That falls along each
//! link until the list may have grown. A node may link back to where it was reached from, so such links have a depth of
//! their own.

use saddle_ir::{Map, Set};

use super::Model;
use crate::c::line::Line;
use crate::c::scan::draft::{Draft, WIDE, after, assign, binary, choice, compare, logical, not, number};
use crate::c::scan::regions::{Regions, leads_back};
use crate::c::scan::walk::{constant, named};
use crate::c::scan::writes::{pointee, records};
use crate::c::tree::{Expression, FunctionId, Home, Kind, ObjectId, Operator};
use crate::c::types::Type;

#[derive(Default)]
pub struct Links {
    /// The records along which the code walks.
    pub walked: Set<usize>,
    /// Those lists, as each function knows them.
    pub regions: Map<FunctionId, Regions>,
    /// Whether it walks with a pointer to a link.
    pub is_indirect: bool,
    /// By variable, and by whether it counts the links back.
    depths: Map<(ObjectId, bool), Expression>,
    /// The variables that have had one in any pass.
    pub variables: Set<ObjectId>,
    is_intact: Option<Expression>,
}

impl Links {
    /// For the next pass.
    pub fn anew(self) -> Links {
        Links { depths: Map::default(), is_intact: None, ..self }
    }

    pub fn start(&self, draft: &mut Draft, line: Line) -> Vec<Expression> {
        let depths = self.depths.values().map(|depth| assign(depth.clone(), draft.any_count("a list", line)));
        depths.chain(self.is_intact.clone().map(|flag| assign(flag, number(1, &Type::INT, line)))).collect()
    }
}

/// The record that a pointer leads to, directly or by one more pointer.
pub fn node(of: &Type) -> Option<usize> {
    let target = pointee(of)?;
    if let Type::Record(id) = pointee(target).unwrap_or(target) { Some(*id) } else { None }
}

impl Model<'_> {
    pub(super) fn is_intact(&mut self, line: Line) -> Expression {
        self.links.is_intact.get_or_insert_with(|| self.draft.ghost("links_intact", &Type::INT, line)).clone()
    }

    pub(super) fn depth_of(&mut self, variable: ObjectId, is_back: bool, line: Line) -> Expression {
        self.has_grown |= self.links.variables.insert(variable);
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
                    let depth = depth.unwrap_or_else(|| self.draft.any_count("a list", line));
                    let kept = self.draft.temporary(&WIDE, line);
                    first.push(assign(kept.clone(), depth));
                    second.push(assign(self.depth_of(*variable, is_back, line), kept));
                }
            }
        }
        [first, second].concat()
    }

    /// Only null has a negative depth. That tells apart the two outcomes of a choice or a call that a variable is given.
    pub(super) fn told_apart(&mut self, variable: ObjectId, value: &Expression) -> Option<Expression> {
        let (line, has_depth) = (value.line, self.links.variables.contains(&variable));
        (has_depth && matches!(value.without_conversions().kind, Kind::Conditional(..) | Kind::Call(..))).then(|| {
            let is_natural = compare(Operator::AtLeast, self.depth_of(variable, false, line), number(0, &WIDE, line));
            let is_null = not(self.draft.object(variable, line));
            self.draft.assume(logical(false, is_null, is_natural))
        })
    }

    /// The depth of the node that a pointer leads to, or that the link which it points to does.
    pub(super) fn depth(&mut self, pointer: &Expression, is_back: bool) -> Option<Expression> {
        let (record, line) = (node(&pointer.of).filter(|record| self.is_node(*record))?, pointer.line);
        match &pointer.kind {
            _ if pointer.is_volatile => None,
            _ if constant(pointer) == Some(0) && !is_back => Some(number(-1, &WIDE, line)),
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
                let (known, unknown) = (self.depth(link, is_back)?, self.draft.any_count("a list", line));
                Some(choice(self.is_intact(line), known, unknown))
            }
            Kind::Member(..) | Kind::Element(..) => {
                let (from, name) = self.link(pointer)?;
                let above = self.depth(from, is_back).filter(|_| leads_back(&name) == is_back)?;
                Some(self.below(above, from, record, &format!("along `{name}`")))
            }
            Kind::Call(callee, arguments) if self.plan.is_parting && !is_back => {
                let callee = named(callee)?;
                let (position, is_strict) = self.flows().descent(callee)?;
                let from = arguments.get(position).filter(|own| own.of == pointer.of)?;
                let mut above = self.depth(from, false)?;
                if !is_strict {
                    above = binary(Operator::Plus, above, number(1, &WIDE, line), &WIDE);
                }
                let below =
                    self.below(above, from, record, &format!("in `{}`", self.scope.program.functions[callee].name));
                Some(choice(self.draft.any("a list", &Type::INT, line), below, number(-1, &WIDE, line)))
            }
            _ => None,
        }
    }

    /// The depth of a node of this record, to which a walk leads from a pointer with the depth `above`.
    fn below(&mut self, above: Expression, from: &Expression, record: usize, walk: &str) -> Expression {
        let line = from.line;
        for record in [Some(record), node(&from.of)].into_iter().flatten() {
            self.has_grown |= self.links.walked.insert(record);
        }
        self.note_walk(from);
        let sentence =
            format!("lists and trees are finite: a walk {walk} comes to an end, and no unknown code adds to it");
        self.premises.trust(sentence, line);
        let (old, new) = (self.draft.temporary(&WIDE, line), self.draft.temporary(&WIDE, line));
        let falls = compare(Operator::Less, new.clone(), old.clone());
        let holds = logical(false, not(self.is_intact(line)), falls);
        let any = self.draft.any_count("a list", line);
        after(vec![assign(old, above), assign(new.clone(), any), self.draft.assume(holds)], new)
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
}
