//! The scheme for discrete time: a step is a period, and its feet are the next states.
//!
//! The rows have the weights of multilinear interpolation. What a cubic interpolant of the lagged iterate adds to
//! that joins the cost, so the frozen scheme is a Markov decision process.

mod discretisation;
mod margins;
mod outlook;
mod period;
mod rows;

pub(crate) use self::discretisation::Discrete;
pub(crate) use self::margins::{Choices, Margins};
pub(crate) use self::outlook::Outlook;
pub(crate) use self::period::{Leeway, Outcomes, Period};
pub(crate) use self::rows::PeriodRows;
