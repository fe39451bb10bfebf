//! The problem as it is stated: states, controls, dynamics and objective.

mod axis;
mod checks;
mod clauses;
mod controls;
mod definition;
mod dynamics;
mod error;
mod functions;
mod grid;
mod interval;
mod lattice;
pub mod model;
mod motion;
mod periods;
mod recursion;
mod spread;
mod units;

pub use self::axis::Axis;
pub use self::clauses::{BoxTest, Clauses, Face, Moving, Obstacles, Target};
pub use self::controls::Controls;
pub use self::definition::{Boundary, Definition, Goal, SchemeKind, Step};
pub use self::dynamics::{Dynamics, Pointwise, pointwise, pointwise_in_time};
pub use self::error::{Error, Part};
pub use self::functions::{Payoff, StateFunction, holds_at, value_at};
pub(crate) use self::grid::describe;
pub use self::grid::{Grid, MAX_AXES};
pub(crate) use self::interval::Interval;
pub(crate) use self::lattice::Lattice;
pub(crate) use self::model::{ByControl, Column, Frame, Layout, Model, PerCost, Source, Sum};
pub use self::motion::Motion;
pub use self::periods::{Periods, Shocks};
pub use self::recursion::Recursion;
pub use self::units::{Terms, Units, kruzkov_time};
