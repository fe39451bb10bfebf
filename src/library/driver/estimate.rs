//! The grid's error, estimated from how the value changes from one grid of a nest to the next.
//!
//! If the error falls as the p-th power of the spacing, then what is left on a grid is its difference
//! from one of twice the spacing, over 2ᵖ − 1. The order p is observed on the three finest grids.

use downwind_grid::Operator;

use crate::library::cluster::Cluster;
use crate::library::solution::kruzkov_time;

/// The differences between the grids so far, which come from coarse to fine.
#[derive(Default)]
pub(super) struct Differences {
    /// The mean of each.
    means: Vec<f64>,
    /// The last one, at the nodes of its finer grid.
    last: Vec<f64>,
    /// The ratio of that pair's spacings.
    ratio: f64,
}

/// The estimated distance from the true value.
pub(super) struct Estimate {
    pub nodes: Vec<f64>,
    pub mean: f64,
    /// The mean size of the value, or of the time.
    pub size: f64,
    /// The part of the mean that comes from sampling a range of controls.
    pub of_controls: f64,
    pub order: Option<f64>,
}

/// How many times as wide the cells of one grid are as those of the next.
pub(super) fn spacing_ratio(coarse: &Operator, fine: &Operator) -> f64 {
    let axes = coarse.grid().axes().iter().zip(fine.grid().axes());
    axes.map(|(coarse, fine)| coarse.spacing() / fine.spacing()).fold(1.0, f64::max)
}

/// A value as the user measures it, which for minimum time is the time.
fn measure(operator: &Operator, value: f64) -> f64 {
    if operator.definition().is_minimum_time() {
        kruzkov_time(value, operator.discount(), 0.0)
    } else {
        value
    }
}

/// The mean of the numbers that are finite at the nodes of all processes.
pub(super) fn finite_mean(
    operator: &Operator,
    cluster: &dyn Cluster,
    number: impl Fn(usize) -> f64,
) -> f64 {
    let mesh = operator.mesh();
    let numbers =
        (0..mesh.len()).filter(|&node| cluster.ranks() == 1 || mesh.owns(node)).map(number);
    let mut sums =
        numbers.filter(|x| x.is_finite()).fold([0.0; 2], |[sum, count], x| [sum + x, count + 1.0]);
    cluster.sum_each(&mut sums);
    sums[0] / sums[1].max(1.0)
}

impl Differences {
    /// An order outside these limits says that the grids are too coarse to show one.
    const ORDERS: [f64; 2] = [1.0, 2.0];
    /// An order above this says that errors have cancelled in the last difference.
    const IMPLAUSIBLE: f64 = 3.0;
    /// An estimate should rather be too high, and more so then. These are the factors of Roache's
    /// grid convergence index.
    const SAFETY: [f64; 2] = [1.25, 3.0];

    /// Compares the value on a grid with that on the one before, at the nodes of that one.
    pub fn add(
        &mut self,
        coarse: &Operator,
        coarse_value: &[f64],
        fine: &Operator,
        value: &[f64],
        cluster: &dyn Cluster,
    ) {
        let mut differences = fine.resample(value, coarse.mesh());
        let seen = coarse.as_seen(coarse_value);
        for (difference, &other) in
            differences.iter_mut().zip(seen.as_deref().unwrap_or(coarse_value))
        {
            let [own, other] = [*difference, other].map(|value| measure(fine, value));
            // A time that only one grid finds may be off by all of itself.
            *difference = match (own.is_finite(), other.is_finite()) {
                (true, true) => (own - other).abs(),
                (true, false) => own,
                (false, _) => 0.0,
            };
        }
        if fine.definition().is_minimum_time() {
            // Beside a node without a time, the interpolant itself is off by more than either grid.
            let timeless: Vec<f64> =
                value.iter().map(|&value| f64::from(value > 1.0 - 1e-13)).collect();
            let beside = coarse.spread_from(fine, &timeless);
            differences
                .iter_mut()
                .zip(beside)
                .filter(|(_, share)| *share > 1e-9)
                .for_each(|(difference, _)| *difference = 0.0);
        }
        self.means.push(finite_mean(coarse, cluster, |node| differences[node]));
        self.last = fine.spread_from(coarse, &differences);
        self.ratio = spacing_ratio(coarse, fine);
    }

    /// The estimate for the last grid, which has this value. `of_controls` is added to it.
    pub fn estimate(
        self,
        operator: &Operator,
        value: &[f64],
        of_controls: Option<Vec<f64>>,
        cluster: &dyn Cluster,
    ) -> Option<Estimate> {
        let order = match self.means[..] {
            [] => return None,
            [.., before, last] => {
                Some((before / last).log(self.ratio)).filter(|order| order.is_finite())
            }
            [_] => None,
        };
        let highest = if operator.frozen().is_some() { Self::ORDERS[1] } else { 1.0 };
        let safety =
            Self::SAFETY[usize::from(order.is_some_and(|order| order > Self::IMPLAUSIBLE))];
        let share =
            safety / (self.ratio.powf(order.unwrap_or(1.0).clamp(Self::ORDERS[0], highest)) - 1.0);
        let timed = operator.definition().is_minimum_time();
        // A change in a Kruzkov value is one in the time over λ(1 − V).
        let sampling = |node: usize| {
            let per_value =
                if timed { 1.0 / (operator.discount() * (1.0 - value[node])) } else { 1.0 };
            of_controls.as_ref().map_or(0.0, |errors| errors[node] * per_value)
        };
        let sizes: Vec<f64> = value.iter().map(|&value| measure(operator, value).abs()).collect();
        let mut nodes = self.last;
        for (node, error) in nodes.iter_mut().enumerate() {
            *error = if sizes[node].is_finite() {
                share * *error + sampling(node).min(sizes[node])
            } else {
                f64::NAN
            };
        }
        Some(Estimate {
            mean: finite_mean(operator, cluster, |node| nodes[node]),
            size: finite_mean(operator, cluster, |node| sizes[node]),
            of_controls: finite_mean(operator, cluster, |node| {
                sampling(node).min(sizes[node]) + 0.0 * sizes[node]
            }),
            nodes,
            order,
        })
    }
}
