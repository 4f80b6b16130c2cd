//! The result of a run: why and where it has stopped, the inputs that it has read, and its cycle if it is endless.

use saddle_c_program::{Assumptions, Line, Linkage, Program};

use crate::cycle::Cycle;
use crate::inputs::{Input, OutsideCall, Provenance};
use crate::memory::{Memory, Role};
use crate::stop::Stop;
use crate::value::ObjectId;

pub struct Run<'a> {
    pub stop: Stop,
    /// Where it has stopped.
    pub line: Line,
    /// What the function has returned, if that is a known scalar. A floating-point number comes as its bits.
    pub result: Option<i128>,
    pub steps: usize,
    pub memory: Memory,
    /// In the order in which the run has read them.
    pub inputs: Vec<Input>,
    pub calls: Vec<OutsideCall<'a>>,
    pub assumptions: Assumptions,
    /// Only an endless run has one.
    pub cycle: Option<Cycle>,
    /// How many watched loops it has entered.
    pub loops_entered: usize,
    /// The most passes that it has made through one of those.
    pub most_passes: usize,
    /// Whether it has suspected a cycle, confirmed or not.
    pub has_guessed_period: bool,
    /// Whether it has given unknown code a record to write.
    pub lends_record: bool,
    /// Whether it has read a stream to its end.
    pub has_ended_input: bool,
}

impl Run<'_> {
    /// Whether it has a cycle that only waits for the outside: one that reads a volatile place, tests what unknown code
    /// returns, or reads memory that unknown code could change.
    pub fn waits(&self, program: &Program) -> bool {
        let Some(cycle @ Cycle { exposure, .. }) = &self.cycle else { return false };
        let calls_out = self.calls[cycle.first_call()..].iter().any(|call| match call.provenance {
            Provenance::Function(id) => !program.functions[id].is_library(),
            other => other == Provenance::Pointer,
        });
        let is_shared = |object: &ObjectId| {
            let Role::Global(id) = self.memory.objects[*object].role else { return false };
            matches!(program.globals[id].linkage, Linkage::Public | Linkage::Elsewhere)
                && !program.globals[id].is_constant
        };
        exposure.reads_volatile
            || cycle.tests_outside_result()
            || exposure.read.iter().any(|object| exposure.lent.contains(object) || (calls_out && is_shared(object)))
    }
}
