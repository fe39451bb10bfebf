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

pub use improve::{Decision, Effort, Feedback, Leads};
pub use mesh::{Mesh, Order, Team, corners, interpolate};
pub use operator::{Correction, Frozen, Operator};
pub use problem::{
    Axis, Boundary, BoxTest, Controls, Definition, Dynamics, Error, Goal, Grid, MAX_AXES,
    Obstacles, Part, Pointwise, SchemeKind, StateFunction, Step, Target, holds_at, model,
    pointwise,
};
pub use scheme::{HELD, LongSteps, Pin, RowList};
pub use simd::{Block, Isa, cosine, flat, flat_mut, sine, vectorised};
