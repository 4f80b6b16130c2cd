//! Detects endless recursion.
//!
//! If a call has the same arguments and the same memory as an open call of the same function, and no outside call has
//! come between, it does what that one has done. So it makes such a call again, for ever.

use saddle_c_program::{Body, FunctionId};

use crate::cycle::Cycle;
use crate::machine::{Machine, Start};
use crate::observer::Observer;
use crate::stop::{Outcome, Stop};
use crate::value::Value;

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// Stops the run if the call whose frame has just been made repeats an open one. Otherwise notes how it starts.
    pub fn watch_recursion(&mut self, function: FunctionId, arguments: &[Value]) -> Outcome<()> {
        if self.subject.recursive != Some(function)
            || self.cycle.is_some()
            || arguments.iter().any(|value| value.is_unknown())
        {
            return Ok(());
        }

        let arguments = Vec::from_iter(arguments.iter().map(|value| value.number));
        let outside_calls = self.world.calls.len();
        let mut starts = self.stack.frames.iter().filter_map(|frame| frame.start.as_ref());
        if starts.any(|start| start.arguments == arguments && start.outside_calls == outside_calls) {
            let mut cycle = Cycle::new((function, Body::START), self.line, 0, 1);
            cycle.period.outside_calls = outside_calls;
            self.cycle = Some(cycle);
            return Err(Stop::Endless);
        }
        if let Some(frame) = self.stack.frames.last_mut() {
            frame.start = Some(Start { arguments, outside_calls });
        }
        Ok(())
    }
}
