//! The expressions whose result may depend on an order of evaluation that C leaves open.

use saddle_ir::{Map, Set};

use super::Context;
use super::lower::{may_stop, nondeterministic};
use super::rules::STEP_FUNCTION;
use super::tree::{Expression, Function, FunctionId, Home, Kind, ObjectId};
use super::types::Type;
use crate::Property;

/// Expressions, by their addresses in the tree.
#[derive(Default)]
pub struct Conflicts(Set<usize>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Object(ObjectId),
    /// Whatever a pointer leads to.
    Memory,
    /// Whatever code outside the file can reach. Two calls of such code may go in either order.
    Outside,
}

#[derive(Clone, Default, PartialEq)]
struct Effects {
    reads: Set<Cell>,
    writes: Set<Cell>,
    /// The writes that no call brings to an end first.
    pending: Set<Cell>,
    may_stop: bool,
    runs_code: bool,
}

struct Analysis<'a> {
    context: &'a Context,
    summaries: Map<FunctionId, Effects>,
    /// What the atoms of a temporal property read.
    watched: Set<Cell>,
    conflicts: Conflicts,
}

impl Conflicts {
    pub fn of(context: &Context) -> Conflicts {
        let Context { program, survey, .. } = context;
        let mut analysis =
            Analysis { context, summaries: Map::default(), watched: Set::default(), conflicts: Conflicts::default() };
        analysis.watched = program.atoms.iter().flat_map(|atom| analysis.effects(atom).reads).collect();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for id in survey.functions.iter().rev() {
                let Some(body) = &program.functions[*id].body else { continue };
                let mut all = Effects { runs_code: true, ..Effects::default() };
                body.expressions(program).into_iter().for_each(|expression| all.add(analysis.effects(expression)));
                let is_seen =
                    |cell: &Cell| !matches!(cell, Cell::Object(own) if program.objects[*own].home == Home::Stack);
                all.reads.retain(is_seen);
                all.writes.retain(is_seen);
                all.pending.clear();
                has_changed |= analysis.summaries.insert(*id, all.clone()) != Some(all);
            }
        }
        for object in survey.objects.iter().map(|id| &program.objects[*id]).filter(|own| own.home == Home::Stack) {
            let parts = object.values().map(|value| analysis.effects(value)).collect();
            if let Some(first) = object.values().next() {
                analysis.unsequenced(first, parts);
            }
        }
        analysis.conflicts
    }

    pub fn contains(&self, expression: &Expression) -> bool {
        self.0.contains(&std::ptr::from_ref(expression).addr())
    }
}

impl Effects {
    fn add(&mut self, other: Effects) {
        self.reads.extend(other.reads);
        self.writes.extend(other.writes);
        self.pending.extend(other.pending);
        (self.may_stop, self.runs_code) = (self.may_stop | other.may_stop, self.runs_code | other.runs_code);
    }
}

impl Analysis<'_> {
    fn effects(&mut self, expression: &Expression) -> Effects {
        let operands = expression.operands(&self.context.program);
        if let Some(place) = expression.addressee() {
            return self.place(place).0;
        }
        match &expression.kind {
            Kind::Object(_) | Kind::Member(..) | Kind::Target(_) | Kind::Element(..) => {
                let (mut effects, cell) = self.place(expression);
                effects.reads.extend(cell);
                effects
            }
            Kind::Assign(_, target, _) | Kind::Step { target, .. } => {
                let (mut own, cell) = self.place(target);
                own.reads.extend(cell.filter(|_| !matches!(expression.kind, Kind::Assign(None, ..))));
                let parts = [own].into_iter().chain(operands[1..].iter().map(|value| self.effects(value))).collect();
                let mut all = self.unsequenced(expression, parts);
                if matches!(target.kind, Kind::Object(object) if all.pending.contains(&Cell::Object(object))) {
                    self.mark(expression);
                }
                all.writes.extend(cell);
                all.pending.extend(cell);
                all
            }
            Kind::Logical { .. } | Kind::Conditional(..) | Kind::Comma(..) | Kind::Statement(_) => {
                let mut all = Effects::default();
                operands.into_iter().for_each(|operand| all.add(self.effects(operand)));
                all
            }
            _ => {
                let parts = operands.into_iter().map(|operand| self.effects(operand)).collect();
                let mut all = self.unsequenced(expression, parts);
                if let Kind::Call(callee, arguments) = &expression.kind {
                    all.pending.clear();
                    let named =
                        if let Kind::Function(id) = &callee.without_conversions().kind { Some(id) } else { None };
                    let targets =
                        named.into_iter().chain(self.context.survey.mentioned.iter().filter(|_| named.is_none()));
                    targets.for_each(|id| all.add(self.call(*id, arguments)));
                }
                all
            }
        }
    }

    /// The effects of finding a place, and which one it is.
    fn place(&mut self, place: &Expression) -> (Effects, Option<Cell>) {
        match &place.kind {
            Kind::Object(object) => (Effects::default(), Some(Cell::Object(*object))),
            Kind::Member(record, ..) => self.place(record),
            Kind::Target(_) | Kind::Element(..) => {
                let parts = place.operands(&self.context.program).into_iter().map(|own| self.effects(own)).collect();
                (self.unsequenced(place, parts), Some(place.owner().map_or(Cell::Memory, Cell::Object)))
            }
            _ => (self.effects(place), None),
        }
    }

    fn call(&self, id: FunctionId, arguments: &[Expression]) -> Effects {
        let function @ Function { name, body, is_library, is_pure, .. } = &self.context.program.functions[id];
        let mut effects = self.summaries.get(&id).cloned().unwrap_or_default();
        effects.may_stop |= self.context.rules.is_error(name);
        // A call with steps in it reads the atoms. To CTL it also matters between which steps a choice is made.
        if body.is_some() || name == STEP_FUNCTION || self.context.rules.property == Property::Ctl {
            effects.reads.extend(&self.watched);
        }
        if body.is_none() && nondeterministic(name).is_none() {
            let mut pointers = arguments.iter().filter(|own| matches!(own.of, Type::Pointer(_))).peekable();
            effects.reads.extend(pointers.peek().map(|_| Cell::Memory));
            let writes = if *is_library {
                pointers.any(|own| !own.points_to_const)
            } else {
                self.context.rules.has_other_files()
            };
            effects.may_stop |= may_stop(function);
            effects.writes.extend((writes && !is_pure && !effects.may_stop).then_some(Cell::Outside));
        }
        effects
    }

    fn mark(&mut self, expression: &Expression) {
        self.conflicts.0.insert(std::ptr::from_ref(expression).addr());
    }

    /// The effects of parts that may go in any order.
    fn unsequenced(&mut self, whole: &Expression, parts: Vec<Effects>) -> Effects {
        let mut parts = parts.into_iter();
        let mut all = parts.next().unwrap_or_default();
        for part in parts {
            if self.disturbs(&all, &part) || self.disturbs(&part, &all) {
                self.mark(whole);
            }
            all.add(part);
        }
        all
    }

    fn disturbs(&self, first: &Effects, second: &Effects) -> bool {
        let Context { program, survey, .. } = self.context;
        let is_reached = |object: &ObjectId| {
            let own = &program.objects[*object];
            !own.is_constant && (survey.addressed.contains(object) || !matches!(own.home, Home::Stack | Home::Private))
        };
        let may_overlap = |written: &Cell, other: &Cell| match (written, other) {
            (Cell::Object(a), Cell::Object(b)) => a == b,
            (Cell::Object(object), _) | (_, Cell::Object(object)) => is_reached(object),
            (Cell::Outside, Cell::Outside) => false,
            _ => true,
        };
        let touches =
            |written: &Cell| second.reads.iter().chain(&second.writes).any(|other| may_overlap(written, other));
        (first.may_stop && second.runs_code) || first.writes.iter().any(touches)
    }
}
