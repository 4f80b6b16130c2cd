//! Results files: one row of CSV for each task. Other tools' results are the same rows with fewer columns.

mod columns;
mod journal;
mod names;
mod row;
mod table;

pub use crate::key::title;
pub use columns::{read, render};
pub use journal::{Existing, Journal};
pub use names::name_after_tasks;
pub(crate) use names::reconcile;
pub use row::{Conditions, Row, Status};
pub(crate) use row::{STATISTICS, total_seconds};
