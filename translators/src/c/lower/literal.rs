//! Numbers, characters and strings as they are written.

use lang_c::ast::{Constant, IntegerBase, IntegerSize};
use saddle_ir::{Integer, Term};

use super::declaration::Contents;
use super::place::{Place, Value};
use super::{Lowered, Lowering};
use crate::c::types::{Class, Scalar, Type};

/// The bytes of adjacent literals with their quotes, unless one is wide.
pub fn string_bytes(pieces: &[String]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for piece in pieces {
        let mut rest = piece.strip_prefix(['"', '\''])?.strip_suffix(['"', '\''])?.as_bytes();
        while !rest.is_empty() {
            let number = |start: usize, most: usize, radix: u32| {
                let digits = rest[start..].iter().take(most).map_while(|digit| char::from(*digit).to_digit(radix));
                digits.fold((0u8, start), |(n, end), d| (n.wrapping_mul(radix as u8).wrapping_add(d as u8), end + 1))
            };
            let (byte, length) = match rest {
                [b'\\', b'u' | b'U', ..] => return None,
                [b'\\', b'x', ..] => number(2, usize::MAX, 16),
                [b'\\', b'0'..=b'7', ..] => number(1, 3, 8),
                [b'\\', letter, ..] => {
                    let control = b"abtnvfre".iter().position(|known| known == letter);
                    (control.map_or(*letter, |i| b"\x07\x08\t\n\x0b\x0c\r\x1b"[i]), 2)
                }
                _ => (rest[0], 1),
            };
            bytes.push(byte);
            rest = &rest[length..];
        }
    }
    Some(bytes)
}

impl Lowering<'_> {
    pub(super) fn literal(&self, constant: &Constant) -> Lowered<Value> {
        let integer = match constant {
            Constant::Integer(integer) => integer,
            Constant::Float(_) => return Ok(Value::empty(Type::DOUBLE)),
            Constant::Character(text) => {
                return match string_bytes(std::slice::from_ref(text)).as_deref() {
                    Some([byte]) => Ok(Value::new(Type::INT, Term::int((*byte as i8).into()))),
                    _ => self.unsupported("a wide character"),
                };
            }
        };
        let radix = match integer.base {
            IntegerBase::Binary => 2,
            IntegerBase::Octal => 8,
            IntegerBase::Decimal => 10,
            IntegerBase::Hexadecimal => 16,
        };
        let Ok(number) = Integer::from_str_radix(&format!("0{}", integer.number), radix) else {
            return self.malformed("this is not a number");
        };
        let least = match integer.suffix.size {
            IntegerSize::Int => 4,
            IntegerSize::Long => self.layout.word,
            IntegerSize::LongLong => 8,
        };
        let classes: &[Class] = match (integer.suffix.unsigned, radix) {
            (true, _) => &[Class::Unsigned],
            (_, 10) => &[Class::Signed],
            _ => &[Class::Signed, Class::Unsigned],
        };
        let number = Term::number(number);
        let mut types =
            [least, 8].into_iter().flat_map(|size| classes.iter().map(move |&class| Scalar { class, size }));
        let scalar = types.find(|scalar| scalar.holds(number).is_true());
        Ok(Value::new(scalar.map_or(Type::number(Class::Unsigned, 8), Type::Number), number))
    }

    pub(super) fn string(&mut self, pieces: &[String]) -> Lowered<Place> {
        if let Some(known) = self.statics.get(&self.offset) {
            return Ok(known.clone());
        }
        let Some(bytes) = string_bytes(pieces) else { return self.unsupported("a wide string") };
        self.in_prologue(|this| {
            let of = Type::Array(Type::CHAR.into(), Some(Term::int(bytes.len() as i64 + 1)));
            let place = this.lasting("string", of)?;
            this.fill("string", &place, Contents::Zero)?;
            this.write_bytes(&place, &bytes)?;
            if !this.frame.scopes.is_empty() {
                this.statics.insert(this.offset, place.clone());
            }
            Ok(place)
        })
    }
}
