//! A program whose runs are all runs of one function: it makes objects for the pointers, and calls the function.

mod library;

use saddle_ir::{Map, Set};

use super::Unit;
use super::draft::{
    Draft, ENTRY, STAND_IN, after, assign, binary, choice, converted, declared, null, number, statement,
};
use super::explain::{Input, in_c, pointer_name};
use super::walk::{Rewrite, constant, expressions, named};
use super::writes::pointee;
use crate::c::line::Line;
use crate::c::survey::within;
use crate::c::tree::{
    Body, Declaration, Expression, FunctionId, Home, Kind, ObjectId, Operator, Program, Statement, StatementKind,
};
use crate::c::types::{Class, Length, Type};

/// The most pointers on the way from an argument to an object, and the most objects.
const DEPTH: usize = 3;
const OBJECT_LIMIT: usize = 40;
/// No run goes into a call that would make the program larger than this many expressions.
const SIZE_LIMIT: usize = 6000;

/// How the code that a function may run uses memory.
#[derive(Default)]
struct Uses {
    /// By record and offset.
    members: Set<(usize, i64)>,
    /// The records of which there are rows.
    rows: Set<usize>,
    objects: Set<ObjectId>,
    /// The pairs of variables that are ordered or subtracted.
    ordered: Set<(ObjectId, ObjectId)>,
    takes_functions: bool,
}

/// The objects that a harness makes.
#[derive(Default)]
pub struct Heap {
    /// Where each pointer leads.
    pub pointers: Vec<Input>,
    /// The size of an element, by the name of the pointer.
    pub strides: Map<String, i64>,
}

struct Harness<'a> {
    unit: &'a Unit,
    draft: Draft,
    uses: Uses,
    sizes: Map<FunctionId, usize>,
    cycle: &'a [FunctionId],
    statements: Vec<Statement>,
    heap: Heap,
}

pub fn harness(unit: &Unit, function: FunctionId) -> (Program, Heap) {
    let (old, outline) = (&unit.program, &unit.outlines[function]);
    let reach =
        crate::c::graph::closure(Set::from_iter([function]), |id| unit.outlines[id].calls.iter().map(|call| call.0));
    let bodies = || reach.iter().filter_map(|id| Some((*id, old.functions[*id].body.as_ref()?)));
    let mut uses = Uses::default();
    bodies().flat_map(|(_, body)| expressions(old, body)).for_each(|own| uses.note(old, own));
    let (draft, cycle) = (Draft::of(old.clone()), &outline.cycle[..]);
    let mut harness =
        Harness { unit, draft, uses, sizes: Map::default(), cycle, statements: Vec::new(), heap: Heap::default() };
    for (id, body) in bodies() {
        let statement = harness.statement(&body.statement);
        harness.draft.program.functions[id].body = Some(Body { parameters: body.parameters.clone(), statement });
    }
    let (name, line) = (&old.functions[function].name, old.functions[function].line);
    let (parameters, arguments) = harness.arguments(&outline.parameters, line);
    for id in harness.uses.objects.clone() {
        let object = &old.objects[id];
        let is_fixed = object.home == Home::Private && !unit.survey.assigned.contains(&id);
        if name != "main"
            && matches!(object.home, Home::Private | Home::Public | Home::Elsewhere)
            && !object.is_constant
            && !is_fixed
        {
            if matches!(object.of, Type::Pointer(_)) && !unit.survey.addressed.contains(&id) {
                // So it does not start as a pointer that may lead anywhere.
                let new = &mut harness.draft.program.objects[id];
                (new.home, new.is_constant) = (Home::Private, true);
            }
            harness.furnish(harness.draft.object(id, line), &object.name, &[]);
        }
    }
    let call = harness.draft.call(function, arguments, &Type::Void, line);
    harness.statements.push(statement(call));
    (
        harness.draft.finish(if name == "main" { name } else { ENTRY }, &parameters, harness.statements, line),
        harness.heap,
    )
}

impl Uses {
    fn note(&mut self, program: &Program, expression: &Expression) {
        match &expression.kind {
            Kind::Member(record, offset, _) => {
                self.members.extend(if let Type::Record(id) = record.of { Some((id, *offset)) } else { None });
            }
            Kind::Object(id) if program.objects[*id].home != Home::Stack && self.objects.insert(*id) => {
                let mut parts = within(program, program.objects[*id].values().collect());
                self.takes_functions |= parts.any(|part| matches!(part.kind, Kind::Function(_)));
            }
            Kind::Element(pointer, _)
            | Kind::Binary(Operator::Plus, pointer, _)
            | Kind::Step { target: pointer, .. } => {
                self.rows.extend(if let Some(Type::Record(id)) = pointee(&pointer.of) { Some(*id) } else { None });
            }
            Kind::Binary(_, left, right) => {
                if let (Kind::Object(a), Kind::Object(b)) = (&left.kind, &right.kind) {
                    self.ordered.insert((*a.min(b), *a.max(b)));
                }
            }
            _ => {}
        }
        let is_call = matches!(expression.kind, Kind::Call(..) | Kind::Convert(_));
        let operands = expression.operands(program).into_iter().skip(usize::from(is_call));
        self.takes_functions |= operands.filter_map(named).any(|id| program.functions[id].body.is_some());
    }
}

impl Harness<'_> {
    /// The parameters of the entry point, and the arguments that it passes.
    fn arguments(&mut self, old: &[ObjectId], line: Line) -> (Vec<ObjectId>, Vec<Expression>) {
        let (mut parameters, mut arguments) = (Vec::new(), Vec::<Expression>::new());
        for id in old {
            let object = &self.unit.program.objects[*id];
            let (name, of) = (&object.name, &object.of);
            let is_start = |own: &ObjectId| {
                self.uses.ordered.contains(&(*own.min(id), *own.max(id))) && self.unit.program.objects[*own].of == *of
            };
            let start = old[..arguments.len()].iter().position(is_start);
            let argument = match (pointee(of), start) {
                (Some(_), Some(start)) => {
                    let name = format!("{name} - {}", self.unit.program.objects[old[start]].name);
                    parameters.push(self.draft.variable(&name, &Type::number(Class::Unsigned, 2), Home::Stack, line));
                    let distance = converted(self.draft.object(parameters[parameters.len() - 1], line), &Type::INT);
                    binary(Operator::Plus, arguments[start].clone(), distance, of)
                }
                (Some(_), None) => self.pointer(name, of, &[], line),
                (None, _) if of.is_aggregate() => {
                    let object = self.local(name, of, line);
                    self.furnish(object.clone(), name, &[]);
                    object
                }
                (None, _) => {
                    parameters.push(self.draft.variable(name, of, Home::Stack, line));
                    self.draft.object(parameters[parameters.len() - 1], line)
                }
            };
            arguments.push(argument);
        }
        (parameters, arguments)
    }

    fn local(&mut self, name: &str, of: &Type, line: Line) -> Expression {
        let object = self.draft.variable(name, of, Home::Stack, line);
        self.statements.push(Statement { kind: StatementKind::Declaration(declared(object)), line });
        self.draft.object(object, line)
    }

    /// A pointer to a new object. `above` are the pointers that lead here: a link back to one of those is that.
    fn pointer(&mut self, name: &str, of: &Type, above: &[Expression], line: Line) -> Expression {
        let layout = &self.unit.program.layout;
        if let Some(earlier) = above.iter().rev().skip(1).find(|own| own.of == *of && above[above.len() - 1].of != *of)
        {
            let target = earlier.addressee().and_then(Expression::owner).map(|id| &self.draft.program.objects[id].name);
            self.heap.pointers.push(Input { name: in_c(name), value: in_c(target.map_or("", String::as_str)) });
            return earlier.clone();
        }
        if above.len() >= DEPTH || self.heap.pointers.len() >= OBJECT_LIMIT {
            self.heap.pointers.push(Input { name: in_c(name), value: "NULL".into() });
            return null(of, line);
        }
        self.heap.pointers.push(Input { name: in_c(name), value: "a block of its own".into() });
        let byte = Type::number(Class::Unsigned, 1);
        let is_sized =
            |target: &&Type| !matches!(target, Type::Void | Type::Function(_)) && layout.size(target) > Some(0);
        let element = pointee(of).filter(is_sized).unwrap_or(&byte);
        let is_single = matches!(element, Type::Record(id) if !self.uses.rows.contains(id));
        // Long enough for a counter of 32 bits to wrap, where the address space allows that.
        let bytes: i64 = if layout.word < 8 { 1 << 26 } else { 1 << 36 };
        let length = if is_single { 1 } else { bytes / layout.size(element).unwrap_or(1) };
        self.heap.strides.extend(layout.size(element).map(|size| (in_c(name), size)));
        let object = self.local(name, &Type::Array(element.clone().into(), Length::Fixed(length)), line);
        let start = converted(object, &element.clone().pointer());
        let first = Expression::new(Kind::Target(start.clone().into()), element.clone(), line);
        let pointer = converted(start, of);
        self.furnish(first, &format!("{name}[0]"), &[above, std::slice::from_ref(&pointer)].concat());
        pointer
    }

    /// Gives an object to each pointer in a place that the code uses.
    fn furnish(&mut self, place: Expression, name: &str, above: &[Expression]) {
        let line = place.line;
        match place.of {
            Type::Pointer(_) => {
                let pointer = self.pointer(name, &place.of, above, line);
                self.statements.push(statement(assign(place, pointer)));
            }
            Type::Record(id) if !self.unit.program.layout.records[id].is_union => {
                for field in &self.unit.program.layout.records[id].fields {
                    if self.uses.members.contains(&(id, field.offset)) {
                        let kind = Kind::Member(place.clone().into(), field.offset, field.of.clone());
                        self.furnish(
                            Expression::new(kind, field.of.clone(), line),
                            &format!("{name}.{}", field.name),
                            above,
                        );
                    }
                }
            }
            _ => {}
        }
    }

    /// How many expressions a function has with its callees, of which those count for nothing that are too large.
    fn size(&mut self, id: FunctionId) -> usize {
        if let Some(known) = self.sizes.get(&id) {
            return *known;
        }
        self.sizes.insert(id, 0);
        let outline = &self.unit.outlines[id];
        let callees = outline.calls.iter().map(|(callee, _)| self.size(*callee)).filter(|size| *size <= SIZE_LIMIT);
        let size = outline.size + callees.sum::<usize>();
        self.sizes.insert(id, size);
        size
    }

    fn dead_end(&mut self, old: &Expression) -> Expression {
        let never = self.draft.assume(number(0, &Type::INT, old.line));
        after(vec![never], self.draft.any("what is not followed", &old.of.clone().decayed(), old.line))
    }

    /// A call of unknown code. A pointer that it returns is null, or leads to an object of its own.
    fn unknown(
        &mut self,
        name: &str,
        old: &Expression,
        mut effects: Vec<Expression>,
        arguments: Vec<Expression>,
    ) -> Expression {
        let line = old.line;
        let call = |this: &mut Self, of| this.draft.call_outside(&format!("{name}{STAND_IN}"), arguments, of, line);
        let Some(target) = pointee(&old.of) else { return after(effects, call(self, &old.of)) };
        let is_sized =
            self.unit.program.layout.size(target) > Some(0) && !matches!(target, Type::Void | Type::Function(_));
        let element = if is_sized { target.clone() } else { Type::number(Class::Unsigned, 1) };
        let object = self.draft.variable(
            &format!("{name}()"),
            &Type::Array(element.into(), Length::Fixed(32)),
            Home::Private,
            line,
        );
        let is_given = self.draft.temporary(&Type::INT, line);
        effects.push(assign(is_given.clone(), call(self, &Type::INT)));
        after(effects, choice(is_given, converted(self.draft.object(object, line), &old.of), null(&old.of, line)))
    }
}

impl Rewrite for Harness<'_> {
    fn expression(&mut self, old: &Expression) -> Expression {
        let (callee, written) = match &old.kind {
            Kind::Call(callee, written) => (callee, written),
            Kind::Element(table, index) => {
                return self.class(table, index, &old.of).unwrap_or_else(|| self.operation(old));
            }
            Kind::Unsupported(..) => return self.dead_end(old),
            _ => return self.operation(old),
        };
        let program = &self.unit.program;
        let arguments = |this: &mut Self| written.iter().map(|own| this.expression(own)).collect::<Vec<_>>();
        match named(callee).map(|id| (id, &program.functions[id])) {
            None if !self.uses.takes_functions => {
                let (pointer, arguments) = (self.expression(callee), arguments(self));
                let is_set = self.draft.assume(converted(pointer, &Type::number(Class::Boolean, 1)));
                self.unknown(&pointer_name(program, callee), old, vec![is_set], arguments)
            }
            Some((id, function))
                if function.body.is_some() && !self.cycle.contains(&id) && self.size(id) > SIZE_LIMIT =>
            {
                self.dead_end(old)
            }
            Some((_, function)) if function.is_library && function.body.is_none() => {
                self.library(&function.name, old, callee, written).unwrap_or_else(|| self.operation(old))
            }
            Some((_, function)) if function.body.is_none() && pointee(&old.of).is_some() && is_unknown(function) => {
                let arguments = arguments(self);
                self.unknown(&function.name, old, Vec::new(), arguments)
            }
            _ => self.operation(old),
        }
    }

    fn declaration(&mut self, old: &Declaration, _: &Statement) -> StatementKind {
        let object = old.object.map(|id| (id, &self.unit.program.objects[id]));
        if let Some((id, object)) = object.filter(|(_, object)| object.home == Home::Stack) {
            for (position, value) in object.values().enumerate().filter(|(_, value)| constant(value).is_none()) {
                let value = self.expression(value);
                self.draft.program.objects[id]
                    .initializer
                    .iter_mut()
                    .for_each(|items| items[position].value = value.clone());
            }
        }
        StatementKind::Declaration(old.clone())
    }
}

fn is_unknown(function: &crate::c::tree::Function) -> bool {
    !(function.is_library || function.is_pure || function.never_returns || function.obstacle.is_some())
}
