//! The semi-Lagrangian scheme on a uniform grid: interpolation, the argmin, and the rows of Λ(a).
//!
//! This crate knows neither solvers nor files. It is a part of `downwind`, whose re-exports are the
//! stable interface.

mod assemble;
mod batch;
mod brent;
mod continuous;
mod controls;
mod defaults;
mod definition;
mod dynamics;
mod error;
mod feedback;
mod grid;
mod held;
mod improve;
mod inspect;
mod kernel;
mod lanes;
mod lattice;
mod margins;
pub mod model;
mod row;
mod scheme;
mod share;
mod shifts;
mod survey;
mod transfer;
mod wavefront;

pub use assemble::RowList;
pub use controls::Controls;
pub use definition::{Boundary, Definition, Goal, StateFunction, Step, Target};
pub use dynamics::{Dynamics, Pointwise, pointwise};
pub use error::{Error, Part};
pub use feedback::Feedback;
pub use grid::{Axis, Grid, MAX_AXES};
pub use improve::HELD;
pub use inspect::Steps;
pub use lanes::{Isa, vectorised};
pub use margins::Margins;
pub use scheme::Scheme;
pub use share::{Order, Team};
