//! The maps and sets that all of Saddle uses. They iterate in insertion order, which keeps runs reproducible.

/// A map that iterates in insertion order.
pub type Map<K, V> = indexmap::IndexMap<K, V, rustc_hash::FxBuildHasher>;
/// A set that iterates in insertion order.
pub type Set<T> = indexmap::IndexSet<T, rustc_hash::FxBuildHasher>;
