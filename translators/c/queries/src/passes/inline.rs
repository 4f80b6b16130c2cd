//! Makes one function of a subject, its small callees, and perhaps the callers on a way to it.
//!
//! This is exact, but for recursion, which becomes a loop: at a recursive call a run either jumps into the callee and never
//! comes back, or makes the call as it stands. That keeps each run, and each endless descent is an endless run.

use saddle_c_program::loops::Forest;
use saddle_c_program::{
    Assumption, Assumptions, BlockId, Body, Call, CallGraph, Callee, Contents, Exit, Expr, ExprKind, Function,
    FunctionId, IndexVec, Local, LocalId, LoopId, Operation, Place, PlaceKind, Program, Reason, Type, VariableId,
};
use saddle_ir::{Map, Set};

use super::require;
use super::writer::Writer;
use crate::analysis::passed_on::passed_on;
use crate::contract::{Contract, Instance, Role, Term};

/// The most expressions of a callee that is copied in, and of all of them together.
const SMALL: usize = 250;
const COPY_LIMIT: usize = 2500;

/// What a cycle of the result stands for. The loops of callees have no such mark.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Head {
    Loop(LoopId),
    /// The start of a function on the subject's cycle of calls.
    Recursion,
    /// A loop of a caller.
    Caller,
}

pub struct Inlined {
    pub program: Program,
    pub entry: FunctionId,
    pub heads: Vec<(BlockId, Head)>,
    /// That the callees with loops that are copied in return.
    pub assumptions: Assumptions,
    /// Whether a small callee has been left out because of its loops.
    pub has_deeper: bool,
    /// The local that holds each term of the claim.
    pub ghosts: Map<usize, LocalId>,
}

pub struct Request<'a> {
    /// The subject, and then its callers up to the one in which runs start.
    pub chain: &'a [FunctionId],
    /// Whether small callees are copied in even if they have loops.
    pub copies_loops: bool,
    /// These callees are not copied in. Their calls keep their contracts.
    pub contracts: &'a Map<FunctionId, Contract>,
    /// If the question is whether the subject keeps this, its recursive calls stay as they are.
    pub claim: Option<&'a Contract>,
    /// With this, a run fails if and only if the subject calls that function against its precondition.
    pub checked_callee: Option<FunctionId>,
}

struct Inliner<'a> {
    program: &'a Program,
    calls: &'a CallGraph,
    request: &'a Request<'a>,
    writer: Writer,
    /// The one copy of each function on the subject's cycle of calls, with its start.
    members: Map<FunctionId, (Copy, BlockId)>,
    /// The parameters of those functions that always hold an argument of the first call, each with that argument.
    passed_on: Map<(FunctionId, LocalId), Expr>,
    /// How many expressions have been copied in from callees.
    size: usize,
    result: Inlined,
}

/// What stands for each local of one copy of a function.
#[derive(Clone)]
struct Copy {
    locals: IndexVec<LocalId, LocalId>,
    /// The parameters that keep the value of their argument, each with that argument.
    bound: Map<LocalId, Expr>,
}

pub fn inline(program: &Program, calls: &CallGraph, request: &Request) -> Inlined {
    let first = request.chain[request.chain.len() - 1];
    let (function, body) = (&program.functions[first], program.body(first));
    let result = Inlined {
        program: program.clone(),
        entry: first,
        heads: Vec::new(),
        assumptions: Assumptions::default(),
        has_deeper: false,
        ghosts: Map::default(),
    };
    let writer = Writer::new(function.line);
    let mut inliner = Inliner {
        program,
        calls,
        request,
        writer,
        members: Map::default(),
        passed_on: Map::default(),
        size: 0,
        result,
    };
    let mut arguments = Vec::new();
    for Local { name, ty, .. } in body.parameters.iter().map(|id| &body.locals[*id]) {
        let parameter = inliner.writer.local(name, ty);
        inliner.writer.body.parameters.extend(parameter.as_local());
        arguments.push(inliner.writer.read(&parameter));
    }
    // A contract is claimed of every call, even of one that breaks the precondition. And a caller's calls of itself are
    // neither followed nor checked, so runs have to start with their arguments too.
    if request.claim.is_none() && (inliner.is_member(first) || calls.cycle(first).is_empty()) {
        inliner.assume_requirements(first, &arguments);
    }
    let exit = if let Some(contract) = request.claim {
        let result = (function.result != Type::Void).then(|| inliner.writer.local("result", &function.result));
        let mut instance = inliner.open_contract(contract, &arguments);
        inliner.copy_call(first, arguments, result.clone());
        instance.close(Role::Claim, result.as_ref(), program.layout.word, &mut inliner.writer);
        inliner.result.ghosts =
            instance.ghosts.iter().filter_map(|(term, ghost)| Some((*term, ghost.as_local()?))).collect();
        Exit::Return(None)
    } else if inliner.is_member(first) {
        let origins = passed_on(program, calls, first).into_iter();
        inliner.passed_on = origins.map(|(parameter, position)| (parameter, arguments[position].clone())).collect();
        inliner.descend(first, arguments)
    } else {
        inliner.copy_call(first, arguments, None);
        Exit::Return(None)
    };
    inliner.writer.set_exit(exit);
    let mut copied = 0;
    while let Some((member, (copy, start))) = inliner.members.get_index(copied).map(|(id, entry)| (*id, entry.clone()))
    {
        inliner.writer.current = start;
        inliner.copy_body(member, &copy, None);
        inliner.writer.set_exit(Exit::Return(None));
        copied += 1;
    }
    let mut result = inliner.result;
    result.entry = inliner.writer.finish(&mut result.program, function, "inline");
    result
}

impl Copy {
    /// For expressions in which the local with the number `i` stands for the argument at that position.
    fn of_arguments(arguments: &[Expr]) -> Copy {
        let bound = arguments.iter().enumerate().map(|(position, value)| (LocalId::new(position), value.clone()));
        Copy { locals: IndexVec::new(), bound: bound.collect() }
    }

    /// For expressions that read the parameters of a body, and no other local. It is `None` if the arguments do not fit.
    fn of_call(body: &Body, arguments: &[Expr]) -> Option<Copy> {
        let mut bound = Map::default();
        for (position, parameter) in body.parameters.iter().enumerate() {
            let (argument, ty) = (arguments.get(position)?, &body.locals[*parameter].ty);
            if argument.ty != *ty && (argument.ty.is_aggregate() || ty.is_aggregate()) {
                return None;
            }
            bound.insert(*parameter, argument.clone().cast(ty));
        }
        Some(Copy { locals: IndexVec::new(), bound })
    }

    fn value(&self, value: &Expr) -> Expr {
        let mut value = value.clone();
        self.rename(&mut value);
        value
    }

    fn place(&self, place: &Place) -> Place {
        let mut place = place.clone();
        self.rename_place(&mut place);
        place
    }

    fn rename(&self, value: &mut Expr) {
        if let Some(argument) = value.as_read().and_then(Place::as_local).and_then(|local| self.bound.get(&local)) {
            *value = argument.clone();
        } else if let ExprKind::Read(place) | ExprKind::AddressOf(place) = &mut value.kind {
            self.rename_place(place);
        } else {
            value.operands_mut().into_iter().for_each(|operand| self.rename(operand));
        }
    }

    fn rename_place(&self, place: &mut Place) {
        place.operands_mut().into_iter().for_each(|operand| self.rename(operand));
        let base = place.base_mut();
        match &mut base.kind {
            PlaceKind::Variable(VariableId::Local(local)) => *local = self.locals[*local],
            PlaceKind::Deref(pointer) if !base.is_volatile => *base = pointer.clone().deref(),
            _ => {}
        }
    }

    fn operation(&self, operation: &Operation) -> Operation {
        let values = |all: &[Expr]| all.iter().map(|value| self.value(value)).collect();
        match operation {
            Operation::Declare { local, contents, size } => Operation::Declare {
                local: self.locals[*local],
                contents: *contents,
                size: size.as_ref().map(|size| self.value(size)),
            },
            Operation::Assign(place, value) => Operation::Assign(self.place(place), self.value(value)),
            Operation::Evaluate(value) => Operation::Evaluate(self.value(value)),
            Operation::Havoc(place, reason) => Operation::Havoc(self.place(place), reason.clone()),
            Operation::Assume(test) => Operation::Assume(self.value(test)),
            Operation::Claim(test) => Operation::Claim(self.value(test)),
            Operation::Unsupported(construct, operands) => Operation::Unsupported(construct.clone(), values(operands)),
            Operation::Note(_) | Operation::Unsequenced(_) | Operation::Step(_) => operation.clone(),
            Operation::Call(call) => {
                let mut call = Call { result: call.result.map(|local| self.locals[local]), ..call.clone() };
                call.arguments.iter_mut().for_each(|argument| self.rename(&mut argument.value));
                if let Callee::Pointer(pointer, _) = &mut call.callee {
                    self.rename(pointer);
                }
                Operation::Call(call)
            }
        }
    }
}

impl<'a> Inliner<'a> {
    fn is_member(&self, function: FunctionId) -> bool {
        self.request.claim.is_none() && self.calls.cycle(self.request.chain[0]).contains(&function)
    }

    fn assume_requirements(&mut self, function: FunctionId, arguments: &[Expr]) {
        let Some(copy) = Copy::of_call(self.program.body(function), arguments) else { return };
        for requirement in require::requirements(&self.program.functions[function]) {
            let instructions = require::assume(requirement, copy.value(&requirement.condition));
            self.writer.body.blocks[self.writer.current].instructions.extend(instructions);
        }
    }

    fn check_requirements(&mut self, callee: FunctionId, arguments: &[Expr]) {
        let copy = Copy::of_call(self.program.body(callee), arguments);
        for requirement in require::requirements(&self.program.functions[callee]) {
            let is_broken = match &copy {
                Some(copy) => copy.value(&requirement.condition).negated(),
                None => self.writer.either_way(),
            };
            self.writer.when(is_broken, |_| Some(Exit::Fail));
        }
    }

    /// The arguments have the same values after the call.
    fn open_contract(&mut self, contract: &'a Contract, arguments: &[Expr]) -> Instance<'a> {
        let copy = Copy::of_arguments(arguments);
        let term = |term: &Term| match term {
            Term::Before(value) => Term::Before(copy.value(value)),
            Term::After(place) => Term::After(copy.place(place)),
            Term::Result => Term::Result,
        };
        Instance::open(contract, contract.terms.iter().map(term).collect(), &mut self.writer)
    }

    /// The contract of a call that fits its callee.
    fn contract(&self, call: &Call) -> Option<&'a Contract> {
        let callee = call.named()?;
        let contract = self.request.contracts.get(&callee).filter(|contract| !contract.clauses.is_empty())?;
        let (function, body) = (&self.program.functions[callee], self.program.body(callee));
        let types = body.parameters.iter().map(|id| &body.locals[*id].ty);
        let has_result = call.result.is_some() || call.ty == Type::Void;
        (has_result && function.result == call.ty && types.eq(call.values().map(|value| &value.ty))).then_some(contract)
    }

    fn call_with_contract(&mut self, contract: &'a Contract, mut call: Call) {
        for argument in &mut call.arguments {
            if !self.is_stable(&argument.value) {
                let kept = self.writer.local("value", &argument.value.ty);
                self.writer.assign(&kept, argument.value.clone());
                argument.value = self.writer.read(&kept);
            }
        }
        let result = call.result.map(|local| self.writer.body.place(local));
        let mut instance = self.open_contract(contract, &Vec::from_iter(call.values().cloned()));
        self.writer.emit(Operation::Call(call));
        instance.close(Role::Fact, result.as_ref(), self.program.layout.word, &mut self.writer);
    }

    fn new_copy(&mut self, function: FunctionId) -> Copy {
        let (body, new) = (self.program.body(function), &mut self.writer.body);
        let locals: IndexVec<LocalId, LocalId> =
            body.locals.iter().map(|local| new.locals.push(Local { is_temporary: false, ..local.clone() })).collect();
        let is_second = body.lengths.iter().any(|(id, local)| new.lengths.insert(*id, locals[*local]).is_some());
        if let Some(obstacle) = self.program.functions[function].obstacle.clone() {
            self.writer.emit(Operation::Unsupported(obstacle, Vec::new()));
        } else if is_second {
            self.writer.emit(Operation::Unsupported("a second copy of an array of variable length".into(), Vec::new()));
        }
        Copy { locals, bound: Map::default() }
    }

    /// Starts the life of a parameter. Without a value that it can take, it has any.
    fn pass(&mut self, local: LocalId, value: Option<Expr>) {
        let place = self.writer.body.place(local);
        self.writer.emit(Operation::Declare { local, contents: Contents::Uninitialised, size: None });
        match value.filter(|value| value.ty == place.ty || !(value.ty.is_aggregate() || place.ty.is_aggregate())) {
            Some(value) => self.writer.assign(&place, value),
            None => self.writer.emit(Operation::Havoc(place, Reason::NotFollowed("an argument".into()))),
        }
    }

    /// Sets the parameters of a function on the cycle of calls, and gives the jump to its start.
    fn descend(&mut self, member: FunctionId, arguments: Vec<Expr>) -> Exit {
        if !self.members.contains_key(&member) {
            let (mut copy, start) =
                (self.new_copy(member), self.writer.body.add_block(self.program.functions[member].line));
            let known = self.passed_on.iter().filter(|((function, _), _)| *function == member);
            copy.bound.extend(known.map(|((_, parameter), argument)| (*parameter, argument.clone())));
            self.result.heads.push((start, Head::Recursion));
            self.members.insert(member, (copy, start));
        }
        // The callee's parameters may be the caller's own, so all arguments are computed first.
        let mut values = Vec::new();
        for argument in arguments {
            let kept = self.writer.local("value", &argument.ty);
            self.writer.assign(&kept, argument);
            values.push(self.writer.read(&kept));
        }
        let ((copy, start), mut values) = (self.members[&member].clone(), values.into_iter());
        for parameter in &self.program.body(member).parameters {
            self.pass(copy.locals[*parameter], values.next());
        }
        Exit::Goto(start)
    }

    fn copy_call(&mut self, callee: FunctionId, arguments: Vec<Expr>, result: Option<Place>) {
        let (body, mut copy) = (self.program.body(callee), self.new_copy(callee));
        if arguments.len() != body.parameters.len() {
            self.writer.emit(Operation::Unsupported("a call with further arguments, or too few".into(), Vec::new()));
        }
        let mut arguments = arguments.into_iter();
        for id in &body.parameters {
            let (parameter, argument) = (&body.locals[*id], arguments.next());
            let is_steady = parameter.is_register() && !parameter.is_assigned;
            match argument {
                Some(argument) if is_steady && argument.ty == parameter.ty && self.is_stable(&argument) => {
                    copy.bound.insert(*id, argument);
                }
                argument => self.pass(copy.locals[*id], argument),
            }
        }
        self.copy_body(callee, &copy, result);
    }

    /// Whether an argument is cheap, and has the same value throughout the call. No callee can change a register.
    fn is_stable(&self, argument: &Expr) -> bool {
        let is_register =
            |place: &Place| place.as_local().is_some_and(|local| self.writer.body.locals[local].is_register());
        (argument.ty.is_pointer() || argument.as_read().is_some()) && argument.reads().all(is_register)
    }

    /// Goes on after the copy, with its value in `result`.
    fn copy_body(&mut self, function: FunctionId, copy: &Copy, result: Option<Place>) {
        let (body, line) = (self.program.body(function), self.writer.line);
        let images: IndexVec<BlockId, BlockId> =
            body.blocks.iter().map(|block| self.writer.body.add_block(block.line)).collect();
        for (id, found) in Forest::of(body).0.iter_enumerated() {
            match self.request.chain.iter().position(|link| *link == function) {
                Some(0) => self.result.heads.push((images[found.header], Head::Loop(id))),
                Some(_) => self.result.heads.push((images[found.header], Head::Caller)),
                None => self
                    .result
                    .assumptions
                    .add(Assumption::CalleeReturns(self.program.functions[function].name.clone()), line),
            }
        }
        let end = self.writer.block();
        self.writer.set_exit(Exit::Goto(images[Body::START]));
        for id in body.reachable_from([Body::START]) {
            let block = &body.blocks[id];
            self.writer.current = images[id];
            for instruction in &block.instructions {
                self.writer.line = instruction.line;
                match copy.operation(&instruction.operation) {
                    Operation::Call(call) => self.call(function, call),
                    operation => self.writer.emit(operation),
                }
            }
            let mut exit = block.exit.clone();
            exit.redirect(|next| images[next]);
            exit.operand_mut().into_iter().for_each(|value| copy.rename(value));
            self.writer.line = block.exit_line;
            if let Exit::Return(value) = exit {
                match (value, &result) {
                    (Some(value), Some(result)) => self.writer.assign(result, value),
                    (None, Some(result)) => self.writer.emit(Operation::Havoc(result.clone(), Reason::Choice)),
                    (value, None) => value.into_iter().for_each(|value| self.writer.emit(Operation::Evaluate(value))),
                }
                exit = Exit::Goto(end);
            } else if matches!(exit, Exit::Fail) && self.request.checked_callee.is_some() {
                exit = Exit::Stop;
            }
            self.writer.set_exit(exit);
        }
        (self.writer.current, self.writer.line) = (end, line);
    }

    /// Some runs leave here, for the start of a member. They first do what `prepare` writes, which gives the arguments.
    fn perhaps_descend(&mut self, member: FunctionId, prepare: impl FnOnce(&mut Self) -> Vec<Expr>) {
        let (way, into, onward) = (self.writer.either_way(), self.writer.block(), self.writer.block());
        self.writer.close(Exit::Branch { condition: way, then: into, otherwise: onward }, into);
        let arguments = prepare(self);
        let exit = self.descend(member, arguments);
        self.writer.close(exit, onward);
    }

    /// What code outside the file may have done by the time that it calls back, even if it never returns.
    fn start_outside(&mut self, call: &Call) {
        let mut call = Call { result: None, ..call.clone() };
        if let Some(callee) = call.named().map(|id| &self.program.functions[id]).filter(|callee| callee.never_returns) {
            let returning = Function { never_returns: false, ..(**callee).clone() };
            call.callee = Callee::Named(self.result.program.functions.push(returning.into()));
        }
        self.writer.emit(Operation::Call(call));
    }

    fn call(&mut self, caller: FunctionId, call: Call) {
        let arguments = || Vec::from_iter(call.values().cloned());
        if let Some(callee) = self.request.checked_callee
            && caller == self.request.chain[0]
            && call.named() == Some(callee)
        {
            self.check_requirements(callee, &arguments());
        }
        for member in Set::from_iter(self.calls.targets(self.program, caller, &call)) {
            if !self.is_member(member) {
                continue;
            }
            let is_named = call.named() == Some(member);
            if is_named || call.named().is_none() {
                let fits = self.program.functions[member].fits(&call);
                self.perhaps_descend(member, |_| if fits { arguments() } else { Vec::new() });
            }
            if !is_named && self.calls.handed_over(self.program, caller, &call).contains(&member) {
                self.perhaps_descend(member, |this| {
                    this.start_outside(&call);
                    Vec::new()
                });
            }
        }
        if let Some(contract) = self.contract(&call) {
            return self.call_with_contract(contract, call);
        }
        match call.named().filter(|callee| self.is_copied(*callee, &call)) {
            Some(callee) => {
                let result = call.result.map(|local| self.writer.body.place(local));
                self.copy_call(callee, arguments(), result);
            }
            None => self.writer.emit(Operation::Call(call)),
        }
    }

    fn is_copied(&mut self, callee: FunctionId, call: &Call) -> bool {
        let function = &self.program.functions[callee];
        let Some(body) = function.body.as_ref().filter(|_| self.calls.cycle(callee).is_empty()) else { return false };
        if self.request.chain.contains(&callee) {
            return true;
        }
        let size = body.expressions().take(SMALL + 1).count();
        let is_plain =
            function.obstacle.is_none() && !function.is_weak && body.lengths.is_empty() && function.result == call.ty;
        if size > SMALL || self.size + size > COPY_LIMIT || !is_plain || call.arguments.len() != body.parameters.len() {
            return false;
        }
        if body.instructions().any(|instruction| matches!(instruction.operation, Operation::Unsupported(..))) {
            return false;
        }
        if !self.request.copies_loops && !Forest::of(body).0.is_empty() {
            self.result.has_deeper = true;
            return false;
        }
        self.size += size.max(1);
        true
    }
}
