//! A type for each kind of index, so that one cannot stand for another.

use index_vec::define_index_type;

define_index_type! { pub struct FunctionId = u32; MAX_INDEX = u32::MAX as usize; }
define_index_type! { pub struct GlobalId = u32; MAX_INDEX = u32::MAX as usize; }
define_index_type! { pub struct RecordId = u32; MAX_INDEX = u32::MAX as usize; }
define_index_type! {
    /// A parameter, a local variable or a temporary of one function.
    pub struct LocalId = u32; MAX_INDEX = u32::MAX as usize;
}
define_index_type! {
    /// A block of one function. Runs start in block 0.
    pub struct BlockId = u32; MAX_INDEX = u32::MAX as usize;
}
define_index_type! {
    /// A loop of one function's forest.
    pub struct LoopId = u32; MAX_INDEX = u32::MAX as usize;
}
define_index_type! {
    /// The length of one array of variable length.
    pub struct LengthId = u32; MAX_INDEX = u32::MAX as usize;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VariableId {
    Global(GlobalId),
    Local(LocalId),
}
