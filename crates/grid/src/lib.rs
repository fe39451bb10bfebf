//! The semi-Lagrangian scheme on a grid: interpolation, the rows of Λ(a), and the argmin.
//!
//! This crate knows neither solvers nor files. It is a part of `downwind`, whose re-exports are the
//! stable interface.
//!
//! Each folder uses only those before it: `simd`, `problem`, `mesh`, `scheme`, `improve`. The
//! [`Operator`] puts them together.

mod simd;

mod problem;

mod mesh;

mod scheme;

mod improve;

mod operator;

pub use improve::{Feedback, Leads};
pub use mesh::{Mesh, Order, Team, interpolate};
pub use operator::Operator;
pub use problem::{
    Axis, Boundary, Controls, Definition, Dynamics, Error, Goal, Grid, MAX_AXES, Part, Pointwise,
    StateFunction, Step, Target, model, pointwise,
};
pub use scheme::{HELD, LongSteps, RowList};
pub use simd::{Block, Isa, flat, flat_mut, vectorised};
