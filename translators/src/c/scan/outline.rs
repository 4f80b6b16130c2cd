//! What is known of each function of a file without solving: its loops, its calls and what it may write.

use saddle_ir::{Map, Set, graph};

use super::walk::{constant, expressions, named, statements};
use super::writes::{Scope, Write, allocates, pointee};
use crate::c::graph::closure;
use crate::c::line::Line;
use crate::c::lower::may_stop;
use crate::c::tree::{Body, Expression, FunctionId, Home, Kind, ObjectId, StatementKind};
use crate::c::types::Type;

#[derive(Default)]
pub struct Outline {
    /// The loop statements that may repeat, and the labels that a `goto` goes back to.
    pub loops: Vec<Line>,
    pub lines: Set<Line>,
    /// How many expressions it has.
    pub size: usize,
    /// Each call that names a function with a body.
    pub calls: Vec<(FunctionId, Line)>,
    pub callers: Set<FunctionId>,
    /// The functions on a cycle of calls with it.
    pub cycle: Vec<FunctionId>,
    pub parameters: Vec<ObjectId>,
    /// Whether it runs code that may call a function through a pointer.
    pub calls_back: bool,
    /// The records to which a pointer leads that it tests, for null or against another.
    pub tested: Set<usize>,
    pub may_stop: bool,
    pub allocates: bool,
    pub is_unsupported: bool,
    writes: Vec<Write>,
}

pub struct Outlines(Vec<Outline>);

impl std::ops::Index<FunctionId> for Outlines {
    type Output = Outline;

    fn index(&self, function: FunctionId) -> &Outline {
        &self.0[function]
    }
}

impl Outline {
    fn of(scope: Scope, body: &Body) -> Outline {
        let (program, mut outline, mut labels) = (scope.program, Outline::default(), Map::default());
        outline.parameters = body.parameters.iter().filter_map(|own| own.object).collect();
        for statement in statements(program, body) {
            outline.lines.insert(statement.line);
            match &statement.kind {
                StatementKind::If(test, ..) => outline.test(test),
                StatementKind::Loop(parts) => {
                    parts.before.iter().chain(&parts.after).for_each(|test| outline.test(test))
                }
                _ => {}
            }
            match &statement.kind {
                StatementKind::Loop(parts)
                    if [&parts.before, &parts.after].into_iter().flatten().all(|test| constant(test) != Some(0)) =>
                {
                    outline.loops.push(statement.line);
                }
                StatementKind::Label(label, _) => _ = labels.insert(*label, statement.line),
                StatementKind::Goto(label) => outline.loops.extend(labels.get(label)),
                _ => {}
            }
        }
        for expression in expressions(program, body) {
            outline.size += 1;
            outline.lines.insert(expression.line);
            match &expression.kind {
                Kind::Assign(_, target, _) | Kind::Step { target, .. } => {
                    outline.note(scope, scope.write(expression, target));
                }
                Kind::Call(callee, arguments) => match named(callee).map(|id| (id, &program.functions[id])) {
                    Some((id, function)) if function.body.is_some() => outline.calls.push((id, expression.line)),
                    other => {
                        let function = other.map(|(_, function)| function);
                        outline.allocates |= function.is_some_and(allocates);
                        outline.may_stop |= function.is_some_and(may_stop);
                        outline.calls_back |= function.is_none();
                        scope.outside(function, arguments).into_iter().for_each(|write| outline.note(scope, write));
                        outline.calls_back |= arguments.iter().any(|own| named(own).is_some());
                    }
                },
                Kind::Not(test) | Kind::Conditional(test, ..) => outline.test(test),
                Kind::Logical { first, second, .. } | Kind::Binary(_, first, second) => {
                    [first, second].into_iter().for_each(|test| outline.test(test));
                }
                Kind::Unsupported(construct, _) => {
                    outline.is_unsupported = true;
                    outline.loops.extend(construct.contains("`goto`").then_some(expression.line));
                    outline.note(scope, Write::Everything);
                }
                _ => {}
            }
        }
        outline.loops.sort();
        outline.loops.dedup();
        outline
    }

    fn test(&mut self, value: &Expression) {
        if let Some(Type::Record(id)) = pointee(&value.without_conversions().of) {
            self.tested.insert(*id);
        }
    }

    /// No caller sees a write to a local.
    fn note(&mut self, scope: Scope, write: Write) {
        let is_local = |id: ObjectId| scope.program.objects[id].home == Home::Stack;
        if !write.shape().is_some_and(|shape| shape.object.is_some_and(is_local)) && !self.writes.contains(&write) {
            self.writes.push(write);
        }
    }
}

impl Outlines {
    pub fn of(scope: Scope) -> Outlines {
        let functions = &scope.program.functions;
        let outline = |body: &Option<Body>| body.as_ref().map(|body| Outline::of(scope, body)).unwrap_or_default();
        let mut all: Vec<Outline> = functions.iter().map(|function| outline(&function.body)).collect();
        let calls = all.iter().enumerate().flat_map(|(id, own)| own.calls.iter().map(move |(callee, _)| (id, *callee)));
        let edges: Vec<(FunctionId, FunctionId)> = calls.collect();
        edges.iter().for_each(|(caller, callee)| _ = all[*callee].callers.insert(*caller));
        for part in graph::components(all.len(), edges) {
            if part.len() > 1 || all[part[0]].callers.contains(&part[0]) {
                part.iter().for_each(|id| all[*id].cycle = part.clone());
            }
        }
        Outlines(all)
    }

    /// These functions and all that they may run. A call through a pointer may run any whose address is taken.
    pub fn reach(&self, scope: Scope, start: impl IntoIterator<Item = FunctionId>) -> Set<FunctionId> {
        closure(start.into_iter().collect(), |id| {
            let pointed = scope.survey.mentioned.iter().copied().take(if self[id].calls_back { usize::MAX } else { 0 });
            self[id].calls.iter().map(|(callee, _)| *callee).chain(pointed)
        })
    }

    /// All that a call of one of these functions may write.
    pub fn writes(&self, scope: Scope, start: impl IntoIterator<Item = FunctionId>) -> Vec<Write> {
        let mut all = Vec::new();
        for id in self.reach(scope, start) {
            let is_obscure = scope.program.functions[id].obstacle.is_some();
            for write in self[id].writes.iter().chain(is_obscure.then_some(&Write::Everything)) {
                if !all.contains(write) {
                    all.push(write.clone());
                }
            }
        }
        all
    }
}
