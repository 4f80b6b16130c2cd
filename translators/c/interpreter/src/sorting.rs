//! `qsort` on at most two elements. With more, the order of its comparisons is each library's own.

use saddle_c_program::{Assumption, Call, FunctionId, Type};

use crate::machine::Machine;
use crate::memory::Role;
use crate::observer::Observer;
use crate::stop::{Outcome, Stop, require};
use crate::value::{Value, split};

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// The call by which it compares two elements, as the comparator and its arguments. That must find them in order.
    pub fn comparison(&mut self, call: &Call, values: &[Value]) -> Outcome<Option<(FunctionId, [Value; 2])>> {
        let [start, count, size, comparator] = *values else { return Err(Stop::NotFollowed) };
        require(call.ty == Type::Void)?;
        match self.concretise(count)? {
            0 | 1 => return Ok(None),
            2 => self.assume(Assumption::ComparesOnce),
            _ => return Err(Stop::NotFollowed),
        }
        let size = i64::try_from(self.concretise(size)?)
            .ok()
            .filter(|size| (1..1 << 20).contains(size))
            .ok_or(Stop::NotFollowed)?;
        self.locate(start, 2 * size)?;
        let (object, _) = split(self.concretise(comparator)?);
        match self.memory.objects.get(object).map(|object| object.role) {
            Some(Role::Function(function)) => {
                Ok(Some((function, [Value::of(start.number), Value::of(start.number).moved(size)])))
            }
            _ => Err(Stop::NotFollowed),
        }
    }
}
