//! Problem files, their expressions, and matrices and arrays on disk.
//!
//! This crate is a part of `downwind`, whose re-exports are the stable interface.

pub mod array;
mod error;
mod expression;
mod problem;
mod text;
pub mod write;

pub use error::{Error, suggestion};
pub use expression::constant;
pub use problem::{Origin, Supplied, parse_problem, read_problem_text};
