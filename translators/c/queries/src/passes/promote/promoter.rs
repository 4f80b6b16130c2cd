//! The input and the state of the pass that promotes memory cells to variables: a [`Plan`] says which abstraction of a
//! function is wanted, and a [`Promoter`] holds what has been made of it.

use saddle_c_program::{
    Assumptions, BlockId, Body, Exit, Expr, ExprKind, Global, GlobalId, IndexVec, Line, Local, Operation, Operator,
    Place, Reason, Scalar, Type, VariableId,
};
use saddle_ir::{Map, Set};

use crate::analysis::effects::Excuse;
use crate::analysis::links::Cycles;
use crate::analysis::targets::Footprint;
use crate::condition::Condition;
use crate::passes::cells::{CellId, Cells, Holder};
use crate::passes::depths::Depths;
use crate::passes::writer::Writer;

/// The most cells of one abstraction.
const CELL_LIMIT: usize = 160;
pub const MEMORY: &str = "what memory holds";

/// What each function and each volatile object outside the code gives, from some moment on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Constant(i64),
    /// One more each time, as a clock does.
    Rising,
}

/// What input comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    StandardInput,
    /// The stream or the descriptor that this holds.
    Held(Holder),
    /// The string that `strtok` keeps.
    KeptString,
    /// The string that this variable leads into.
    Cursor(VariableId),
}

/// The variables that stand for one source of input.
pub struct Stream {
    /// How much is left to read.
    pub left: Place,
    /// The mark for the end or for an error if that is surely set, and otherwise any number.
    pub mark: Place,
    /// The bytes that it keeps its position in.
    pub state: Vec<Footprint>,
}

/// What an abstraction is made for.
pub struct Plan<'a> {
    /// The block in which runs start. Anywhere but at the function's start, they do so in any state.
    pub start: BlockId,
    /// The blocks that are kept. A run that leaves them ends.
    pub region: &'a Set<BlockId>,
    /// The blocks of the loops in question.
    pub question: &'a Set<BlockId>,
    /// The blocks that can come before or in those loops.
    pub before: &'a Set<BlockId>,
    /// Whether all tests count as relevant, and not just those that leave the loops in question.
    pub keeps_all_tests: bool,
    /// With these, walks through buffers and along lists are taken to end.
    pub finite_data: Option<&'a Cycles>,
    /// Whether each end of a run is a failure.
    pub forbids_end: bool,
    /// Whether the function's own failures stay failures.
    pub keeps_failures: bool,
    /// What the outside gives, if the question is whether a loop waits.
    pub answer: Option<Answer>,
    /// What holds at the start, or with `false` what does not.
    pub given: Option<(&'a Condition, bool)>,
    /// Whether one local stands for the variables of several calls.
    pub is_recursive: bool,
    /// The name of the function in question.
    pub subject: &'a str,
    /// Whether runs start in a caller of that function.
    pub has_callers: bool,
}

impl<'a> Plan<'a> {
    /// For all runs through some blocks, from the function's start.
    pub fn new(blocks: &'a Set<BlockId>, subject: &'a str) -> Plan<'a> {
        Plan {
            start: Body::START,
            region: blocks,
            question: blocks,
            before: blocks,
            keeps_all_tests: false,
            finite_data: None,
            forbids_end: false,
            keeps_failures: false,
            answer: None,
            given: None,
            is_recursive: false,
            subject,
            has_callers: false,
        }
    }
}

pub struct Promoter<'a> {
    pub cells: &'a Cells,
    pub plan: &'a Plan<'a>,
    pub writer: Writer,
    /// Whether the block at hand is one of a loop in question.
    pub is_in_question: bool,
    /// The variable of each kept cell.
    pub variables: Map<CellId, Place>,
    /// The cells that a loop in question sets to a constant. To test such a flag is to expect other code to change it.
    pub flags: Set<CellId>,
    /// What stands for the variables in memory, which have an address and a size, but no contents.
    pub globals: IndexVec<GlobalId, Global>,
    pub images: Map<VariableId, GlobalId>,
    pub depths: Depths,
    pub streams: Map<Source, Stream>,
    /// Whether the code may have made a stream that gives what is written to another.
    pub has_own_streams: bool,
    /// The functions and objects that have given an answer.
    pub waits_on: Set<String>,
    /// The latest answer of each whose answers rise.
    pub clocks: Map<(String, Scalar), Place>,
    /// Whether the instruction at hand is part of a contract.
    pub is_ghost: bool,
    /// The types of the pointers that are compared for equality, as `p` is in `p != end`.
    pub compared: Set<Type>,
    pub assumptions: Assumptions,
    /// The cells that are spared, and the lines of the writes.
    pub excuses: Map<Excuse, (Set<CellId>, Set<Line>)>,
}

pub fn not_followed(cause: impl Into<String>) -> Reason {
    Reason::NotFollowed(cause.into().into())
}

fn as_cell(holder: &Holder) -> Option<CellId> {
    if let Holder::Cell(cell) = holder { Some(*cell) } else { None }
}

/// Makes a variable for each relevant cell, while there is room.
fn cell_variables(cells: &Cells, relevant: &Set<Holder>, writer: &mut Writer) -> Map<CellId, Place> {
    let mut variables: Map<CellId, Place> = Map::default();
    for cell in relevant.iter().filter_map(as_cell) {
        if variables.len() >= CELL_LIMIT {
            break;
        }
        // A cell is only kept up to date together with those on the way to it.
        let way = cells.all[cell].way.iter().filter_map(as_cell);
        for id in way.chain([cell]) {
            variables.entry(id).or_insert_with(|| writer.local(&cells.all[id].name, &cells.all[id].ty));
        }
    }
    variables
}

impl<'a> Promoter<'a> {
    pub(super) fn new(cells: &'a Cells, plan: &'a Plan<'a>, relevant: &Set<Holder>) -> Promoter<'a> {
        let body = cells.body();
        let mut writer = Writer::new(cells.program().functions[cells.function].line);
        writer.body.locals = body.locals.iter().map(|local| Local { is_temporary: false, ..local.clone() }).collect();
        writer.body.lengths = body.lengths.clone();
        for block in body.blocks.iter().skip(1) {
            writer.body.add_block(block.line);
        }
        let variables = cell_variables(cells, relevant, &mut writer);

        let mut flags = Set::default();
        let mut compared = Set::default();
        for block in plan.question.iter().map(|id| &body.blocks[*id]) {
            for instruction in &block.instructions {
                if let Operation::Assign(place, value) = &instruction.operation
                    && value.as_constant().is_some()
                    && let Some(cell) = cells.cell(place)
                {
                    flags.insert(cell);
                }
            }
            for part in block.operands().flat_map(Expr::parts) {
                if let ExprKind::Binary(Operator::Equal | Operator::Unequal, left, right) = &part.kind
                    && [left, right].iter().all(|side| side.ty.is_pointer() && side.as_constant().is_none())
                {
                    compared.extend([left, right].map(|side| side.without_pointer_casts().ty.clone()));
                }
            }
        }

        let mut assumptions = Assumptions::default();
        let depths = match plan.finite_data {
            Some(cycles) => Depths::new(cells, cycles, plan.question, plan.before, &mut writer, &mut assumptions),
            None => Depths::default(),
        };
        let opens = |block: &BlockId| {
            (0..body.blocks[*block].instructions.len()).any(|position| cells.effects((*block, position)).rewinds)
        };
        Promoter {
            cells,
            plan,
            writer,
            is_in_question: false,
            variables,
            flags,
            globals: IndexVec::default(),
            images: Map::default(),
            depths,
            streams: Map::default(),
            has_own_streams: plan.finite_data.is_some()
                && (cells.program().makes_pipes() || plan.before.iter().any(opens)),
            waits_on: Set::default(),
            clocks: Map::default(),
            is_ghost: false,
            compared,
            assumptions,
            excuses: Map::default(),
        }
    }

    /// The exit by which a run ends.
    pub(super) fn end(&self) -> Exit {
        if self.plan.forbids_end { Exit::Fail } else { Exit::Stop }
    }
}
