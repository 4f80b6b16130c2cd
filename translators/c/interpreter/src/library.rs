//! Runs the common functions of the C library, which it knows by the names of their models.
//!
//! The result of a function that talks to the outside, such as `read` or `rand`, is an input within the range that the
//! function allows. The others, such as `malloc` and `strlen`, are computed.

use saddle_c_program::library::{Model, Rest as Further, Returned, Use};
use saddle_c_program::{Assumption, Call, Class, FunctionId, Operator, Scalar};

use crate::inputs::{ARGUMENT_LIMIT, Choice, Input, Provenance, Source};
use crate::machine::Machine;
use crate::memory::{Cell, Content, Rest, Role, SIZE_LIMIT};
use crate::observer::{CLASSES, Derivation, Event, Mapping, Observer, site};
use crate::outside::errno_key;
use crate::stop::Undefined::{InvalidArgument, Overflow, Unreachable};
use crate::stop::{Outcome, Stop, defined_if, require};
use crate::strings::{Data, Membership};
use crate::value::{ADDRESS, Value, address, mix, split};

/// These write only to a stream, and nothing may depend on their results.
const PRINTERS: [&str; 9] = ["printf", "fprintf", "puts", "fputs", "putchar", "putc", "fputc", "fflush", "perror"];

/// The key of the object that `__ctype_b_loc` points to.
fn class_table_key() -> u64 {
    mix(6, 0)
}

/// The results that a function may give, if its result is an input.
struct ResultRange {
    low: i128,
    high: i128,
    /// The stream or the descriptor that the function reads, if any.
    stream: Option<Value>,
}

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// A function that is not named in this file is not followed. So no run rewinds a stream or seeds `rand`.
    pub fn call_library(&mut self, id: FunctionId, model: &Model, call: &Call, values: &[Value]) -> Outcome<Value> {
        use Returned::{Block, First, Foreign, IntoFirst};
        // A function that is not declared seems to return an `int`.
        let gives_pointer = matches!(model.result, First | IntoFirst | Block | Foreign);
        let type_fits = if gives_pointer { call.ty.is_pointer() } else { call.ty.as_integer().is_some() };
        require(call.result.is_none() || type_fits)?;
        require(model.is_plain(call))?;

        if let Some(range) = self.result_range(model, values)? {
            return self.call_for_input(id, model, call, values, range);
        }
        if PRINTERS.contains(&model.name) {
            self.refuse_count(model, call, values)?;
            self.record_call(&self.subject.program.functions[id].name, Provenance::Function(id));
            return Ok(Value::UNKNOWN);
        }
        let result = self.compute(model.name, call, values)?;
        Ok(call.ty.as_integer().map_or(result, |scalar| self.fit(result, scalar)))
    }

    /// It is `None` for a function whose result is no input.
    fn result_range(&mut self, model: &Model, values: &[Value]) -> Outcome<Option<ResultRange>> {
        let (low, high, stream) = match (model.name, values) {
            ("rand" | "random", []) => (0, i32::MAX.into(), None),
            ("getchar", []) => (-1, 255, Some(Value::UNKNOWN)),
            ("getc" | "fgetc", [stream]) => (-1, 255, Some(*stream)),
            ("read" | "recv", [descriptor, _, count, ..]) => (-1, self.concretise(*count)?, Some(*descriptor)),
            // What it writes is not followed, so it can only be at the end of its input.
            ("readv", [descriptor, _, _]) => (0, 0, Some(*descriptor)),
            ("write" | "send", [_, _, count, ..]) => (-1, self.concretise(*count)?, None),
            ("fread", [_, size, count, stream]) => (0, self.most_items(*size, *count)?, Some(*stream)),
            ("fwrite", [_, size, count, _]) => (0, self.most_items(*size, *count)?, None),
            _ if model.result == Returned::Status => (-1, 0, None),
            _ => return Ok(None),
        };
        Ok(Some(ResultRange { low, high, stream }))
    }

    /// The greatest result of `fread` or `fwrite`.
    fn most_items(&mut self, size: Value, count: Value) -> Outcome<i128> {
        if self.concretise(size)? == 0 { Ok(0) } else { self.concretise(count) }
    }

    /// Calls a function whose result is an input. A run whose choice lies outside the range is excluded.
    fn call_for_input(
        &mut self,
        id: FunctionId,
        model: &Model,
        call: &Call,
        values: &[Value],
        ResultRange { low, high, stream }: ResultRange,
    ) -> Outcome<Value> {
        let position = self.record_call(&self.subject.program.functions[id].name, Provenance::Function(id));
        let result = match stream {
            Some(stream) => self.read_stream(position, model, call, values, stream, high)?,
            None => self.result_of(position, &call.ty)?,
        };
        if !(low..=high).contains(&result.number) {
            self.fault(result, InvalidArgument);
            return Err(Stop::Excluded);
        }
        self.confine(result, low, high);

        if model.result == Returned::Status && result.number == 0 {
            // The call has succeeded. What it would then write is not followed. In a cycle the result is unknown, so
            // that no hang rests on a call that succeeds again and again.
            if model.parameters.iter().any(|used| matches!(used, Use::Writes(_))) {
                self.fault(result, InvalidArgument);
                return Err(Stop::NotFollowed);
            }
            return Ok(if self.cycle.is_some() { Value::UNKNOWN } else { result });
        }
        // A call that fails sets `errno`, which becomes an input.
        if result.number == -1 && model.result != Returned::Character {
            self.confine(result, -1, -1);
            let errno = self.memory.with_key(errno_key(), Role::Library, 4, Rest::Unknown);
            self.clear(errno, Rest::Written { call: position, argument: ARGUMENT_LIMIT, from: 0 });
        }
        Ok(result)
    }

    /// Stops the run at a format that may write through an argument, as `%n` does.
    fn refuse_count(&mut self, model: &Model, call: &Call, values: &[Value]) -> Outcome<()> {
        let further = || call.values().enumerate().skip(model.parameters.len());
        if model.rest != Some(Further::Printed) || !further().any(|(_, value)| value.ty.is_pointer()) {
            return Ok(());
        }
        let format = match self.subject.program.format(model, call) {
            Some(literal) => literal,
            None => String::from_utf8_lossy(&self.text(values[model.parameters.len() - 1])?).into_owned(),
        };
        require(further().all(|(at, value)| matches!(model.use_of(at, value, Some(&format)), Use::Number | Use::Reads)))
    }

    /// A read of at most `count` items. Once a stream has come to its end, it stays there.
    fn read_stream(
        &mut self,
        position: usize,
        model: &Model,
        call: &Call,
        values: &[Value],
        stream: Value,
        count: i128,
    ) -> Outcome<Value> {
        // `stdin` is not known, and is the same as the descriptor 0.
        let stream =
            if stream.is_unknown() { None } else { Some(self.concretise(stream)?).filter(|number| *number != 0) };
        let end = if model.result == Returned::Character { -1 } else { 0 };
        if self.world.ended_streams.iter().any(|ended| stream.is_none() || ended.is_none() || *ended == stream) {
            let (family, source) = (mix(self.world.calls[position].family, 0), Source::Result(position));
            let choice = Choice::Number(end);
            self.inputs.push(Input { key: family, family, source, ty: call.ty.clone(), choice, value: end });
            return Ok(Value::of(end));
        }

        let buffer = model.parameters.iter().position(|used| matches!(used, Use::Writes(_)));
        if buffer.is_some() {
            self.lend(position, &call.arguments, values)?;
        }
        let result = self.result_of(position, &call.ty)?;
        self.confine(result, result.number, result.number);
        let is_by_item = model.name == "fread";
        if let Some(start) = buffer.map(|at| values[at])
            && !start.is_unknown()
            && result.number > 0
        {
            let size = result.number.saturating_mul(if is_by_item { values[1].number } else { 1 });
            self.tell(Event::Write { address: start.number, size: size.min(SIZE_LIMIT.into()) as i64 });
        }
        let asks_for_data = count > 0 || model.name == "readv";
        let is_at_end = result.number == end || (is_by_item && result.number < count);
        if asks_for_data && is_at_end {
            self.world.ended_streams.insert(stream);
        }
        Ok(result)
    }

    /// An argument that is a number of bytes. A negative or a huge one is not followed.
    fn length(&mut self, count: Value) -> Outcome<i64> {
        if !(0..=SIZE_LIMIT.into()).contains(&self.concretise(count)?) {
            self.fault(count, InvalidArgument);
            return Err(Stop::NotFollowed);
        }
        Ok(count.number as i64)
    }

    /// Allocates on the heap. A freed object is used again, so that a loop which allocates and frees can come into a
    /// cycle.
    fn allocate(&mut self, size: i64, rest: Rest) -> Value {
        self.assume(Assumption::AllocationSucceeds);
        let is_spare = |id: &usize| !self.memory.objects[*id].is_live && self.memory.objects[*id].extent.end == size;
        let spare = self.memory.heap.iter().rev().take(16).copied().find(is_spare);
        let object = match spare {
            Some(object) => {
                self.assume(Assumption::NoUseAfterFree);
                object
            }
            None => {
                let object = self.memory.allocate(Role::Heap, size, rest);
                self.memory.heap.push(object);
                object
            }
        };
        self.clear(object, rest);
        Value::of(address(object, 0))
    }

    /// An object that the caller gives may come from `malloc`, if the run has touched nothing before the freed address.
    fn free(&mut self, pointer: Value) -> Outcome<()> {
        if self.concretise(pointer)? == 0 {
            return Ok(());
        }
        let (id, offset) = self.locate(pointer, 0)?;
        let object = &mut self.memory.objects[id];
        match object.role {
            Role::Given(_) => require(object.touched.start == offset && self.cycle.is_none())?,
            role => defined_if(role == Role::Heap && offset == 0, InvalidArgument)?,
        }
        object.is_live = false;
        self.note_change(id);
        Ok(())
    }

    fn reallocate(&mut self, old: Value, size: Value) -> Outcome<Value> {
        let size = self.length(size)?;
        let (object, _) = split(self.concretise(old)?);
        require(size > 0 && (object == 0 || self.memory.objects[object].role == Role::Heap))?;
        let new = self.allocate(size, Rest::Uninitialised);
        if object != 0 {
            self.copy(new, old, size.min(self.memory.objects[object].extent.end))?;
        }
        self.free(old)?;
        Ok(new)
    }

    /// Copies as `memcpy` does, for which an overlap is undefined.
    fn copy_apart(&mut self, to: Value, from: Value, size: i64) -> Outcome<Value> {
        defined_if((self.concretise(to)? - self.concretise(from)?).abs() >= size.into(), InvalidArgument)?;
        self.copy(to, from, size)?;
        Ok(to)
    }

    /// Applies a function of one number, and tells the observer.
    fn apply(&mut self, mapping: Mapping, operand: Value) -> Outcome<Value> {
        let number = self.concretise(operand)?;
        if matches!(mapping, Mapping::Classes | Mapping::Lower | Mapping::Upper) && !(0..=255).contains(&number) {
            let stop = self.fault(operand, InvalidArgument);
            // `EOF` is an argument of these, but is not followed.
            return Err(if number == -1 { Stop::NotFollowed } else { stop });
        }
        let tag = self.derive(Derivation::Apply(mapping), operand, operand, ADDRESS);
        Ok(Value { tag, ..Value::of(mapping.apply(number, &self.memory)) })
    }

    /// Passes on a result of which the standard fixes only the sign, such as that of `strcmp`.
    fn by_its_sign(&mut self, result: Value) -> Value {
        if result.number != 0 {
            self.assume(Assumption::OnlySignMatters);
        }
        result
    }

    /// Runs a function whose result follows from its arguments and the memory.
    fn compute(&mut self, name: &str, call: &Call, values: &[Value]) -> Outcome<Value> {
        let site = site(call);
        let width = || call.arguments[0].value.ty.as_integer().map(|scalar| scalar.width).ok_or(Stop::NotFollowed);
        Ok(match (name, values) {
            ("assume_aligned", [first, _, ..]) => *first,
            ("prefetch", _) => Value::UNKNOWN,
            ("unreachable", _) => return Err(Stop::Undefined(Unreachable)),
            ("malloc", [size]) => {
                let size = self.length(*size)?;
                self.allocate(size, Rest::Uninitialised)
            }
            ("calloc", [count, size]) => {
                let product = self.length(*count)? * self.length(*size)?;
                let size = self.length(Value::of(product))?;
                self.allocate(size, Rest::Zero)
            }
            ("realloc", [old, size]) => self.reallocate(*old, *size)?,
            ("free", [pointer]) => {
                self.free(*pointer)?;
                Value::UNKNOWN
            }
            ("memcpy" | "memmove", [to, from, count]) => {
                let size = self.length(*count)?;
                let source = call.arguments[1].value.without_casts();
                if let Some(ty) = source.ty.pointee().filter(|ty| self.size(ty) == Ok(size)) {
                    self.unfold(*from, ty, 0)?;
                }
                if name == "memcpy" {
                    self.copy_apart(*to, *from, size)?;
                } else {
                    self.copy(*to, *from, size)?;
                }
                *to
            }
            ("memset", [start, byte, count]) => {
                let size = self.length(*count)?;
                let byte = self.concretise(*byte)?;
                self.fill(*start, size, Content::Fill(byte as u8))?;
                *start
            }
            ("strdup" | "strcpy", [.., string]) if values.len() == 1 + usize::from(name == "strcpy") => {
                let size = self.string_length(site, *string, i64::MAX)? + 1;
                let to = if name == "strcpy" { values[0] } else { self.allocate(size, Rest::Uninitialised) };
                self.copy_apart(to, *string, size)?
            }
            ("strncpy", [to, from, room]) => {
                let room = self.length(*room)?;
                let size = self.string_length(site, *from, room)?;
                self.copy_apart(*to, *from, size)?;
                self.fill(to.moved(size), room - size, Content::Fill(0))?;
                *to
            }
            ("strsep", [cursor, set]) => self.separate(site, *cursor, *set)?,
            ("sprintf", [to, format, rest @ ..]) => self.print(*to, usize::MAX, *format, rest)?,
            ("snprintf", [to, room, format, rest @ ..]) => {
                let room = self.length(*room)?;
                self.print(*to, room as usize, *format, rest)?
            }
            ("strlen", [string]) | ("strnlen", [string, _]) => {
                let limit = values.get(1).map_or(Ok(i64::MAX), |count| self.length(*count))?;
                Value::of(self.string_length(site, *string, limit)?)
            }
            ("strchr", [start, sought]) | ("memchr", [start, sought, _]) => {
                let limit = values.get(2).map(|count| self.length(*count)).transpose()?;
                self.find(site, *start, *sought, limit)?.map_or(Value::of(0), |position| start.moved(position))
            }
            ("strspn", [string, set]) => Value::of(self.span(site, *string, *set, Membership::Inside)?.length),
            ("strcspn", [string, set]) => Value::of(self.span(site, *string, *set, Membership::Outside)?.length),
            ("strpbrk", [string, set]) => {
                let span = self.span(site, *string, *set, Membership::Outside)?;
                if span.reaches_end { Value::of(0) } else { string.moved(span.length) }
            }
            ("strstr", [string, sought]) => self.find_string(site, *string, *sought)?,
            ("strcmp", [a, b]) | ("strncmp" | "memcmp", [a, b, _]) => {
                let limit = values.get(2).map_or(Ok(i64::MAX), |count| self.length(*count))?;
                let data = if name == "memcmp" { Data::Bytes } else { Data::Strings };
                let difference = self.difference(site, [*a, *b], limit, data)?;
                self.by_its_sign(difference)
            }
            ("tolower", [letter]) => self.apply(Mapping::Lower, *letter)?,
            ("toupper", [letter]) => self.apply(Mapping::Upper, *letter)?,
            ("abs" | "labs" | "llabs", [number]) => {
                defined_if(self.concretise(*number)? > -(1 << (width()? - 1)), Overflow)?;
                self.apply(Mapping::Magnitude, *number)?
            }
            ("bswap16" | "bswap32" | "bswap64", [number]) => {
                let tag =
                    self.derive(Derivation::SwapBytes, *number, *number, Scalar::new(Class::Unsigned, width()? / 8));
                Value { tag, ..Value::of((self.concretise(*number)? as u64).swap_bytes() >> (64 - width()?)) }
            }
            ("popcount" | "popcountl" | "popcountll", [number]) => self.apply(Mapping::Ones, *number)?,
            ("clz" | "clzl" | "clzll" | "ctz" | "ctzl" | "ctzll", [number]) => match self.concretise(*number)? {
                0 => return Err(self.fault(*number, InvalidArgument)),
                _ if name.starts_with("ctz") => self.apply(Mapping::TrailingZeros, *number)?,
                _ => self.apply(Mapping::LeadingZeros(width()? as u8), *number)?,
            },
            ("__errno_location", []) => {
                Value::of(address(self.memory.with_key(errno_key(), Role::Library, 4, Rest::Uninitialised), 0))
            }
            ("__ctype_b_loc", []) => self.class_table()?,
            (_, [letter]) if let Some((_, bit, _)) = CLASSES.iter().find(|(function, ..)| *function == name) => {
                let classes = self.apply(Mapping::Classes, *letter)?;
                let is_in_class = self.on_bits(Operator::And, classes, Value::of(1 << bit));
                self.by_its_sign(is_in_class)
            }
            _ => return Err(Stop::NotFollowed),
        })
    }

    /// What glibc's `__ctype_b_loc` returns: a pointer to a pointer into the table behind `isalpha` and its like. The
    /// table has entries of two bytes for the characters from -128 to 255, and the inner pointer leads to that of 0.
    fn class_table(&mut self) -> Outcome<Value> {
        let word = self.word();
        let is_made = self.memory.keyed.contains_key(&class_table_key());
        let pointer = self.memory.with_key(class_table_key(), Role::Library, word, Rest::Unknown);
        if !is_made {
            let entry = |code: i64| {
                let content = Content::Number(Value::of(Mapping::Classes.apply(code.into(), &self.memory)));
                Cell { offset: 256 + 2 * code, size: 2, content }
            };
            let cells = Vec::from_iter((0..128).map(entry));
            let table = self.memory.allocate(Role::Library, 2 * 384, Rest::Zero);
            self.memory.objects[table].cells = cells.into();
            self.memory.objects[table].is_constant = true;
            let content = Content::Address(Value::of(address(table, 256)));
            self.put(pointer, Cell { offset: 0, size: word, content })?;
        }
        Ok(Value::of(address(pointer, 0)))
    }
}
