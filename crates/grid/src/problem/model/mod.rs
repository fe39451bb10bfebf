//! Dynamics and costs, evaluated for many nodes and controls at a time.
//!
//! A model computes columns in a [`Frame`], in four stages that run ever more often: terms of one
//! coordinate (once per grid line), terms of the control (once per control), columns of the state
//! (once per node), and mixed columns (once per node and control).

mod column;
mod frame;
mod layout;
mod per_cost;
mod stages;

pub use self::column::Column;
pub(crate) use self::column::{ByControl, Sum};
pub use self::frame::Frame;
pub use self::layout::{Layout, Source};
pub(crate) use self::per_cost::PerCost;
pub use self::stages::Model;
