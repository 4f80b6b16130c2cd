//! The C library in a harness. A run needs real results, so each function is exact on a few easy arguments.

use super::Harness;
use crate::c::scan::draft::{STAND_IN, after, assign, binary, choice, compare, converted, logical, null, number};
use crate::c::scan::walk::{Rewrite, named, with_kind};
use crate::c::tree::{Expression, Kind, Operator};
use crate::c::types::{Class, Type};

const BYTE: Type = Type::number(Class::Unsigned, 1);
/// How many bytes of a string are looked at.
const PREFIX: i64 = 3;
/// A character of each class, with its entry in glibc's table for `isalpha` and its like.
const CLASSES: [(u8, u16); 7] =
    [(0, 0x2), (b'\n', 0x2002), (b' ', 0x6001), (b'!', 0xc004), (b'0', 0xd808), (b'A', 0xd508), (b'a', 0xd608)];

fn moved(pointer: &Expression, bytes: i64) -> Expression {
    let of = BYTE.pointer();
    binary(Operator::Plus, converted(pointer.clone(), &of), number(bytes, &Type::INT, pointer.line), &of)
}

fn byte(pointer: &Expression, position: i64) -> Expression {
    converted(Expression::new(Kind::Target(moved(pointer, position).into()), BYTE, pointer.line), &Type::INT)
}

fn test(operator: Operator, value: &Expression, other: i64) -> Expression {
    compare(operator, value.clone(), number(other, &value.of, value.line))
}

impl Harness<'_> {
    /// A call of a function of the library, unless it is left as it is.
    pub(super) fn library(
        &mut self,
        name: &str,
        old: &Expression,
        callee: &Expression,
        written: &[Expression],
    ) -> Option<Expression> {
        let count = match name {
            "strlen" | "tolower" | "toupper" => 1,
            "strcmp" | "strchr" => 2,
            "strncmp" | "memcmp" | "fgets" => 3,
            "fread" | "fwrite" => 4,
            _ => return None,
        };
        let (of, line) = (&old.of, old.line);
        if written.len() != count {
            return None;
        }
        let values: Vec<Expression> = written.iter().map(|own| self.expression(own)).collect();
        let (given, mut effects): (Vec<_>, Vec<_>) = values.into_iter().map(|own| self.draft.keep(own)).unzip();
        effects.reverse();
        let unknown = self.draft.any(&format!("the result of `{name}`"), of, line);
        let equals = |value: &Expression, other| test(Operator::Equal, value, other);
        let positions = (0..PREFIX).rev();
        let value = match (name, given.as_slice()) {
            ("strlen", [string]) => {
                positions.fold(unknown, |rest, at| choice(equals(&byte(string, at), 0), number(at, of, line), rest))
            }
            ("strchr", [string, sought]) => positions.fold(unknown, |rest, at| {
                let is_found =
                    compare(Operator::Equal, byte(string, at), converted(converted(sought.clone(), &BYTE), &Type::INT));
                choice(
                    is_found,
                    converted(moved(string, at), of),
                    choice(equals(&byte(string, at), 0), null(of, line), rest),
                )
            }),
            ("strcmp" | "strncmp" | "memcmp", [first, second, limit @ ..]) => {
                positions.fold(unknown, |mut rest, at| {
                    let zero = number(0, of, line);
                    if name != "memcmp" {
                        rest = choice(equals(&byte(first, at), 0), zero.clone(), rest);
                    }
                    // Only the sign of the result is fixed, but every library gives 1 or -1 for neighbours.
                    let difference = binary(Operator::Minus, byte(first, at), byte(second, at), of);
                    let unknown = self.draft.any(&format!("the result of `{name}`"), of, line);
                    let differs = choice(
                        logical(false, equals(&difference, 1), equals(&difference, -1)),
                        difference.clone(),
                        unknown,
                    );
                    let value = choice(equals(&difference, 0), rest, differs);
                    limit.iter().fold(value, |value, limit| choice(equals(limit, at), zero.clone(), value))
                })
            }
            ("tolower" | "toupper", [letter]) => {
                let (first, shift) = if name == "tolower" { (65, 32) } else { (97, -32) };
                let within = |low, high| {
                    logical(true, test(Operator::AtLeast, letter, low), test(Operator::AtMost, letter, high))
                };
                let shifted = binary(Operator::Plus, letter.clone(), number(shift, &letter.of, line), of);
                choice(within(first, first + 25), shifted, choice(within(0, 127), letter.clone(), unknown))
            }
            (_, [buffer, _, rest @ ..]) => {
                let pass = |(kept, own): (&Expression, &Expression)| with_kind(own, kept.kind.clone());
                effects.push(with_kind(
                    old,
                    Kind::Call(callee.clone().into(), given.iter().zip(written).map(pass).collect()),
                ));
                let done = self.draft.temporary(if name == "fgets" { &Type::INT } else { of }, line);
                let input = self.draft.call_outside(&format!("{name}{STAND_IN}"), Vec::new(), &done.of, line);
                effects.push(assign(done.clone(), input));
                match name {
                    "fgets" => choice(done, buffer.clone(), null(of, line)),
                    _ => after(vec![self.draft.assume(compare(Operator::AtMost, done.clone(), rest[0].clone()))], done),
                }
            }
            _ => return None,
        };
        Some(after(effects, value))
    }

    /// An element of the table behind `isalpha` and its like.
    pub(super) fn class(&mut self, table: &Expression, index: &Expression, of: &Type) -> Option<Expression> {
        let Kind::Target(pointer) = &table.kind else { return None };
        let Kind::Call(callee, _) = &pointer.kind else { return None };
        let function = &self.unit.program.functions[named(callee)?];
        (function.is_library && function.name == "__ctype_b_loc").then(|| {
            let (kept, unknown) =
                (self.draft.temporary(&index.of, index.line), self.draft.any("a character's class", of, index.line));
            let entry = |rest, (code, bits): (u8, u16)| {
                choice(test(Operator::Equal, &kept, code.into()), number(bits, of, index.line), rest)
            };
            after(vec![assign(kept.clone(), self.expression(index))], CLASSES.into_iter().fold(unknown, entry))
        })
    }
}
