//! Engines for problems with `mu` and `forall` only: `ranking` proves termination, and `lasso`, `recurrence` and
//! `repeat` refute it. `states` and `cells` bring more problems into their reach.

pub mod cells;
pub mod lasso;
mod phases;
pub mod ranking;
pub mod recurrence;
pub mod repeat;
mod rounds;
pub mod states;
