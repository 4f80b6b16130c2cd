//! Calls of code that is not followed: what it may write, and what it returns.

use saddle_ir::Term;

use saddle_c_program::library::{Extent, Model, Returned, Trait, Use, prints_pointer};
use saddle_c_program::{Assumption, Call, Class, Expr, Function, Place, Provider, Scalar, Type, VariableId, as_i64};

use super::state::{Lowered, Lowering};
use super::value::{Invocation, Pointer, Value};
use crate::graph::Exit;
use crate::graph::action::{Action, ForeignWriter, Origin, Span};
use crate::graph::floats::Operation;

/// The most scalars behind one argument that a run may rest on unknown code to write.
const OUTPUT_LIMIT: usize = 16;

impl Lowering<'_> {
    /// Lowers a call of a function that has neither a body nor an exact meaning.
    pub(super) fn outside(&mut self, function: &Function, invocation: Invocation) -> Lowered<Value> {
        let name = function.name.strip_prefix("__builtin_").unwrap_or(&function.name);
        if self.program.has_fallback_headers && function.is_undeclared {
            return self.unsupported(format!("`{name}`, which Saddle's own headers lack,"));
        }
        if self.may_call_back(function, invocation.call) {
            return self.unsupported(format!("a function pointer that `{name}` is given"));
        }

        let operands = Vec::from_iter(invocation.arguments);
        if let (Some(operation), Type::Number(ty)) = (Operation::of_library(name, operands.len()), invocation.ty)
            && function.provider == Provider::Compiler
            && self.rules.has_plain_floats
            && invocation.ty.is_float()
            && operands.iter().all(|operand| operand.ty == *invocation.ty)
        {
            return Ok(Value::new(invocation.ty.clone(), self.compute(operation, &operands, *ty)));
        }

        for value in invocation.arguments {
            for block in self.blocks(value)? {
                self.audit(Action::Use(block));
            }
        }
        match &function.provider {
            _ if function.has(Trait::MayExit) => self.unlisted(function, name, invocation),
            Provider::Library { model, .. } => self.by_model(model, invocation),
            Provider::Compiler | Provider::System => self.unlisted(function, name, invocation),
            _ => self.unknown(function, invocation),
        }
    }

    /// Whether a call may run a function that it is given, of which nothing is assumed. A constant such as `SIG_IGN` is
    /// none.
    fn may_call_back(&self, function: &Function, call: &Call) -> bool {
        let is_code = |value: &Expr| {
            matches!(value.ty.pointee(), Some(Type::Function(_))) && value.without_casts().as_constant().is_none()
        };
        let has_candidate = || self.program.functions.iter().any(|other| other.is_addressed && other.body.is_some());
        let finds_function = self.rules.has_other_files() && !self.program.registered_callbacks(call).is_empty();
        finds_function || (call.values().any(is_code) && (function.model().is_some() || has_candidate()))
    }

    pub(super) fn library_result(&mut self, name: &str, ty: &Type) -> Lowered<Value> {
        self.arbitrary("unknown", ty, &Origin::Inexact(format!("the result of `{name}`").into()))
    }

    /// Whether the program may give the library memory to keep.
    pub(super) fn keeps_memory(&self) -> bool {
        let mut models = self.reach.functions.iter().filter_map(|id| self.program.functions[*id].model());
        models.any(|model| model.parameters.contains(&Use::Keeps))
    }

    /// A call that may write what the library keeps.
    pub(super) fn use_state(&mut self, name: &str) {
        // A function that the table lacks may keep any pointer.
        let takes_pointer = |function: &Function| function.parameters.iter().flatten().any(Type::is_pointer);
        let mut functions = self.reach.functions.iter().map(|id| &self.program.functions[*id]);
        if self.keeps_memory()
            || functions.any(|function| function.provider == Provider::System && takes_pointer(function))
        {
            let obstacle = self.obstacle(format!("what `{name}` may write"));
            self.emit(Action::Unknown { arguments: Vec::new(), writer: ForeignWriter::Library, obstacle });
        }
    }

    /// Writes what the model of a function says that it may write.
    fn by_model(
        &mut self,
        model: &Model,
        invocation @ Invocation { arguments, call, ty }: Invocation,
    ) -> Lowered<Value> {
        let name = model.name;
        let format = self.program.format(model, call);
        let number = |position: usize| arguments.get(position).and_then(Value::as_integer);
        let mut goes_deep = false;
        for (position, (value, written)) in arguments.iter().zip(call.values()).enumerate() {
            match model.use_of(position, written, format.as_deref()) {
                // What goes out to a file, or to other memory, may be a pointer that comes back.
                Use::Reads if model.has(Trait::Copies) || matches!(model.result, Returned::Count(_)) => {
                    self.escape(value)?
                }
                Use::Reads if format.as_deref().is_some_and(prints_pointer) => self.escape(value)?,
                Use::Number | Use::Size | Use::Reads | Use::Stream => {}
                Use::Writes(extent) => {
                    let count = match extent {
                        Extent::Count(count) => number(count),
                        Extent::Product(size, count) => {
                            number(size).zip(number(count)).map(|(size, count)| size * count)
                        }
                        Extent::Unbounded | Extent::Object => None,
                    };
                    self.overwrite_from(name, invocation, position, count)?;
                }
                Use::StoresEnd => {
                    self.overwrite(name, value, None)?;
                    self.escape(&arguments[0])?;
                }
                Use::WritesDeep | Use::Keeps | Use::Callback => {
                    self.overwrite(name, value, None)?;
                    goes_deep = true;
                }
            }
        }

        if model.has(Trait::Frees)
            && let Some(old) = arguments.first()
        {
            self.audit_free(old)?;
        }
        if goes_deep {
            self.hand_over(name, arguments, ForeignWriter::Library)?;
        } else if model.uses_state() {
            self.use_state(name);
        }

        if let (Returned::First, Some(first)) = (model.result, arguments.first()) {
            return self.convert(first.clone(), ty);
        }
        if ty.is_pointer() {
            for value in arguments {
                self.escape(value)?;
            }
        }
        self.library_result(name, ty)
    }

    /// Tells an audit that the block which a pointer leads to is freed.
    pub(super) fn audit_free(&mut self, pointer: &Value) -> Lowered<()> {
        for block in self.blocks(pointer)? {
            self.audit(Action::Free(block, self.line));
        }
        Ok(())
    }

    /// The library writes through a pointer, anywhere in its block.
    fn overwrite(&mut self, name: &str, pointer: &Value, count: Option<Term>) -> Lowered<()> {
        self.assume_room(pointer, count);
        for block in self.blocks(pointer)? {
            self.emit(Action::Clobber(block, self.obstacle(format!("what `{name}` writes"))));
        }
        Ok(())
    }

    /// The library writes from where an argument points on: at most `count` bytes, or else a string that stays in
    /// its array.
    pub(super) fn overwrite_from(
        &mut self,
        name: &str,
        invocation: Invocation,
        at: usize,
        count: Option<Term>,
    ) -> Lowered<()> {
        let pointer = &invocation.arguments[at];
        let is_bounded = count.is_some() || pointer.as_pointer().is_some_and(|(_, target)| target.is_byte());
        let start = match self.as_written(invocation, at) {
            Some((start, _)) if is_bounded && self.rules.has_other_files() => start,
            _ => return self.overwrite(name, pointer, count),
        };
        self.assume_room(pointer, count);
        let end = count.map(|count| start.offset + count).or(start.array.map(|(first, size)| first + size));
        let span = Span { block: start.block, start: start.offset, end: end.unwrap_or(Term::int(i64::MAX)) };
        self.emit(Action::Overwrite(span, self.obstacle(format!("what `{name}` writes"))));
        Ok(())
    }

    fn assume_room(&mut self, pointer: &Value, count: Option<Term>) {
        let is_needed = |(start, target): &(Pointer, &Type)| target.is_byte() && start.block != Term::int(0);
        if let Some((start, _)) = pointer.as_pointer().filter(is_needed) {
            let fits = count.map(|count| start.offset.at_least(0) & (start.offset + count).at_most(start.size));
            self.assume(Assumption::InBounds, fits.unwrap_or(Term::bool(false)));
        }
    }

    /// Lets the arguments escape to code outside, which may then write what its kind of `writer` can.
    fn hand_over(&mut self, name: &str, arguments: &[Value], writer: ForeignWriter) -> Lowered<()> {
        let blocks = arguments.iter().map(|value| self.blocks(value)).collect::<Lowered<Vec<_>>>()?.concat();
        for block in &blocks {
            self.emit(Action::Escape(*block));
        }
        if writer != ForeignWriter::Nobody || !blocks.is_empty() {
            let obstacle = self.obstacle(format!("what `{name}` may write"));
            self.emit(Action::Unknown { arguments: blocks, writer, obstacle });
        }
        Ok(())
    }

    /// Notes what is assumed of a function without a meaning, and ends the run if it never returns.
    fn come_back(&mut self, function: &Function) {
        let assumption = match function.behaviour() {
            Some(Assumption::Returns(name)) if !self.rules.has_other_files() => Some(Assumption::HasNoEffect(name)),
            assumption => assumption,
        };
        if let Some(assumption) = assumption {
            self.audit(Action::note(assumption, self.line));
        }
        if function.never_returns {
            self.leave(Exit::Stop);
        }
    }

    /// A function of the system that the library's table lacks. It has a fixed meaning that is not known here, so no
    /// run may rest on what it returns or writes.
    fn unlisted(
        &mut self,
        function: &Function,
        name: &str,
        Invocation { arguments, call, ty }: Invocation,
    ) -> Lowered<Value> {
        if function.is_pure {
            if ty.is_pointer() {
                for value in arguments {
                    self.escape(value)?;
                }
            }
            return self.library_result(name, ty);
        }
        for (value, written) in arguments.iter().zip(&call.arguments) {
            let leads_on = matches!(value.ty.pointee(), Some(Type::Record(_) | Type::Pointer(_)));
            if !written.points_to_const || leads_on {
                self.overwrite(name, value, None)?;
            }
        }
        let writer = if function.only_computes(call) { ForeignWriter::Nobody } else { ForeignWriter::Library };
        self.hand_over(&function.name, arguments, writer)?;
        self.come_back(function);
        self.library_result(name, ty)
    }

    /// A function of another file. What it returns, and what it writes to a variable that it is given, are inputs.
    pub(super) fn unknown(
        &mut self,
        function: &Function,
        Invocation { arguments, call, ty }: Invocation,
    ) -> Lowered<Value> {
        let name = &function.name;
        let writes = self.rules.has_other_files() && !function.is_pure;
        self.hand_over(name, arguments, if writes { ForeignWriter::Anyone } else { ForeignWriter::Nobody })?;
        self.come_back(function);
        for (value, written) in arguments.iter().zip(&call.arguments) {
            if writes
                && !written.points_to_const
                && let Some(place) = written.value.addressee()
                && let Some((start, _)) = value.as_pointer()
            {
                self.receive_output(name, place, start)?;
            }
        }
        // A function that writes nothing gives equal results for equal arguments.
        if function.is_pure {
            return self.library_result(name, ty);
        }
        self.arbitrary("input", ty, &Origin::Input(format!("{name}()")))
    }

    /// Makes inputs of the integers in a small variable, or in a member of one, that unknown code is given.
    fn receive_output(&mut self, function: &str, place: &Place, start: Pointer) -> Lowered<()> {
        if !place.is_named() {
            return Ok(());
        }
        let owner = match place.owner() {
            Some(VariableId::Global(id)) if !self.program.globals[id].is_constant => &self.program.globals[id].name,
            Some(VariableId::Local(id)) => &self.frame.body.expect("a local has a function").locals[id].name,
            _ => return Ok(()),
        };
        let scalars = self.program.layout.scalars(&place.ty).filter(|all| all.len() <= OUTPUT_LIMIT);
        let is_integer = |(_, scalar): &(i64, Scalar)| !matches!(scalar.class, Class::Pointer | Class::Float);
        for (offset, scalar) in scalars.into_iter().flatten().filter(is_integer) {
            let cell = start.moved(Term::int(offset));
            let path = as_i64(cell.offset).map(|at| self.program.layout.path(&place.base().ty, at, scalar));
            let origin = Origin::Input(format!("{owner}{} from {function}()", path.unwrap_or_default()));
            let input = self.arbitrary("input", &Type::Number(scalar), &origin)?;
            self.write(&cell.location(Type::Number(scalar)), input)?;
        }
        Ok(())
    }
}
