//! The control's error, estimated as the value's is: from how it changes from the second finest grid to the finest.

use std::f64::consts::TAU;

use downwind_solver::Policy;
use rayon::prelude::*;

use crate::estimate::spacing_ratio;
use crate::processes::{Processes, TASK};
use crate::solved::{ControlError, Solved};

/// The controls of a grid as columns that may be interpolated. A periodic component is two, which lie on a circle.
fn columns(solved: &Solved) -> Vec<Vec<f64>> {
    let periods = solved.operator.discretisation().definition().controls.periods();
    let mut columns = Vec::new();
    for (k, period) in periods.iter().enumerate() {
        let own = solved.controls.as_deref().unwrap_or_default().par_chunks(periods.len());
        let own = own.with_min_len(TASK).map(|control| control[k]);
        match period.map(|[min, max]| (max - min) / TAU) {
            None => columns.push(own.collect()),
            Some(radius) => {
                let turned = own.map(|angle| (angle / radius).sin_cos());
                let (sines, cosines) = turned.map(|(y, x)| (radius * y, radius * x)).unzip();
                columns.extend([sines, cosines]);
            }
        }
    }
    columns
}

impl Solved {
    /// The estimate for this grid, from how its controls differ from those of the `coarser` one at the nodes of that.
    pub(crate) fn compare_controls(
        &self,
        coarser: &Self,
        processes: &dyn Processes,
    ) -> Option<ControlError> {
        let [coarse, fine] = [coarser, self].map(|solved| solved.operator.discretisation());
        let controls = self.controls.as_ref().filter(|own| !own.is_empty())?;
        let mut squares = vec![0.0; coarse.mesh().len()];
        for (mut own, other) in columns(self).into_iter().zip(columns(coarser)) {
            processes.exchange(&mut own);
            let pairs = coarse.prolong_from(fine, &own).into_iter().zip(other);
            squares.iter_mut().zip(pairs).for_each(|(sum, (a, b))| *sum += (a - b) * (a - b));
        }
        // Where either grid takes no control, nothing is known.
        let distances: Vec<f64> = squares.into_iter().map(|own| own.max(0.0).sqrt()).collect();
        let mut nodes = fine.prolong_from(coarse, &distances);
        let (set, Policy { action, control, .. }) =
            (&fine.definition().controls, &self.outcome.policy);
        let (ratio, width) = (spacing_ratio(coarse, fine), set.names().len());
        let stepped =
            (!fine.is_marched()).then(|| self.operator.components(action, control, 0..width));
        nodes
            .par_iter_mut()
            .zip(controls.par_chunks(width))
            .enumerate()
            .with_min_len(TASK)
            .for_each(|(node, (error, own))| {
                // A step's own control is of first order, and one from the derivatives of second.
                let is_stepped =
                    stepped.as_ref().is_some_and(|all| *own == all[node * width..][..width]);
                let fall = if is_stepped { ratio } else { ratio * ratio };
                *error = *error / (fall - 1.0) + set.sampling_error(own) + 0.0 * own[0];
            });
        Some(ControlError { mean: processes.mean(fine.mesh(), |node| nodes[node]), nodes })
    }
}
