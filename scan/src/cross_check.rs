//! Tests a verdict against concrete runs. No run that keeps the verdict's assumptions may contradict it.
//!
//! The checker cannot see a mistake of the abstraction, but the interpreter shares none of its passes.

use saddle_c_interpreter::{Choice, Run, Stop};
use saddle_c_program::loops::Forest;
use saddle_c_program::{Assumption, Assumptions, FunctionId, Program};
use saddle_c_queries::termination::{Condition, Subject, Unit};

use crate::monitor::Monitor;
use crate::search::{Search, numbers};

/// What a finding says of all runs.
pub struct Claims {
    /// With which arguments it ends, and with which it does not.
    pub ends: Option<Arguments>,
    pub never_ends: Option<Arguments>,
    pub assumptions: Assumptions,
}

pub enum Arguments {
    All,
    Where(Condition),
    Unless(Condition),
}

/// Whether some of its pointers lead into other inputs.
fn has_aliases(run: &Run) -> bool {
    run.inputs.iter().any(|input| !matches!(input.choice, Choice::Number(_)))
}

/// The interpreter stops at undefined behaviour, and unknown code returns. So a run keeps all other assumptions.
fn keeps(assumption: &Assumption, run: &Run, monitor: &Monitor) -> bool {
    match assumption {
        Assumption::NoPointerWrap => !monitor.wraps_pointer,
        // The outside calls of a cycle repeat for ever, and those of the library may be reads.
        Assumption::InputEnds => run.stop != Stop::Endless || run.has_ended_input,
        Assumption::NoOverflow => !run.assumptions.has(assumption),
        Assumption::Acyclic(_) | Assumption::ListsApart => !has_aliases(run),
        Assumption::Apart(_) | Assumption::InsideMember(_) | Assumption::LeavesAlone { .. } if monitor.has_cells() => {
            !monitor.breaks_excuse
        }
        Assumption::Apart(_) => !has_aliases(run),
        Assumption::InsideMember(_) | Assumption::OnlyCallers(_) => false,
        _ => true,
    }
}

pub fn keeps_all(assumptions: &Assumptions, run: &Run, monitor: &Monitor) -> bool {
    assumptions.described().all(|(assumption, _)| keeps(assumption, run, monitor))
}

impl Arguments {
    fn admit(&self, program: &Program, function: FunctionId, run: &Run) -> bool {
        let (condition, wanted) = match self {
            Arguments::All => return true,
            // One place may then have several names.
            _ if has_aliases(run) => return false,
            Arguments::Where(condition) => (condition, true),
            Arguments::Unless(condition) => (condition, false),
        };
        // An input that the run has not read may as well be 0.
        let numbers = numbers(program, function, run);
        let value =
            |name: &str| numbers.iter().find(|input| input.name == name).and_then(|input| input.value.parse().ok());
        condition.0.iter().any(|case| case.iter().all(|atom| atom.holds(|name| value(name).unwrap_or(0)))) == wanted
    }
}

impl Claims {
    fn contradiction(&self, program: &Program, function: FunctionId, run: &Run, monitor: Monitor) -> Option<String> {
        let (claim, outcome) = match run.stop {
            _ if monitor.fault.is_some() => return monitor.fault,
            Stop::Endless => (self.ends.as_ref()?, "does not end"),
            Stop::Returned | Stop::Stopped => (self.never_ends.as_ref()?, "ends"),
            _ => return None,
        };
        if !keeps_all(&self.assumptions, run, &monitor) || !claim.admit(program, function, run) {
            return None;
        }
        let inputs =
            numbers(program, function, run).into_iter().map(|input| format!("{} = {}", input.name, input.value));
        Some(format!("it {outcome} with [{}]", Vec::from_iter(inputs).join(", ")))
    }

    /// Makes `count` runs of the function as it is written. It makes as many of the copy that proofs are about, with
    /// pointers that alias and with a watch on its cells.
    pub fn cross_check(
        &self,
        unit: &Unit,
        function: FunctionId,
        subject: &Subject,
        count: usize,
    ) -> Result<(), String> {
        let (program, entry) = unit.start(function);
        let mut rounds = vec![(program, entry, None)];
        // The copy of a recursive function has runs that the function has not.
        if unit.calls.cycle(function).is_empty() {
            rounds.push((subject.cells.program(), subject.cells.function, Some(&subject.cells)));
        }
        let mut found = None;
        for (program, function, cells) in rounds {
            let headers = Forest::of(program.body(function)).0.iter().map(|found| (function, found.header)).collect();
            let new_monitor = || cells.map_or_else(Monitor::default, Monitor::of);
            Search::new(unit, program, function, headers).sample(
                count,
                cells.is_some(),
                new_monitor,
                |run, monitor| {
                    if found.is_none() {
                        found = self.contradiction(program, function, run, monitor);
                    }
                },
            );
        }
        found.map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use saddle_input::{Options, Source};

    use super::*;

    fn check(text: &str, claims: &Claims) -> Result<(), String> {
        let unit = Unit::read(&Source::new("a.c", text), &Options::default()).unwrap();
        let function = unit.program.definition("f").unwrap();
        claims.cross_check(&unit, function, &Subject::new(&unit, function, &[], false), 300)
    }

    #[test]
    fn false_claims_are_contradicted() {
        let mut ends = Claims { ends: Some(Arguments::All), never_ends: None, assumptions: Assumptions::default() };
        let never_ends = Claims { ends: None, never_ends: Some(Arguments::All), assumptions: Assumptions::default() };
        let count = "void f(int n) { while (n > 0) n--; }";
        let stall = "void f(int n) { while (n == 7) {} }";
        assert_eq!(check(count, &ends), Ok(()));
        assert_eq!(check(stall, &ends).unwrap_err(), "it does not end with [n = 7]");
        assert!(check(count, &never_ends).unwrap_err().starts_with("it ends with"));

        // These pointers may be equal, whatever is assumed of other types and members.
        ends.assumptions.add(Assumption::Apart(vec!["*p".into()]), Default::default());
        assert!(check("void f(int *p, int *q) { while (*p > 0) { --*p; *q = 1; } }", &ends).is_err());
    }
}
