//! Functions without a body: the common ones of the C library, and unknown code.

use super::inputs::Spot;
use super::machine::{Halt, Machine, Step, site};
use super::memory::{BYTE, Cell, Content, Rest, Role, SIZE_LIMIT, address, mix, split};
use super::trace::{Function, Operation};
use super::value::{Value, require};
use crate::c::hazard::Hazard;
use crate::c::lower::may_stop;
use crate::c::scan::walk::expressions;
use crate::c::scan::writes::pointee;
use crate::c::tree::{Expression, FunctionId, Kind, Operator};
use crate::c::types::{Class, Scalar, Type};

/// How many calls on one line have results of their own. The later ones repeat the last.
const DISTINCT_CALLS: usize = 3;
/// Unknown code only writes through so many of its arguments.
pub const ARGUMENT_LIMIT: usize = 6;
/// How many bytes of two strings count as progress when they match.
const MATCHED: i64 = 16;
const PRINTERS: [&str; 9] = ["printf", "fprintf", "puts", "fputs", "putchar", "putc", "fputc", "fflush", "perror"];

/// A call of code that is not followed.
pub struct Call {
    pub name: String,
    /// Unless it is called through a pointer that is an input.
    pub function: Option<FunctionId>,
    pub key: u64,
    pub family: u64,
}

type Arguments<'t> = [(Value, &'t Type)];

/// The entry of a character in glibc's table for `isalpha` and its like, in the "C" locale.
pub fn classes(code: u8) -> u16 {
    let is_print = code.is_ascii_graphic() || code == b' ';
    let all = [
        matches!(code, b' ' | b'\t'),
        code.is_ascii_control(),
        code.is_ascii_punctuation(),
        code.is_ascii_alphanumeric(),
        false,
        false,
        false,
        false,
        code.is_ascii_uppercase(),
        code.is_ascii_lowercase(),
        code.is_ascii_alphabetic(),
        code.is_ascii_digit(),
        code.is_ascii_hexdigit(),
        code.is_ascii_whitespace() || code == 11,
        is_print,
        code.is_ascii_graphic(),
    ];
    all.into_iter().rev().fold(0, |sum, bit| sum << 1 | u16::from(bit))
}

impl Machine<'_> {
    pub fn outside(
        &mut self,
        id: FunctionId,
        whole: &Expression,
        arguments: &Arguments,
        written: &[Expression],
    ) -> Step<Value> {
        let function = &self.program.functions[id];
        let (name, line) = (function.name.trim_start_matches("__builtin_"), self.line);
        require(function.obstacle.is_none() && !function.is_weak && !may_stop(function))?;
        if !function.is_library {
            require(!function.is_pure && !function.is_undeclared && name != crate::c::tree::ASSEMBLY)?;
            self.assumptions.add(Hazard::Returns(name.to_owned()), line);
            return self.unknown((name.to_owned(), Some(id)), whole, arguments, written);
        }
        let values: Vec<Value> = arguments.iter().map(|(value, _)| *value).collect();
        let bounds = match (name, &values[..]) {
            _ if PRINTERS.contains(&name) => {
                self.record((name.to_owned(), Some(id)));
                return Ok(Value::VAGUE);
            }
            ("rand" | "random", []) => 0..=i32::MAX.into(),
            ("getchar", []) | ("getc" | "fgetc", [_]) => -1..=255,
            ("read" | "recv" | "write" | "send", [_, _, count, ..]) => -1..=self.pin(*count)?,
            ("fread" | "fwrite", [_, _, count, _]) => 0..=self.pin(*count)?,
            _ => {
                let result = self.standard(name, site(whole), &values, written)?;
                return Ok(if let Some(of) = whole.of.as_integer() { self.fit(result, of) } else { result });
            }
        };
        let written = if matches!(name, "read" | "recv" | "fread") { written } else { &[] };
        let result = self.unknown((name.to_owned(), Some(id)), whole, arguments, written)?;
        if !bounds.contains(&result.number) {
            return Err(self.blame(result));
        }
        self.confine(result, *bounds.start(), *bounds.end());
        Ok(result)
    }

    /// Whether a call can be left out because it only computes a number from one that is vague.
    pub fn skips(&mut self, id: FunctionId, arguments: &Arguments) -> bool {
        let (unit, function) = (self.setting.unit, &self.program.functions[id]);
        let is_vague = |(value, of): &(Value, &Type)| value.is_vague() && of.as_integer().is_some();
        if self.cycle.is_none() || function.result.as_integer().is_none() || !arguments.iter().any(is_vague) {
            return false;
        }
        let is_closed = |id: &FunctionId| {
            let all = self.program.functions[*id].body.iter().flat_map(|body| expressions(self.program, body));
            all.filter(|own| matches!(own.kind, Kind::Call(..))).count() == unit.outlines[*id].calls.len()
        };
        let skips = *self.setting.quiet.borrow_mut().entry(id).or_insert_with(|| {
            unit.outlines.writes(unit.scope(), [id]).is_empty()
                && unit.outlines.reach(unit.scope(), [id]).iter().all(is_closed)
        });
        if skips {
            self.assume(format!(
                "the function `{}`, whose loops are not part of this question, returns",
                function.name
            ));
        }
        skips
    }

    fn record(&mut self, (name, function): (String, Option<FunctionId>)) -> usize {
        let family = name.bytes().fold(self.line.number.into(), |sum, byte| mix(sum, byte.into()));
        let earlier = self.trail.calls.entry(family).or_default();
        *earlier = DISTINCT_CALLS.min(*earlier + 1);
        self.calls.push(Call { name, function, key: mix(family, *earlier as u64), family });
        self.calls.len() - 1
    }

    /// Its result is an input. So is what nothing has set behind the pointers that are `written`.
    pub fn unknown(
        &mut self,
        callee: (String, Option<FunctionId>),
        whole: &Expression,
        arguments: &Arguments,
        written: &[Expression],
    ) -> Step<Value> {
        self.spend(8)?;
        let call = self.record(callee);
        let is_word = |(_, of): &&(Value, &Type)| of.as_integer().is_some() || pointee(of).is_some();
        for (argument, ((value, of), own)) in arguments.iter().take_while(is_word).zip(written).enumerate() {
            let (block, from) = split(value.number);
            if pointee(of).is_none() || own.points_to_const || value.is_vague() || block == 0 {
                continue;
            }
            self.cycle.iter_mut().for_each(|cycle| _ = cycle.lent.insert(block));
            if let Some(record @ Type::Record(_)) = pointee(of).filter(|_| argument < ARGUMENT_LIMIT)
                && let Ok(size) = self.size(record)
            {
                self.lends_record = true;
                if self.choices.undoes {
                    self.pin(*value)?;
                    self.undo(call, argument, block, from..from + size)?;
                }
            }
            let own = &self.memory[block];
            if argument < ARGUMENT_LIMIT && own.is_live && matches!(own.rest, Rest::Unset | Rest::Written { .. }) {
                self.pin(*value)?;
                self.memory[block].rest = Rest::Written { call, argument, from };
            }
        }
        match &whole.of {
            Type::Void => Ok(Value::VAGUE),
            of if of.is_float() => Err(Halt::Lost),
            of => self.input(Spot::Result(call), of, 0).map(|result| self.received(result)),
        }
    }

    fn length(&mut self, count: Value) -> Step<i64> {
        let count = self.pin(count).map(|number| (count, number))?;
        i64::try_from(count.1).ok().filter(|own| (0..=SIZE_LIMIT).contains(own)).ok_or_else(|| self.blame(count.0))
    }

    pub fn byte(&mut self, start: Value, position: i64) -> Step<Value> {
        self.spend(2)?;
        let pointer = Value { number: start.number + i128::from(position), ..start };
        self.load(pointer, &BYTE, 0)
    }

    fn is_same(&mut self, (site, position): (u64, i64), a: Value, b: Value) -> Step<bool> {
        let is_same = self.order(a, b)?.is_eq();
        self.matched(site, position, a, b);
        Ok(is_same)
    }

    /// The position of the first byte that is `sought`, unless the limit or with `is_string` a 0 comes before it.
    fn find(&mut self, site: u64, start: Value, sought: Value, limit: i64, is_string: bool) -> Step<Option<i64>> {
        let sought = self.fit(sought, Scalar::new(Class::Unsigned, 1));
        for position in 0..limit {
            let byte = self.byte(start, position)?;
            if self.is_same((site, position.min(2)), byte, sought)? {
                return Ok(Some(position));
            } else if is_string && self.is_same((site + 5, 0), byte, Value::of(0))? {
                break;
            }
        }
        Ok(None)
    }

    fn heap_block(&mut self, size: i64, rest: Rest) -> Value {
        self.assumptions.add(Hazard::Allocation, self.line);
        let is_spare = |block: &usize| !self.memory[*block].is_live && self.memory[*block].extent.end == size;
        let spare = self.heap.iter().rev().take(16).copied().find(is_spare);
        let block = spare.unwrap_or_else(|| self.allocate(Role::Heap, size, rest));
        match spare {
            Some(_) => self.assumptions.add(Hazard::Freed, self.line),
            None => self.heap.push(block),
        }
        self.clear(block, rest);
        Value::of(address(block, 0))
    }

    /// A block that the caller gives may come from `malloc`, and then starts where it is freed.
    fn free(&mut self, pointer: Value) -> Step<()> {
        if self.pin(pointer)? == 0 {
            return Ok(());
        }
        let (block, offset) = self.locate(pointer, 0)?;
        let own = &mut self.memory[block];
        let is_given = matches!(own.role, Role::Given(_)) && own.touched.start == offset && self.cycle.is_none();
        require(is_given || (own.role == Role::Heap && offset == 0))?;
        own.is_live = false;
        Ok(())
    }

    fn fill(&mut self, start: Value, size: i64, content: Content) -> Step<()> {
        let (block, offset) = self.locate(start, size)?;
        if size == 0 { Ok(()) } else { self.write(block, Cell { offset, size, content }) }
    }

    fn standard(&mut self, name: &str, site: u64, values: &[Value], written: &[Expression]) -> Step<Value> {
        let moved = |start: Value, position: i64| Value { number: start.number + i128::from(position), ..start };
        let width = || written[0].of.as_integer().map(|of| of.width as u32).ok_or(Halt::Lost);
        Ok(match (name, values) {
            ("expect" | "assume_aligned", [first, _, ..]) => *first,
            ("prefetch", _) => Value::VAGUE,
            ("malloc", [size]) => self.length(*size).map(|size| self.heap_block(size, Rest::Unset))?,
            ("calloc", [count, size]) => {
                let size = self.length(*count)? * self.length(*size)?;
                self.length(Value::of(size)).map(|size| self.heap_block(size, Rest::Zero))?
            }
            ("realloc", [old, size]) => {
                let (size, (block, _)) = (self.length(*size)?, split(self.pin(*old)?));
                require(size > 0 && (block == 0 || self.memory[block].role == Role::Heap))?;
                let new = self.heap_block(size, Rest::Unset);
                if block != 0 {
                    self.copy(new, *old, size.min(self.memory[block].extent.end))?;
                }
                self.free(*old).map(|()| new)?
            }
            ("free", [pointer]) => self.free(*pointer).map(|()| Value::VAGUE)?,
            ("memcpy" | "memmove", [to, from, count]) => {
                let size = self.length(*count)?;
                require(name == "memmove" || (to.number - from.number).abs() >= size.into())?;
                let source = pointee(&written[1].without_conversions().of);
                if let Some(of) = source.filter(|of| self.size(of) == Ok(size)) {
                    self.unfold(*from, of, 0)?;
                }
                self.copy(*to, *from, size).map(|()| *to)?
            }
            ("memset", [start, byte, count]) => {
                let (size, byte) = (self.length(*count)?, self.pin(*byte)?);
                self.fill(*start, size, Content::Fill(byte as u8)).map(|()| *start)?
            }
            ("strdup", [string]) => {
                let size = self.find(site, *string, Value::of(0), i64::MAX, false)?.ok_or(Halt::Lost)? + 1;
                let new = self.heap_block(size, Rest::Unset);
                self.copy(new, *string, size).map(|()| new)?
            }
            ("sprintf", [to, format, rest @ ..]) => self.print(*to, usize::MAX, *format, rest)?,
            ("snprintf", [to, room, format, rest @ ..]) => {
                let room = self.length(*room)?;
                self.print(*to, room as usize, *format, rest)?
            }
            ("strlen", [string]) => {
                Value::of(self.find(site, *string, Value::of(0), i64::MAX, false)?.ok_or(Halt::Lost)?)
            }
            ("strcpy", [to, from]) => {
                let size = self.find(site, *from, Value::of(0), i64::MAX, false)?.ok_or(Halt::Lost)? + 1;
                require((to.number - from.number).abs() >= size.into())?;
                self.copy(*to, *from, size).map(|()| *to)?
            }
            ("strchr", [start, sought]) | ("memchr", [start, sought, _]) => {
                let limit = values.get(2).map_or(Ok(i64::MAX), |count| self.length(*count))?;
                let found = self.find(site, *start, *sought, limit, name == "strchr")?;
                found.map_or(Value::of(0), |position| moved(*start, position))
            }
            ("strnlen", [string, count]) => {
                let limit = self.length(*count)?;
                Value::of(self.find(site, *string, Value::of(0), limit, false)?.unwrap_or(limit))
            }
            ("strspn" | "strcspn" | "strpbrk", [string, set]) => {
                let mut position = 0;
                let has_ended = loop {
                    let byte = self.byte(*string, position)?;
                    let has_ended = self.is_same((site + 7, position.min(2)), byte, Value::of(0))?;
                    if has_ended || self.find(site, *set, byte, i64::MAX, true)?.is_some() != (name == "strspn") {
                        break has_ended;
                    }
                    position += 1;
                };
                match name {
                    "strpbrk" if has_ended => Value::of(0),
                    "strpbrk" => moved(*string, position),
                    _ => Value::of(position),
                }
            }
            ("strstr", [string, sought]) => {
                let length = self.find(site + 7, *sought, Value::of(0), i64::MAX, false)?.ok_or(Halt::Lost)?;
                let mut start = *string;
                while self.standard("strncmp", site, &[start, *sought, Value::of(length)], written)?.number != 0 {
                    let byte = self.byte(start, 0)?;
                    if self.is_same((site + 8, 0), byte, Value::of(0))? {
                        return Ok(Value::of(0));
                    }
                    start = moved(start, 1);
                }
                start
            }
            (
                "isalpha" | "isdigit" | "isalnum" | "isspace" | "isupper" | "islower" | "isxdigit" | "isprint"
                | "ispunct",
                [letter],
            ) => {
                u8::try_from(self.pin(*letter)?).map_err(|_| self.blame(*letter))?;
                let names = [
                    "iscntrl", "ispunct", "isalnum", "", "", "", "", "isupper", "islower", "isalpha", "isdigit",
                    "isxdigit", "isspace", "isprint",
                ];
                let bit = 2 << names.iter().position(|own| *own == name).ok_or(Halt::Lost)?;
                let classes = self.applied(Function::Classes, *letter);
                self.on_bits(Operator::And, classes, Value::of(bit))
            }
            ("strcmp", [a, b]) | ("strncmp" | "memcmp", [a, b, _]) => {
                for position in 0..values.get(2).map_or(Ok(i64::MAX), |count| self.length(*count))? {
                    let (x, y) = (self.byte(*a, position)?, self.byte(*b, position)?);
                    if !self.is_same((site, position.min(MATCHED)), x, y)? {
                        let origin = self.origin(Operation::Binary(Operator::Minus), x, y, Scalar::INT);
                        return Ok(Value { origin, ..Value::of(self.pin(x)? - self.pin(y)?) });
                    } else if name != "memcmp" && self.is_same((site + 5, 0), x, Value::of(0))? {
                        break;
                    }
                }
                Value::of(0)
            }
            ("tolower" | "toupper", [letter]) => {
                u8::try_from(self.pin(*letter)?).map_err(|_| self.blame(*letter))?;
                self.applied(if name == "tolower" { Function::Lower } else { Function::Upper }, *letter)
            }
            ("abs" | "labs" | "llabs", [number]) => {
                require(self.pin(*number)? > -(1 << (width()? - 1)))?;
                self.applied(Function::Magnitude, *number)
            }
            ("bswap16" | "bswap32" | "bswap64", [number]) => Value {
                origin: self.origin(
                    Operation::SwapBytes,
                    *number,
                    *number,
                    Scalar::new(Class::Unsigned, i64::from(width()? / 8)),
                ),
                ..Value::of((self.pin(*number)? as u64).swap_bytes() >> (64 - width()?))
            },
            ("popcount" | "popcountl" | "popcountll", [number]) => {
                self.pin(*number).map(|_| self.applied(Function::Ones, *number))?
            }
            ("clz" | "clzl" | "clzll" | "ctz" | "ctzl" | "ctzll", [number]) => match self.pin(*number)? {
                0 => return Err(self.blame(*number)),
                _ if name.starts_with("ctz") => self.applied(Function::TrailingZeros, *number),
                _ => self.applied(Function::LeadingZeros(width()? as u8), *number),
            },
            ("__errno_location", []) => self.scratch(mix(5, 0), 4),
            ("__ctype_b_loc", []) => self.class_table()?,
            _ => return Err(Halt::Lost),
        })
    }

    /// A pointer to the pointer to the entry of 0. There are 128 entries before that.
    fn class_table(&mut self) -> Step<Value> {
        let is_made = self.keyed.contains_key(&mix(6, 0));
        let pointer = self.scratch(mix(6, 0), self.program.layout.word);
        if !is_made {
            let table = self.allocate(Role::Other, 2 * 384, Rest::Zero);
            let entry = |code: u8| {
                let content = Content::Number(Value::of(classes(code)));
                Cell { offset: 256 + 2 * i64::from(code), size: 2, content }
            };
            self.memory[table].cells = Vec::from_iter((0..128).map(entry)).into();
            self.memory[table].is_constant = true;
            let content = Content::Address(Value::of(address(table, 256)));
            self.put(split(pointer.number).0, Cell { offset: 0, size: self.program.layout.word, content })?;
        }
        Ok(pointer)
    }
}
