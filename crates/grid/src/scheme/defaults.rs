//! The discount rate and the time step of a problem that gives none. Both follow a change of units.

use super::survey::Survey;
use crate::problem::{Error, Grid, Part};

/// One over the time to cross the box along its slowest axis, at the top speed along that axis.
pub(crate) fn automatic_rate(grid: &Grid, survey: &Survey) -> f64 {
    let rates = grid.axes().iter().enumerate().map(|(k, axis)| {
        let length = axis.max - axis.min;
        survey.speed[k] / length + (survey.spread[k] / length).powi(2)
    });
    // An axis that moves only by rounding, as sin(π) does, is not crossed at all.
    let fastest = rates.clone().fold(0.0, f64::max);
    rates.filter(|&rate| rate > 1e-9 * fastest).reduce(f64::min).unwrap_or(1.0)
}

/// One cell per step at the top speed. Interpolation adds an error of Δx²/Δt to a diffusion, so
/// its step too is proportional to Δx. The discount is resolved in any case.
pub(crate) fn automatic_step(grid: &Grid, survey: &Survey, discount: f64) -> f64 {
    let steps = grid.axes().iter().enumerate().map(|(k, axis)| {
        let diffusion = 10.0 * survey.spread[k].powi(2) / (axis.max - axis.min);
        axis.spacing() / survey.speed[k].max(diffusion)
    });
    steps.fold(0.1 / discount, f64::min)
}

/// γ = e^(−λΔt), unless that cannot be told from 1.
pub(crate) fn discount_factor(discount: f64, dt: f64) -> Result<f64, Error> {
    let gamma = (-discount * dt).exp();
    Part::Discount.require(gamma < 1.0 - 1e-14, || {
        format!("the discount {discount:e} is lost in rounding over one step of {dt:e}: raise the one or the other")
    })?;
    Ok(gamma)
}
