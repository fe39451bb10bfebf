//! The semi-Lagrangian scheme on a grid: interpolation, the rows of Λ(a), and the argmin.
//!
//! This crate knows neither solvers nor files. It is a part of `downwind`, whose re-exports are the
//! stable interface.
//!
//! Each folder uses only those before it: `simd`, `problem`, `mesh`, `scheme`, `improve`. A
//! [`Discretisation`] and its [`Operator`] put them together.

mod simd;

mod problem;

mod mesh;

mod scheme;

mod improve;

mod operator;

pub use downwind_eikonal::Marched as Fronts;
pub use improve::{Decision, Effort, Feedback, Leads, Trail};
pub use mesh::{Mesh, Order, Team, corners, interpolate, interpolate_each};
pub use operator::{Discretisation, Improvement, Operator, Schedule};
pub use problem::{
    Axis, Boundary, BoxTest, Clauses, Controls, Definition, Dynamics, Error, Face, Goal, Grid,
    MAX_AXES, Motion, Moving, Obstacles, Part, Payoff, Periods, Pointwise, Recursion, SchemeKind,
    Shocks, StateFunction, Step, Target, Units, holds_at, kruzkov_time, model, pointwise,
    pointwise_in_time, value_at,
};
pub use scheme::{CellRows, HELD, LongSteps, RowList};
pub use simd::{Block, Isa, cosine, flat, flat_mut, sine, vectorised};
