//! The control-flow form of C: each function is a graph of blocks, whose instructions have typed operands without
//! effects.
//!
//! The translation into logic, the passes and the interpreter all read this form, and none of them sees a syntax tree.
//! Start at [`Program`], which has [`Function`]s, each with a [`Body`]. `docs/architecture.md` describes the design.

mod assumption;
mod body;
mod calls;
mod contract;
mod expression;
mod ids;
mod interval;
pub mod library;
mod line;
mod link;
pub mod loops;
mod print;
mod program;
mod spelling;
mod stores;
mod types;
mod usage;
mod validate;
mod variable;

pub use assumption::{Assumption, Assumptions};
pub use body::{
    Argument, Block, Body, Call, CallOutline, Callee, Case, Exit, Instruction, Moment, Operand, Operation, Reason,
};
pub use calls::CallGraph;
pub use contract::{Clause, ClauseRole, Hint, HintKind, Requirement};
pub use expression::{Expr, ExprKind, Operator, Place, PlaceKind, Unary};
pub use ids::{BlockId, FunctionId, GlobalId, LengthId, LocalId, LoopId, RecordId, VariableId};
pub use index_vec::IndexVec;
pub use interval::Interval;
pub use line::Line;
pub use link::{File, Symbols, link};
pub use print::Listing;
pub use program::{Function, Program, Provider, Stores, Verifier};
pub use spelling::Spelling;
pub use types::{Class, Field, Layout, Length, Record, Scalar, Type, as_i64};
pub use usage::{Reach, mark_locals, mark_usage};
pub use validate::validate;
pub use variable::{Contents, Global, Item, Linkage, Local};
