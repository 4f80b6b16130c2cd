//! Calls of the program's own functions: inlined, as procedures, and through pointers.

use lang_c::ast::{CallExpression, Declarator, DeclaratorKind, DerivedDeclarator, FunctionDefinition};
use saddle_ir::{Map, Term};

use super::place::{Place, Storage, Value};
use super::survey::{declared_name, identifier};
use super::{Entity, Halt, INLINING_LIMIT, Lowered, Lowering};
use crate::Error;
use crate::c::graph::{Action, Exit, Origin, Procedure};
use crate::c::types::Type;

/// Where the parameters of an activation get their values.
enum Arguments {
    Given(Vec<Value>),
    Arbitrary,
    /// From the parameters of this procedure.
    Of(usize),
}

/// The parentheses next to a function's name, which hold its parameters.
fn parameter_list(declarator: &Declarator) -> Option<&DerivedDeclarator> {
    let inner =
        if let DeclaratorKind::Declarator(inner) = &declarator.kind.node { parameter_list(&inner.node) } else { None };
    let mut own = declarator.derived.iter().map(|derived| &derived.node);
    inner.or_else(|| own.find(|d| matches!(d, DerivedDeclarator::Function(_) | DerivedDeclarator::KRFunction(_))))
}

impl Lowering<'_> {
    pub(super) fn entry_point(&mut self) -> Lowered<()> {
        let name = self.options.entry.as_deref().unwrap_or("main");
        let Some(definition) = self.survey.definitions.get(name) else {
            let message = format!("there is no function `{name}`; --entry names the one to analyse");
            return Err(Halt::Error(Error::Malformed { message, span: None }));
        };
        self.offset = definition.declarator.span.start;
        if !self.outlined.contains(name) {
            return self.activate(name, Arguments::Arbitrary).map(drop);
        }
        let mut arguments = Vec::new();
        for (parameter, of) in self.signature(name)? {
            arguments.push(self.arbitrary(&parameter, &of, &Origin::Input(parameter.clone()))?);
        }
        self.call_named(name, arguments).map(drop)
    }

    pub(super) fn procedure(&mut self, id: usize) -> Lowered<()> {
        let Procedure { name, entry, .. } = self.graph.procedures[id].clone();
        self.current = entry;
        let result = self.activate(&name, Arguments::Of(id))?;
        self.graph.procedures[id].results = result.parts.iter().filter_map(|part| part.as_var()).collect();
        self.leave(Exit::Return);
        Ok(())
    }

    /// Arguments are evaluated from right to left, as gcc does on x86.
    pub(super) fn call(&mut self, call: &CallExpression) -> Lowered<Value> {
        let name = identifier(&call.callee.node).filter(|name| !matches!(self.look_up(name), Some(Entity::Object(_))));
        let mut arguments = call.arguments.iter().rev().map(|a| self.value(a)).collect::<Lowered<Vec<_>>>()?;
        arguments.reverse();
        match name {
            Some(name) => self.call_named(name, arguments),
            None => self.value(&call.callee).and_then(|callee| self.dispatch(&callee, &arguments)),
        }
    }

    pub(super) fn function_address(&mut self, name: &str) -> Term {
        let site = self.function_sites.get(name).copied().unwrap_or_else(|| self.site(name, None));
        self.function_sites.insert(name.to_owned(), site);
        Term::int(site as i64)
    }

    /// Tries each function whose address is taken. Nothing is known of a run in which the pointer is none of them.
    fn dispatch(&mut self, callee: &Value, arguments: &[Value]) -> Lowered<Value> {
        let Some((pointer, Type::Function(of))) = callee.as_pointer() else {
            return self.malformed("this is not a function");
        };
        let mut candidates = Vec::new();
        for name in self.survey.definitions.keys().filter(|name| self.survey.mentioned.contains(*name)) {
            let (result, parameters) = (self.result_type(name), self.signature(name)?);
            let alike = |a: &Type, b: &Type| a == b || !(a.is_aggregate() || b.is_aggregate() || *a == Type::Void);
            if alike(&result, of)
                && parameters.len() <= arguments.len()
                && parameters.iter().zip(arguments).all(|((_, of), argument)| alike(of, &argument.of))
            {
                candidates.push(*name);
            }
        }
        if candidates.is_empty() {
            return self.unsupported("a call through a function pointer that cannot be resolved");
        }
        let result = Place { of: (**of).clone(), storage: Storage::Variables(self.variables("result", of)?) };
        let end = self.block();
        for name in candidates {
            let address = self.function_address(name);
            let otherwise = self.split(pointer.block.equals(address));
            let value = self.call_named(name, arguments.to_vec())?;
            self.write(&result, value)?;
            self.close(Exit::Goto(end), otherwise);
        }
        self.emit(Action::Fits(Term::bool(false)));
        self.close(Exit::Stop, end);
        self.read(&result)
    }

    pub(super) fn result_type(&self, name: &str) -> Type {
        if let Some(Entity::Function { result, .. }) = self.look_up(name) { result.clone() } else { Type::INT }
    }

    fn call_named(&mut self, name: &str, arguments: Vec<Value>) -> Lowered<Value> {
        if !self.survey.definitions.contains_key(name) || matches!(name, "reach_error" | "__VERIFIER_error") {
            return self.library(name, &arguments);
        }
        if self.outlined.contains(name) {
            return self.call_procedure(name, arguments);
        }
        if self.active.iter().any(|active| active == name) {
            return Err(Halt::Outline(vec![name.to_owned()]));
        }
        if self.graph.blocks.len() > INLINING_LIMIT {
            return Err(Halt::Outline(self.survey.definitions.keys().map(|name| name.to_string()).collect()));
        }
        self.activate(name, Arguments::Given(arguments))
    }

    fn call_procedure(&mut self, name: &str, given: Vec<Value>) -> Lowered<Value> {
        let known = self.graph.procedures.iter().position(|procedure| procedure.name == name);
        let callee = known.unwrap_or(self.graph.procedures.len());
        if known.is_none() {
            let entry = self.block();
            self.graph.blocks[entry].procedure = callee;
            self.graph.blocks[entry].line = self.text.line(self.survey.definitions[name].declarator.span.start);
            let name = name.to_owned();
            self.graph.procedures.push(Procedure { name, entry, parameters: Vec::new(), results: Vec::new() });
        }
        let (mut arguments, mut given) = (Vec::new(), given.into_iter());
        for (_, of) in self.signature(name)? {
            let Some(value) = given.next() else { return self.unsupported("a call with too few arguments") };
            arguments.extend(self.cast(value, &of)?.parts);
        }
        let of = self.result_type(name);
        let results = self.variables(&format!("{name}_result"), &of)?;
        let parts = results.iter().map(|result| result.term()).collect();
        self.emit(Action::Call { callee, arguments, results });
        Ok(Value { of, parts })
    }

    /// Lowers in a frame of its own, which sees only the globals.
    fn framed<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let outer = std::mem::take(&mut self.frame);
        self.frame.scopes.push(Map::default());
        let result = lower(self);
        self.frame = outer;
        result
    }

    fn signature(&mut self, name: &str) -> Lowered<Vec<(String, Type)>> {
        let definition = self.survey.definitions[name];
        self.unevaluated(|this| this.framed(|this| this.parameters(definition, &mut Arguments::Arbitrary)))
    }

    /// Declares the parameters one by one, since the type of one may mention those before it.
    fn parameters(&mut self, definition: &FunctionDefinition, from: &mut Arguments) -> Lowered<Vec<(String, Type)>> {
        let mut spelled = Vec::new();
        match parameter_list(&definition.declarator.node) {
            Some(DerivedDeclarator::Function(function)) => {
                for parameter in function.node.parameters.iter().map(|parameter| &parameter.node) {
                    let name = parameter.declarator.as_ref().map_or("", |d| declared_name(&d.node));
                    spelled.push((name, parameter.specifiers.as_slice(), parameter.declarator.as_ref()));
                }
            }
            Some(DerivedDeclarator::KRFunction(names)) => {
                for name in names.iter().map(|name| name.node.name.as_str()) {
                    let declared = definition.declarations.iter().find_map(|declaration| {
                        let mut all = declaration.node.declarators.iter().map(|item| &item.node.declarator);
                        let own = all.find(|declarator| declared_name(&declarator.node) == name)?;
                        Some((name, declaration.node.specifiers.as_slice(), Some(own)))
                    });
                    spelled.push(declared.unwrap_or((name, &[], None)));
                }
            }
            _ => {}
        }
        let mut signature = Vec::new();
        for (name, specifiers, declarator) in spelled {
            let base = self.specified(specifiers)?;
            let of = match self.declared(base, declarator)? {
                Type::Void => continue,
                Type::Array(element, _) => Type::Pointer(element),
                function @ Type::Function(_) => function.pointer(),
                of => of,
            };
            let value = match from {
                Arguments::Given(values) => match values.get(signature.len()) {
                    Some(value) => value.clone(),
                    None => return self.unsupported("a call with too few arguments"),
                },
                Arguments::Arbitrary => self.arbitrary(name, &of, &Origin::Input(name.to_owned()))?,
                Arguments::Of(procedure) => {
                    let variables = self.variables(name, &of)?;
                    self.graph.procedures[*procedure].parameters.extend(&variables);
                    self.read(&Place { of: of.clone(), storage: Storage::Variables(variables) })?
                }
            };
            let place = self.automatic(name, of.clone(), false)?;
            self.write(&place, value)?;
            self.innermost().insert(name.to_owned(), Entity::Object(place));
            signature.push((name.to_owned(), of));
        }
        Ok(signature)
    }

    /// Lowers a function's body in the current procedure.
    fn activate(&mut self, name: &str, mut arguments: Arguments) -> Lowered<Value> {
        let definition = self.survey.definitions[name];
        self.active.push(name.to_owned());
        let result = self.framed(|this| {
            let (of, label) = (this.result_type(name), format!("{name}_result"));
            this.parameters(definition, &mut arguments)?;
            let result = Place { storage: Storage::Variables(this.variables(&label, &of)?), of };
            let missing = this.arbitrary(&label, &result.of, &Origin::Uninitialised)?;
            this.write(&result, missing)?;
            let end = this.block();
            this.frame.result = Some((result.clone(), end));
            this.statement(&definition.statement)?;
            this.enter(end);
            if let Some((label, (_, Some(offset)))) = this.frame.labels.iter().find(|(_, (_, at))| at.is_some()) {
                return Err(Halt::Error(this.text.malformed(format!("there is no label `{label}`"), *offset)));
            }
            this.read(&result)
        });
        self.active.pop();
        result
    }
}
