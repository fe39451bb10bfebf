//! The grid's error, estimated from how the value changes from one grid of a nest to the next.
//!
//! If the error falls as the p-th power of the spacing, then what is left on a grid is its difference
//! from one of twice the spacing, over 2ᵖ − 1. The order p is observed on the three finest grids.

use downwind_grid::{Discretisation, Units, kruzkov_time};
use rayon::prelude::*;

use crate::processes::{Processes, TASK};
use crate::solved::{Estimate, Solved};

/// The differences between the grids so far, which come from coarse to fine.
#[derive(Default)]
pub(crate) struct Differences {
    /// The mean of each.
    means: Vec<f64>,
    /// The last one, at the nodes of its finer grid.
    last: Vec<f64>,
    /// The ratio of that pair's spacings.
    ratio: f64,
}

/// How many times as wide the cells of one grid are as those of the next.
pub(crate) fn spacing_ratio(coarse: &Discretisation, fine: &Discretisation) -> f64 {
    let axes = coarse.grid().axes().iter().zip(fine.grid().axes());
    axes.map(|(coarse, fine)| coarse.spacing() / fine.spacing()).fold(1.0, f64::max)
}

/// A value as the user measures it, which for minimum time is the time.
fn measured(own: &Discretisation, value: &[f64]) -> Vec<f64> {
    let measure = |&value: &f64| match own.definition().units() {
        Units::Kruzkov => kruzkov_time(value, own.discount(), 0.0),
        units => units.to_user(value),
    };
    value.par_iter().with_min_len(TASK).map(measure).collect()
}

impl Differences {
    /// An estimate should rather be too high. Roache's grid convergence index has 1.25, for grids that are
    /// surely in their asymptotic range. Ours often are not, least of all beside a face.
    const SAFETY: f64 = 1.5;
    /// An order above this is not the scheme's own.
    const IMPLAUSIBLE: f64 = 3.0;
    /// Two grids whose values differ by more than this share cannot have cancelled each other's errors.
    const FAR_APART: f64 = 0.01;

    /// The share of the last difference that is taken to be left, on a value of this mean size.
    fn share_left(&self, solved: &Solved, order: Option<f64>, size: f64) -> f64 {
        let definition = solved.operator.discretisation().definition();
        // Noise brings the error of the cells that a target cuts to every node, and a path carries on that of the
        // cells which an obstacle cuts.
        let noisy_time = definition.is_minimum_time() && !definition.is_certain_time();
        let is_cut = noisy_time || definition.avoid.is_some();
        let own = if solved.operator.lagged().is_none() || is_cut { 1.0 } else { 2.0 };
        // A cubic is of fourth order where the value is smooth, and of third where a limit begins to bind.
        let (own, implausible) =
            if definition.is_discrete() { (3.0, 5.0) } else { (own, Self::IMPLAUSIBLE) };
        let far_apart = self.means.last().is_some_and(|&mean| mean > Self::FAR_APART * size);
        let (safety, order) = match order.unwrap_or(1.0) {
            order if order <= implausible => (Self::SAFETY, order.clamp(1.0, own)),
            // The grids are only beginning to resolve the value, and the error falls steeply.
            _ if far_apart && own > 1.0 => (Self::SAFETY, Self::IMPLAUSIBLE),
            // Errors have cancelled in the last difference, so it is raised to what the one before suggests. Roache's
            // factor for a doubtful order is 3.
            order => (3.0 * self.ratio.powf((order - implausible).min(4.0)), own),
        };
        safety / (self.ratio.powf(order) - 1.0)
    }

    /// Compares the value on a grid with that on the one before, at the nodes of that one.
    pub fn add(&mut self, coarser: &Solved, finer: &Solved, processes: &dyn Processes) {
        let [coarse, fine] = [coarser, finer].map(|solved| solved.operator.discretisation());
        let value = &finer.shown();
        let own = measured(fine, &finer.operator.resample(value, coarse.mesh()));
        // A time that only one grid finds may be off by all of itself.
        let difference =
            |(own, other): (f64, f64)| (own - if other.is_finite() { other } else { 0.0 }).abs();
        let is_shown = fine.definition().is_discrete() || !coarser.charges.is_empty();
        let other = if is_shown { &coarser.shown() } else { &coarser.value };
        let mut differences: Vec<f64> =
            own.into_iter().zip(measured(fine, other)).map(difference).collect();
        if fine.definition().is_minimum_time()
            || fine.definition().terms.is_some()
            || fine.definition().is_discrete()
        {
            // Beside a node without a time, the interpolant itself is off by more than either grid.
            let is_timeless = |&own: &f64| match fine.definition().units() {
                Units::Kruzkov => own > 0.999 && kruzkov_time(own, 1.0, 0.0).is_infinite(),
                units => units.to_user(own).is_infinite(),
            };
            let timeless: Vec<f64> =
                value.par_iter().with_min_len(TASK).map(|own| is_timeless(own).into()).collect();
            for (difference, share) in
                differences.iter_mut().zip(coarse.prolong_from(fine, &timeless))
            {
                *difference =
                    if share > 1e-9 || !difference.is_finite() { 0.0 } else { *difference };
            }
        }
        self.means.push(processes.mean(coarse.mesh(), |node| differences[node]));
        self.last = fine.prolong_from(coarse, &differences);
        self.ratio = spacing_ratio(coarse, fine);
    }

    /// The estimate for the last grid, which has this value.
    pub fn estimate(self, solved: &Solved, processes: &dyn Processes) -> Option<Estimate> {
        let (own, value) = (solved.operator.discretisation(), &solved.shown());
        if own.is_exact() {
            let size = processes.mean(own.mesh(), |node| value[node].abs());
            let nodes = value.iter().map(|own| 0.0 * own).collect();
            return Some(Estimate { nodes, mean: 0.0, size, of_controls: 0.0, order: None });
        }
        let (last, before) = self.means.split_last()?;
        let order = before.last().map(|before| (before / last).log(self.ratio));
        let order = order.filter(|order| order.is_finite());
        let found = measured(own, value);
        let sampling = |node: usize| {
            // A change in a Kruzkov value is one in the time over λ(1 − V).
            let is_time = own.definition().is_minimum_time();
            let rate = if is_time { own.discount() * (1.0 - value[node]) } else { 1.0 };
            solved.of_controls.as_ref().map_or(0.0, |errors| errors[node] / rate)
        };
        // The last solve was one more pass, and those that would follow it add up to about as much again.
        let lagged =
            solved.passes.and(solved.operator.lagged()).map(|lagged| measured(own, lagged));
        let unsettled =
            |node: usize| lagged.as_ref().map_or(0.0, |own| 2.0 * (found[node] - own[node]).abs());
        let of_resting = own.cost_of_resting(value, processes).unwrap_or(0.0);
        let size = processes.mean(own.mesh(), |node| found[node].abs());
        let (share, bias) = (self.share_left(solved, order, size), own.bias());
        // No part is more than the value itself, and a node without one has none.
        let within = |node: usize, error: f64| error.min(found[node].abs()) + 0.0 * found[node];
        let mut nodes = self.last;
        nodes.par_iter_mut().enumerate().with_min_len(TASK).for_each(|(node, error)| {
            let others = sampling(node) + unsettled(node) + of_resting + bias * found[node].abs();
            *error = share * *error + within(node, others);
        });
        Some(Estimate {
            mean: processes.mean(own.mesh(), |node| nodes[node]),
            size,
            of_controls: processes.mean(own.mesh(), |node| within(node, sampling(node))),
            nodes,
            order,
        })
    }
}
