//! The functions of a continuous control that the accurate scheme minimises: a step's value, and the running cost.

use crate::improve::continuum::Landscape;
use crate::mesh::Interpolant;
use crate::problem::MAX_AXES;
use crate::scheme::{Accurate, Position, Rates, Stepper};
use crate::simd::{Block, LANES, flat};

/// The value of a step from each of some points.
pub(super) struct StepValue<'s, 'a> {
    pub scheme: &'a Accurate,
    pub interpolant: &'s Interpolant,
    pub value: &'s [f64],
    /// By axis.
    pub positions: &'s [Vec<Block>],
    pub stepper: &'s mut Stepper<'a>,
    pub table: &'s mut Vec<Block>,
}

/// The running cost at each of some points.
pub(super) struct RunningCost<'s, 'a> {
    pub scheme: &'s Accurate,
    pub positions: &'s [Position],
    pub rates: &'s mut Rates<'a>,
}

/// Has `tabulate(points, controls)` give a mixed column for as many points at a time as suit the cache, and puts their
/// values in the order of the controls.
pub(crate) fn in_batches(
    scheme: &Accurate,
    (points, count, controls): (&[usize], usize, &[f64]),
    mut tabulate: impl FnMut(&[usize], &[f64], &mut Vec<Block>),
    table: &mut Vec<Block>,
) -> Vec<f64> {
    let step = (2 * scheme.nodes_per_batch / count).max(1).next_multiple_of(LANES);
    let mut values = Vec::with_capacity(points.len() * count);
    for (some, own) in
        points.chunks(step).zip(controls.chunks(controls.len() / points.len() * step))
    {
        tabulate(some, own, table);
        for i in 0..some.len() {
            values.extend(table[i / LANES * count..][..count].iter().map(|own| own.0[i % LANES]));
        }
    }
    values
}

fn load(
    stepper: &mut Stepper,
    positions: &[Vec<Block>],
    points: &[usize],
    controls: &[f64],
    width: usize,
) {
    stepper.load_points(points.len(), |i, k| flat(&positions[k])[points[i]]);
    stepper.start.share_out(points.len(), width, controls);
}

impl Landscape for StepValue<'_, '_> {
    fn values(&mut self, points: &[usize], count: usize, controls: &[f64]) -> Vec<f64> {
        let width = controls.len() / (points.len() * count);
        let tabulate = |points: &[usize], controls: &[f64], table: &mut Vec<Block>| {
            load(self.stepper, self.positions, points, controls, width);
            self.stepper.back_up(self.value, self.interpolant, table);
        };
        in_batches(self.scheme, (points, count, controls), tabulate, self.table)
    }

    fn drifts(&mut self, points: &[usize], controls: &[f64]) -> Vec<[f64; MAX_AXES]> {
        load(self.stepper, self.positions, points, controls, controls.len() / points.len());
        self.stepper.drifts()
    }
}

impl Landscape for RunningCost<'_, '_> {
    fn values(&mut self, points: &[usize], count: usize, controls: &[f64]) -> Vec<f64> {
        let width = controls.len() / (points.len() * count);
        let tabulate = |points: &[usize], controls: &[f64], table: &mut Vec<Block>| {
            self.rates.load_points(points.len(), |i, k| self.positions[points[i]][k]);
            self.rates.share_out(points.len(), width, controls);
            self.rates.compute();
            let (cost, pairs) = (self.rates.cost(), points.len().div_ceil(LANES) * count);
            table.clear();
            table.extend((0..pairs).map(|pair| *cost.get(pair / count, pair % count)));
        };
        in_batches(self.scheme, (points, count, controls), tabulate, &mut Vec::new())
    }
}
