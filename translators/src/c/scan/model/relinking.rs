//! What writes to links do to the depths of the lists that a model walks along.

use super::Model;
use super::links::node;
use crate::c::line::Line;
use crate::c::scan::draft::{assign, choice, compare, number};
use crate::c::scan::regions::{ALL, ELSEWHERE, Flows, Regions, meet, of_parameter};
use crate::c::scan::writes::{Write, records};
use crate::c::tree::{Expression, FunctionId, Kind, ObjectId, Operator};
use crate::c::types::Type;

const APART: &str = "the lists and trees of different arguments share no node with each other or with globals, and a \
    callee adds nothing to one that it gets as `const`";

/// Whose regions the code of a frame is judged by.
#[derive(Clone, Copy)]
pub enum Side {
    /// It is the function in which runs start, or a recursive one.
    Own(FunctionId),
    /// It is copied in, for a call that may or may not add to a list which is walked along.
    Callee { may_grow: bool },
}

impl Default for Side {
    fn default() -> Side {
        Side::Callee { may_grow: true }
    }
}

impl Side {
    fn may_grow(self) -> bool {
        !matches!(self, Side::Callee { may_grow: false })
    }
}

impl<'a> Model<'a> {
    pub(super) fn flows(&self) -> &'a Flows<'a> {
        self.flows
            .get_or_init(|| Flows::of(self.scope, &self.unit.outlines, self.plan.chain[self.plan.chain.len() - 1]))
    }

    /// The function of the frame, if its regions count.
    fn parted(&self) -> Option<FunctionId> {
        let Side::Own(function) = self.frame.side else { return None };
        (self.plan.is_parting && !self.links.walked.is_empty()).then_some(function)
    }

    fn add_walk(&mut self, function: FunctionId, regions: Regions) {
        let known = self.links.regions.entry(function).or_default();
        self.has_grown |= std::mem::replace(known, *known | regions) & regions != regions;
    }

    /// A callee that is copied in may walk along any list.
    pub(super) fn note_walk(&mut self, from: &Expression) {
        if let Some(function) = self.parted() {
            return self.add_walk(function, self.flows().value(function, from));
        }
        let recursive = self.unit.members(self.plan.chain[0]);
        recursive.iter().chain(self.plan.chain).for_each(|own| self.add_walk(*own, ALL));
    }

    fn walks(&self, function: FunctionId, regions: Regions) -> bool {
        self.links.regions.get(&function).is_some_and(|walked| meet(*walked, regions))
    }

    /// Whether a write may put a node into a list of a kind that is walked along.
    fn may_link(&self, write: &Write) -> bool {
        let (layout, walked, is_indirect) = (&self.scope.program.layout, &self.links.walked, self.links.is_indirect);
        let Write::Place(shape) = write else { return *write == Write::Everything };
        let is_inside = shape.members.iter().any(|(record, _)| walked.contains(record));
        let is_link = matches!(shape.of, Type::Pointer(_)) && node(&shape.of).is_some_and(|own| walked.contains(&own));
        let is_loose = shape.members.is_empty() && shape.object.is_none();
        let holds = |record: &usize| walked.contains(record);
        let is_whole =
            shape.of.is_aggregate() && records(layout, &shape.of, is_indirect || is_inside).iter().any(holds);
        let is_untyped = is_loose && shape.of == Type::Void.pointer();
        is_whole || is_untyped || (is_link && (is_inside || is_loose || is_indirect))
    }

    /// Notes that a link may have been written, unless that is known to let no list grow that is walked along.
    pub(super) fn relinked(&mut self, writes: &[Write], may_grow: bool, line: Line) -> Option<Expression> {
        if self.links.walked.is_empty() || !writes.iter().any(|write| self.may_link(write)) {
            return None;
        }
        if !may_grow {
            self.premises.add(APART.into(), line);
        }
        may_grow.then(|| assign(self.is_intact(line), number(0, &Type::INT, line)))
    }

    /// Whether code outside the file may add to a list that is walked along, through these arguments.
    pub(super) fn may_grow_through(&self, arguments: &[Expression]) -> bool {
        let Some(function) = self.parted() else { return self.frame.side.may_grow() };
        arguments.iter().any(|own| !own.points_to_const && self.walks(function, self.flows().value(function, own)))
    }

    /// Notes a write to a place that may be a link.
    pub(super) fn linked(&mut self, write: &Write, place: &Expression) -> Option<Expression> {
        let may_grow = match self.parted() {
            Some(function) => self.walks(function, self.flows().holder(function, place)),
            None => self.frame.side.may_grow(),
        };
        self.relinked(std::slice::from_ref(write), may_grow, place.line)
    }

    /// Whether a call may add to a list that is walked along, and else what it does to the depths. A node that was below
    /// one which is rearranged may now be anywhere below it.
    pub(super) fn relinking(
        &mut self,
        callee: FunctionId,
        arguments: &[Expression],
        line: Line,
    ) -> (bool, Vec<Expression>) {
        let Some(function) = self.parted() else {
            return (self.frame.side.may_grow(), Vec::new());
        };
        let (flows, mut effects) = (self.flows(), Vec::new());
        let relinking = flows.relinking(function, callee, arguments);
        for root in relinking.rearranged.iter().map(|position| &arguments[*position]) {
            let regions = flows.value(function, root);
            if !self.walks(function, regions) {
                continue;
            }
            let is_variable = matches!(root.without_conversions().kind, Kind::Object(_));
            let Some(depth) = self.depth(root, false).filter(|_| is_variable) else { return (true, Vec::new()) };
            for variable in self.variables_into(function, regions) {
                let (own, any) = (self.depth_of(variable, false, line), self.draft.any_count("a list", line));
                let is_below = compare(Operator::Less, own.clone(), depth.clone());
                effects.push(assign(own.clone(), choice(is_below, depth.clone(), own)));
                effects.push(assign(self.depth_of(variable, true, line), any));
            }
            let name = &self.scope.program.functions[callee].name;
            self.premises.add(format!("`{name}` leaves the list or tree that it rearranges finite"), line);
        }
        (self.walks(function, relinking.grown), effects)
    }

    /// The variables of the frame that have a depth, and may lead into some regions.
    fn variables_into(&self, function: FunctionId, regions: Regions) -> Vec<ObjectId> {
        let own = self
            .objects
            .iter()
            .filter(|((frame, _), new)| *frame == self.frame.number && self.links.variables.contains(*new));
        own.filter(|((_, old), _)| meet(self.flows().variable(function, *old), regions)).map(|(_, new)| *new).collect()
    }

    /// A recursive call walks along its caller's lists. If two of its arguments may share one, they are not apart.
    pub(super) fn handed_down(&mut self, callee: FunctionId, arguments: &[Expression]) {
        let Some(function) = self.parted() else {
            return self.add_walk(callee, if self.links.walked.is_empty() { 0 } else { ALL });
        };
        let (flows, walked) = (self.flows(), self.links.regions.get(&callee).copied().unwrap_or(0));
        let (mut seen, mut is_shared) = (ELSEWHERE, false);
        self.add_walk(function, walked & ELSEWHERE);
        for (position, argument) in arguments.iter().enumerate().filter(|(_, own)| node(&own.of).is_some()) {
            let regions = flows.value(function, argument);
            self.add_walk(function, if meet(walked, of_parameter(position)) { regions } else { 0 });
            is_shared |= meet(seen, regions) && self.walks(function, regions);
            seen |= regions;
        }
        self.add_walk(callee, if is_shared { ALL } else { 0 });
    }
}
