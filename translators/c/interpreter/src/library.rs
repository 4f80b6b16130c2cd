//! The common functions of the C library, by the names of their models.

use saddle_c_program::library::{Model, Rest as Further, Returned, Use};
use saddle_c_program::{Assumption, Call, Class, FunctionId, Operator, Scalar};

use crate::inputs::{ARGUMENT_LIMIT, Choice, Input, Provenance, Source};
use crate::machine::Machine;
use crate::memory::{Cell, Content, Rest, Role, SIZE_LIMIT};
use crate::observer::{CLASSES, Derivation, Event, Mapping, Observer, site};
use crate::outside::errno_key;
use crate::stop::Undefined::{InvalidArgument, Overflow, Unreachable};
use crate::stop::{Outcome, Stop, defined_if, require};
use crate::value::{ADDRESS, Value, address, mix, split};

/// They write only to a stream, and nothing may depend on their results.
const PRINTERS: [&str; 9] = ["printf", "fprintf", "puts", "fputs", "putchar", "putc", "fputc", "fflush", "perror"];

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// A function that is not named here is not followed. So no run rewinds a stream or seeds `rand`.
    pub fn call_library(&mut self, id: FunctionId, model: &Model, call: &Call, values: &[Value]) -> Outcome<Value> {
        use Returned::{Block, First, Foreign, IntoFirst};
        // A function that is not declared seems to return an `int`.
        let gives_pointer = matches!(model.result, First | IntoFirst | Block | Foreign);
        require(
            call.result.is_none() || if gives_pointer { call.ty.is_pointer() } else { call.ty.as_integer().is_some() },
        )?;
        require(model.is_plain(call))?;
        let (low, high, stream) = match (model.name, values) {
            ("rand" | "random", []) => (0, i32::MAX.into(), None),
            ("getchar", []) => (-1, 255, Some(Value::UNKNOWN)),
            ("getc" | "fgetc", [stream]) => (-1, 255, Some(*stream)),
            ("read" | "recv", [descriptor, _, count, ..]) => (-1, self.concretise(*count)?, Some(*descriptor)),
            // What it writes is not followed, so it can only be at the end of its input.
            ("readv", [descriptor, _, _]) => (0, 0, Some(*descriptor)),
            ("write" | "send", [_, _, count, ..]) => (-1, self.concretise(*count)?, None),
            ("fread", [_, size, count, stream]) => {
                (0, if self.concretise(*size)? == 0 { 0 } else { self.concretise(*count)? }, Some(*stream))
            }
            ("fwrite", [_, size, count, _]) => {
                (0, if self.concretise(*size)? == 0 { 0 } else { self.concretise(*count)? }, None)
            }
            _ if model.result == Returned::Status => (-1, 0, None),
            _ if PRINTERS.contains(&model.name) => {
                self.refuse_count(model, call, values)?;
                self.record_call(&self.subject.program.functions[id].name, Provenance::Function(id));
                return Ok(Value::UNKNOWN);
            }
            _ => {
                let result = self.compute(model.name, call, values)?;
                return Ok(call.ty.as_integer().map_or(result, |scalar| self.fit(result, scalar)));
            }
        };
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
            // What it writes is not followed, and no run rests on its working again and again.
            if model.parameters.iter().any(|used| matches!(used, Use::Writes(_))) {
                self.fault(result, InvalidArgument);
                return Err(Stop::NotFollowed);
            }
            return Ok(if self.cycle.is_some() { Value::UNKNOWN } else { result });
        }
        if result.number == -1 && model.result != Returned::Character {
            self.confine(result, -1, -1);
            let errno = self.memory.with_key(errno_key(), Role::Library, 4, Rest::Unknown);
            self.clear(errno, Rest::Written { call: position, argument: ARGUMENT_LIMIT, from: 0 });
        }
        Ok(result)
    }

    /// What `%n` writes is not followed.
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
        if let Some(start) = buffer.map(|at| values[at]).filter(|start| !start.is_unknown() && result.number > 0) {
            let size = result.number.saturating_mul(if is_by_item { values[1].number } else { 1 });
            self.tell(Event::Write { address: start.number, size: size.min(SIZE_LIMIT.into()) as i64 });
        }
        if (count > 0 || model.name == "readv") && (result.number == end || (is_by_item && result.number < count)) {
            self.world.ended_streams.insert(stream);
        }
        Ok(result)
    }

    /// A number of bytes.
    fn length(&mut self, count: Value) -> Outcome<i64> {
        if !(0..=SIZE_LIMIT.into()).contains(&self.concretise(count)?) {
            self.fault(count, InvalidArgument);
            return Err(Stop::NotFollowed);
        }
        Ok(count.number as i64)
    }

    /// A freed object is used again, so that a loop which allocates and frees can come into a cycle.
    fn allocate(&mut self, size: i64, rest: Rest) -> Value {
        self.assume(Assumption::AllocationSucceeds);
        let is_spare = |id: &usize| !self.memory.objects[*id].is_live && self.memory.objects[*id].extent.end == size;
        let spare = self.memory.heap.iter().rev().take(16).copied().find(is_spare);
        let object = spare.unwrap_or_else(|| self.memory.allocate(Role::Heap, size, rest));
        match spare {
            Some(_) => self.assume(Assumption::NoUseAfterFree),
            None => self.memory.heap.push(object),
        }
        self.clear(object, rest);
        Value::of(address(object, 0))
    }

    /// An object that the caller gives may come from `malloc`, and then starts where it is freed.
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

    /// As `memcpy`.
    fn copy_apart(&mut self, to: Value, from: Value, size: i64) -> Outcome<Value> {
        defined_if((self.concretise(to)? - self.concretise(from)?).abs() >= size.into(), InvalidArgument)?;
        self.copy(to, from, size).map(|()| to)
    }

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

    /// The standard fixes only the sign of such a result.
    fn by_its_sign(&mut self, result: Value) -> Value {
        if result.number != 0 {
            self.assume(Assumption::OnlySignMatters);
        }
        result
    }

    fn compute(&mut self, name: &str, call: &Call, values: &[Value]) -> Outcome<Value> {
        let site = site(call);
        let width = || call.arguments[0].value.ty.as_integer().map(|scalar| scalar.width).ok_or(Stop::NotFollowed);
        Ok(match (name, values) {
            ("assume_aligned", [first, _, ..]) => *first,
            ("prefetch", _) => Value::UNKNOWN,
            ("unreachable", _) => return Err(Stop::Undefined(Unreachable)),
            ("malloc", [size]) => self.length(*size).map(|size| self.allocate(size, Rest::Uninitialised))?,
            ("calloc", [count, size]) => {
                let size = self.length(*count)? * self.length(*size)?;
                self.length(Value::of(size)).map(|size| self.allocate(size, Rest::Zero))?
            }
            ("realloc", [old, size]) => {
                let (size, (object, _)) = (self.length(*size)?, split(self.concretise(*old)?));
                require(size > 0 && (object == 0 || self.memory.objects[object].role == Role::Heap))?;
                let new = self.allocate(size, Rest::Uninitialised);
                if object != 0 {
                    self.copy(new, *old, size.min(self.memory.objects[object].extent.end))?;
                }
                self.free(*old).map(|()| new)?
            }
            ("free", [pointer]) => self.free(*pointer).map(|()| Value::UNKNOWN)?,
            ("memcpy" | "memmove", [to, from, count]) => {
                let (size, source) = (self.length(*count)?, call.arguments[1].value.without_casts());
                if let Some(ty) = source.ty.pointee().filter(|ty| self.size(ty) == Ok(size)) {
                    self.unfold(*from, ty, 0)?;
                }
                if name == "memcpy" {
                    self.copy_apart(*to, *from, size)?
                } else {
                    self.copy(*to, *from, size).map(|()| *to)?
                }
            }
            ("memset", [start, byte, count]) => {
                let (size, byte) = (self.length(*count)?, self.concretise(*byte)?);
                self.fill(*start, size, Content::Fill(byte as u8)).map(|()| *start)?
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
                self.fill(to.moved(size), room - size, Content::Fill(0)).map(|()| *to)?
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
            ("strspn" | "strcspn", [string, set]) => Value::of(self.span(site, *string, *set, name == "strspn")?.0),
            ("strpbrk", [string, set]) => match self.span(site, *string, *set, false)? {
                (position, false) => string.moved(position),
                (_, true) => Value::of(0),
            },
            ("strstr", [string, sought]) => self.find_string(site, *string, *sought)?,
            ("strcmp", [a, b]) | ("strncmp" | "memcmp", [a, b, _]) => {
                let limit = values.get(2).map_or(Ok(i64::MAX), |count| self.length(*count))?;
                let difference = self.difference(site, [*a, *b], limit, name != "memcmp")?;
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
            (_, [letter]) if let Some((_, bit, _)) = CLASSES.iter().find(|class| class.0 == name) => {
                let classes = self.apply(Mapping::Classes, *letter)?;
                let is_in_class = self.on_bits(Operator::And, classes, Value::of(1 << bit));
                self.by_its_sign(is_in_class)
            }
            _ => return Err(Stop::NotFollowed),
        })
    }

    /// A pointer to the pointer to the entry of 0. There are 128 entries before that.
    fn class_table(&mut self) -> Outcome<Value> {
        let (word, is_made) = (self.word(), self.memory.keyed.contains_key(&mix(6, 0)));
        let pointer = self.memory.with_key(mix(6, 0), Role::Library, word, Rest::Unknown);
        if !is_made {
            let entry = |code: i64| {
                let content = Content::Number(Value::of(Mapping::Classes.apply(code.into(), &self.memory)));
                Cell { offset: 256 + 2 * code, size: 2, content }
            };
            let (cells, id) =
                (Vec::from_iter((0..128).map(entry)), self.memory.allocate(Role::Library, 2 * 384, Rest::Zero));
            (self.memory.objects[id].cells, self.memory.objects[id].is_constant) = (cells.into(), true);
            self.put(pointer, Cell { offset: 0, size: word, content: Content::Address(Value::of(address(id, 256))) })?;
        }
        Ok(Value::of(address(pointer, 0)))
    }
}
