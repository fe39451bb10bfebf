//! The control's error, estimated as the value's is: from how it changes from one grid of a nest to the next.

use std::f64::consts::TAU;

use crate::estimate::spacing_ratio;
use crate::processes::Processes;
use crate::solved::{ControlError, Solved};

/// The distances between the controls of the grids so far, which come from coarse to fine.
#[derive(Default)]
pub(crate) struct ControlDistances {
    /// The mean of each.
    means: Vec<f64>,
    /// The last one, at the nodes of its finer grid.
    last: Vec<f64>,
    /// The ratio of that pair's spacings.
    ratio: f64,
}

/// The controls of a grid as columns that may be interpolated. A periodic component is two, which lie on a circle.
fn columns(solved: &Solved) -> Vec<Vec<f64>> {
    let periods = solved.operator.discretisation().definition().controls.periods();
    let mut columns = Vec::new();
    for (k, period) in periods.iter().enumerate() {
        let own = solved.controls.iter().flatten().skip(k).step_by(periods.len());
        match period.map(|[min, max]| (max - min) / TAU) {
            None => columns.push(own.copied().collect()),
            Some(radius) => {
                let turned = own.map(|angle| (angle / radius).sin_cos());
                let (sines, cosines) = turned.map(|(y, x)| (radius * y, radius * x)).unzip();
                columns.extend([sines, cosines]);
            }
        }
    }
    columns
}

impl ControlDistances {
    /// Compares the controls on a grid with those on the one before, at the nodes of that one.
    pub fn add(&mut self, coarser: &Solved, finer: &Solved, processes: &dyn Processes) {
        let [coarse, fine] = [coarser, finer].map(|solved| solved.operator.discretisation());
        if finer.controls.as_ref().is_none_or(Vec::is_empty) {
            return;
        }
        let mut squares = vec![0.0; coarse.mesh().len()];
        for (mut own, other) in columns(finer).into_iter().zip(columns(coarser)) {
            processes.exchange(&mut own);
            let pairs = coarse.prolong_from(fine, &own).into_iter().zip(other);
            squares.iter_mut().zip(pairs).for_each(|(sum, (a, b))| *sum += (a - b) * (a - b));
        }
        self.means.push(processes.mean(coarse.mesh(), |node| squares[node].sqrt()));
        // Where either grid takes no control, nothing is known.
        let distances: Vec<f64> = squares.into_iter().map(|own| own.max(0.0).sqrt()).collect();
        self.last = fine.prolong_from(coarse, &distances);
        self.ratio = spacing_ratio(coarse, fine);
    }

    /// The estimate for the last grid.
    pub fn estimate(self, solved: &Solved, processes: &dyn Processes) -> Option<ControlError> {
        let own = solved.operator.discretisation();
        let (last, before) = self.means.split_last()?;
        let set = &own.definition().controls;
        let order = before.last().map_or(1.0, |before| (before / last).log(self.ratio));
        let order = order.max(1.0).min(if set.is_continuous() { 2.0 } else { 1.0 });
        let share = 1.0 / (self.ratio.powf(order) - 1.0);
        let mut nodes = self.last;
        for (error, control) in
            nodes.iter_mut().zip(solved.controls.as_ref()?.chunks(set.names().len()))
        {
            *error = share * *error + set.sampling_error(control) + 0.0 * control[0];
        }
        Some(ControlError { mean: processes.mean(own.mesh(), |node| nodes[node]), nodes })
    }
}
