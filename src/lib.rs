//! Saddle.
