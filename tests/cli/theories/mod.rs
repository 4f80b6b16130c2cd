//! Tests of the theories beyond arithmetic: arrays, bit-vectors and datatypes.

mod clauses;
mod generator;
mod meaning;
mod open_values;
mod parametric;
mod recursion;
mod scripts;
