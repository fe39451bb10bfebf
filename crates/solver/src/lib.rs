//! Policy evaluation in the order of the flow, and the iterations built on it.
//!
//! This crate knows matrices, and neither grids nor files. It is a part of `downwind`, whose
//! re-exports are the stable interface.
//!
//! The loose files are the vocabulary. Each folder uses only those before it: `strategy`, `order`, `factor`,
//! `krylov`, `precondition`, `evaluate`, `iterate`, `markov`.

mod axes;
mod budget;
mod cells;
mod error;
mod links;
mod matrix;
mod number;
mod rates;
mod recorded;
mod system;
mod tasks;
mod vector;

mod strategy;

mod order;

mod factor;

mod krylov;

mod precondition;

pub mod evaluate;

pub mod iterate;

mod markov;

pub use budget::Budget;
pub use cells::Cells;
pub use error::{Error, bytes};
pub use evaluate::{Evaluation, Evaluator, Subdomain};
pub use iterate::{Bellman, Choice, Policy, PolicySystem};
pub use markov::{
    Actions, Average, Band, Chain, ChainOutcome, Discount, Entries, Factorized, Finite, Hitting,
    Induction, Logit, Mdp, Own, Process, Square, Transitions,
};
pub use matrix::{Matrix, MatrixView};
pub use order::{closed_states, flow_order};
pub use precondition::Preconditioner;
pub use recorded::Recorded;
pub use strategy::Route;
pub use system::System;
pub use vector::{distance, sup_norm};
