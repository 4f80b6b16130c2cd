//! `sprintf` and `snprintf`, for the conversions that have no flag, width or precision.

use super::machine::{Halt, Machine, Step};
use super::memory::BYTE;
use super::value::{Value, require, wrapped};
use crate::c::types::{Class, Scalar};

impl Machine<'_> {
    fn text(&mut self, string: Value) -> Step<Vec<u8>> {
        let mut text = Vec::new();
        loop {
            let byte = self.byte(string, text.len() as i64)?;
            match self.pin(byte)? {
                0 => return Ok(text),
                code => text.push(code as u8),
            }
        }
    }

    /// Writes at most `room` bytes, and returns the length of the whole text.
    pub fn print(&mut self, to: Value, room: usize, format: Value, values: &[Value]) -> Step<Value> {
        let (mut format, mut values, mut text) = (self.text(format)?.into_iter(), values.iter(), Vec::new());
        while let Some(byte) = format.next() {
            if byte != b'%' {
                text.push(byte);
                continue;
            }
            let (mut size, mut letter) = (4, format.next());
            while let Some(b'l' | b'z') = letter {
                require(self.program.layout.word == 8)?;
                (size, letter) = (8, format.next());
            }
            if letter == Some(b'%') {
                text.push(b'%');
                continue;
            }
            let value = *values.next().ok_or(Halt::Lost)?;
            let number = self.pin(value)?;
            let typed = |class| wrapped(number, Scalar::new(class, size));
            text.extend(match letter {
                Some(b'd' | b'i') => typed(Class::Signed).to_string().into_bytes(),
                Some(b'u') => typed(Class::Unsigned).to_string().into_bytes(),
                Some(b'x') => format!("{:x}", typed(Class::Unsigned)).into_bytes(),
                Some(b'c') if size == 4 => vec![number as u8],
                Some(b's') if size == 4 => self.text(value)?,
                _ => return Err(Halt::Lost),
            });
        }
        let kept = text.iter().take(room.saturating_sub(1)).chain([&0]).take(room);
        for (byte, position) in kept.zip(0..) {
            self.store(Value { number: to.number + position, ..to }, &BYTE, Value::of(*byte))?;
        }
        Ok(Value::of(text.len() as i64))
    }
}
