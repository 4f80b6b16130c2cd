//! The interpreter's main loop, which runs instructions, exits and calls. [`run`] is its entry point.

use saddle_c_program::library::Trait;
use saddle_c_program::{
    Assumption, Assumptions, BlockId, Body, Call, Callee, Case, Contents, Exit, Expr, FunctionId, Line, LocalId,
    Operation, Place, Provider, Reason, Type, Verifier,
};

use crate::expression::Purpose;
use crate::inputs::{Choices, Provenance, Source, World};
use crate::machine::{Budget, Frame, Limits, Machine, Stack};
use crate::memory::{Content, Memory, Rest, Role};
use crate::observer::{Dependency, Event, Observer, Position, site};
use crate::run::Run;
use crate::stop::{Outcome, Stop, Undefined, require};
use crate::subject::Subject;
use crate::value::{Value, address, split};
use crate::watch::Watch;

/// The most calls that are open at once.
const DEPTH_LIMIT: usize = 48;

/// Runs a function with the inputs that the choices give. The observer of a plain run is `()`.
pub fn run<'a>(subject: &Subject<'a>, choices: &Choices, limits: Limits, observer: &mut impl Observer<'a>) -> Run<'a> {
    let function = &subject.program.functions[subject.function];
    let mut machine = Machine {
        subject,
        choices,
        observer,
        budget: Budget::new(limits),
        line: function.line,
        memory: Memory::default(),
        stack: Stack::default(),
        inputs: Vec::new(),
        world: World::default(),
        watch: Watch::default(),
        cycle: None,
        assumptions: Assumptions::default(),
    };
    // The first object stands for the null pointer.
    machine.memory.allocate(Role::Library, 0, Rest::Unknown);

    let outcome = machine.start();
    let stop = outcome.err().unwrap_or(Stop::Returned);
    let result = match outcome {
        Ok(value) if !value.is_unknown() && !function.result.is_aggregate() => Some(value.number),
        _ => None,
    };
    Run {
        stop,
        line: machine.line,
        result,
        steps: machine.budget.spent,
        memory: machine.memory,
        inputs: machine.inputs,
        calls: machine.world.calls,
        assumptions: machine.assumptions,
        cycle: if stop == Stop::Endless { machine.cycle } else { None },
        loops_entered: machine.watch.loops.len(),
        most_passes: machine.watch.most_passes,
        has_guessed_period: machine.watch.has_guessed,
        has_ended_input: !machine.world.ended_streams.is_empty(),
        lends_record: machine.world.has_record,
    }
}

/// What a call leads to, once its pointer is evaluated.
enum CallTarget<'a> {
    Function(FunctionId),
    /// Code outside the file, through a pointer of this name that is an input.
    Outside(&'a str),
}

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// Runs the subject's function, with an input for each parameter.
    fn start(&mut self) -> Outcome<Value> {
        let body = self.open(self.subject.function)?;
        let mut values = Vec::new();
        for (position, parameter) in body.parameters.iter().enumerate() {
            let ty = &body.locals[*parameter].ty;
            let value = self.input(Source::Argument(position), ty, 0)?;
            self.set(*parameter, ty, value)?;
            values.push(value);
        }
        self.watch_recursion(self.subject.function, &values)?;
        let result = self.execute()?;
        self.tell(Event::Leave { function: self.subject.function, depth: 1 });
        Ok(result)
    }

    /// Makes the frame of a call.
    fn open(&mut self, function: FunctionId) -> Outcome<&'a Body> {
        let declared = &self.subject.program.functions[function];
        let body = declared.body.as_ref().ok_or(Stop::NotFollowed)?;
        let stack = &mut self.stack;
        let depth = stack.frames.len() + 1;
        require(declared.obstacle.is_none() && depth <= DEPTH_LIMIT)?;
        let base = *stack.bases.entry((depth, function)).or_insert(stack.slots.len());
        if base == stack.slots.len() {
            // The extra slot keeps the bases of functions without locals apart.
            stack.slots.resize(base + body.locals.len() + 1, Value::of(0));
        }
        stack.last_serial += 1;
        stack.frames.push(Frame {
            function,
            body,
            serial: stack.last_serial,
            base,
            live_objects: Vec::new(),
            start: None,
        });
        self.tell(Event::Enter { function, depth });
        Ok(body)
    }

    /// Gives a local a value of its type.
    fn set(&mut self, local: LocalId, ty: &Type, value: Value) -> Outcome<()> {
        if let Some(slot) = self.register(local) {
            self.stack.slots[slot] = value;
            return Ok(());
        }
        let start = Value::of(address(self.local(local)?, 0));
        if ty.is_aggregate() && value.is_unknown() {
            return self.fill(start, self.size(ty)?, Content::UNKNOWN);
        }
        self.store(start, ty, value)
    }

    /// Runs the innermost call until it returns.
    fn execute(&mut self) -> Outcome<Value> {
        let Frame { function, body, serial, .. } = *self.stack.frames.last().ok_or(Stop::NotFollowed)?;
        let loops = self.subject.loops.get(&function);
        let mut from = Body::START;
        let mut position = Position { function, block: Body::START, depth: self.stack.frames.len() };
        loop {
            if !self.observer.wants(position) {
                return Err(Stop::Abandoned);
            }
            self.tell(Event::Block(position));
            if let Some(loops) = loops {
                self.arrive(loops, serial, from, position)?;
            }

            let block = &body.blocks[position.block];
            for (index, instruction) in block.instructions.iter().enumerate() {
                self.line = instruction.line;
                self.tell(Event::Instruction(position, index, instruction));
                self.perform(&instruction.operation)?;
            }

            self.line = block.exit_line;
            from = position.block;
            // Only a jump forward is free. Each loop has a jump back, and so takes steps.
            let is_jump_forward = matches!(block.exit, Exit::Goto(next) if next > from);
            self.budget.spend(usize::from(!is_jump_forward))?;
            position.block = match &block.exit {
                Exit::Goto(next) => *next,
                Exit::Branch { condition, then, otherwise } => *if self.test(condition)? { then } else { otherwise },
                Exit::Switch { value, cases, default } => self.switch(value, cases)?.unwrap_or(*default),
                Exit::Return(Some(value)) => return self.value(value),
                Exit::Return(None) => return Ok(Value::UNKNOWN),
                Exit::Stop => return Err(Stop::Stopped),
                Exit::Fail => return Err(Stop::Failed),
            };
        }
    }

    /// The target of the case that is taken, or `None` for the default.
    fn switch(&mut self, expression: &'a Expr, cases: &'a [Case]) -> Outcome<Option<BlockId>> {
        let value = self.value(expression)?;
        let number = self.concretise(value)?.into();
        let site = site(expression) + 3;
        let taken = cases.iter().find(|case| case.low <= number && number <= case.high);
        self.hash(site, value);
        self.depend(Dependency::Switch { site, value, cases, taken });
        Ok(taken.map(|case| case.target))
    }

    fn perform(&mut self, operation: &'a Operation) -> Outcome<()> {
        match operation {
            Operation::Declare { local, contents, size: None } if self.register(*local).is_none() => {
                self.budget.spend(1)?;
                let object = self.local(*local)?;
                self.clear(object, if *contents == Contents::Zero { Rest::Zero } else { Rest::Uninitialised });
            }
            Operation::Assign(place, value) => {
                let value = self.value(value)?;
                self.assign(place, value)?;
            }
            Operation::Evaluate(value) => _ = self.value(value)?,
            Operation::Call(call) => self.call(call)?,
            Operation::Havoc(place, Reason::Choice) => {
                let call = self.record_call("choice", Provenance::Havoc);
                let value = self.result_of(call, &place.ty)?;
                self.assign(place, value)?;
            }
            Operation::Havoc(place, Reason::NotFollowed(_)) => self.assign(place, Value::UNKNOWN)?,
            Operation::Assume(condition) => {
                if !self.test(condition)? {
                    return Err(Stop::Excluded);
                }
            }
            Operation::Note(assumption) => self.assume(assumption.clone()),
            Operation::Unsequenced(_) | Operation::Step(_) => {}
            Operation::Declare { .. } | Operation::Claim(_) | Operation::Havoc(..) | Operation::Unsupported(..) => {
                return Err(Stop::NotFollowed);
            }
        }
        Ok(())
    }

    fn assign(&mut self, place: &'a Place, value: Value) -> Outcome<()> {
        if let Some(slot) = place.as_local().and_then(|local| self.register(local)) {
            self.stack.slots[slot] = value;
            return Ok(());
        } else if matches!(place.ty, Type::Void) {
            return Ok(());
        }
        let address = self.place(place, Purpose::Access)?.pointer();
        self.tell(Event::Assign { place, address });
        if value.tag.is_some() {
            self.depend(Dependency::Stored(place, value));
        }
        self.store(address, &place.ty, value)
    }

    fn call(&mut self, call: &'a Call) -> Outcome<()> {
        self.budget.spend(2)?;
        let line = self.line;
        let target = match &call.callee {
            Callee::Named(function) => CallTarget::Function(*function),
            Callee::Pointer(pointer, name) => match self.pointee(pointer)? {
                Some(function) => CallTarget::Function(function),
                None => CallTarget::Outside(name),
            },
        };

        let mut values = Vec::with_capacity(call.arguments.len());
        for argument in call.arguments.iter().rev() {
            values.push(self.value(&argument.value)?);
        }
        values.reverse();
        self.line = line;

        let result = match target {
            CallTarget::Function(id) => {
                let function = &self.subject.program.functions[id];
                if let Some(assumption) = function.identity() {
                    self.assume(assumption);
                }
                if function.body.is_none() {
                    self.call_without_body(id, call, &values)?
                } else if self.may_skip(id, call, &values) {
                    self.assume(Assumption::CalleeReturns(function.name.clone()));
                    Value::UNKNOWN
                } else {
                    return self.call_with_body(id, call, &values);
                }
            }
            CallTarget::Outside(name) => {
                self.assume(Assumption::PointerReturns(name.to_owned()));
                self.call_outside(name, Provenance::Pointer, call, &values)?
            }
        };
        if let Some(local) = call.result {
            self.set(local, &call.ty, result)?;
        }
        Ok(())
    }

    /// The function that a pointer leads to, unless that is an input.
    fn pointee(&mut self, pointer: &'a Expr) -> Outcome<Option<FunctionId>> {
        let pointer = self.value(pointer)?;
        let (id, offset) = split(self.concretise(pointer)?);
        match self.memory.objects.get(id) {
            _ if id == 0 => Err(self.fault(pointer, Undefined::NullPointer)),
            _ if offset != 0 => Err(Stop::NotFollowed),
            Some(object) if let Role::Function(function) = object.role => Ok(Some(function)),
            Some(object) if matches!(object.ty, Type::Function(_)) => Ok(None),
            _ => Err(Stop::NotFollowed),
        }
    }

    /// Whether a call in a cycle only computes a number from one that is unknown, as a checksum does.
    fn may_skip(&self, id: FunctionId, call: &Call, values: &[Value]) -> bool {
        let is_unknown = |(argument, value): (&Expr, &Value)| value.is_unknown() && argument.ty.as_integer().is_some();
        self.cycle.is_some()
            && call.ty.as_integer().is_some()
            && call.values().zip(values).any(is_unknown)
            && self.subject.only_computes(id)
    }

    fn call_with_body(&mut self, function: FunctionId, call: &Call, values: &[Value]) -> Outcome<()> {
        let line = self.line;
        let body = self.open(function)?;
        require(values.len() >= body.parameters.len() && self.subject.program.functions[function].result == call.ty)?;
        for ((parameter, argument), value) in body.parameters.iter().zip(call.values()).zip(values) {
            let ty = &body.locals[*parameter].ty;
            let value = self.convert(*value, &argument.ty, ty)?;
            self.set(*parameter, ty, value)?;
        }
        self.watch_recursion(function, values)?;
        let result = self.execute()?;
        self.leave(line, call.result.map(|local| (local, &call.ty, result)))
    }

    /// `qsort`, which is only followed if the elements are in order already.
    fn sort(&mut self, call: &Call, values: &[Value]) -> Outcome<()> {
        let Some((comparator, elements)) = self.comparison(call, values)? else { return Ok(()) };
        let line = self.line;
        let body = self.open(comparator)?;
        require(body.parameters.len() == 2 && self.subject.program.functions[comparator].result == Type::INT)?;
        for (parameter, element) in body.parameters.iter().zip(elements) {
            require(body.locals[*parameter].ty.is_pointer())?;
            self.set(*parameter, &body.locals[*parameter].ty, element)?;
        }
        let order = self.execute()?;
        require(self.concretise(order)? <= 0)?;
        self.leave(line, None)
    }

    /// Ends the innermost call, which was made on this line, and gives a local of its caller the result.
    fn leave(&mut self, line: Line, result: Option<(LocalId, &Type, Value)>) -> Outcome<()> {
        let function = self.stack.frames.last().ok_or(Stop::NotFollowed)?.function;
        self.tell(Event::Leave { function, depth: self.stack.frames.len() });
        let frame = self.stack.frames.pop().ok_or(Stop::NotFollowed)?;
        self.line = line;
        // A record is copied while the callee's locals still live.
        if let Some((local, ty, value)) = result {
            self.set(local, ty, value)?;
        }
        for object in frame.live_objects {
            self.memory.objects[object].is_live = false;
        }
        Ok(())
    }

    fn call_without_body(&mut self, id: FunctionId, call: &Call, values: &[Value]) -> Outcome<Value> {
        let function = &self.subject.program.functions[id];
        require(function.obstacle.is_none() && !function.is_weak)?;
        match &function.provider {
            _ if function.has(Trait::Exits) => Err(Stop::Stopped),
            _ if function.has(Trait::Fails) => Err(Stop::Failed),
            Provider::Verifier(Verifier::Error) => Err(Stop::Failed),
            Provider::Library { model, .. } if model.name == "qsort" => {
                self.sort(call, values)?;
                Ok(Value::UNKNOWN)
            }
            Provider::Library { model, .. } => self.call_library(id, model, call, values),
            Provider::Project if function.never_returns => {
                self.assume(Assumption::Stops(function.name.clone()));
                Err(Stop::Stopped)
            }
            // A pure function must give equal results for equal arguments, which inputs do not.
            Provider::Project | Provider::Verifier(Verifier::Nondet(_))
                if !function.is_pure && !function.is_undeclared =>
            {
                self.assume(Assumption::Returns(function.name.clone()));
                self.call_outside(&function.name, Provenance::Function(id), call, values)
            }
            _ => Err(Stop::NotFollowed),
        }
    }

    fn call_outside(&mut self, name: &'a str, provenance: Provenance, call: &Call, values: &[Value]) -> Outcome<Value> {
        let position = self.record_call(name, provenance);
        self.lend(position, &call.arguments, values)?;
        self.result_of(position, &call.ty)
    }
}
