//! The grid's error, estimated from how the value changes from one grid of a nest to the next.
//!
//! If the error falls as the p-th power of the spacing, then what is left on a grid is its difference
//! from one of twice the spacing, over 2ᵖ − 1. The order p is observed on the three finest grids.

use downwind_grid::{Operator, Units, kruzkov_time};
use rayon::prelude::*;

use crate::nest::Solved;
use crate::processes::{Processes, TASK};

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

/// The estimated distance from the true value.
pub struct Estimate {
    /// At each node.
    pub nodes: Vec<f64>,
    /// In the mean.
    pub mean: f64,
    /// The mean size of the value, or of the time.
    pub size: f64,
    /// The part of the mean that comes from sampling a range of controls.
    pub of_controls: f64,
    /// The order that was observed.
    pub order: Option<f64>,
}

/// How many times as wide the cells of one grid are as those of the next.
pub(crate) fn spacing_ratio(coarse: &Operator, fine: &Operator) -> f64 {
    let axes =
        coarse.discretisation().grid().axes().iter().zip(fine.discretisation().grid().axes());
    axes.map(|(coarse, fine)| coarse.spacing() / fine.spacing()).fold(1.0, f64::max)
}

/// A value as the user measures it, which for minimum time is the time.
fn measure(operator: &Operator, value: f64) -> f64 {
    match operator.discretisation().definition().units() {
        Units::Kruzkov => kruzkov_time(value, operator.discretisation().discount(), 0.0),
        units => units.to_user(value),
    }
}

fn map_nodes(value: &[f64], of: impl Fn(f64) -> f64 + Sync) -> Vec<f64> {
    value.par_iter().with_min_len(TASK).map(|&value| of(value)).collect()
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
    fn share_left(&self, operator: &Operator, order: Option<f64>, size: f64) -> f64 {
        let definition = operator.discretisation().definition();
        // Noise brings the error of the cells that a target cuts to every node, and a path carries on that of the
        // cells which an obstacle cuts.
        let noisy_time = definition.is_minimum_time() && !definition.is_certain_time();
        let is_cut = noisy_time || definition.avoid.is_some();
        let own = if operator.lagged().is_none() || is_cut { 1.0 } else { 2.0 };
        let far_apart = self.means.last().is_some_and(|&mean| mean > Self::FAR_APART * size);
        let (safety, order) = match order.unwrap_or(1.0) {
            order if order <= Self::IMPLAUSIBLE => (Self::SAFETY, order.clamp(1.0, own)),
            // The grids are only beginning to resolve the value, and the error falls steeply.
            _ if far_apart && own > 1.0 => (Self::SAFETY, Self::IMPLAUSIBLE),
            // Errors have cancelled in the last difference. Roache's factor for a doubtful order is 3.
            _ => (3.0, own),
        };
        safety / (self.ratio.powf(order) - 1.0)
    }

    /// Compares the value on a grid with that on the one before, at the nodes of that one.
    pub fn add(&mut self, coarser: &Solved, finer: &Solved, processes: &dyn Processes) {
        let (coarse, fine, value) = (&coarser.operator, &finer.operator, &finer.shown());
        let mut differences = fine.resample(value, coarse.discretisation().mesh());

        let pairs = differences.par_iter_mut().zip(&coarser.value);
        pairs.with_min_len(TASK).for_each(|(difference, &other)| {
            let [own, other] = [*difference, other].map(|value| measure(fine, value));
            // A time that only one grid finds may be off by all of itself.
            *difference = match (own.is_finite(), other.is_finite()) {
                (true, true) => (own - other).abs(),
                (true, false) => own.abs(),
                (false, _) => 0.0,
            };
        });
        if fine.discretisation().definition().is_minimum_time()
            || fine.discretisation().definition().terms.is_some()
        {
            // Beside a node without a time, the interpolant itself is off by more than either grid.
            let timeless: Vec<f64> =
                map_nodes(value, |value| measure(fine, value).is_infinite().into());
            let beside = coarse.discretisation().prolong_from(fine.discretisation(), &timeless);
            differences
                .iter_mut()
                .zip(beside)
                .filter(|(_, share)| *share > 1e-9)
                .for_each(|(difference, _)| *difference = 0.0);
        }
        self.means.push(processes.mean(coarse.discretisation().mesh(), |node| differences[node]));
        self.last = fine.discretisation().prolong_from(coarse.discretisation(), &differences);
        self.ratio = spacing_ratio(coarse, fine);
    }

    /// The estimate for the last grid, which has this value. `of_controls` is added to it.
    pub fn estimate(
        self,
        solved: &Solved,
        of_controls: Option<Vec<f64>>,
        processes: &dyn Processes,
    ) -> Option<Estimate> {
        let (operator, value) = (&solved.operator, &solved.shown());
        let order = match self.means[..] {
            [] => return None,
            [.., before, last] => {
                Some((before / last).log(self.ratio)).filter(|order| order.is_finite())
            }
            [_] => None,
        };
        let timed = operator.discretisation().definition().is_minimum_time();
        // A change in a Kruzkov value is one in the time over λ(1 − V).
        let sampling = |node: usize| {
            let per_value = if timed {
                1.0 / (operator.discretisation().discount() * (1.0 - value[node]))
            } else {
                1.0
            };
            of_controls.as_ref().map_or(0.0, |errors| errors[node] * per_value)
        };
        // The last solve was one more pass, and those that would follow it add up to about as much again.
        let unsettled = |node: usize| {
            let lagged = operator.lagged().map_or(value[node], |lagged| lagged[node]);
            let change = (measure(operator, value[node]) - measure(operator, lagged)).abs();
            if solved.passes.is_some() { 2.0 * change } else { 0.0 }
        };
        let sizes: Vec<f64> = map_nodes(value, |value| measure(operator, value).abs());
        let size = processes.mean(operator.discretisation().mesh(), |node| sizes[node]);
        let bias = operator.discretisation().bias();
        let share = self.share_left(operator, order, size);
        let mut nodes = self.last;
        nodes.par_iter_mut().enumerate().with_min_len(TASK).for_each(|(node, error)| {
            *error = if sizes[node].is_finite() {
                share * *error
                    + (sampling(node) + unsettled(node) + bias * sizes[node]).min(sizes[node])
            } else {
                f64::NAN
            };
        });
        Some(Estimate {
            mean: processes.mean(operator.discretisation().mesh(), |node| nodes[node]),
            size,
            of_controls: processes.mean(operator.discretisation().mesh(), |node| {
                sampling(node).min(sizes[node]) + 0.0 * sizes[node]
            }),
            nodes,
            order,
        })
    }
}
