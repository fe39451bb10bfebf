//! The accurate scheme: a step of its own for each node and action, with a foot and a cost of second
//! order, longer holds for minimum time, and interpolation that is corrected from a lagged value.
//!
//! The correction moves weight within a row, so every row is a probability distribution with a true cost.

mod action;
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
mod narrowing;
mod restating;
mod segments;
mod step_rule;
mod stepper;
mod steps;
mod stride;
mod terrain;
mod time_scale;

pub(crate) use self::action::Action;
pub(crate) use self::closed_loop::{closed_loop, crossing_times, drifts};
pub(crate) use self::correction::Correction;
pub(crate) use self::discretisation::{Accurate, has_holds, step_reach};
pub(crate) use self::favourites::Favourites;
pub(crate) use self::holds::{Holds, per_slot, trace};
pub(crate) use self::later::Later;
pub(crate) use self::listing::AccurateRows;
pub(crate) use self::narrowing::narrow;
pub(crate) use self::restating::{SLIGHT, restate};
pub(crate) use self::segments::{
    Position, Segment, first_collisions, first_hits, holds_at_each, may_meet,
};
pub(crate) use self::stepper::Stepper;
pub(crate) use self::steps::Steps;
