//! Arrays, bit-vectors and datatypes.

mod clauses;
mod generator;
mod meaning;
mod scripts;
