//! The schedule, the race of the engines, and the supervised process that makes the limits hard.

mod certify;
mod race;
mod schedule;
pub mod supervisor;

pub use certify::certify;
pub use race::{Miss, Progress, Quest, Race, Win};
pub use schedule::{Schedule, ScheduleError, engine_named};
