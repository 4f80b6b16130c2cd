//! The seven procedures of "A Primal-Dual Perspective on Program Verification Algorithms" (Tsukada, Unno, Padon and
//! Shoham, POPL 2025), which the comments call the paper. Each is an instance of [`crate::common::driver::Lagrangian`].

pub mod cegar;
pub mod houdini;
pub mod ice;
pub mod mustrat;
pub mod strategy;
pub mod t_cegar;
pub mod t_ice;
