//! The loops over bytes behind the library's string functions, such as `strlen`, `strcmp` and `snprintf`.
//!
//! Each comparison of two bytes is reported to the observer as a guard, so that a search can steer through it. A `site`
//! is the number by which the observer knows the call.

use saddle_c_program::{Class, Operator, Scalar};

use crate::machine::Machine;
use crate::observer::{Derivation, Observer};
use crate::stop::{Outcome, Stop, require};
use crate::value::{BYTE, Value, mix, wrapped};

/// So many bytes of a comparison have separate sites, so that an observer sees how far two strings match.
const BYTES_WITH_SITES: i64 = 16;

/// Which bytes a [`Span`] consists of: those inside a set, or those outside it.
#[derive(Clone, Copy, PartialEq)]
pub enum Membership {
    Inside,
    Outside,
}

/// Some bytes at the start of a string.
pub struct Span {
    pub length: i64,
    /// Whether they are the whole string.
    pub reaches_end: bool,
}

/// What is compared.
#[derive(Clone, Copy, PartialEq)]
pub enum Data {
    Bytes,
    /// These end at a zero.
    Strings,
}

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    fn byte(&mut self, start: Value, position: i64) -> Outcome<Value> {
        self.budget.spend(2)?;
        self.load(start.moved(position), &BYTE, 0)
    }

    /// Compares two bytes, as a guard whose site depends on `position`.
    fn is_same(&mut self, site: u64, position: i64, a: Value, b: Value) -> Outcome<bool> {
        self.compare(site, a, b)?;
        self.guard(mix(site, position as u64), Derivation::Binary(Operator::Equal), [a, b], a.number == b.number);
        Ok(a.number == b.number)
    }

    /// The position of the first byte that is `sought`. The search ends at the limit as in `memchr`, or without a limit
    /// at a zero as in `strchr`.
    pub fn find(&mut self, site: u64, start: Value, sought: Value, limit: Option<i64>) -> Outcome<Option<i64>> {
        let sought = self.fit(sought, Scalar::new(Class::Unsigned, 1));
        for position in 0..limit.unwrap_or(i64::MAX) {
            let byte = self.byte(start, position)?;
            if self.is_same(site, position.min(2), byte, sought)? {
                return Ok(Some(position));
            } else if limit.is_none() && self.is_same(site + 5, 0, byte, Value::of(0))? {
                break;
            }
        }
        Ok(None)
    }

    /// As `strnlen`.
    pub fn string_length(&mut self, site: u64, string: Value, limit: i64) -> Outcome<i64> {
        Ok(self.find(site, string, Value::of(0), Some(limit))?.unwrap_or(limit))
    }

    /// The longest start of a string whose bytes are all inside a set, or all outside it.
    pub fn span(&mut self, site: u64, string: Value, set: Value, membership: Membership) -> Outcome<Span> {
        let mut position = 0;
        loop {
            let byte = self.byte(string, position)?;
            let reaches_end = self.is_same(site + 7, position.min(2), byte, Value::of(0))?;
            if reaches_end || self.find(site, set, byte, None)?.is_some() != (membership == Membership::Inside) {
                return Ok(Span { length: position, reaches_end });
            }
            position += 1;
        }
    }

    /// As `strncmp` or `memcmp`.
    pub fn difference(&mut self, site: u64, [a, b]: [Value; 2], limit: i64, data: Data) -> Outcome<Value> {
        for position in 0..limit {
            let (x, y) = (self.byte(a, position)?, self.byte(b, position)?);
            if !self.is_same(site, position.min(BYTES_WITH_SITES), x, y)? {
                let tag = self.derive(Derivation::Binary(Operator::Minus), x, y, Scalar::INT);
                return Ok(Value { tag, ..Value::of(self.concretise(x)? - self.concretise(y)?) });
            } else if data == Data::Strings && self.is_same(site + 5, 0, x, Value::of(0))? {
                break;
            }
        }
        Ok(Value::of(0))
    }

    /// As `strsep`.
    pub fn separate(&mut self, site: u64, cursor: Value, set: Value) -> Outcome<Value> {
        let pointer = BYTE.pointer();
        let start = self.load(cursor, &pointer, 0)?;
        if self.concretise(start)? != 0 {
            let token = self.span(site, start, set, Membership::Outside)?;
            let mut next = Value::of(0);
            if !token.reaches_end {
                self.store(start.moved(token.length), &BYTE, Value::of(0))?;
                next = start.moved(token.length + 1);
            }
            self.store(cursor, &pointer, next)?;
        }
        Ok(start)
    }

    /// As `strstr`.
    pub fn find_string(&mut self, site: u64, mut start: Value, sought: Value) -> Outcome<Value> {
        let length = self.string_length(site + 7, sought, i64::MAX)?;
        while self.difference(site, [start, sought], length, Data::Strings)?.number != 0 {
            let byte = self.byte(start, 0)?;
            if self.is_same(site + 8, 0, byte, Value::of(0))? {
                return Ok(Value::of(0));
            }
            start = start.moved(1);
        }
        Ok(start)
    }

    /// The bytes of a string, without its zero.
    pub fn text(&mut self, string: Value) -> Outcome<Vec<u8>> {
        let mut text = Vec::new();
        loop {
            let byte = self.byte(string, text.len() as i64)?;
            match self.concretise(byte)? {
                0 => return Ok(text),
                code => text.push(code as u8),
            }
        }
    }

    /// As `snprintf`, for the conversions that have no flag, width or precision.
    pub fn print(&mut self, to: Value, room: usize, format: Value, values: &[Value]) -> Outcome<Value> {
        let mut format = self.text(format)?.into_iter();
        let mut values = values.iter();
        let mut text = Vec::new();
        while let Some(byte) = format.next() {
            if byte != b'%' {
                text.push(byte);
                continue;
            }

            let mut size = 4;
            let mut letter = format.next();
            while let Some(b'l' | b'z') = letter {
                require(self.word() == 8)?;
                size = 8;
                letter = format.next();
            }
            if letter == Some(b'%') {
                text.push(b'%');
                continue;
            }
            let value = *values.next().ok_or(Stop::NotFollowed)?;
            let number = self.concretise(value)?;
            let typed = |class| wrapped(number, Scalar::new(class, size));
            text.extend(match letter {
                Some(b'd' | b'i') => typed(Class::Signed).to_string().into_bytes(),
                Some(b'u') => typed(Class::Unsigned).to_string().into_bytes(),
                Some(b'x') => format!("{:x}", typed(Class::Unsigned)).into_bytes(),
                Some(b'c') if size == 4 => vec![number as u8],
                Some(b's') if size == 4 => self.text(value)?,
                _ => return Err(Stop::NotFollowed),
            });
        }

        // The text is cut so that its zero fits. With no room at all, nothing is written.
        let written = text.iter().take(room.saturating_sub(1)).chain([&0]).take(room);
        for (byte, position) in written.zip(0..) {
            self.store(to.moved(position), &BYTE, Value::of(*byte))?;
        }
        Ok(Value::of(text.len() as i64))
    }
}
