//! What can be proved of a solution, at each state.

use std::ops::Range;

use rayon::prelude::*;

use super::chain::Chain;
use crate::error::Error;
use crate::factor::Elimination;
use crate::iterate::{Fit, SHARE, cost_free, rounding_allowance, rounding_floor};
use crate::system::System;
use crate::vector::{CHUNK, TINY, has_one_sign, least_magnitude, sup_norm};

/// The least doubt at a state that leads to any cost. Its value may have underflowed, and what was lost
/// there adds up like any other residual.
const UNDERFLOW: f64 = 1e-13 * TINY;

/// Bounds on the error of a solution. Any of them may be infinite.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bounds {
    /// On its norm, in the user's units.
    pub norm: f64,
    /// At each state, as a share of its value.
    pub relative: f64,
    /// At each state, as a share of the terms that its value is the sum of, or of those that it leads to.
    pub own: f64,
}

impl Bounds {
    pub const NONE: Self =
        Self { norm: f64::INFINITY, relative: f64::INFINITY, own: f64::INFINITY };

    pub fn or(self, other: Self) -> Self {
        Self {
            norm: self.norm.min(other.norm),
            relative: self.relative.min(other.relative),
            own: self.own.min(other.own),
        }
    }
}

/// Here costs and values are those of I − γP, without the scales on either side.
impl Chain<'_> {
    /// The sup norm, or for an adjoint the 1-norm.
    pub(super) fn norm(&self, x: &[f64]) -> f64 {
        let sums =
            || x.par_chunks(CHUNK).map(|x| x.iter().map(|x| x.abs()).sum()).collect::<Vec<f64>>();
        if self.adjoint { sums().iter().sum() } else { sup_norm(x) }
    }

    /// The norm of a value in the user's units.
    pub(super) fn outer_norm(&self, value: &[f64]) -> f64 {
        if self.right.is_empty() {
            return self.norm(value);
        }
        self.norm(&value.iter().zip(&self.right).map(|(y, scale)| y / scale).collect::<Vec<_>>())
    }

    /// The most that rounding can hide of a residual in any row, as a share of the row's size.
    pub(super) fn allowance(&self) -> f64 {
        rounding_allowance(self.width + self.roundings, 1.0)
    }

    /// What rounding typically leaves of the residual in row `i`, as a share of its size.
    pub(super) fn floor_at(&self, i: usize) -> f64 {
        rounding_floor(self.matrix.rows().successors(i).len(), 1.0)
    }

    /// The bounds that follow from the discount, given the `residuals`, their norm and that of the value.
    /// Also the share of its size that each residual may be, for the value to be good at every state.
    pub(super) fn bounds_by_discount(
        &self,
        system: &System,
        value: &[f64],
        residuals: &[f64],
        residual: f64,
        size: f64,
    ) -> (Bounds, f64) {
        let norm = self.amplification * (residual + self.allowance() * size);
        let least_scale = if self.right.is_empty() { 1.0 } else { least_magnitude(&self.right) };
        let share = norm / least_magnitude(value);
        let plain =
            Bounds::NONE.or(Bounds { norm: norm / least_scale, relative: share, own: share });
        if plain.own <= SHARE || self.amplification.is_infinite() {
            return (plain, 0.0);
        }
        let one_sign = has_one_sign(&[system.cost, value]);
        let fit = if one_sign {
            let pairs = |range: Range<usize>| residuals[range.clone()].iter().zip(&value[range]);
            Fit::by_chunks(value.len(), |range| pairs(range).map(|(&r, v)| (r, (v + r).abs())))
        } else {
            Fit::of(value.len(), |i| (residuals[i], system.size_at(i, value)))
        };
        let gain = fit.gain(self.amplification, size);
        let own = Some(gain * (fit.share + self.allowance())).filter(|&own| own < 0.1);
        let own = own.unwrap_or(f64::INFINITY);
        let relative = if one_sign { own } else { f64::INFINITY };
        let norm =
            if self.right.is_empty() { f64::INFINITY } else { relative * self.outer_norm(value) };
        (plain.or(Bounds { norm, relative, own }), SHARE / gain - self.allowance())
    }

    /// The inverse has no negative entry. So if Az is at least the share s of the residual's size in every row,
    /// the error is at most z/s. `solve(system, z)` is to find such a z, and is not trusted.
    pub(super) fn bounds_by_witness(
        &self,
        system: &System,
        value: &[f64],
        solve: impl FnOnce(&System, &mut [f64]) -> Result<(), Error>,
    ) -> Result<Bounds, Error> {
        let states = || (0..value.len()).into_par_iter().with_min_len(CHUNK);
        let allowance =
            |i: usize| rounding_allowance(system.rows.successors(i).len() + self.roundings, 1.0);
        let size = |i: usize| system.size_at(i, value).max(value[i].abs());
        let doubt = |i: usize| system.residual_at(i, value).abs() + allowance(i) * size(i);
        let mut load: Vec<f64> = states().map(doubt).collect();
        if least_magnitude(&load) < UNDERFLOW {
            load.iter_mut().for_each(|load| *load = load.max(UNDERFLOW));
            cost_free(system).into_iter().for_each(|i| load[i] = doubt(i));
        }
        let loaded = system.with_cost(&load);
        let mut witness = vec![0.0; value.len()];
        solve(&loaded, &mut witness)?;
        let unmet = |i: usize| {
            let hidden = allowance(i) * loaded.size_at(i, &witness);
            let unmet = (loaded.residual_at(i, &witness) + hidden).max(0.0);
            (if witness[i] >= 0.0 { unmet } else { f64::INFINITY } / load[i].max(UNDERFLOW), 1.0)
        };
        let met = 1.0 - Fit::of(value.len(), unmet).share;
        if !(met > 0.1 && sup_norm(&witness).is_finite()) {
            return Ok(Bounds::NONE);
        }
        Ok(Bounds {
            norm: self.outer_norm(&witness) / met,
            relative: Fit::of(value.len(), |i| (witness[i], value[i].abs())).share / met,
            own: Fit::of(value.len(), |i| (witness[i], size(i))).share / met,
        })
    }

    /// The bounds on a `value` that this elimination has found. Each state is off by a small share of the
    /// value that it would have if all costs had one sign.
    pub(super) fn bounds_by_elimination(
        &self,
        elimination: &Elimination,
        cost: &[f64],
        value: &[f64],
    ) -> Bounds {
        let mut sizes = value.to_vec();
        if !has_one_sign(&[cost]) {
            sizes.iter_mut().zip(cost).for_each(|(size, cost)| *size = cost.abs());
            elimination.solve(&mut sizes, self.adjoint);
        }
        let own = elimination.relative_error;
        let relative = own * Fit::of(value.len(), |i| (sizes[i], value[i].abs())).share.max(1.0);
        Bounds::NONE.or(Bounds { norm: own * self.outer_norm(&sizes), relative, own })
    }
}
