//! Calls of code that is not followed: what it may write, and what it returns.

use saddle_ir::Term;

use super::library::Invocation;
use super::place::{Pointer, Value};
use super::{Lowered, Lowering};
use crate::c::action::{Action, Origin, Span, Writer};
use crate::c::floats::Operation;
use crate::c::graph::Exit;
use crate::c::hazard::Hazard;
use crate::c::tree::{Expression, Function, Kind};
use crate::c::types::{Class, Scalar, Type, as_i64};

/// Standard functions that write through no argument, and keep none.
const WRITES_NONE: &str = "atof atoi atol atoll clock fclose feof ferror fflush fopen fputc fputs fwrite getenv memchr
    memcmp perror putc putchar puts srand strcasecmp strchr strcmp strcspn strdup strerror strlen strncasecmp strncmp
    strndup strnlen strpbrk strrchr strspn strstr";
/// The same of POSIX, whose names a program may use for functions of its own.
const POSIX_WRITES_NONE: &str = "close fileno sleep srandom usleep";
/// Those that write through the first, and return it.
const RETURNS_FIRST: &str = "memcpy memmove memset strcat strcpy strncat strncpy";
/// Those that write through the first.
const WRITES_FIRST: &str = "bzero explicit_bzero fgets fread stpcpy time va_copy va_end va_start";
/// Those that may write through any.
const WRITES_ANY: &str = "fscanf getline getopt realloc scanf sscanf strtod strtok strtol strtoll strtoul strtoull";
/// Those that print, each with the position of its format and whether it prints into its first argument.
const PRINTERS: [(&str, usize, bool); 5] =
    [("printf", 0, false), ("fprintf", 1, false), ("dprintf", 1, false), ("sprintf", 1, true), ("snprintf", 2, true)];

/// Those that write no more bytes than the argument at this position says.
const COUNTS: [(&str, usize); 8] = [
    ("bzero", 1),
    ("explicit_bzero", 1),
    ("fgets", 1),
    ("snprintf", 1),
    ("memcpy", 2),
    ("memmove", 2),
    ("memset", 2),
    ("strncpy", 2),
];

/// The most scalars behind one argument that a run may rest on unknown code to write.
const OUTPUT_LIMIT: usize = 16;

fn is_among(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|known| known == name)
}

/// The length of anything but a buffer is that of its type.
fn is_buffer(target: &Type) -> bool {
    *target == Type::Void || target.as_integer().is_some_and(|own| own.size == 1)
}

/// A variable or a member of one, as opposed to what a pointer or a subscript may lead to.
fn is_named(place: &Expression) -> bool {
    matches!(place.kind, Kind::Object(_)) || matches!(&place.kind, Kind::Member(record, ..) if is_named(record))
}

impl Lowering<'_> {
    pub(super) fn outside(&mut self, function: &Function, invocation: Invocation) -> Lowered<Value> {
        let name = function.name.strip_prefix("__builtin_").unwrap_or(&function.name);
        if self.program.has_fallback_headers && function.is_undeclared {
            return self.unsupported(format!("`{name}`, which Saddle's own headers lack,"));
        }
        let operands = Vec::from_iter(invocation.arguments);
        if let (Some(operation), Type::Number(of)) = (Operation::of_library(name, operands.len()), invocation.of)
            && function.is_builtin
            && self.rules.has_plain_floats
            && invocation.of.is_float()
            && operands.iter().all(|own| own.of == *invocation.of)
        {
            return Ok(Value::new(invocation.of.clone(), self.compute(operation, &operands, *of)));
        }
        for value in invocation.arguments {
            self.blocks(value)?.into_iter().for_each(|block| self.note(Action::Use(block)));
        }
        let written = match PRINTERS.iter().find(|(known, ..)| *known == name) {
            Some((_, format, is_into)) if !self.may_count(invocation.written.get(*format)) => usize::from(*is_into),
            Some(_) => usize::MAX,
            None if is_among(WRITES_NONE, name) => 0,
            None if function.is_library && (function.is_pure || is_among(POSIX_WRITES_NONE, name)) => 0,
            None if is_among(RETURNS_FIRST, name) || is_among(WRITES_FIRST, name) => 1,
            None if function.is_library || is_among(WRITES_ANY, name) => {
                return self.unlisted(function, name, invocation);
            }
            None => return self.unknown(function, invocation),
        };
        let Invocation { arguments, of, .. } = invocation;
        let count = COUNTS
            .iter()
            .find(|(known, _)| *known == name)
            .and_then(|(_, position)| arguments.get(*position)?.as_integer());
        match (written, name, &Vec::from_iter(arguments.iter().map(Value::as_integer))[..]) {
            (1, "fread", [None, Some(size), Some(count), None]) if self.rules.has_other_files() => {
                self.overwrite_from(name, invocation, 0, Some(*size * *count))?
            }
            (1, _, [_, ..]) if name != "fread" => self.overwrite_from(name, invocation, 0, count)?,
            _ => arguments.iter().take(written).try_for_each(|value| self.overwrite(name, value, count))?,
        }
        if let [first, rest @ ..] = arguments
            && is_among(RETURNS_FIRST, name)
        {
            // A copy of a pointer is not followed.
            rest.iter().filter(|_| name.starts_with("mem")).try_for_each(|value| self.escape(value))?;
            return self.convert(first.clone(), of);
        }
        if matches!(of, Type::Pointer(_)) || name == "fwrite" {
            arguments.iter().try_for_each(|value| self.escape(value))?;
        }
        self.library_result(name, of)
    }

    fn library_result(&mut self, name: &str, of: &Type) -> Lowered<Value> {
        self.arbitrary("unknown", of, &Origin::Inexact(format!("the result of `{name}`").into()))
    }

    /// The library writes through a pointer, anywhere in its block.
    fn overwrite(&mut self, name: &str, pointer: &Value, count: Option<Term>) -> Lowered<()> {
        self.rely_on_room(pointer, count);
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
        let is_bounded = count.is_some() || pointer.as_pointer().is_some_and(|(_, target)| is_buffer(target));
        let start = self.as_written(invocation, at).filter(|_| is_bounded && self.rules.has_other_files());
        let Some((start, _)) = start else { return self.overwrite(name, pointer, count) };
        self.rely_on_room(pointer, count);
        let end = count.map(|count| start.offset + count).or(start.array.map(|(first, size)| first + size));
        let span = Span { block: start.block, start: start.offset, end: end.unwrap_or(Term::int(i64::MAX)) };
        self.emit(Action::Overwrite(span, self.obstacle(format!("what `{name}` writes"))));
        Ok(())
    }

    fn rely_on_room(&mut self, pointer: &Value, count: Option<Term>) {
        let is_needed = |(start, target): &(Pointer, &Type)| is_buffer(target) && start.block != Term::int(0);
        if let Some((start, _)) = pointer.as_pointer().filter(is_needed) {
            let fits = count.map(|count| start.offset.at_least(0) & (start.offset + count).at_most(start.size));
            self.rely(Hazard::Bounds, fits.unwrap_or(Term::bool(false)));
        }
    }

    /// The text of a string literal.
    pub(super) fn text(&self, literal: Option<&Expression>) -> Option<String> {
        let Kind::Object(object) = literal?.addressee()?.kind else { return None };
        let object = Some(&self.program.objects[object]).filter(|object| object.is_constant)?;
        let character = |value: &Expression| match &value.kind {
            Kind::Constant(code) => Some(char::from(i64::try_from(code).ok()? as u8)),
            _ => None,
        };
        object.initializer.as_ref()?.iter().map(|item| character(&item.value)).collect()
    }

    /// Whether a format may hold `%n`, which writes through an argument.
    fn may_count(&self, format: Option<&Expression>) -> bool {
        let counts = |rest: &str| {
            rest.trim_start_matches(|c: char| !c.is_alphabetic() || "hlLqjztI".contains(c)).starts_with('n')
        };
        self.text(format).is_none_or(|text| text.replace("%%", "").split('%').skip(1).any(counts))
    }

    /// Hands the arguments over, and ends the run if the function never returns.
    fn hand_over(&mut self, function: &Function, arguments: &[Value], writer: Writer, is_assumed: bool) -> Lowered<()> {
        let name = &function.name;
        let blocks = arguments.iter().map(|value| self.blocks(value)).collect::<Lowered<Vec<_>>>()?.concat();
        blocks.iter().for_each(|block| self.emit(Action::Escape(*block)));
        if writer != Writer::Nobody || !blocks.is_empty() {
            self.emit(Action::Unknown {
                arguments: blocks,
                writer,
                obstacle: self.obstacle(format!("what `{name}` may write")),
            });
        }
        if is_assumed {
            let hazard = if function.never_returns { Hazard::Stops } else { Hazard::Returns };
            self.note(Action::rely(hazard(name.clone()), self.line));
        }
        if function.never_returns {
            self.leave(Exit::Stop);
        }
        Ok(())
    }

    /// A function of the C library has a meaning, so no run may rest on what it returns or writes.
    fn unlisted(
        &mut self,
        function: &Function,
        name: &str,
        Invocation { arguments, written, of }: Invocation,
    ) -> Lowered<Value> {
        let is_stream =
            |of: &Type| matches!(of, Type::Record(id) if self.program.layout.records[*id].name == "_IO_FILE");
        let is_kept = |(value, own): &(&Value, &Expression)| match value.as_pointer() {
            Some((_, target)) => {
                is_stream(target) || (own.points_to_const && !matches!(target, Type::Record(_) | Type::Pointer(_)))
            }
            None => false,
        };
        let changed: Vec<_> = arguments.iter().zip(written).filter(|argument| !is_kept(argument)).collect();
        changed.into_iter().try_for_each(|(value, _)| self.overwrite(name, value, None))?;
        if let ("realloc", [old, ..]) = (name, arguments) {
            self.blocks(old)?.into_iter().for_each(|block| self.note(Action::Free(block, self.line)));
        }
        // The compiler's own functions of numbers, such as `sqrt`, touch nothing.
        let is_numeric = function.is_builtin && arguments.iter().all(|value| matches!(value.of, Type::Number(_)));
        let is_known = function.is_builtin || function.never_returns || is_among(WRITES_ANY, name);
        self.hand_over(function, arguments, if is_numeric { Writer::Nobody } else { Writer::Library }, !is_known)?;
        self.library_result(name, of)
    }

    /// A function of another file. What it returns, and what it writes to a variable that it is given, are inputs.
    pub(super) fn unknown(
        &mut self,
        function: &Function,
        Invocation { arguments, written, of }: Invocation,
    ) -> Lowered<Value> {
        let (name, writes) = (&function.name, self.rules.has_other_files() && !function.is_pure);
        self.hand_over(function, arguments, if writes { Writer::Anyone } else { Writer::Nobody }, true)?;
        for (value, own) in arguments.iter().zip(written).filter(|(_, own)| writes && !own.points_to_const) {
            let place = own.addressee().filter(|place| is_named(place));
            let object = place.and_then(Expression::owner).map(|object| &self.program.objects[object]);
            let (Some(place), Some(object), Some((start, _))) = (place, object, value.as_pointer()) else { continue };
            let scalars =
                self.program.layout.scalars(&place.of).filter(|all| all.len() <= OUTPUT_LIMIT && !object.is_constant);
            let is_integer = |(_, scalar): &(i64, Scalar)| !matches!(scalar.class, Class::Pointer | Class::Float);
            for (offset, scalar) in scalars.into_iter().flatten().filter(is_integer) {
                let cell = start.moved(Term::int(offset));
                let path = as_i64(cell.offset).map(|at| self.program.layout.path(&object.of, at, scalar));
                let origin = Origin::Input(format!("{}{} from {name}()", object.name, path.unwrap_or_default()));
                let input = self.arbitrary("input", &Type::Number(scalar), &origin)?;
                self.write(&cell.place(Type::Number(scalar)), input)?;
            }
        }
        // A function that writes nothing gives equal results for equal arguments.
        if function.is_pure {
            return self.library_result(name, of);
        }
        self.arbitrary("input", of, &Origin::Input(format!("{name}()")))
    }
}
