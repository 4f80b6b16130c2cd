//! What the search knows of a function before it runs it.

use saddle_c_interpreter::{Dialect, Subject};
use saddle_c_program::{BlockId, Expr, ExprKind, FunctionId, IndexVec, LocalId, Operation, Program};
use saddle_c_queries::termination::Unit;
use saddle_ir::Set;
use saddle_ir::graph::closure;

pub struct Target<'a> {
    pub subject: Subject<'a>,
    /// For each block of the function, whether a run from it may still come to a loop whose hangs count.
    pub leads_to_loop: IndexVec<BlockId, bool>,
    /// The locals that the source does not declare, such as those that hold the result of `&&` and `||`.
    pub auxiliaries: Set<LocalId>,
}

impl<'a> Target<'a> {
    pub fn new(unit: &Unit, program: &'a Program, function: FunctionId, headers: &Set<(FunctionId, BlockId)>) -> Self {
        let body = program.body(function);
        let predecessors = body.predecessors();
        // The call graph lacks a function that a pass has added, and nothing calls that.
        let is_recursive = function < unit.program.functions.next_idx() && !unit.calls.cycle(function).is_empty();
        let is_little_endian = program.layout.is_little_endian;
        let dialect = Dialect { wraps: unit.wraps(), has_plain_floats: unit.has_plain_floats(), is_little_endian };
        let has_loops_in_calls = headers.iter().any(|(owner, _)| *owner != function) || is_recursive;
        let goals = body.blocks.indices().filter(|block| has_loops_in_calls || headers.contains(&(function, *block)));
        let leading = closure(goals.collect(), |block: BlockId| predecessors[block].iter().copied());
        let mut declared = Set::from_iter(body.parameters.iter().copied());
        for instruction in body.instructions() {
            if let Operation::Declare { local, .. } = instruction.operation {
                declared.insert(local);
            }
        }
        Target {
            subject: Subject::new(program, function, headers, dialect),
            leads_to_loop: body.blocks.indices().map(|block| leading.contains(&block)).collect(),
            auxiliaries: body
                .locals
                .indices()
                .filter(|id| !declared.contains(id) && !body.locals[*id].is_temporary)
                .collect(),
        }
    }

    /// Whether a test of the function only repeats the outcome of an `&&` or an `||`.
    pub fn is_repetition(&self, condition: &Expr) -> bool {
        let ExprKind::Binary(_, left, _) = &condition.kind else { return false };
        left.as_read().and_then(|place| place.as_local()).is_some_and(|local| self.auxiliaries.contains(&local))
    }
}
