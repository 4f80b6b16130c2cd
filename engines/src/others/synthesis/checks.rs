//! Compiles the constraints at the counterexample points so far (the *sample*) into code, so that a learner can test
//! a candidate by its values, without a solver.
//!
//! At the point `x = 3`, the constraint `f(x) >= x` has the call `f(3)`, and the conjunct `call 0 >= 3`.

use saddle_ir::synthesis::{Application, Sample};
use saddle_ir::{Map, Set, Term, Var};
use saddle_smt::Stop;

use super::code::{Code, NO_CODE, Value, has_values, is_known, value_of};

/// All code here reads the results of calls: its input `i` is the result of `calls[i]`.
pub struct Checks {
    /// For each function, the arguments of its calls that are known beforehand.
    pub rows: Vec<Vec<Vec<Value>>>,
    /// One for each application of the sample.
    pub calls: Vec<SampleCall>,
    pub conjuncts: Vec<Conjunct>,
}

pub struct SampleCall {
    pub function: usize,
    pub arguments: Arguments,
}

pub enum Arguments {
    /// Constants, by their position among the function's rows.
    Row(usize),
    /// Code that computes them from the results of earlier calls, as in `f(f(3))`.
    Computed(Vec<Code>),
}

pub struct Conjunct {
    pub code: Code,
    /// The calls that it needs, also for arguments, in order.
    pub calls: Vec<usize>,
    /// If it only says that a call has a certain result, as an example does, that result.
    pub target: Option<Value>,
}

impl Checks {
    pub fn new(sample: &Sample, functions: usize) -> Result<Checks, Stop> {
        let numbers: Map<Var, usize> =
            sample.applications.iter().enumerate().map(|(i, application)| (application.value, i)).collect();
        let compile = |term: &Term| {
            let code = Code::compile(*term, |variable| numbers.get(&variable).copied());
            code.ok_or_else(|| Stop::gave_up(NO_CODE))
        };
        let mut checks = Checks { rows: vec![Vec::new(); functions], calls: Vec::new(), conjuncts: Vec::new() };
        for Application { function, arguments, .. } in &sample.applications {
            let arguments = if arguments.iter().all(|term| term.is_constant() && has_values(term.ty())) {
                let row: Vec<Value> = arguments.iter().copied().map(value_of).collect();
                if !row.iter().zip(arguments).all(|(value, argument)| is_known(*value, argument.ty())) {
                    return Err(Stop::gave_up("a point is beyond 64 bits"));
                }
                checks.rows[*function].push(row);
                Arguments::Row(checks.rows[*function].len() - 1)
            } else {
                Arguments::Computed(arguments.iter().map(compile).collect::<Result<_, _>>()?)
            };
            checks.calls.push(SampleCall { function: *function, arguments });
        }

        // The latest point has beaten the best candidate so far, so it is the likeliest to beat the next.
        for conjunct in Set::from_iter(sample.constraints.iter().rev().flat_map(|constraint| constraint.conjuncts())) {
            let (mut needed, mut visited) = (conjunct.free_variables(), 0);
            while let Some(value) = needed.get_index(visited) {
                let arguments = &sample.applications[numbers[value]].arguments;
                needed.extend(arguments.iter().flat_map(|argument| argument.free_variables()));
                visited += 1;
            }
            let mut calls: Vec<usize> = needed.iter().map(|value| numbers[value]).collect();
            calls.sort_unstable();
            let result = conjunct.definition(|_| true).map(|(_, result)| result);
            let target = result.filter(|result| result.is_constant()).map(value_of);
            checks.conjuncts.push(Conjunct { code: compile(&conjunct)?, calls, target });
        }
        Ok(checks)
    }

    /// Whether the arguments of some call depend on another call.
    pub fn is_nested(&self) -> bool {
        self.calls.iter().any(|call| matches!(call.arguments, Arguments::Computed(_)))
    }

    /// Whether each call can be judged without the others.
    pub fn is_pointwise(&self) -> bool {
        self.conjuncts.iter().all(|conjunct| conjunct.calls.len() == 1)
    }
}
