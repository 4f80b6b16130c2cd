//! The theories beyond arithmetic: arrays, bit-vectors and datatypes. [`Operator::of`] builds their terms.
//!
//! Every operator is total, and folds to a constant when its operands are constants. Evaluation relies on that.

mod apply;
mod arrays;
pub mod bits;
mod data;
mod declaration;
mod default_value;
pub mod measure;
mod named;
mod node;
pub(crate) mod operator;

pub use arrays::cells;
pub use data::fields_of;
pub use declaration::declare_together;
pub use named::named;
pub use node::operands_of;
pub use operator::{Measure, Misfit, Operator, describe};

pub use crate::sort::{Array, Constructor, Datatype, Draft, Excess, Interned, Theories};
