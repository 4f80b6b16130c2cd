//! The types of the indices in a proof of a bound, which a file has as plain numbers.
//!
//! Locations and transitions belong to the program's transition system. Nodes and edges belong to the graph of a proof.

use index_vec::{Idx, IndexVec, define_index_type};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

macro_rules! stored_index {
    ($name:ident) => {
        define_index_type! { pub struct $name = u32; MAX_INDEX = u32::MAX as usize; }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.raw().serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<$name, D::Error> {
                u32::deserialize(deserializer).map($name::from_raw)
            }
        }
    };
}

stored_index!(LocationId);
stored_index!(TransitionId);
stored_index!(NodeId);
stored_index!(EdgeId);

/// Serialises a table with typed indices as a plain list.
pub fn write_list<I: Idx, T: Serialize, S: Serializer>(
    list: &IndexVec<I, T>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    list.raw.serialize(serializer)
}

pub fn read_list<'de, I: Idx, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<IndexVec<I, T>, D::Error> {
    Vec::deserialize(deserializer).map(IndexVec::from_vec)
}
