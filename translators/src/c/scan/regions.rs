//! Which list or tree a pointer may lead into, and which of them a call may relink.
//!
//! A region is all that one parameter leads to, all that a call allocates, or all else. That they are apart is an
//! assumption. The analysis ignores the order of statements.

use saddle_ir::Map;

use super::outline::Outlines;
use super::walk::{constant, expressions, named, statements};
use super::writes::{Scope, allocates, pointee};
use crate::c::tree::{Expression, FunctionId, Home, Kind, ObjectId, StatementKind};
use crate::c::types::Type;

/// A set of regions, with the two marks below. A parameter's region is the bit at its position.
pub type Regions = u64;

pub const ALL: Regions = Regions::MAX;
pub const ELSEWHERE: Regions = 1 << 63;
const FRESH: Regions = 1 << 62;
/// The pointer may have been reached by other ways than links onward.
const ABOVE: Regions = 1 << 61;
/// It may be a parameter's own value.
const ITSELF: Regions = 1 << 60;
const MARKS: Regions = ABOVE | ITSELF;
const PARAMETER_LIMIT: usize = 60;

/// No type tells a link back from a link onward. A word here only keeps two links from counting together.
const BACKWARD: [&str; 9] = ["prev", "prv", "pred", "parent", "father", "back", "up", "owner", "before"];

/// Where the pointers of one function lead.
#[derive(Clone, Default, PartialEq)]
struct Flow {
    variables: Map<ObjectId, Regions>,
    /// For each region, where the pointers lead that are stored in it.
    stored: Map<Regions, Regions>,
    result: Regions,
}

/// What a call does to the lists of its caller.
#[derive(Default)]
pub struct Relinking {
    /// These may get nodes that they did not have.
    pub grown: Regions,
    /// The arguments below which the links may change, but only to nodes that were below them.
    pub rearranged: Vec<usize>,
}

pub struct Flows<'a> {
    scope: Scope<'a>,
    outlines: &'a Outlines,
    all: Map<FunctionId, Flow>,
}

pub fn leads_back(link: &str) -> bool {
    let is_backward = |word: &str| BACKWARD.iter().any(|own| word == *own || (own.len() > 3 && word.contains(own)));
    link.to_lowercase().split('_').any(is_backward)
}

pub fn meet(a: Regions, b: Regions) -> bool {
    a & b & !MARKS != 0
}

pub fn of_parameter(position: usize) -> Regions {
    if position < PARAMETER_LIMIT { 1 << position } else { ALL }
}

fn each(regions: Regions) -> impl Iterator<Item = Regions> {
    (0..Regions::BITS).map(|bit| 1 << bit).filter(move |own| meet(*own, regions))
}

/// Pointers to numbers are not followed, or the strings that two lists share would join them.
fn may_lead_to_node(of: &Type) -> bool {
    of.is_aggregate() || pointee(of).is_some_and(|own| !matches!(own, Type::Number(_) | Type::Function(_)))
}

fn has_pointers(arguments: &[Expression]) -> bool {
    arguments.iter().any(|own| pointee(&own.of).is_some())
}

/// A callee is taken to add nothing to a node that it gets as `const`, and to link it into nothing.
fn is_kept_constant(argument: &Expression) -> bool {
    argument.points_to_const && matches!(pointee(&argument.of), Some(Type::Record(_)))
}

impl Flow {
    fn contents(&self, regions: Regions) -> Regions {
        self.stored.iter().filter(|(own, _)| meet(**own, regions)).fold(regions, |all, (_, own)| all | own)
    }

    /// All that a pointer leads to, by any number of steps.
    fn reach(&self, regions: Regions) -> Regions {
        let more = self.contents(regions);
        if more == regions { regions } else { self.reach(more) }
    }

    fn store(&mut self, holders: Regions, value: Regions) {
        each(holders).filter(|_| value != 0).for_each(|own| *self.stored.entry(own).or_default() |= value);
    }
}

impl<'a> Flows<'a> {
    /// Of a function and all that it may run.
    pub fn of(scope: Scope<'a>, outlines: &'a Outlines, start: FunctionId) -> Flows<'a> {
        let functions = outlines.reach(scope, [start]);
        let mut flows = Flows { scope, outlines, all: functions.iter().map(|id| (*id, Flow::default())).collect() };
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for id in functions.iter().rev() {
                let flow = flows.advanced(*id);
                has_grown |= flows.all[id] != flow;
                flows.all[id] = flow;
            }
        }
        flows
    }

    /// The flow of a function after one more pass over its body.
    fn advanced(&self, id: FunctionId) -> Flow {
        let (program, mut flow) = (self.scope.program, self.all[&id].clone());
        let Some(body) = &program.functions[id].body else { return flow };
        if self.outlines[id].is_unsupported || program.functions[id].obstacle.is_some() {
            flow.store(ALL, ALL);
            flow.result = ALL;
        }
        let start = |flow: &mut Flow, object: ObjectId, value: Regions| match self.scope.is_register(object) {
            true => *flow.variables.entry(object).or_default() |= value,
            false if may_lead_to_node(&program.objects[object].of) => flow.store(self.home(object), value),
            false => {}
        };
        let initial = |object: ObjectId| program.objects[object].values().fold(0, |all, own| all | self.value(id, own));
        for (position, parameter) in self.outlines[id].parameters.iter().enumerate() {
            start(&mut flow, *parameter, of_parameter(position) | ITSELF);
        }
        for statement in statements(program, body) {
            match &statement.kind {
                StatementKind::Declaration(own) => {
                    own.object.iter().for_each(|own| start(&mut flow, *own, initial(*own)))
                }
                StatementKind::Return(Some(result)) => flow.result |= self.value(id, result),
                _ => {}
            }
        }
        for expression in expressions(program, body) {
            match &expression.kind {
                Kind::Literal(object) => start(&mut flow, *object, initial(*object)),
                Kind::Assign(_, target, _) | Kind::Step { target, .. } => match target.kind {
                    Kind::Object(object) => start(&mut flow, object, self.value(id, expression)),
                    _ if may_lead_to_node(&target.of) => {
                        flow.store(self.holder(id, target), self.value(id, expression))
                    }
                    _ => {}
                },
                Kind::Call(callee, arguments) => self.call(id, callee, arguments, &mut flow),
                _ => {}
            }
        }
        flow
    }

    fn call(&self, id: FunctionId, callee: &Expression, arguments: &[Expression], flow: &mut Flow) {
        if let Some(inner) = self.callee(callee) {
            for (holder, value) in &inner.stored {
                flow.store(self.outer(id, *holder, arguments, true), self.outer(id, *value, arguments, true));
            }
            return;
        }
        let function = named(callee).map(|own| &self.scope.program.functions[own]);
        if function.is_none() || arguments.iter().any(|own| matches!(pointee(&own.of), Some(Type::Function(_)))) {
            let mut pointed = self.scope.survey.mentioned.iter().filter_map(|own| self.all.get(own));
            flow.store(ALL, if pointed.any(|own| own.stored.keys().any(|own| *own != FRESH)) { ALL } else { 0 });
        }
        // The library copies records. Other code adds to no list, but it may hand a node out.
        let copies = function.is_some_and(|own| own.is_library && own.name != "free");
        for argument in arguments.iter().filter(|own| !own.points_to_const) {
            let target = pointee(&argument.without_conversions().of);
            let is_filled = copies || argument.addressee().is_some() || matches!(target, Some(Type::Pointer(_)));
            if is_filled && target.is_some_and(|own| *own == Type::Void || may_lead_to_node(own)) {
                flow.store(self.value(id, argument), self.handed_out(id, arguments));
            }
        }
    }

    fn callee(&self, callee: &Expression) -> Option<&Flow> {
        named(callee).filter(|id| self.scope.program.functions[*id].body.is_some()).and_then(|id| self.all.get(&id))
    }

    /// Where a pointer may lead that code outside the file makes from these arguments.
    fn handed_out(&self, id: FunctionId, arguments: &[Expression]) -> Regions {
        let given = arguments.iter().filter(|own| may_lead_to_node(&own.without_conversions().of));
        given.fold(ELSEWHERE | ABOVE, |all, own| all | self.all[&id].reach(self.value(id, own)))
    }

    /// The regions of a callee, as its caller knows them.
    fn outer(&self, id: FunctionId, inner: Regions, arguments: &[Expression], is_written: bool) -> Regions {
        let given = arguments
            .iter()
            .enumerate()
            .filter(|(position, own)| meet(inner, of_parameter(*position)) && !(is_written && is_kept_constant(own)));
        let all = given.fold(0, |all, (_, own)| all | self.all[&id].reach(self.value(id, own)));
        all & (inner | !ITSELF) | inner & (ELSEWHERE | FRESH | ABOVE)
    }

    fn home(&self, object: ObjectId) -> Regions {
        if self.scope.program.objects[object].home == Home::Stack { FRESH } else { ELSEWHERE }
    }

    /// The regions in which a place of a function may lie.
    pub fn holder(&self, id: FunctionId, place: &Expression) -> Regions {
        match &place.kind {
            Kind::Object(object) | Kind::Literal(object) => self.home(*object),
            Kind::Member(record, ..) => self.holder(id, record),
            Kind::Target(pointer) => self.value(id, pointer),
            Kind::Element(first, second) => self.value(id, first) | self.value(id, second),
            _ => self.value(id, place),
        }
    }

    /// Whether a place is a member of a node that leads on to another of its type.
    fn is_onward(&self, place: &Expression) -> bool {
        let Kind::Member(record, offset, stored) = &place.kind else { return false };
        let (Type::Record(id), Kind::Target(_)) = (&record.of, &record.kind) else { return false };
        let field = self.scope.program.layout.records[*id].fields.iter().find(|own| own.offset == *offset);
        pointee(stored) == Some(&record.of) && field.is_some_and(|own| !leads_back(&own.name))
    }

    pub fn variable(&self, id: FunctionId, variable: ObjectId) -> Regions {
        self.all[&id].variables.get(&variable).copied().unwrap_or(0)
    }

    /// Where the pointers in a value of a function may lead.
    pub fn value(&self, id: FunctionId, value: &Expression) -> Regions {
        let of = |operand: &Expression| self.value(id, operand);
        match &value.kind {
            _ if matches!(value.of, Type::Number(_) | Type::Void | Type::Function(_)) || constant(value).is_some() => 0,
            Kind::Object(object) if self.scope.is_register(*object) => self.variable(id, *object),
            Kind::Object(_) | Kind::Literal(_) | Kind::Member(..) | Kind::Target(_) | Kind::Element(..) => {
                match value.of {
                    Type::Array(..) => self.holder(id, value) | ABOVE,
                    _ if !may_lead_to_node(&value.of) => ALL,
                    _ => {
                        self.all[&id].contents(self.holder(id, value)) & !ITSELF
                            | if self.is_onward(value) { 0 } else { ABOVE }
                    }
                }
            }
            Kind::Address(place) => self.holder(id, place) | ABOVE,
            Kind::Convert(operand) if matches!(operand.of, Type::Number(_)) => ALL,
            Kind::Convert(operand) | Kind::Assign(None, _, operand) | Kind::Comma(_, operand) => of(operand),
            Kind::Binary(_, first, second) | Kind::Assign(_, first, second) => of(first) | of(second) | ABOVE,
            Kind::Step { target, .. } => of(target) | ABOVE,
            Kind::Conditional(test, then, otherwise) => of(then.as_ref().unwrap_or(test)) | of(otherwise),
            Kind::Call(callee, arguments) => match (self.callee(callee), named(callee)) {
                (Some(inner), _) => self.outer(id, inner.result, arguments, false),
                (_, Some(own)) if allocates(&self.scope.program.functions[own]) && !has_pointers(arguments) => FRESH,
                _ => self.handed_out(id, arguments),
            },
            _ => ALL,
        }
    }

    /// Of a call in one function of another that has a body. A callee without loops is no more to be trusted than its caller.
    pub fn relinking(&self, id: FunctionId, callee: FunctionId, arguments: &[Expression]) -> Relinking {
        let repeats = |id: &FunctionId| !(self.outlines[*id].loops.is_empty() && self.outlines[*id].cycle.is_empty());
        let (repeats, mut all) = (self.outlines.reach(self.scope, [callee]).iter().any(repeats), Relinking::default());
        for (holder, value) in self.all[&callee].stored.iter() {
            let position = holder.trailing_zeros() as usize;
            match arguments.get(position) {
                Some(own) if repeats && value & !ITSELF == *holder && !is_kept_constant(own) => {
                    all.rearranged.push(position)
                }
                _ => all.grown |= self.outer(id, *holder, arguments, true),
            }
        }
        all
    }

    /// The parameter from which links onward lead to what a function returns, and whether it takes at least one.
    pub fn descent(&self, callee: FunctionId) -> Option<(usize, bool)> {
        let flow = self.all.get(&callee).filter(|own| own.stored.is_empty())?;
        let (region, position) = (flow.result & !ITSELF, flow.result.trailing_zeros() as usize);
        (position < PARAMETER_LIMIT && region == 1 << position).then_some((position, flow.result == region))
    }
}
