//! The body of a function: blocks of instructions, each with one exit.

use std::borrow::Cow;

use index_vec::IndexVec;
use saddle_ir::{Integer, Map, Set};

use crate::assumption::Assumption;
use crate::contract::{Hint, Requirement};
use crate::expression::{Expr, Place};
use crate::ids::{BlockId, FunctionId, LengthId, LocalId, VariableId};
use crate::interval::Interval;
use crate::line::Line;
use crate::types::Type;
use crate::variable::{Contents, Local};

#[derive(Clone, Debug, Default)]
pub struct Body {
    pub parameters: Vec<LocalId>,
    pub locals: IndexVec<LocalId, Local>,
    /// The blocks are in the order of the source, so that a variable's declaration comes before its uses.
    pub blocks: IndexVec<BlockId, Block>,
    /// The local that holds the length of each array of variable length.
    pub lengths: Map<LengthId, LocalId>,
    /// The preconditions that the source states.
    pub requirements: Vec<Requirement>,
    /// The loop invariants and variants that the source states.
    pub hints: Vec<Hint>,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub instructions: Vec<Instruction>,
    pub exit: Exit,
    /// The line of the construct that the block starts, or that it follows.
    pub line: Line,
    pub exit_line: Line,
    /// If the block starts a loop statement, the line of its keyword. That differs from `line` inside a macro.
    pub loop_keyword: Option<Line>,
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub operation: Operation,
    pub line: Line,
}

#[derive(Clone, Debug)]
pub enum Operation {
    /// `int x;` starts the life of a local. `size` is in bytes, for an array whose type has no length.
    Declare {
        local: LocalId,
        contents: Contents,
        size: Option<Expr>,
    },
    /// `x = e`, where both have one type.
    Assign(Place, Expr),
    /// `e;` has no effect, but may be undefined.
    Evaluate(Expr),
    Call(Call),
    /// The place gets any value.
    Havoc(Place, Reason),
    /// The runs in which this is 0 are discarded.
    Assume(Expr),
    /// A proof has to show that this is not 0. A run in which it is 0 is no counterexample.
    Claim(Expr),
    /// A verdict rests on the assumption if a run comes here.
    Note(Assumption),
    /// `f() + g()`: the operands that have just been evaluated may go in any order. The pass `order` replaces this.
    Unsequenced(Vec<Operand>),
    /// A temporal property may read its atoms here.
    Step(Moment),
    /// A construct that is not translated, with the values and addresses that it may use in any way.
    Unsupported(String, Vec<Expr>),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Vec<Argument>,
    /// The type that the caller expects.
    pub ty: Type,
    /// The local that gets the result, and has the type `ty`. There is none for `void`.
    pub result: Option<LocalId>,
}

#[derive(Clone, Debug)]
pub enum Callee {
    Named(FunctionId),
    /// A function pointer, with the name of the variable or member that holds it.
    Pointer(Expr, String),
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub value: Expr,
    pub points_to_const: bool,
}

/// Why a place gets any value.
#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    /// The value is nondeterministic: each one gives a real run.
    Choice,
    /// The value is nondeterministic within an interval.
    Within(Interval),
    /// The program fixes the value, but this is not followed. No counterexample may rest on it.
    NotFollowed(Cow<'static, str>),
}

/// The effects of one of several unsequenced operands. A variable of `None` stands for whatever a pointer leads to.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Operand {
    pub reads: Set<Option<VariableId>>,
    pub writes: Set<Option<VariableId>>,
    pub calls: Set<CallOutline>,
    /// Whether it holds a jump or a loop.
    pub may_not_finish: bool,
}

/// As much of a call as is needed to tell what it may write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CallOutline {
    /// It is `None` for a call through a pointer.
    pub function: Option<FunctionId>,
    pub passes_pointer: bool,
    /// Whether it passes a pointer that is not to `const`.
    pub passes_writable: bool,
}

/// The points of a run at which a temporal property sees the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    BeforeStatement,
    AfterStatement,
}

/// How a block ends.
#[derive(Clone, Debug)]
pub enum Exit {
    Goto(BlockId),
    Branch {
        condition: Expr,
        then: BlockId,
        otherwise: BlockId,
    },
    Switch {
        value: Expr,
        cases: Vec<Case>,
        default: BlockId,
    },
    /// The value has the function's result type. Without a value, the result is uninitialised.
    Return(Option<Expr>),
    /// The run ends.
    Stop,
    /// The run breaks safety. Only passes make this exit.
    Fail,
}

/// `case low ... high:`.
#[derive(Clone, Debug)]
pub struct Case {
    pub low: Integer,
    pub high: Integer,
    pub target: BlockId,
}

impl Body {
    pub const START: BlockId = BlockId::from_raw_unchecked(0);

    /// A new block, which ends the run until it gets another exit.
    pub fn add_block(&mut self, line: Line) -> BlockId {
        self.blocks.push(Block {
            instructions: Vec::new(),
            exit: Exit::Stop,
            line,
            exit_line: line,
            loop_keyword: None,
        })
    }

    pub fn place(&self, local: LocalId) -> Place {
        Place::variable(VariableId::Local(local), &self.locals[local].ty)
    }

    /// Whether an instruction is part of a contract.
    pub fn is_ghost(&self, operation: &Operation) -> bool {
        let read = operation.operands().into_iter().flat_map(Expr::reads);
        read.chain(operation.target()).filter_map(Place::as_local).any(|local| self.locals[local].is_ghost)
    }

    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.blocks.iter().flat_map(|block| &block.instructions)
    }

    /// Its calls, each with its line.
    pub fn calls(&self) -> impl Iterator<Item = (&Call, Line)> {
        self.instructions().filter_map(|instruction| match &instruction.operation {
            Operation::Call(call) => Some((call, instruction.line)),
            _ => None,
        })
    }

    /// All its expressions, those inside others included.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.blocks.iter().flat_map(Block::operands).flat_map(Expr::parts)
    }

    /// The first few numbers in its text, as a source of guesses.
    pub fn constants(&self) -> Vec<i128> {
        const LIMIT: usize = 12;
        let all: Set<i64> = self.expressions().filter_map(Expr::as_constant).collect();
        all.into_iter().take(LIMIT).map(i128::from).collect()
    }

    /// The predecessors of each block, among the blocks that can be reached from the start.
    pub fn predecessors(&self) -> IndexVec<BlockId, Vec<BlockId>> {
        let mut predecessors = IndexVec::from_iter(self.blocks.iter().map(|_| Vec::new()));
        for block in self.reachable_from([Body::START]) {
            for next in self.blocks[block].exit.successors() {
                predecessors[next].push(block);
            }
        }
        predecessors
    }

    /// The blocks that can be reached from `start`, which is included.
    pub fn reachable_from(&self, start: impl IntoIterator<Item = BlockId>) -> Set<BlockId> {
        saddle_ir::graph::closure(start.into_iter().collect(), |block| self.blocks[block].exit.successors())
    }
}

impl Block {
    /// Its outermost expressions.
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        self.instructions.iter().flat_map(|instruction| instruction.operation.operands()).chain(self.exit.operand())
    }
}

impl Operation {
    /// The place that it writes, other than the result of a call.
    pub fn target(&self) -> Option<&Place> {
        if let Operation::Assign(place, _) | Operation::Havoc(place, _) = self { Some(place) } else { None }
    }

    /// Its outermost expressions, those on the way to its target included.
    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Operation::Declare { size, .. } => size.iter().collect(),
            Operation::Assign(place, value) => place.operands().into_iter().chain([value]).collect(),
            Operation::Evaluate(value) | Operation::Assume(value) | Operation::Claim(value) => vec![value],
            Operation::Call(Call { callee, arguments, .. }) => {
                let pointer = if let Callee::Pointer(pointer, _) = callee { Some(pointer) } else { None };
                arguments.iter().map(|argument| &argument.value).chain(pointer).collect()
            }
            Operation::Havoc(place, _) => place.operands(),
            Operation::Note(_) | Operation::Unsequenced(_) | Operation::Step(_) => Vec::new(),
            Operation::Unsupported(_, operands) => operands.iter().collect(),
        }
    }
}

impl Call {
    pub fn values(&self) -> impl Iterator<Item = &Expr> {
        self.arguments.iter().map(|argument| &argument.value)
    }

    pub fn outline(&self) -> CallOutline {
        let mut pointers = self.arguments.iter().filter(|argument| argument.value.ty.is_pointer()).peekable();
        let passes_pointer = pointers.peek().is_some();
        CallOutline {
            function: self.named(),
            passes_pointer,
            passes_writable: pointers.any(|pointer| !pointer.points_to_const),
        }
    }

    /// The callee, unless the call goes through a pointer.
    pub fn named(&self) -> Option<FunctionId> {
        if let Callee::Named(function) = self.callee { Some(function) } else { None }
    }
}

impl Exit {
    pub fn successors(&self) -> Vec<BlockId> {
        match self {
            Exit::Goto(next) => vec![*next],
            Exit::Branch { then, otherwise, .. } => vec![*then, *otherwise],
            Exit::Switch { cases, default, .. } => cases.iter().map(|case| case.target).chain([*default]).collect(),
            Exit::Return(_) | Exit::Stop | Exit::Fail => Vec::new(),
        }
    }

    /// Replaces each successor by its image.
    pub fn redirect(&mut self, mut image: impl FnMut(BlockId) -> BlockId) {
        match self {
            Exit::Goto(next) => *next = image(*next),
            Exit::Branch { then, otherwise, .. } => (*then, *otherwise) = (image(*then), image(*otherwise)),
            Exit::Switch { cases, default, .. } => {
                for case in cases {
                    case.target = image(case.target);
                }
                *default = image(*default);
            }
            Exit::Return(_) | Exit::Stop | Exit::Fail => {}
        }
    }

    pub fn operand(&self) -> Option<&Expr> {
        match self {
            Exit::Branch { condition: value, .. } | Exit::Switch { value, .. } | Exit::Return(Some(value)) => {
                Some(value)
            }
            _ => None,
        }
    }

    pub fn operand_mut(&mut self) -> Option<&mut Expr> {
        match self {
            Exit::Branch { condition: value, .. } | Exit::Switch { value, .. } | Exit::Return(Some(value)) => {
                Some(value)
            }
            _ => None,
        }
    }
}
