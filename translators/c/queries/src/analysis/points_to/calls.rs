//! What a call adds to the facts of the points-to analysis. A callee with a body is given its arguments, a function of
//! the library follows its model, and unknown code may keep and return whatever it can reach.

use saddle_c_program::library::{Model, Returned, Trait, Use, prints_pointer};
use saddle_c_program::{Call, Callee, Expr, FunctionId, Program, Provider, Type};
use saddle_ir::Set;

use super::state::{PointsTo, call_key};
use crate::analysis::targets::{Object, Offset, Targets};

fn as_function(object: Object) -> Option<FunctionId> {
    if let Object::Function(id) = object { Some(id) } else { None }
}

impl PointsTo {
    pub(super) fn call(&mut self, program: &Program, function: FunctionId, call: &Call) {
        self.calls.entry(call_key(call)).or_default();
        let callees = match &call.callee {
            Callee::Named(callee) => vec![*callee],
            Callee::Pointer(pointer, _) => {
                let targets = self.value(function, pointer);
                let is_open =
                    targets.objects().any(|object| !matches!(object, Object::Function(_))) || targets.all().is_empty();
                self.calls[&call_key(call)].is_open |= is_open;
                let mut callees = self.functions_at(&targets, |callee| program.functions[callee].fits(call));
                callees.retain(|callee| {
                    program.functions[*callee].body.is_some() || targets.contains(Object::Function(*callee))
                });
                callees
            }
        };

        let mut result = Targets::default();
        if self.calls[&call_key(call)].is_open {
            result.add(&self.unknown_code(program, function, call));
        }
        for callee in callees {
            self.has_grown |= self.calls[&call_key(call)].functions.insert(callee);
            let declared = &program.functions[callee];
            if self.enter(callee) {
                self.pass_arguments(program, function, call, callee);
            }
            if self.functions.contains(&callee) && !declared.is_weak {
                continue;
            }
            let returned = match &declared.provider {
                Provider::Library { model, .. } => self.library(program, function, call, model),
                Provider::Verifier(_) => Targets::start_of(Object::UNKNOWN),
                _ => self.unknown_code(program, function, call),
            };
            result.add(&returned);
        }
        if let Some(local) = call.result {
            self.store_in_all(&Targets::start_of(Object::Local(function, local)), &call.ty, &result);
        }
    }

    /// The functions that a pointer may lead to. One from outside may lead to any that `fits` and whose address is
    /// taken.
    fn functions_at(&self, targets: &Targets, fits: impl Fn(FunctionId) -> bool) -> Vec<FunctionId> {
        let mut all: Set<FunctionId> = targets.objects().filter_map(as_function).collect();
        if targets.objects().any(|object| matches!(object, Object::Outside(..))) {
            all.extend(
                self.program.functions.indices().filter(|id| self.program.functions[*id].is_addressed && fits(*id)),
            );
        }
        Vec::from_iter(all)
    }

    /// Adds a function to those that are read, if it can be read and there is room. Returns whether it is among them.
    fn enter(&mut self, callee: FunctionId) -> bool {
        let function = &self.program.functions[callee];
        if let Some(body) = &function.body
            && function.obstacle.is_none()
            && self.size < self.size_limit
            && self.functions.insert(callee)
        {
            self.size += body.instructions().count();
        }
        self.functions.contains(&callee)
    }

    fn pass_arguments(&mut self, program: &Program, function: FunctionId, call: &Call, callee: FunctionId) {
        let body = program.body(callee);
        for (position, value) in call.values().enumerate() {
            match body.parameters.get(position) {
                Some(id) => {
                    self.assign(&Targets::start_of(Object::Local(callee, *id)), &body.locals[*id].ty, function, value)
                }
                // A `va_list` may hand it to the library, or give it back.
                None => self.store_pointers(&Targets::start_of(Object::Library), None, &self.value(function, value)),
            }
        }
        if let Some(local) = call.result
            && (call.ty.is_pointer() || call.ty.is_aggregate())
        {
            self.copy(
                &Targets::start_of(Object::Local(function, local)),
                &Targets::start_of(Object::Result(callee)),
                Some(&call.ty),
            );
        }
    }

    /// Has a call start some functions, with pointers to anywhere in some objects.
    fn call_back(&mut self, program: &Program, call: &Call, callees: Vec<FunctionId>, given: &Targets) {
        for callee in callees.into_iter().filter(|callee| program.functions[*callee].body.is_some()) {
            self.has_grown |= self.calls[&call_key(call)].functions.insert(callee);
            if self.enter(callee) {
                let body = program.body(callee);
                for id in &body.parameters {
                    self.store_in_all(&Targets::start_of(Object::Local(callee, *id)), &body.locals[*id].ty, given);
                }
                self.escape([Object::Result(callee)]);
            }
        }
    }

    /// The functions that a call is given directly.
    fn callbacks(&self, function: FunctionId, call: &Call) -> Vec<FunctionId> {
        let is_code = |value: &&Expr| matches!(value.ty.pointee(), Some(Type::Function(_)));
        call.values()
            .filter(is_code)
            .flat_map(|value| self.functions_at(&self.value(function, value), |_| true))
            .collect()
    }

    fn arguments(&self, function: FunctionId, call: &Call) -> Targets {
        let mut all = Targets::default();
        for value in call.values() {
            all.add(&self.value(function, value));
        }
        all.anywhere_inside()
    }

    /// Unknown code may keep its arguments, and call the functions that it can get. Returns where its result may lead.
    fn unknown_code(&mut self, program: &Program, function: FunctionId, call: &Call) -> Targets {
        let mut given = self.arguments(function, call);
        if call.named().is_some_and(|callee| program.functions[callee].only_computes(call)) {
            return given;
        }
        self.escape(given.objects());
        given.add(&Targets::start_of(Object::UNKNOWN));
        let mut callees = self.callbacks(function, call);
        callees.extend(self.escaped.iter().copied().filter_map(as_function));
        callees.extend(program.registered_callbacks(call));
        self.call_back(program, call, callees, &given);
        // What the system's functions return is often a part of what they are given.
        let is_system = call.named().is_some_and(|callee| program.functions[callee].is_library());
        if is_system { given } else { Targets::start_of(Object::UNKNOWN) }
    }

    /// Applies the model of a library function. Returns where its result may lead.
    fn library(&mut self, program: &Program, function: FunctionId, call: &Call, model: &Model) -> Targets {
        let format = program.format(model, call);
        let kept = Targets::start_of(Object::Library);
        let argument = |this: &Self, position: usize| {
            call.arguments.get(position).map(|a| this.value(function, &a.value)).unwrap_or_default()
        };
        let everything = |this: &Self| {
            let reached = this.closure(this.arguments(function, call).objects().chain([Object::Library]).collect());
            Targets::anywhere_in(reached)
        };

        for (position, value) in call.values().enumerate() {
            let into = self.value(function, value);
            match model.use_of(position, value, format.as_deref()) {
                Use::Writes(_) if model.has(Trait::Copies) => self.copy(&into, &argument(self, 1), None),
                Use::Writes(_) if matches!(model.name, "memset" | "bzero" | "explicit_bzero") => {}
                Use::Writes(_) => {
                    for (object, offset) in into.all().iter().copied() {
                        let (offset, size) = offset.confined(None);
                        self.store_numbers(&Targets::of(object, offset), size);
                    }
                }
                Use::StoresEnd => {
                    self.store_pointers(&into, Some(program.layout.word), &argument(self, 0).anywhere_inside())
                }
                used @ (Use::WritesDeep | Use::Keeps) => {
                    self.store(&into, None, &everything(self), true);
                    if used == Use::Keeps {
                        self.store_pointers(&kept, None, &into.anywhere_inside());
                    }
                }
                Use::Callback => {
                    self.call_back(program, call, self.functions_at(&into, |_| true), &self.arguments(function, call))
                }
                // What is printed or written out may be read back.
                Use::Reads
                    if position >= model.parameters.len()
                        && format.as_ref().is_none_or(|text| prints_pointer(text)) =>
                {
                    self.make_numbers(into);
                }
                Use::Reads if matches!(model.result, Returned::Count(_)) => {
                    let held = self.behind(&into.footprints(None, &Type::Void, &[]));
                    self.make_numbers(Targets::anywhere_in(held));
                }
                Use::Number | Use::Size | Use::Reads | Use::Stream => {}
            }
        }

        let handlers = Vec::from_iter(program.registered_callbacks(call));
        self.call_back(program, call, handlers, &Targets::start_of(Object::UNKNOWN));

        match model.result {
            Returned::First => argument(self, 0),
            Returned::IntoFirst => argument(self, 0).map(|offset| offset.strided(1)),
            Returned::Block => {
                let block =
                    Targets::start_of(Object::Heap(self.calls.get_index_of(&call_key(call)).unwrap_or_default()));
                if model.has(Trait::Copies) {
                    self.copy(&block, &argument(self, 0), None);
                }
                block
            }
            _ if call.arguments.is_empty() => kept,
            _ if call.ty.is_pointer() || call.ty.is_aggregate() => {
                let mut all = everything(self);
                all.add(&Targets::of(Object::UNKNOWN, Offset::ANY));
                all
            }
            _ => Targets::default(),
        }
    }
}
