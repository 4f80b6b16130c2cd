//! Lowers the bodies of functions, and their calls. A callee is inlined, unless it is *outlined*: then it is a
//! procedure of the graph. A call through a pointer branches over the functions whose address is taken.

use saddle_c_program::{
    self as form, Body, Call, Callee, Contents, Expr, Function, FunctionId, Local, LocalId, Moment, Operation, Place,
    Reason,
};
use saddle_ir::Term;

use super::state::{Frame, Halt, Lowered, Lowering};
use super::value::{Invocation, Location, Storage, Value};
use crate::graph::action::{Action, Origin};
use crate::graph::{Argument, BlockId, Exit, MAIN, Procedure, SiteRole};
use crate::rules::{STEP_FUNCTION, Steps};

/// Where inlining would make more blocks than this, no function is inlined.
const INLINING_LIMIT: usize = 400_000;

/// Where the parameters of an activation get their values.
enum Arguments {
    Given(Vec<Value>),
    Arbitrary,
    /// From the parameters of this procedure.
    Of(usize),
}

/// Where `return` puts its value, and the block that it goes to.
#[derive(Clone, Copy)]
struct Continuation<'c> {
    result: &'c Location,
    block: BlockId,
}

impl<'a> Lowering<'a> {
    fn parameters(&self, function: FunctionId) -> impl Iterator<Item = &'a Local> + use<'a> {
        let body = self.program.body(function);
        body.parameters.iter().map(|id| &body.locals[*id])
    }

    pub(super) fn entry_point(&mut self, entry: FunctionId) -> Lowered<()> {
        if !self.calls.outlined.contains(&entry) {
            return self.activate(entry, Arguments::Arbitrary).map(drop);
        }
        let arguments =
            self.parameters(entry).enumerate().map(|(position, local)| self.entry_argument(position, local));
        let arguments = arguments.collect::<Lowered<_>>()?;
        self.call_procedure(entry, arguments).map(drop)
    }

    fn entry_argument(&mut self, position: usize, Local { name, ty, .. }: &Local) -> Lowered<Value> {
        let value = self.arbitrary(name, ty, &Origin::Input(name.clone()))?;
        if let Some((_, target)) = value.as_pointer()
            && self.rules.starts_anywhere()
            && let Ok(parts) = Vec::from_iter(value.parts.iter().filter_map(|part| part.as_var())).try_into()
        {
            let size = self.program.layout.size(target);
            self.graph.arguments.push(Argument { name: name.clone(), target: target.clone(), size, parts });
        }
        let is_argc = position == 0 && self.rules.has_other_files() && !self.rules.starts_anywhere();
        if is_argc && let Some(count) = value.as_integer() {
            self.emit(Action::Assume(count.at_least(0)));
        }
        Ok(value)
    }

    pub(super) fn procedure(&mut self, id: usize) -> Lowered<()> {
        self.current = self.graph.procedures[id].entry;
        let result = self.activate(self.calls.procedures[id - MAIN - 1], Arguments::Of(id))?;
        self.graph.procedures[id].results = result.parts.iter().filter_map(|part| part.as_var()).collect();
        self.leave(Exit::Return);
        Ok(())
    }

    /// Lowers a function's body in the current procedure, with a frame of its own.
    fn activate(&mut self, id: FunctionId, arguments: Arguments) -> Lowered<Value> {
        let function = &self.program.functions[id];
        let body = self.program.body(id);
        self.calls.active.push(id);
        let outer = std::mem::replace(&mut self.frame, Frame { body: Some(body), ..Frame::default() });
        let first_site = self.graph.sites.len();
        let provisional = SiteRole::Scoped { variable: 0, site: first_site };
        self.frame.scopes.insert(0, provisional);
        self.bind(body, &arguments)?;

        let label = format!("{}_result", function.name);
        let result = self.temporary(&label, &function.result)?;
        // The result outlives the parameters too.
        let scope = SiteRole::Scoped { variable: self.graph.variable_count + 1, site: first_site };
        for site in self.graph.sites[first_site..].iter_mut().filter(|site| site.role == provisional) {
            site.role = scope;
        }
        self.frame.scopes.insert(0, scope);

        let missing = self.arbitrary(&label, &result.ty, &Origin::Uninitialised)?;
        self.write(&result, missing)?;
        let end = self.block();
        if matches!(arguments, Arguments::Arbitrary) {
            self.observe_if(Steps::AtCalls);
        }
        self.blocks_of(id, Continuation { result: &result, block: end })?;

        self.current = end;
        self.frame = outer;
        self.calls.active.pop();
        self.read(&result)
    }

    fn bind(&mut self, body: &Body, from: &Arguments) -> Lowered<()> {
        for (position, id) in body.parameters.iter().enumerate() {
            let parameter @ Local { name, ty, .. } = &body.locals[*id];
            let value = match from {
                Arguments::Given(values) => match values.get(position) {
                    Some(value) => value.clone(),
                    None => return self.unsupported("a call with too few arguments"),
                },
                Arguments::Arbitrary => self.entry_argument(position, parameter)?,
                Arguments::Of(procedure) => {
                    let variables = self.variables(name, ty)?;
                    self.graph.procedures[*procedure].parameters.extend(&variables);
                    self.read(&Location { ty: ty.clone(), storage: Storage::Variables(variables) })?
                }
            };
            let location = self.declare(*id, parameter, Contents::Uninitialised, None)?;
            self.write(&location, value)?;
        }
        Ok(())
    }

    fn blocks_of(&mut self, function: FunctionId, after: Continuation) -> Lowered<()> {
        let body = self.program.body(function);
        let first = self.graph.blocks.len();
        for (id, block) in body.blocks.iter_enumerated() {
            let image = self.block();
            self.graph.blocks[image].line = block.line;
            self.graph.origins.insert(image, (function, id));
            if block.loop_keyword.is_some() {
                self.graph.loops.push(image);
            }
        }

        self.enter(first);
        for (id, block) in body.blocks.iter_enumerated() {
            self.current = first + id.index();
            for instruction in &block.instructions {
                self.at(instruction.line, |this| this.instruction(body, &instruction.operation))?;
            }
            self.at(block.exit_line, |this| this.exit(&block.exit, |next| first + next.index(), after))?;
        }
        Ok(())
    }

    fn instruction(&mut self, body: &'a Body, operation: &'a Operation) -> Lowered<()> {
        let temporary = |place: &Place| place.as_local().filter(|local| body.locals[*local].is_temporary);
        match operation {
            Operation::Declare { local, contents, size } => {
                let size = size.as_ref().map(|size| self.integer(size)).transpose()?;
                self.declare(*local, &body.locals[*local], *contents, size)?;
            }
            Operation::Assign(place, value) => match temporary(place) {
                Some(local) => {
                    let value = self.value(value)?;
                    let value = self.snapshot(value);
                    self.frame.temporaries.insert(local, value);
                }
                None => {
                    let location = self.location(place)?;
                    self.frame.target = Some((place, location.clone()));
                    let value = self.value(value)?;
                    self.frame.target = None;
                    self.write(&location, value)?;
                }
            },
            Operation::Havoc(place, reason) => {
                let value = self.any_value(body, place, reason)?;
                match temporary(place) {
                    Some(local) => _ = self.frame.temporaries.insert(local, value),
                    None => {
                        let location = self.location(place)?;
                        self.write(&location, value)?;
                    }
                }
            }
            Operation::Evaluate(value) => _ = self.value(value)?,
            Operation::Call(call) => {
                let mut value = self.call(call)?;
                // What the library returns may be a term over variables that change before it is used.
                if call.named().is_some_and(|callee| self.program.functions[callee].is_library()) {
                    value = self.snapshot(value);
                }
                if let Some(local) = call.result {
                    self.keep_result(body, local, value)?;
                }
            }
            Operation::Claim(test) => {
                let holds = self.condition(test)?;
                self.emit(Action::Fits(holds, self.obstacle("a loop annotation that is not proved")));
            }
            Operation::Assume(test) => {
                let holds = self.condition(test)?;
                self.emit(Action::Assume(holds));
            }
            Operation::Note(assumption) => self.audit(Action::note(assumption.clone(), self.line)),
            Operation::Unsequenced(_) => unreachable!("the pass `order` has replaced these"),
            Operation::Step(Moment::BeforeStatement) => self.observe_if(Steps::BeforeStatements),
            Operation::Step(Moment::AfterStatement) => self.observe_if(Steps::AfterStatements),
            Operation::Unsupported(construct, _) => return self.unsupported(construct),
        }
        Ok(())
    }

    fn any_value(&mut self, body: &Body, place: &Place, reason: &Reason) -> Lowered<Value> {
        let name = place.as_local().map_or("unknown", |local| &body.locals[local].name);
        match reason {
            Reason::NotFollowed(cause) => self.arbitrary("unknown", &place.ty, &Origin::Inexact(cause.clone())),
            Reason::Choice if place.ty.is_pointer() => self.arbitrary(name, &place.ty, &Origin::Input(name.to_owned())),
            Reason::Choice => self.arbitrary(name, &place.ty, &Origin::Uninitialised),
            Reason::Within(range) => {
                let value = self.choose(name, Origin::Uninitialised, |value| range.holds(value));
                if let Some(variable) = value.as_var() {
                    self.graph.ranges.insert(variable, range.clone());
                }
                Ok(Value::new(place.ty.clone(), value))
            }
        }
    }

    fn keep_result(&mut self, body: &Body, local: LocalId, value: Value) -> Lowered<()> {
        if body.locals[local].is_temporary {
            let value = self.convert(value, &body.locals[local].ty)?;
            self.frame.temporaries.insert(local, value);
            return Ok(());
        }
        let location = self.location(&body.place(local))?;
        self.write(&location, value).map(drop)
    }

    fn exit(
        &mut self,
        exit: &form::Exit,
        image: impl Fn(form::BlockId) -> BlockId,
        after: Continuation,
    ) -> Lowered<()> {
        let exit = match exit {
            form::Exit::Goto(next) => Exit::Goto(image(*next)),
            form::Exit::Branch { condition, then, otherwise } => {
                Exit::branch(self.condition(condition)?, image(*then), image(*otherwise), self.line)
            }
            form::Exit::Switch { value, cases, default } => {
                let value = self.integer(value)?;
                for case in cases {
                    let (low, high) = (Term::number(case.low.clone()), Term::number(case.high.clone()));
                    let matches =
                        if low == high { value.equals(low) } else { value.at_least(low) & value.at_most(high) };
                    let (target, next) = (image(case.target), self.block());
                    self.close(Exit::branch(matches, target, next, self.graph.blocks[target].line), next);
                }
                Exit::Goto(image(*default))
            }
            form::Exit::Return(value) => {
                if let Some(value) = value {
                    let value = self.value(value)?;
                    self.write(after.result, value)?;
                }
                Exit::Goto(after.block)
            }
            form::Exit::Stop => Exit::Stop,
            form::Exit::Fail => Exit::assertion(self.line),
        };
        self.graph.blocks[self.current].exit = exit;
        Ok(())
    }

    fn call(&mut self, call: &Call) -> Lowered<Value> {
        let mut arguments =
            call.arguments.iter().rev().map(|argument| self.value(&argument.value)).collect::<Lowered<Vec<_>>>()?;
        arguments.reverse();
        let invocation = Invocation { arguments: &arguments, call, ty: &call.ty };
        match &call.callee {
            Callee::Named(function) => self.call_named(*function, invocation),
            Callee::Pointer(pointer, name) => self.dispatch(pointer, name, invocation),
        }
    }

    /// Tries each function whose address is taken. Any other is unknown code if the pointer may come from outside.
    /// Otherwise nothing is known of a run in which the pointer is none of them.
    fn dispatch(&mut self, pointer: &Expr, name: &str, invocation: Invocation) -> Lowered<Value> {
        let value = self.value(pointer)?;
        let Some((pointer, _)) = value.as_pointer() else { return self.unsupported("this call") };
        let functions = &self.program.functions;
        let fits = |id: &FunctionId| functions[*id].is_addressed && functions[*id].fits(invocation.call);
        let candidates: Vec<FunctionId> = functions.indices().filter(fits).collect();
        let is_open = self.rules.has_other_files() && (candidates.is_empty() || self.rules.starts_anywhere());
        if candidates.is_empty() && !is_open {
            return self.unsupported("a call through a function pointer that cannot be resolved");
        }

        let (result, end) = (self.temporary("result", invocation.ty)?, self.block());
        for function in candidates {
            let address = self.function_address(function)?;
            let otherwise = self.split(pointer.block.equals(address));
            let value = self.call_named(function, invocation)?;
            self.write(&result, value)?;
            self.close(Exit::Goto(end), otherwise);
        }

        if is_open {
            self.emit(Action::Inside(!pointer.block.equals(0), self.line));
            let value = self.unknown(&Function::new(&format!("*{name}"), invocation.ty, self.line), invocation)?;
            self.write(&result, value)?;
            self.enter(end);
        } else {
            self.emit(Action::Fits(Term::bool(false), self.obstacle("a function pointer whose target is not known")));
            self.close(Exit::Stop, end);
        }
        self.read(&result)
    }

    fn call_named(&mut self, id: FunctionId, invocation: Invocation) -> Lowered<Value> {
        let function = &self.program.functions[id];
        if self.rules.is_error(&function.name) {
            return self.never(Exit::assertion(self.line), invocation.ty);
        }
        if let Some(obstacle) = &function.obstacle {
            return self.unsupported(obstacle);
        }
        if let Some(assumption) = function.identity() {
            self.audit(Action::note(assumption, self.line));
        }
        if function.name == STEP_FUNCTION && self.rules.steps.is_some() {
            self.observe_if(Steps::AtCalls);
            if function.body.is_none() {
                return self.no_result(invocation.ty);
            }
        }
        if function.body.is_none() {
            return self.library(function, invocation);
        }

        // `va_list` may hand the further arguments to the library.
        for value in invocation.arguments.iter().skip(self.parameters(id).count()) {
            self.escape(value)?;
        }
        if self.calls.outlined.contains(&id) {
            return self.call_procedure(id, invocation.arguments.to_vec());
        }
        let (outlined, cause) = if self.calls.active.contains(&id) {
            (vec![id], "recursion")
        } else if self.graph.blocks.len() > INLINING_LIMIT {
            (self.program.functions.indices().collect(), "a program that is too large to inline")
        } else {
            return self.activate(id, Arguments::Given(invocation.arguments.to_vec()));
        };
        match self.rules.steps {
            None => Err(Halt::Outline(outlined)),
            Some(_) => self.unsupported(format!("{cause}, under a temporal property,")),
        }
    }

    fn call_procedure(&mut self, id: FunctionId, given: Vec<Value>) -> Lowered<Value> {
        let function = &self.program.functions[id];
        let (position, is_new) = self.calls.procedures.insert_full(id);
        let callee = MAIN + 1 + position;
        if is_new {
            let entry = self.block();
            let name = function.name.clone();
            self.graph.blocks[entry].procedure = callee;
            self.graph.blocks[entry].line = function.line;
            self.graph.origins.insert(entry, (id, Body::START));
            self.graph.procedures.push(Procedure { name, entry, parameters: Vec::new(), results: Vec::new() });
        }

        let mut arguments = Vec::new();
        let mut given = given.into_iter();
        for parameter in self.parameters(id) {
            let Some(value) = given.next() else { return self.unsupported("a call with too few arguments") };
            arguments.extend(self.convert(value, &parameter.ty)?.parts);
        }
        let results = self.variables(&format!("{}_result", function.name), &function.result)?;
        let parts = results.iter().map(|result| result.term()).collect();
        self.emit(Action::Call { callee, arguments, results });
        Ok(Value { ty: function.result.clone(), parts })
    }
}
