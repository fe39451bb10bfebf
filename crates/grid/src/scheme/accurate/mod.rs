//! The accurate scheme: a step of its own for each node and action, with a foot and a cost of second
//! order, longer holds for minimum time, and interpolation that is corrected from an earlier value.
//!
//! The correction enters the cost alone, so every Λ is still non-negative.

mod anchors;
mod closed_loop;
mod correction;
mod discretisation;
mod endings;
mod faces;
mod favourites;
mod holds;
mod jumps;
mod later;
mod listing;
mod range;
mod rates;
mod restating;
mod segments;
mod step_rule;
mod stepper;
mod steps;
mod stride;
mod terrain;
mod time_scale;

pub(crate) use self::closed_loop::closed_loop;
pub(crate) use self::correction::Correction;
pub use self::correction::Pin;
pub(crate) use self::discretisation::{Accurate, step_reach};
pub(crate) use self::favourites::Favourites;
pub(crate) use self::holds::{Holds, per_slot, trace};
pub(crate) use self::later::Later;
pub(crate) use self::listing::{AccurateRows, Reading};
pub(crate) use self::range::allowed_range;
pub(crate) use self::restating::restate;
pub(crate) use self::stepper::Stepper;
pub(crate) use self::steps::Steps;
