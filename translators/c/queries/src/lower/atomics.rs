//! The compiler's `__sync` builtins, and its fences. With one thread, each is a plain read and write.

use super::state::{Lowered, Lowering};
use super::value::{Invocation, Location, Value};
use crate::graph::Exit;
use crate::rules::Excess;
use saddle_c_program::Operator;
use saddle_input::Semantics;

const OPERATORS: [(&str, Operator); 5] = [
    ("add", Operator::Plus),
    ("sub", Operator::Minus),
    ("and", Operator::And),
    ("or", Operator::Or),
    ("xor", Operator::Xor),
];

impl Lowering<'_> {
    /// `None` for a function that is no such builtin, or whose operand is not the address of an integer that only the
    /// program changes.
    pub(super) fn atomic(
        &mut self,
        name: &str,
        Invocation { arguments, call, ty }: Invocation,
    ) -> Lowered<Option<Value>> {
        let family = ["__sync_", "__atomic_", "__c11_atomic_"].iter().find_map(|prefix| name.strip_prefix(prefix));
        let Some(name) = family else { return Ok(None) };
        if self.rules.semantics == Semantics::Termcomp {
            return Ok(None);
        }
        // clang appends the size of the operand.
        let name = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
        if matches!(name, "synchronize" | "thread_fence" | "signal_fence") {
            return self.no_result(ty).map(Some);
        }

        let [first, rest @ ..] = arguments else { return Ok(None) };
        let Some((pointer, target)) = first.as_pointer() else { return Ok(None) };
        let place = pointer.location(target.clone());
        let words = Vec::from_iter(name.split('_'));
        let Some(scalar) = target.as_integer() else { return Ok(None) };
        let operator =
            OPERATORS.iter().find(|(word, _)| words == ["fetch", "and", word] || words == [word, "and", "fetch"]);
        if call.arguments[0].value.addressee().is_none_or(|place| self.is_volatile(place)) {
            return Ok(None);
        }

        Ok(Some(match (name, operator, rest) {
            (_, Some((_, operator)), [operand, ..]) => {
                let old = self.old_value(&place)?;
                let operand = self.convert(operand.clone(), target)?.parts[0];
                // Atomic arithmetic wraps around, in signed types too.
                let new = match operator {
                    Operator::Plus => old.parts[0] + operand,
                    Operator::Minus => old.parts[0] - operand,
                    _ => self.bitwise(*operator, scalar, old.parts[0], operand).parts[0],
                };
                let new = self.fitted(scalar, new, Excess::Wrapped);
                let new = self.write(&place, new)?;
                if words[0] == "fetch" { old } else { new }
            }
            ("lock_test_and_set" | "swap", _, [new, ..]) => {
                let old = self.old_value(&place)?;
                self.write(&place, new.clone())?;
                old
            }
            ("lock_release", ..) => {
                self.write(&place, Value::int(0))?;
                self.no_result(ty)?
            }
            ("bool_compare_and_swap" | "val_compare_and_swap", _, [expected, new, ..]) => {
                let old = self.old_value(&place)?;
                let expected = self.convert(expected.clone(), target)?;
                let is_equal = old.parts[0].equals(expected.parts[0]);
                let result = self.snapshot(if words[0] == "bool" { Value::truth(is_equal) } else { old });
                let (differs, end) = (self.split(is_equal), self.block());
                self.graph.blocks[differs].exit = Exit::Goto(end);
                self.write(&place, new.clone())?;
                self.enter(end);
                result
            }
            _ => return Ok(None),
        }))
    }

    /// The value in a place, which a later write leaves alone.
    fn old_value(&mut self, place: &Location) -> Lowered<Value> {
        let value = self.read(place)?;
        Ok(self.snapshot(value))
    }
}
