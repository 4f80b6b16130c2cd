//! Functions without a body whose meaning is known: those of verifiers, of the compiler, and of the C library.

use saddle_ir::Term;

use saddle_c_program::library::{Model, Trait};
use saddle_c_program::{Assumption, Class, Function, Provider, Scalar, Type, Verifier};

use super::bits::power_of_two;
use super::input::Read;
use super::state::{Lowered, Lowering};
use super::value::{Invocation, Pointer, Value};
use crate::graph::action::{Action, Contents, Origin};
use crate::graph::{Exit, SiteRole};
use crate::rules::Excess;

/// A run that asks for more bytes than this at once rests on their being there.
const PLAUSIBLE_SIZE: i64 = 1 << 32;

impl Lowering<'_> {
    /// Ends the run in a call, and gives what follows a value to work with.
    pub(super) fn never(&mut self, exit: Exit, ty: &Type) -> Lowered<Value> {
        self.leave(exit);
        self.no_result(ty)
    }

    /// The result of a function that has none, whatever its declaration says.
    pub(super) fn no_result(&mut self, ty: &Type) -> Lowered<Value> {
        self.arbitrary("result", ty, &Origin::Inexact("the result of a function that has none".into()))
    }

    /// A call of a function without a body.
    pub(super) fn library(&mut self, function: &Function, invocation: Invocation) -> Lowered<Value> {
        let name = function.name.as_str();
        let ty = invocation.ty;
        let failure = if self.rules.checks_assertions() { Exit::assertion(self.line) } else { Exit::Stop };
        let known = match (&function.provider, invocation.arguments) {
            (Provider::Verifier(Verifier::Nondet(kind)), _) => return self.nondeterministic(function, kind, ty),
            (Provider::Verifier(Verifier::Error), _) => return self.never(Exit::Stop, ty),
            (Provider::Verifier(Verifier::Assert), [test, ..]) => {
                let holds = self.is_true(test)?;
                let failed = self.split(holds);
                self.graph.blocks[failed].exit = failure;
                return self.no_result(ty);
            }
            (Provider::Verifier(Verifier::Assume), [test]) => {
                let holds = self.is_true(test)?;
                self.emit(Action::Assume(holds));
                return self.no_result(ty);
            }
            _ if function.has(Trait::Fails) => return self.never(failure, ty),
            _ if function.has(Trait::Exits) => return self.never(Exit::Stop, ty),
            _ if function.has(Trait::Concurrent) => return self.unsupported(format!("concurrency (`{name}`)")),
            _ if function.has(Trait::Jumps) || function.has(Trait::ReturnsTwice) => {
                return self.unsupported(format!("`{name}`"));
            }
            (Provider::Library { model, .. }, _) => match self.builtin(model.name, invocation)? {
                None => self.standard(model, invocation)?,
                known => known,
            },
            (Provider::Compiler, _) => self.atomic(name, invocation)?,
            _ => None,
        };
        match known {
            Some(value) => self.convert(value, ty),
            None => self.outside(function, invocation),
        }
    }

    /// Lowers `__VERIFIER_nondet_KIND`. Without a declaration, the kind says which values there are.
    fn nondeterministic(&mut self, function: &Function, kind: &str, ty: &Type) -> Lowered<Value> {
        let word = self.program.layout.word;
        let named = match kind {
            _ if !function.is_undeclared => ty.clone(),
            "bool" | "_Bool" => Type::number(Class::Boolean, 1),
            "char" => Type::number(Class::Signed, 1),
            "short" => Type::number(Class::Signed, 2),
            "long" => Type::number(Class::Signed, word),
            "uchar" => Type::number(Class::Unsigned, 1),
            "ushort" => Type::number(Class::Unsigned, 2),
            "uint" | "unsigned" => Type::number(Class::Unsigned, 4),
            "ulong" | "size_t" => Type::number(Class::Unsigned, word),
            "int" | "" => Type::INT,
            _ => return self.unsupported(format!("`{}` without a declaration", function.name)),
        };
        // Compiled, a wider value is cut to the `int` that an undeclared function returns.
        let is_cut = named.as_integer().is_some_and(|scalar| scalar.size >= 4) && function.is_undeclared;
        let input_type = if is_cut && self.rules.has_other_files() { ty } else { &named };
        self.arbitrary("input", input_type, &Origin::Input(format!("{}()", function.name)))
    }

    /// Lowers a builtin of the compiler. `None` says that the function is none of those with an exact meaning.
    fn builtin(&mut self, name: &str, Invocation { arguments, ty, .. }: Invocation) -> Lowered<Option<Value>> {
        let numbers: Vec<Option<Term>> = arguments.iter().map(Value::as_integer).collect();
        Ok(Some(match (name, numbers.as_slice(), ty.as_integer()) {
            ("unreachable", ..) => {
                self.audit(Action::note(Assumption::Unreachable, self.line));
                // To a temporal property, a run that ends is still a run.
                self.emit(Action::Assume(Term::bool(self.rules.steps.is_none())));
                self.never(Exit::Stop, ty)?
            }
            ("assume_aligned", [_, _, ..], _) => arguments[0].clone(),
            ("prefetch", ..) => Value::empty(Type::Void),
            ("bswap16" | "bswap32" | "bswap64", [Some(n)], Some(scalar)) => {
                let byte = |position| n.quotient(power_of_two(8 * position)).modulo(power_of_two(8));
                let bytes =
                    (0..scalar.size).map(|position| byte(position) * power_of_two(scalar.width - 8 - 8 * position));
                self.closed(scalar, Term::sum(bytes))
            }
            ("add_overflow" | "sub_overflow" | "mul_overflow", [Some(a), Some(b), None], _) => {
                let Some((pointer, Type::Number(scalar))) = arguments[2].as_pointer() else { return Ok(None) };
                let exact = match name {
                    "add_overflow" => *a + *b,
                    "sub_overflow" => *a - *b,
                    _ => *a * *b,
                };
                let overflows = self.snapshot(Value::truth(!scalar.holds(exact)));
                let result = self.fitted(*scalar, exact, Excess::Wrapped);
                self.write(&pointer.location(Type::Number(*scalar)), result)?;
                overflows
            }
            _ => return Ok(None),
        }))
    }

    /// Lowers a function of the C library. `None` leaves the call to the rules for code that is not followed.
    fn standard(
        &mut self,
        model @ Model { name, .. }: &Model,
        invocation @ Invocation { arguments, ty, .. }: Invocation,
    ) -> Lowered<Option<Value>> {
        let numbers: Vec<Option<Term>> = arguments.iter().map(Value::as_integer).collect();
        let input = |this: &mut Self, label: &str, scalar: Scalar, low: i64, high: Term| {
            let rules = this.rules;
            let range = |n: Term| {
                n.at_least(low) & n.at_most(high) & (Term::bool(high.is_constant()) | rules.unknown(scalar, n))
            };
            Value::new(Type::Number(scalar), this.choose(label, Origin::Input(format!("{name}()")), range))
        };
        Ok(Some(match (*name, numbers.as_slice()) {
            ("free", [None]) => {
                self.audit_free(&arguments[0])?;
                return self.no_result(ty).map(Some);
            }
            ("malloc", [Some(size)]) => self.heap(*size, Contents::Uninitialised),
            ("calloc", [Some(count), Some(size)]) => self.heap(*count * *size, Contents::Zero),
            ("realloc", [None, Some(size)]) if self.rules.has_other_files() => {
                return self.reallocate(invocation, *size);
            }
            ("alloca", [Some(size)]) => {
                let name = self.rules.heap_name(self.line);
                let function_scope = self.frame.scopes[&0];
                self.allocate(&name, *size, Contents::Uninitialised, function_scope).value(Type::Void)
            }
            ("abs" | "labs" | "llabs" | "imaxabs", [Some(n)]) => {
                self.computed(arguments[0].ty.as_integer().unwrap_or(Scalar::INT), n.abs(), "absolute value")
            }
            ("rand" | "random", []) => {
                if self.may_call(Trait::Seeds) {
                    self.use_state(name);
                }
                let value = input(self, "rand", Scalar::INT, 0, Term::int(i32::MAX.into())).parts[0];
                let is_free = Term::bool(!(self.rules.has_other_files() && self.may_call(Trait::Seeds)));
                let range = |n: Term| n.at_least(0) & n.at_most(i64::from(i32::MAX));
                Value::new(Type::INT, self.unless_real(name, is_free, value, range))
            }
            ("getchar", []) | ("getc" | "fgetc", [None]) => {
                self.use_state(name);
                let value = input(self, "input", Scalar::INT, -1, Term::int(255)).parts[0];
                let range = |n: Term| n.at_least(-1) & n.at_most(255);
                Value::new(Type::INT, self.of_stream(name, Read::Character, value, range)?)
            }
            ("read" | "pread" | "recv" | "write" | "pwrite" | "send", [Some(_), None, Some(count), ..])
                if !self.may_call(Trait::Rewinds) && model.is_plain(invocation.call) =>
            {
                let reads = matches!(*name, "read" | "pread" | "recv");
                let bytes = self.few_bytes(invocation, *count);
                if reads && bytes.is_none() {
                    self.overwrite_from(name, invocation, 1, Some(*count))?;
                }
                let count = if self.interval(*count).is_natural() { *count } else { count.abs() };
                let result = input(self, "input", Scalar::new(Class::Signed, self.program.layout.word), -1, count);
                if reads && let Some(buffer) = bytes {
                    self.receive(name, &buffer, result.parts[0])?;
                }
                result
            }
            // The further arguments have escaped at the call, and a list of them is never read as memory.
            ("va_arg", _) => self.library_result(name, ty)?,
            ("va_start" | "c23_va_start" | "va_copy" | "va_end", [_, ..]) => {
                self.overwrite_from(name, invocation, 0, None)?;
                self.no_result(ty)?
            }
            ("__errno_location", []) => {
                let site = self.statics.errno.unwrap_or_else(|| self.site("errno", None, SiteRole::Opaque));
                self.statics.errno = Some(site);
                Pointer::start(Term::int(site as i64), Term::int(4)).value(Type::INT)
            }
            ("scanf" | "fscanf", _) if self.keeps_memory() => return Ok(None),
            ("scanf", [None, ..]) => return self.scan(name, 0, invocation),
            ("fscanf", [None, None, ..]) => return self.scan(name, 1, invocation),
            ("sscanf", [None, None, ..]) => return self.scan_roughly(name, 1, invocation),
            _ => return self.string_function(name, invocation),
        }))
    }

    pub(super) fn heap(&mut self, size: Term, contents: Contents) -> Value {
        let start = self.allocate(&self.rules.heap_name(self.line), size, contents, SiteRole::Ordinary);
        // No size is sure to be there, but a single run needs only plausible ones.
        let holds = start.size.at_least(0) & start.size.at_most(PLAUSIBLE_SIZE);
        self.audit(Action::Note {
            assumption: Assumption::AllocationSucceeds,
            holds,
            result: start.block.as_var(),
            line: self.line,
        });
        start.value(Type::Void)
    }
}
