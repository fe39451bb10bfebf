//! The least of a function over a continuum of controls, at many points at once.
//!
//! Scans along lines find the basins, Newton's method goes down into each, and a simplex finishes where a kink or a
//! constraint runs aslant. Each of them gives up a control only for a better one. They work in rounds, and each round
//! asks for the values of all the points together, so that those fill the vector lanes.

mod chart;
mod landscape;
mod lines;
mod lockstep;
mod minimiser;
mod newton;
mod quadratic;
mod round;
mod seeds;
mod simplex;

pub(crate) use self::landscape::Landscape;
pub(crate) use self::minimiser::Minimiser;
