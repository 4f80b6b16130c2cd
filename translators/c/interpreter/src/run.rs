//! A run that has stopped.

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
    /// If it is endless.
    pub cycle: Option<Cycle>,
    /// Of the loops whose hangs count: how many it has entered, and the most passes that it has made through one.
    pub loops_entered: usize,
    pub most_passes: usize,
    pub has_guessed_period: bool,
    /// Whether it has given unknown code a record to write.
    pub lends_record: bool,
    /// Whether it has read a stream to its end.
    pub has_ended_input: bool,
}

impl Run<'_> {
    /// Whether it has a cycle that depends on what unknown code returns, or on its leaving something alone.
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
