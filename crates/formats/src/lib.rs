//! Problem files, their expressions, matrices and arrays on disk, and their labels.
//!
//! This crate is a part of `downwind`, whose re-exports are the stable interface.

pub mod array;
mod error;
mod expression;
pub mod labels;
mod problem;
mod sparse;
mod text;
pub mod write;

pub use error::{Error, suggestion};
pub use expression::{Adjoints, constant};
pub use problem::{
    Constant, Evaluated, Input, Origin, Output, Supplied, Tape, parse_problem, parse_tape,
    read_problem_text,
};
