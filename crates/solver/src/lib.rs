//! Policy evaluation in the order of the flow, and the iterations built on it.
//!
//! This crate knows matrices, and neither grids nor files. It is a part of `downwind`, whose
//! re-exports are the stable interface.

mod audit;
mod bellman;
mod budget;
mod chain;
mod components;
mod error;
mod escape;
pub mod evaluate;
mod factor;
pub mod iterate;
mod krylov;
mod matrix;
mod mdp;
mod subdomain;
mod system;
mod vector;

pub use bellman::{Bellman, Choice, Policy, PolicySystem};
pub use budget::Budget;
pub use chain::{Chain, ChainOutcome};
pub use components::flow_order;
pub use error::{Error, bytes};
pub use evaluate::{Evaluation, Evaluator};
pub use matrix::{Matrix, MatrixView};
pub use mdp::Mdp;
pub use subdomain::Subdomain;
pub use system::System;
pub use vector::{distance, sup_norm};
