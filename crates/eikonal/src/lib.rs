//! Least times on a regular grid of two or three axes, where the velocities at each place fill an ellipse.
//!
//! This crate knows numbers on a grid, and neither problems nor solvers. It is a part of `downwind`, whose re-exports
//! are the stable interface. All lengths are in cells.
//!
//! [`march`] finds the times to second order, in one pass. [`Steps`] is the monotone scheme that those times correct.

pub mod algebra;

mod arrival;
mod face;
mod march;
mod medium;
mod monotone;
mod queue;
mod shape;
mod stencil;
mod update;

pub use arrival::{Arrival, Focus};
pub use face::limited;
pub use march::{Marched, march};
pub use medium::{Medium, Nodes};
pub use monotone::Steps;
pub use shape::Shape;
pub use stencil::{Stencil, members};
