//! The paper's seven procedures. Each is an instance of [`crate::common::driver::Lagrangian`].

pub mod cegar;
pub mod houdini;
pub mod ice;
pub mod mustrat;
pub mod strategy;
pub mod t_cegar;
pub mod t_ice;
