//! The problem as it is stated: states, controls, dynamics and objective.

mod axis;
mod controls;
mod definition;
mod dynamics;
mod error;
mod grid;
mod lattice;
pub mod model;

pub use self::axis::Axis;
pub use self::controls::Controls;
pub(crate) use self::controls::Interval;
pub use self::definition::{
    Boundary, BoxTest, Definition, Goal, Obstacles, SchemeKind, StateFunction, Step, Target,
    holds_at,
};
pub use self::dynamics::{Dynamics, Pointwise, pointwise};
pub use self::error::{Error, Part};
pub(crate) use self::grid::describe;
pub use self::grid::{Grid, MAX_AXES};
pub(crate) use self::lattice::Lattice;
pub(crate) use self::model::{ByControl, Column, Frame, Layout, Model, Source, Sum};
