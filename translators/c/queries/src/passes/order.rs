//! Finds the operands whose order of evaluation may matter, and notes there the assumption that it does not. This is
//! exact.

use std::sync::Arc;

use saddle_c_program::{
    Assumption, Body, FunctionId, IndexVec, Operand, Operation, Program, Provider, VariableId, Verifier,
};
use saddle_input::{Options, Property};
use saddle_ir::Set;

use crate::rules::{Rules, STEP_FUNCTION};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Resource {
    Variable(VariableId),
    /// Whatever a pointer leads to.
    Memory,
    /// Whatever code outside the file can reach. Two calls of such code may go in either order.
    Outside,
}

#[derive(Clone, Default, PartialEq)]
struct OperandEffects {
    reads: Set<Resource>,
    writes: Set<Resource>,
    may_stop: bool,
    runs_code: bool,
}

struct Analysis<'a> {
    program: &'a Program,
    rules: Rules,
    /// What a call of each function with a body does that its caller sees.
    summaries: IndexVec<FunctionId, OperandEffects>,
    /// What the atoms of a temporal property read.
    watched: Set<Resource>,
}

fn resource(variable: Option<VariableId>) -> Resource {
    variable.map_or(Resource::Memory, Resource::Variable)
}

fn is_marked(body: &Body) -> bool {
    body.instructions().any(|instruction| matches!(instruction.operation, Operation::Unsequenced(_)))
}

/// Replaces each mark of unsequenced operands by a note of the assumption, or removes it if the order cannot matter.
pub fn resolve(mut program: Program, options: &Options) -> Program {
    let marked =
        Vec::from_iter(program.functions.indices().filter(|id| program.functions[*id].body.iter().any(is_marked)));
    if marked.is_empty() {
        return program;
    }
    // Options that contradict each other are refused when the question is put.
    let Ok(rules) = Rules::new(options, false, false) else { return program };

    let before = program.clone();
    let analysis = Analysis::of(&before, rules);
    for id in marked {
        let Some(body) = &mut Arc::make_mut(&mut program.functions[id]).body else { continue };
        for block in &mut body.blocks {
            block.instructions.retain_mut(|instruction| {
                let Operation::Unsequenced(operands) = &instruction.operation else { return true };
                let matters = analysis.order_matters(before.body(id), operands);
                instruction.operation = Operation::Note(Assumption::OrderIrrelevant);
                matters
            });
        }
    }
    program
}

/// All that a body does, as if it were one operand.
fn as_operand(body: &Body) -> Operand {
    let is_seen = |owner: &Option<VariableId>| !matches!(owner, Some(VariableId::Local(_)));
    let reads = body.expressions().filter_map(|value| value.as_read()).map(|place| place.owner());
    let writes =
        body.instructions().filter_map(|instruction| instruction.operation.target()).map(|place| place.owner());
    Operand {
        reads: reads.filter(is_seen).collect(),
        writes: writes.filter(is_seen).collect(),
        calls: body.calls().map(|(call, _)| call.outline()).collect(),
        may_not_finish: false,
    }
}

impl OperandEffects {
    fn add(&mut self, other: &OperandEffects) {
        self.reads.extend(&other.reads);
        self.writes.extend(&other.writes);
        self.may_stop |= other.may_stop;
        self.runs_code |= other.runs_code;
    }
}

impl<'a> Analysis<'a> {
    fn of(program: &'a Program, rules: Rules) -> Analysis<'a> {
        let watched = program.atoms.iter().flat_map(|atom| atom.reads()).map(|place| resource(place.owner())).collect();
        let summaries = program.functions.iter().map(|_| OperandEffects::default()).collect();
        let mut analysis = Analysis { program, rules, summaries, watched };
        let bodies = program.functions.iter_enumerated().filter_map(|(id, f)| Some((id, as_operand(f.body.as_ref()?))));
        let bodies = Vec::from_iter(bodies);

        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (id, body) in &bodies {
                let summary = OperandEffects { runs_code: true, ..analysis.effects(body) };
                has_changed |= analysis.summaries[*id] != summary;
                analysis.summaries[*id] = summary;
            }
        }
        analysis
    }

    fn effects(&self, operand: &Operand) -> OperandEffects {
        let resources = |variables: &Set<Option<VariableId>>| variables.iter().copied().map(resource).collect();
        let mut effects = OperandEffects {
            reads: resources(&operand.reads),
            writes: resources(&operand.writes),
            ..OperandEffects::default()
        };
        (effects.may_stop, effects.runs_code) = (operand.may_not_finish, operand.may_not_finish);
        for call in &operand.calls {
            let functions = &self.program.functions;
            match call.function {
                Some(callee) => self.add_call(&mut effects, callee, call),
                None => {
                    effects.reads.insert(Resource::Memory);
                    if self.rules.starts_anywhere() {
                        effects.writes.insert(Resource::Outside);
                    }
                    for callee in functions.indices().filter(|id| functions[*id].is_addressed) {
                        self.add_call(&mut effects, callee, call);
                    }
                }
            }
        }
        effects
    }

    fn add_call(&self, effects: &mut OperandEffects, callee: FunctionId, call: &saddle_c_program::CallOutline) {
        let function = &self.program.functions[callee];
        effects.add(&self.summaries[callee]);
        effects.may_stop |= self.rules.is_error(&function.name);
        // A call with steps in it reads the atoms. To CTL it also matters between which steps a choice is made.
        if function.body.is_some() || function.name == STEP_FUNCTION || self.rules.property == Property::Ctl {
            effects.reads.extend(&self.watched);
        }
        if function.body.is_some() || matches!(function.provider, Provider::Verifier(Verifier::Nondet(_))) {
            return;
        }

        if call.passes_pointer {
            effects.reads.insert(Resource::Memory);
        }
        effects.may_stop |= function.may_stop();
        let writes = if function.is_library() { call.passes_writable } else { self.rules.has_other_files() };
        if writes && !function.is_pure && !function.may_stop() {
            effects.writes.insert(Resource::Outside);
        }
    }

    fn order_matters(&self, body: &Body, operands: &[Operand]) -> bool {
        let mut earlier = OperandEffects::default();
        for operand in operands {
            let effects = self.effects(operand);
            if self.disturbs(body, &earlier, &effects) || self.disturbs(body, &effects, &earlier) {
                return true;
            }
            earlier.add(&effects);
        }
        false
    }

    /// Whether `first` may end the run before `second` is seen, or write what `second` reads or writes.
    fn disturbs(&self, body: &Body, first: &OperandEffects, second: &OperandEffects) -> bool {
        let may_overlap = |written: &Resource, other: &Resource| match (written, other) {
            (Resource::Variable(a), Resource::Variable(b)) => a == b,
            (Resource::Variable(variable), _) | (_, Resource::Variable(variable)) => match variable {
                VariableId::Local(id) => body.locals[*id].is_addressed,
                VariableId::Global(id) => {
                    self.program.globals[*id].is_exposed() && !self.program.globals[*id].is_constant
                }
            },
            (Resource::Outside, Resource::Outside) => false,
            _ => true,
        };
        let touches =
            |written: &Resource| second.reads.iter().chain(&second.writes).any(|other| may_overlap(written, other));
        (first.may_stop && (second.runs_code || second.may_stop)) || first.writes.iter().any(touches)
    }
}
