//! Least times where the velocities at each place fill an ellipse, in two or three states.
//!
//! That form is found by trying the model, so it does not matter how the model is written. `downwind-eikonal` does the
//! numerical work, on the tables that are made here.

mod arrivals;
mod between;
mod chart;
mod land;
mod links;
mod probe;
mod rows;
mod steering;
mod tables;

pub(crate) use self::land::{Lands, Travel, on_land};
pub(crate) use self::rows::{Course, TravelRows};
