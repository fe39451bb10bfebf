//! What is minimised, and what is known of it.

use smallvec::SmallVec;

use crate::problem::{Controls, MAX_AXES};

/// The components of a control, or its coordinates in a chart.
pub(crate) type Vector = SmallVec<[f64; 4]>;

/// A function of the control at each of some points.
pub(crate) trait Landscape {
    /// The values of `count` controls at each of `points`. A control that is not allowed has +∞.
    fn values(&mut self, points: &[usize], count: usize, controls: &[f64]) -> Vec<f64>;

    /// Whether its slope jumps wherever a foot passes into another cell.
    fn is_creased(&self) -> bool {
        true
    }

    /// The cells that the drift crosses in the longest step, along each axis, under one control at each of `points`.
    /// The function is apt to have a kink where that is least, and its narrowest basins beside it.
    fn drifts(&mut self, points: &[usize], _controls: &[f64]) -> Vec<[f64; MAX_AXES]> {
        vec![[0.0; MAX_AXES]; points.len()]
    }
}

/// A control at one of the points, with its value.
#[derive(Debug, Clone)]
pub(crate) struct Candidate {
    pub point: usize,
    pub control: Vector,
    pub value: f64,
}

/// Differences from `value` that are below this may be rounding.
pub(crate) fn rounding(value: f64) -> f64 {
    16.0 * f64::EPSILON * value.abs() + f64::MIN_POSITIVE
}

/// As [`Landscape::values`], with +∞ for a NaN and for whatever lies outside the `set`.
pub(super) fn values_within(
    set: &Controls,
    landscape: &mut dyn Landscape,
    points: &[usize],
    count: usize,
    controls: &[f64],
) -> Vec<f64> {
    if points.is_empty() {
        return Vec::new();
    }
    let mut values = landscape.values(points, count, controls);
    values.iter_mut().for_each(|value| *value = value.min(f64::INFINITY));
    if set.names().len() > 1 {
        set.rule_out(controls, &mut values);
    }
    values
}
