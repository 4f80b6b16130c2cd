//! Calls of code outside the file, whose body the run does not have. The result of such a call is an input, and so is
//! what it writes through its arguments.

use std::ops::Range;

use saddle_c_program::{Argument, Type};

use crate::inputs::{ARGUMENT_LIMIT, Input, OutsideCall, Provenance, Source};
use crate::machine::Machine;
use crate::memory::{Content, Rest};
use crate::observer::{Event, Observer};
use crate::stop::{Outcome, Stop};
use crate::value::{Kind, ObjectId, Value, address, mix, split};

/// How many calls on one line have separate results. The later calls repeat the last result.
const DISTINCT_CALLS: usize = 3;

pub fn errno_key() -> u64 {
    mix(5, 0)
}

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// Adds an outside call to the run's list, and returns its position there. The call may have changed `errno`.
    pub fn record_call(&mut self, name: &'a str, provenance: Provenance) -> usize {
        if let Some(errno) = self.memory.keyed.get(&errno_key()).copied() {
            self.clear(errno, Rest::Unknown);
        }
        let family = name.bytes().fold(self.line.number.into(), |sum, byte| mix(sum, byte.into()));
        let earlier = self.world.counts.entry(family).or_default();
        *earlier = DISTINCT_CALLS.min(*earlier + 1);
        self.world.calls.push(OutsideCall { name, provenance, key: mix(family, *earlier as u64), family });
        self.world.calls.len() - 1
    }

    /// Lets a call write through its pointer arguments. The bytes that nothing has set become inputs. The others keep
    /// their values, unless [`Choices::undoes`](crate::Choices::undoes) is set.
    pub fn lend(&mut self, call: usize, arguments: &[Argument], values: &[Value]) -> Outcome<()> {
        // A replay only finds the arguments that come in the registers for integers.
        let is_word = |argument: &&Argument| argument.value.ty.as_integer().is_some() || argument.value.ty.is_pointer();
        for (position, (argument, value)) in arguments.iter().take_while(is_word).zip(values).enumerate() {
            let (id, from) = split(value.number);
            let Type::Pointer(target) = &argument.value.ty else { continue };
            if argument.points_to_const || value.is_unknown() || id == 0 {
                continue;
            }
            if let Some(cycle) = &mut self.cycle {
                cycle.exposure.lent.insert(id);
            }
            if position >= ARGUMENT_LIMIT {
                continue;
            }

            let rest = Rest::Written { call, argument: position, from };
            if let (Type::Record(_), Ok(size)) = (&**target, self.size(target)) {
                self.world.has_record = true;
                if self.choices.undoes {
                    self.concretise(*value)?;
                    self.undo(call, rest, id, from..from + size)?;
                }
            }
            let object = &self.memory.objects[id];
            if object.is_live && matches!(object.rest, Rest::Uninitialised | Rest::Written { .. }) {
                self.tell(Event::Write { address: value.number, size: object.extent.end - from });
                self.concretise(*value)?;
                self.memory.objects[id].rest = rest;
            }
        }
        Ok(())
    }

    /// Lets a call write back the first values of the inputs in some bytes, where the run has changed them.
    fn undo(&mut self, call: usize, rest: Rest, id: ObjectId, bytes: Range<i64>) -> Outcome<()> {
        self.budget.spend(self.inputs.len() / 4)?;
        for position in 0..self.inputs.len() {
            let Source::Memory { object, offset, rest: Rest::Given } = self.inputs[position].source else { continue };
            if object != id || !bytes.contains(&offset) {
                continue;
            }
            let input = self.inputs[position].clone();
            let held = self.memory.objects[id].peek(offset, self.size(&input.ty)?);
            let is_unchanged = matches!(held, Some(Content::Number(now) | Content::Address(now))
                if now.kind == Kind::Exact && now.number == input.value);
            if !is_unchanged {
                self.store(Value::of(address(id, offset)), &input.ty, Value::of(input.value))?;
                let key = mix(self.world.calls[call].family, input.key);
                self.inputs.push(Input { key, source: Source::Memory { object, offset, rest }, ..input });
            }
        }
        Ok(())
    }

    /// Makes the input that an outside call returns. In a cycle, it becomes a parameter.
    pub fn result_of(&mut self, call: usize, ty: &Type) -> Outcome<Value> {
        self.budget.spend(8)?;
        if *ty == Type::Void {
            return Ok(Value::UNKNOWN);
        } else if ty.is_float() {
            return Err(Stop::NotFollowed);
        }
        let result = self.input(Source::Result(call), ty, 0)?;
        Ok(self.cycle.as_mut().map_or(result, |cycle| cycle.add_parameter(result, None)))
    }
}
