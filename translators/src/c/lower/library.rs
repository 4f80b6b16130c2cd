//! Functions without a body whose meaning is known: those of verifiers, of the compiler, and of the C library.

use saddle_ir::Term;

use super::bits::power_of_two;
use super::place::{Pointer, Value};
use super::{Lowered, Lowering};
use crate::c::action::{Action, Contents, Origin};
use crate::c::graph::{Exit, Role};
use crate::c::hazard::Hazard;
use crate::c::rules::Excess;
use crate::c::tree::{Expression, Function};
use crate::c::types::{Class, Scalar, Type};

/// A run that asks for more bytes than this at once rests on their being there.
const PLAUSIBLE_SIZE: i64 = 1 << 32;

#[derive(Clone, Copy)]
pub struct Invocation<'i> {
    pub arguments: &'i [Value],
    pub written: &'i [Expression],
    /// The type of the result.
    pub of: &'i Type,
}

/// Whether a call reports a failed assertion.
pub fn fails(name: &str) -> bool {
    matches!(name, "__assert_fail" | "__assert_perror_fail" | "__assert_rtn" | "__assert_func" | "__assert")
}

fn asserts(name: &str) -> bool {
    matches!(name, "assert" | "sassert" | "__VERIFIER_assert" | "__CPROVER_assert" | "__ESBMC_assert")
}

fn assumes(name: &str) -> bool {
    matches!(name, "assume_abort_if_not" | "__VERIFIER_assume" | "__CPROVER_assume" | "__ESBMC_assume" | "__SEA_assume")
}

fn exits(name: &str) -> bool {
    matches!(name, "abort" | "exit" | "_exit" | "_Exit" | "quick_exit" | "reach_error" | "__VERIFIER_error")
}

/// Whether a function without a body may end the run.
pub fn may_stop(function: &Function) -> bool {
    let name = function.name.as_str();
    function.never_returns || fails(name) || asserts(name) || assumes(name) || exits(name)
}

/// A function that may end the run, by who defines it and what it does.
pub enum Verifier {
    Assert,
    Assume,
    Error,
    Library,
}

pub fn verifier(name: &str) -> Option<Verifier> {
    match name {
        "reach_error" | "__VERIFIER_error" => Some(Verifier::Error),
        _ if fails(name) || exits(name) => Some(Verifier::Library),
        _ if asserts(name) => Some(Verifier::Assert),
        _ => assumes(name).then_some(Verifier::Assume),
    }
}

/// The name of the type that a verifier's source of values gives, such as `uint`.
pub fn nondeterministic(name: &str) -> Option<&str> {
    let prefixes = ["__VERIFIER_nondet_", "__CPROVER_nondet_", "__ESBMC_nondet_", "nondet_"];
    prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).or((name == "nondet").then_some(""))
}

impl Lowering<'_> {
    /// Ends the run in a call, and gives what follows a value to work with.
    pub(super) fn never(&mut self, exit: Exit, of: &Type) -> Lowered<Value> {
        self.leave(exit);
        self.no_result(of)
    }

    /// The result of a function that has none, whatever its declaration says.
    pub(super) fn no_result(&mut self, of: &Type) -> Lowered<Value> {
        self.arbitrary("result", of, &Origin::Inexact("the result of a function that has none".into()))
    }

    /// The builtins that do not evaluate their arguments.
    pub(super) fn unevaluated(&mut self, name: &str, of: &Type) -> Lowered<Option<Value>> {
        let asks = ["constant_p", "object_size", "dynamic_object_size", "classify_type", "assume"];
        let is_one = name.strip_prefix("__builtin_").is_some_and(|name| asks.contains(&name));
        is_one.then(|| self.arbitrary("unknown", of, &Origin::Inexact(format!("`{name}`").into()))).transpose()
    }

    pub(super) fn library(&mut self, function: &Function, invocation: Invocation) -> Lowered<Value> {
        let (name, of) = (function.name.as_str(), invocation.of);
        let failure = if self.rules.checks_assertions() { Exit::assertion(self.line) } else { Exit::Stop };
        match (nondeterministic(name), invocation.arguments) {
            (Some(kind), _) => return self.nondeterministic(function, kind, of),
            _ if fails(name) => return self.never(failure, of),
            _ if exits(name) => return self.never(Exit::Stop, of),
            (_, [test, ..]) if asserts(name) => {
                let holds = self.is_true(test)?;
                let failed = self.split(holds);
                self.graph.blocks[failed].exit = failure;
            }
            (_, [test]) if assumes(name) => {
                let holds = self.is_true(test)?;
                self.emit(Action::Assume(holds));
            }
            _ => {
                let builtin = name.strip_prefix("__builtin_");
                let known = match builtin.map(|name| self.builtin(name, invocation)).transpose()?.flatten() {
                    None => self.standard(builtin.unwrap_or(name), invocation)?,
                    known => known,
                };
                return match known {
                    Some(value) => self.convert(value, of),
                    None => self.outside(function, invocation),
                };
            }
        }
        self.no_result(of)
    }

    /// Without a declaration, the name says which values there are.
    fn nondeterministic(&mut self, function: &Function, kind: &str, of: &Type) -> Lowered<Value> {
        let word = self.program.layout.word;
        let named = match kind {
            _ if !function.is_undeclared => of.clone(),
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
        let is_cut = named.as_integer().is_some_and(|own| own.size >= 4) && function.is_undeclared;
        let own = if is_cut && self.rules.has_other_files() { of } else { &named };
        self.arbitrary("input", own, &Origin::Input(format!("{}()", function.name)))
    }

    fn builtin(&mut self, name: &str, Invocation { arguments, of, .. }: Invocation) -> Lowered<Option<Value>> {
        let numbers: Vec<Option<Term>> = arguments.iter().map(Value::as_integer).collect();
        Ok(Some(match (name, numbers.as_slice(), of.as_integer()) {
            ("trap", ..) => self.never(Exit::Stop, of)?,
            ("unreachable", ..) => {
                self.note(Action::rely(Hazard::Unreachable, self.line));
                // To a temporal property, a run that ends is still a run.
                self.emit(Action::Assume(Term::bool(self.rules.steps.is_none())));
                self.never(Exit::Stop, of)?
            }
            ("expect" | "expect_with_probability" | "assume_aligned", [_, _, ..], _) => arguments[0].clone(),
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
                self.write(&pointer.place(Type::Number(*scalar)), result)?;
                overflows
            }
            _ => return Ok(None),
        }))
    }

    fn standard(
        &mut self,
        name: &str,
        invocation @ Invocation { arguments, of, .. }: Invocation,
    ) -> Lowered<Option<Value>> {
        let numbers: Vec<Option<Term>> = arguments.iter().map(Value::as_integer).collect();
        let input = |this: &mut Self, label: &str, scalar: Scalar, low: i64, high: Term| {
            let rules = this.rules;
            let range = |n: Term| {
                n.at_least(low) & n.at_most(high) & (Term::bool(high.is_constant()) | rules.unknown(scalar, n))
            };
            Value::new(Type::Number(scalar), this.choose(label, Origin::Input(format!("{name}()")), range))
        };
        Ok(Some(match (name, numbers.as_slice()) {
            ("free", [None]) => {
                self.blocks(&arguments[0])?.into_iter().for_each(|block| self.note(Action::Free(block, self.line)));
                return self.no_result(of).map(Some);
            }
            ("malloc", [Some(size)]) => self.heap(*size, Contents::Uninitialised),
            ("calloc", [Some(count), Some(size)]) => self.heap(*count * *size, Contents::Zero),
            ("realloc", [None, Some(size)]) if self.rules.has_other_files() => {
                return self.reallocate(invocation, *size);
            }
            ("alloca", [Some(size)]) => {
                let (name, function) = (format!("heap{}", self.line.number), self.frame.function_scope);
                self.allocate(&name, *size, Contents::Uninitialised, function).value(Type::Void)
            }
            ("abs" | "labs" | "llabs", [Some(n)]) => {
                self.computed(arguments[0].of.as_integer().unwrap_or(Scalar::INT), n.abs(), "absolute value")
            }
            ("rand" | "random", []) => input(self, "rand", Scalar::INT, 0, Term::int(i32::MAX.into())),
            ("getchar", []) | ("getc" | "fgetc", [None]) => input(self, "input", Scalar::INT, -1, Term::int(255)),
            ("read" | "pread" | "recv" | "write" | "pwrite" | "send", [Some(_), None, Some(count), ..]) => {
                let (reads, bytes) = (matches!(name, "read" | "pread" | "recv"), self.few_bytes(invocation, *count));
                if reads && bytes.is_none() {
                    self.overwrite_from(name, invocation, 1, Some(*count))?;
                }
                let count = if self.interval(*count).is_natural() { *count } else { count.abs() };
                let result = input(self, "input", Scalar::new(Class::Signed, self.program.layout.word), -1, count);
                bytes.filter(|_| reads).into_iter().try_for_each(|own| self.receive(name, &own, result.parts[0]))?;
                result
            }
            ("__errno_location", []) => {
                let site = self.errno.unwrap_or_else(|| self.site("errno", None, Role::Opaque));
                self.errno = Some(site);
                Pointer::start(Term::int(site as i64), Term::int(4)).value(Type::INT)
            }
            ("scanf", [None, ..]) => return self.scan(name, 0, invocation),
            ("fscanf", [None, None, ..]) => return self.scan(name, 1, invocation),
            ("sscanf", [None, None, ..]) => return self.scan_roughly(name, 1, invocation),
            _ if name.starts_with("pthread_")
                || name.starts_with("thrd_")
                || matches!(name, "fork" | "vfork" | "clone") =>
            {
                return self.unsupported(format!("concurrency (`{name}`)"));
            }
            _ if ["setjmp", "longjmp", "longjmp_chk", "etcontext", "swapcontext"]
                .iter()
                .any(|end| name.ends_with(end)) =>
            {
                return self.unsupported(format!("`{name}`"));
            }
            _ if name.starts_with("__") => return self.atomic(name, invocation),
            _ => return self.string_function(name, invocation),
        }))
    }

    pub(super) fn heap(&mut self, size: Term, contents: Contents) -> Value {
        let start = self.allocate(&format!("heap{}", self.line.number), size, contents, Role::Ordinary);
        // No size is sure to be there, but a single run needs only plausible ones.
        let holds = start.size.at_least(0) & start.size.at_most(PLAUSIBLE_SIZE);
        self.note(Action::Rely { hazard: Hazard::Allocation, holds, result: start.block.as_var(), line: self.line });
        start.value(Type::Void)
    }
}
