//! Follows `qsort` on at most two elements. With more, the order of the comparisons differs between C libraries.

use saddle_c_program::{Assumption, Call, FunctionId, Type};

use crate::machine::Machine;
use crate::memory::Role;
use crate::observer::Observer;
use crate::stop::{Outcome, Stop, require};
use crate::value::{Value, split};

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// The one comparison that a call of `qsort` makes, as the comparator and its arguments. There is none for fewer
    /// than two elements.
    pub fn comparison(&mut self, call: &Call, values: &[Value]) -> Outcome<Option<(FunctionId, [Value; 2])>> {
        let [start, count, size, comparator] = *values else { return Err(Stop::NotFollowed) };
        require(call.ty == Type::Void)?;
        match self.concretise(count)? {
            0 | 1 => return Ok(None),
            2 => self.assume(Assumption::ComparesOnce),
            _ => return Err(Stop::NotFollowed),
        }
        let size = self.concretise(size)?;
        require((1..1 << 20).contains(&size))?;
        let size = size as i64;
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
