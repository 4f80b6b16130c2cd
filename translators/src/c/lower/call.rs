//! Calls of the program's own functions: inlined, as procedures, and through pointers.

use saddle_ir::Term;

use super::library::{Invocation, fails};
use super::place::{Place, Storage, Value};
use super::{Halt, INLINING_LIMIT, Lowered, Lowering};
use crate::c::action::{Action, Contents, Origin};
use crate::c::graph::{Argument, Exit, MAIN, Procedure, Role};
use crate::c::rules::{STEP_FUNCTION, Steps};
use crate::c::tree::{Body, Expression, Function, FunctionId, Kind, Object};
use crate::c::types::Type;

/// Where the parameters of an activation get their values.
enum Arguments {
    Given(Vec<Value>),
    Arbitrary,
    /// From the parameters of this procedure.
    Of(usize),
}

impl<'a> Lowering<'a> {
    fn parameters(&self, function: FunctionId) -> impl Iterator<Item = &'a Object> + use<'a> {
        let (program, body) = (self.program, self.program.functions[function].body.iter());
        body.flat_map(|body| &body.parameters).filter_map(|own| own.object).map(|object| &program.objects[object])
    }

    pub(super) fn entry_point(&mut self, entry: FunctionId) -> Lowered<()> {
        if self.rules.given.is_some() {
            self.give_blocks(entry)?;
        }
        if !self.outlined.contains(&entry) {
            return self.activate(entry, Arguments::Arbitrary).map(drop);
        }
        let arguments = self.parameters(entry).enumerate().map(|(position, own)| self.entry_argument(position, own));
        let arguments = arguments.collect::<Lowered<_>>()?;
        self.call_procedure(entry, arguments).map(drop)
    }

    fn entry_argument(&mut self, position: usize, Object { name, of, .. }: &Object) -> Lowered<Value> {
        if let Some(value) = self.given.get(name.as_str()).filter(|value| value.of == *of) {
            return Ok(value.clone());
        }
        let value = self.arbitrary(name, of, &Origin::Input(name.clone()))?;
        if let (Some((_, target)), true) =
            (value.as_pointer(), self.rules.starts_anywhere() && self.rules.given.is_none())
        {
            let parts = Vec::from_iter(value.parts.iter().filter_map(|part| part.as_var())).try_into();
            let (name, size) = (name.clone(), self.program.layout.size(target));
            self.graph.arguments.extend(parts.map(|parts| Argument { name, target: target.clone(), size, parts }));
        }
        let is_count = position == 0 && self.rules.has_other_files() && !self.rules.starts_anywhere();
        value
            .as_integer()
            .filter(|_| is_count)
            .into_iter()
            .for_each(|count| self.emit(Action::Assume(count.at_least(0))));
        Ok(value)
    }

    pub(super) fn procedure(&mut self, id: usize) -> Lowered<()> {
        self.current = self.graph.procedures[id].entry;
        let result = self.activate(self.procedures[id - MAIN - 1], Arguments::Of(id))?;
        self.graph.procedures[id].results = result.parts.iter().filter_map(|part| part.as_var()).collect();
        self.leave(Exit::Return);
        Ok(())
    }

    /// Arguments are evaluated from right to left, as gcc does on x86. `of` is the type of the result.
    pub(super) fn call(&mut self, callee: &Expression, written: &[Expression], of: &Type) -> Lowered<Value> {
        let named =
            if let Kind::Function(function) = callee.without_conversions().kind { Some(function) } else { None };
        let outside = named.map(|function| &self.program.functions[function]).filter(|own| own.body.is_none());
        if let Some(value) = outside.map(|function| self.unevaluated(&function.name, of)).transpose()?.flatten() {
            return Ok(value);
        }
        // The message of a failed assertion is never read.
        let is_message = |own: &Expression| own.addressee().is_some_and(|text| matches!(text.kind, Kind::Object(_)));
        let is_read = |own: &&Expression| !(outside.is_some_and(|function| fails(&function.name)) && is_message(own));
        let mut arguments =
            written.iter().filter(is_read).rev().map(|own| self.value(own)).collect::<Lowered<Vec<_>>>()?;
        arguments.reverse();
        let invocation = Invocation { arguments: &arguments, written, of };
        match named {
            Some(function) => self.call_named(function, invocation),
            None => self.dispatch(callee, invocation),
        }
    }

    pub(super) fn function_address(&mut self, id: FunctionId) -> Lowered<Term> {
        let function = &self.program.functions[id];
        if function.is_weak && function.body.is_none() {
            return self.unsupported(format!("the address of the weak function `{}`", function.name));
        }
        let role = if function.body.is_some() { Role::Code } else { Role::Constant };
        let site = self.function_sites.get(&id).copied().unwrap_or_else(|| self.site(&function.name, None, role));
        self.function_sites.insert(id, site);
        Ok(Term::int(site as i64))
    }

    /// Tries each function whose address is taken. Any other is unknown code if the pointer may come from outside.
    /// Otherwise nothing is known of a run in which the pointer is none of them.
    fn dispatch(&mut self, callee: &Expression, invocation: Invocation) -> Lowered<Value> {
        let value = self.value(callee)?;
        let Some((pointer, _)) = value.as_pointer() else { return self.unsupported("this call") };
        let alike = |a: &Type, b: &Type| a == b || !(a.is_aggregate() || b.is_aggregate() || *a == Type::Void);
        let fits = |function: &&FunctionId| {
            alike(&self.program.functions[**function].result, invocation.of)
                && self.parameters(**function).count() <= invocation.arguments.len()
                && self.parameters(**function).zip(invocation.arguments).all(|(own, given)| alike(&own.of, &given.of))
        };
        let candidates: Vec<FunctionId> = self.survey.mentioned.iter().filter(fits).copied().collect();
        let is_open = self.rules.has_other_files() && (candidates.is_empty() || self.rules.starts_anywhere());
        if candidates.is_empty() && !is_open {
            return self.unsupported("a call through a function pointer that cannot be resolved");
        }
        let (result, end) = (self.temporary("result", invocation.of)?, self.block());
        for function in candidates {
            let address = self.function_address(function)?;
            let otherwise = self.split(pointer.block.equals(address));
            let value = self.call_named(function, invocation)?;
            self.write(&result, value)?;
            self.close(Exit::Goto(end), otherwise);
        }
        if is_open {
            self.emit(Action::Inside(!pointer.block.equals(0), self.line));
            let function =
                Function::unknown(format!("*{}", self.pointer_name(callee)), self.line, invocation.of.clone());
            let value = self.unknown(&function, invocation)?;
            self.write(&result, value)?;
            self.enter(end);
        } else {
            self.emit(Action::Fits(Term::bool(false), self.obstacle("a function pointer whose target is not known")));
            self.close(Exit::Stop, end);
        }
        self.read(&result)
    }

    fn pointer_name(&self, pointer: &Expression) -> &str {
        match &pointer.without_conversions().kind {
            Kind::Object(object) => &self.program.objects[*object].name,
            Kind::Target(inner) | Kind::Element(inner, _) => self.pointer_name(inner),
            Kind::Member(record, offset, _) => {
                let fields =
                    if let Type::Record(id) = record.of { &self.program.layout.records[id].fields[..] } else { &[] };
                fields
                    .iter()
                    .find(|field| field.offset == *offset && !field.name.is_empty())
                    .map_or("pointer", |field| &field.name)
            }
            _ => "pointer",
        }
    }

    fn call_named(&mut self, id: FunctionId, invocation: Invocation) -> Lowered<Value> {
        let function = &self.program.functions[id];
        if self.rules.is_error(&function.name) {
            return self.never(Exit::assertion(self.line), invocation.of);
        }
        function.obstacle.iter().try_for_each(|obstacle| self.unsupported(obstacle))?;
        if function.name == STEP_FUNCTION && self.rules.steps.is_some() {
            self.observe_if(Steps::AtCalls);
            if function.body.is_none() {
                return self.no_result(invocation.of);
            }
        }
        if function.body.is_none() {
            return self.library(function, invocation);
        }
        // `va_list` may hand the further arguments to the library.
        invocation.arguments.iter().skip(self.parameters(id).count()).try_for_each(|value| self.escape(value))?;
        if self.outlined.contains(&id) {
            return self.call_procedure(id, invocation.arguments.to_vec());
        }
        let (outlined, cause) = if self.active.contains(&id) {
            (vec![id], "recursion")
        } else if self.graph.blocks.len() > INLINING_LIMIT {
            ((0..self.program.functions.len()).collect(), "a program that is too large to inline")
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
        let (position, is_new) = self.procedures.insert_full(id);
        let callee = MAIN + 1 + position;
        if is_new {
            let (entry, name) = (self.block(), function.name.clone());
            (self.graph.blocks[entry].procedure, self.graph.blocks[entry].line) = (callee, function.line);
            self.graph.procedures.push(Procedure { name, entry, parameters: Vec::new(), results: Vec::new() });
        }
        let (mut arguments, mut given) = (Vec::new(), given.into_iter());
        for parameter in self.parameters(id) {
            let Some(value) = given.next() else { return self.unsupported("a call with too few arguments") };
            arguments.extend(self.convert(value, &parameter.of)?.parts);
        }
        let results = self.variables(&format!("{}_result", function.name), &function.result)?;
        let parts = results.iter().map(|result| result.term()).collect();
        self.emit(Action::Call { callee, arguments, results });
        Ok(Value { of: function.result.clone(), parts })
    }

    /// Declares the parameters one by one, since the type of one may mention those before it.
    fn bind(&mut self, body: &Body, from: &Arguments) -> Lowered<()> {
        for (position, declaration) in body.parameters.iter().enumerate() {
            let Some(id) = declaration.object else { continue };
            let parameter @ Object { name, of, .. } = &self.program.objects[id];
            self.lengths(declaration)?;
            let value = match from {
                Arguments::Given(values) => match values.get(position) {
                    Some(value) => value.clone(),
                    None => return self.unsupported("a call with too few arguments"),
                },
                Arguments::Arbitrary => self.entry_argument(position, parameter)?,
                Arguments::Of(procedure) => {
                    let variables = self.variables(name, of)?;
                    self.graph.procedures[*procedure].parameters.extend(&variables);
                    self.read(&Place { of: of.clone(), storage: Storage::Variables(variables) })?
                }
            };
            let place = self.local(id, Contents::Uninitialised)?;
            self.write(&place, value)?;
        }
        Ok(())
    }

    /// Lowers a function's body in the current procedure, with a frame of its own.
    fn activate(&mut self, id: FunctionId, arguments: Arguments) -> Lowered<Value> {
        let function = &self.program.functions[id];
        let Some(body) = &function.body else { return self.unsupported("a function without a body") };
        self.active.push(id);
        let outer = std::mem::take(&mut self.frame);
        let first_site = self.graph.sites.len();
        self.frame.scope = Role::Scoped { variable: 0, site: first_site };
        self.bind(body, &arguments)?;
        let label = format!("{}_result", function.name);
        let result = self.temporary(&label, &function.result)?;
        // The result outlives the parameters too.
        let scope = Role::Scoped { variable: self.graph.variable_count + 1, site: first_site };
        let own = self.graph.sites[first_site..].iter_mut().filter(|site| site.role == self.frame.scope);
        own.for_each(|site| site.role = scope);
        (self.frame.scope, self.frame.function_scope) = (scope, scope);
        let missing = self.arbitrary(&label, &result.of, &Origin::Uninitialised)?;
        self.write(&result, missing)?;
        let end = self.block();
        self.frame.result = Some((result.clone(), end));
        if matches!(arguments, Arguments::Arbitrary) {
            self.observe_if(Steps::AtCalls);
        }
        self.statement(&body.statement)?;
        self.enter(end);
        self.frame = outer;
        self.active.pop();
        self.read(&result)
    }
}
