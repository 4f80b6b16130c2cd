//! Makes each input of a run when the run first reads it, as in lazy initialisation (Khurshid, Păsăreanu and Visser,
//! TACAS 2003).
//!
//! The input's key and family select a [`Choice`]. Without one, a number comes from the seed, and a pointer leads to a
//! new object whose contents are inputs in turn.

use saddle_c_program::{GlobalId, Type};

use crate::inputs::{Choice, Input, Source, argument_key, global_key};
use crate::machine::Machine;
use crate::memory::{Rest, Role, SIZE_LIMIT};
use crate::observer::Observer;
use crate::stop::{Outcome, Stop, require};
use crate::value::{ObjectId, Value, address, bits, mix, wrapped};

/// A pointer to bytes may have so many before it, as a string with a header has.
const HEADER_BYTES: i64 = 256;
/// How many nodes a list has, unless a choice says otherwise.
const LIST_LENGTH: usize = 2;
/// The numbers that a seed chooses from.
const SEEDED: [i128; 12] = [0, 0, 0, 1, 1, 1, 2, 4, 8, 16, 32, 300];

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// Makes an input. `member_family` is 0 unless it is a member of a record.
    pub fn input(&mut self, source: Source, ty: &Type, member_family: u64) -> Outcome<Value> {
        self.budget.spend(4)?;
        let size = self.size(ty)? as u64;
        let (key, family) = self.key_and_family(source, size, member_family);

        let choices = self.choices;
        let chosen = choices.values.get(&key).or(choices.values.get(&family)).copied();
        let (choice, value) = match (ty, chosen) {
            (Type::Number(scalar), _) => {
                self.follows(*scalar)?;
                let number = match (chosen, choices.seed) {
                    (Some(Choice::Number(number)), _) => number,
                    (_, 0) => 0,
                    (_, seed) => SEEDED[mix(seed, family) as usize % SEEDED.len()],
                };
                let value = if ty.is_float() { bits(number as f64, *scalar) } else { wrapped(number, *scalar) };
                (Choice::Number(if ty.is_float() { number } else { value }), value)
            }
            (Type::Pointer(_), Some(Choice::Number(0))) => (Choice::Number(0), 0),
            (Type::Pointer(_), _)
                if !choices.values.contains_key(&key) && self.ancestors(source, family) >= LIST_LENGTH =>
            {
                (Choice::Number(0), 0)
            }
            (Type::Pointer(target), Some(Choice::Into(other, offset))) if self.may_share(source, target, other) => {
                (Choice::Into(other, offset), address(self.given(other, target), offset))
            }
            (Type::Pointer(_), Some(choice @ Choice::IntoGlobal(id, offset))) if self.subject.is_input(id) => {
                (choice, address(self.given_global(id)?, offset))
            }
            (Type::Pointer(target), _) => (Choice::Number(1), address(self.given(key, target), 0)),
            (Type::Record(_), _) if matches!(source, Source::Argument(_)) => {
                (Choice::Number(1), address(self.given(key, ty), 0))
            }
            _ => return Err(Stop::NotFollowed),
        };

        let input = Input { key, family, source, ty: ty.clone(), choice, value };
        let tag = self.observer.tag_input(self.inputs.len(), &input);
        self.inputs.push(input);
        Ok(Value { tag, ..Value::of(value) })
    }

    fn key_and_family(&self, source: Source, size: u64, member_family: u64) -> (u64, u64) {
        let calls = &self.world.calls;
        match source {
            Source::Argument(position) => (argument_key(position), mix(4, position as u64)),
            Source::Result(call) => (calls[call].key, calls[call].family),
            Source::Memory { offset, rest: Rest::Written { call, argument, from }, .. } => {
                let place = mix(mix(argument as u64, size), (offset - from) as u64);
                (mix(calls[call].key, place), mix(calls[call].family, size))
            }
            Source::Memory { object, offset, .. } => {
                let array = mix(self.memory.objects[object].key, size);
                (mix(array, offset as u64), if member_family == 0 { array } else { member_family })
            }
        }
    }

    /// How many pointers of a family lie on the way to an input.
    fn ancestors(&self, mut source: Source, family: u64) -> usize {
        let mut count = 0;
        while let Source::Memory { object, .. } = source
            && let Role::Given(position) = self.memory.objects[object].role
        {
            count += usize::from(self.inputs[position].family == family);
            source = self.inputs[position].source;
        }
        count
    }

    /// Whether a new pointer to `target` may lead into the object of a key. The types must agree. And lists are finite,
    /// so no node leads to an older one of its type.
    fn may_share(&self, source: Source, target: &Type, key: u64) -> bool {
        let objects = &self.memory.objects;
        let is_link = matches!(source, Source::Memory { object, .. } if objects[object].ty == *target);
        let is_alike = |id: &ObjectId| objects[*id].ty == *target || (objects[*id].ty.is_byte() && target.is_byte());
        self.choices.aliases_freely || (!is_link && self.memory.keyed.get(&key).is_none_or(is_alike))
    }

    /// The object of a key, for the input that is being made.
    fn given(&mut self, key: u64, ty: &Type) -> ObjectId {
        if let Some(known) = self.memory.keyed.get(&key) {
            return *known;
        }
        let size = if matches!(ty, Type::Function(_)) { 0 } else { SIZE_LIMIT };
        let id = self.memory.with_key(key, Role::Given(self.inputs.len()), size, Rest::Given);
        let object = &mut self.memory.objects[id];
        object.ty = ty.clone();
        object.extent.start = if ty.is_byte() { -HEADER_BYTES } else { 0 };
        id
    }

    /// The object of a global whose contents are inputs.
    pub fn given_global(&mut self, id: GlobalId) -> Outcome<ObjectId> {
        let global = &self.subject.program.globals[id];
        require(global.obstacle.is_none())?;
        let size = self.size(&global.ty)?;
        let object = self.memory.with_key(global_key(id), Role::Global(id), size, Rest::Given);
        self.memory.objects[object].ty = global.ty.clone();
        Ok(object)
    }
}
