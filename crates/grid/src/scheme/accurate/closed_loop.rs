//! The closed loop as a Markov chain in continuous time, whose stationary distribution is its long run.
//!
//! Interpolation spreads a foot over its cell, and so adds to the noise. For the value the correction takes that
//! back through the cost. Here it is taken from the rates to a node's neighbours, as far as they allow.

use std::iter::once;

use rayon::prelude::*;

use super::correction::Correction;
use super::stepper::Stepper;
use super::steps::Foot;
use crate::mesh::{Cells, Mesh};
use crate::problem::MAX_AXES;
use crate::scheme::policy::PolicyView;
use crate::scheme::rows::merge;
use crate::simd::{LANES, flat};

type Row = Vec<(u32, f64)>;

/// For each node, the rates at which a policy that never ends leads to the others.
pub(crate) fn closed_loop(correction: &Correction, policy: PolicyView) -> Vec<Row> {
    let scheme = &correction.scheme;
    let mesh = scheme.domain.mesh();
    let width = policy.control.len() / mesh.len;
    let of_batch = |stepper: &mut Stepper, first: usize| {
        let count = scheme.nodes_per_batch.min(mesh.len - first);
        let node = |lane: usize| first + lane.min(count - 1);
        stepper.load_nodes(once(first..first + count));
        if width > 0 {
            stepper.start.own_controls(|lane| &policy.control[node(lane) * width..][..width]);
        } else {
            stepper.start.own_actions(1, |lane, _| correction.decode(policy.action[node(lane)]).0);
        }
        stepper.step();
        let mut cells = Cells::new(mesh);
        (0..count)
            .map(|lane| row(correction, stepper, &mut cells, lane, first + lane))
            .collect::<Vec<_>>()
    };
    let firsts = (0..mesh.len).into_par_iter().step_by(scheme.nodes_per_batch);
    firsts.map_init(|| Stepper::new(scheme), of_batch).flatten_iter().collect()
}

fn row(
    correction: &Correction,
    stepper: &Stepper,
    cells: &mut Cells,
    lane: usize,
    node: usize,
) -> Row {
    let mesh = correction.scheme.domain.mesh();
    let steps = &stepper.steps;
    let mut row = Row::new();
    // The variance that interpolation adds along each axis.
    let mut added = [0.0; MAX_AXES];
    let time = flat(&steps.time)[lane];
    let weight_of = |foot: &Foot| flat(&foot.weight)[lane];
    // The discount is no part of the motion.
    let discounted = correction.scheme.rule.discount * time;
    let jumping: f64 = steps.jumps.iter().map(weight_of).sum::<f64>() * (0.5 * discounted).exp();
    let lasting = time * if jumping > 0.0 { jumping / -(-jumping).ln_1p() } else { 1.0 };
    let feet = steps.feet.iter().map(|foot| (foot, (1.0 - jumping) / steps.feet.len() as f64));
    for (foot, chance) in feet
        .chain(steps.jumps.iter().map(|jump| (jump, weight_of(jump) * (0.5 * discounted).exp())))
    {
        let rate = chance / lasting;
        cells.locate(foot.position.len(), |k| foot.position[k][lane / LANES]);
        row.extend(
            cells
                .weights(foot.position.len())
                .map(|(nodes, weights)| (nodes[lane % LANES], rate * weights.0[lane % LANES])),
        );
        for (k, axis) in mesh.grid.axes().iter().enumerate() {
            let position = flat(&foot.position[k])[lane];
            let [below, at, above] = [position.floor(), position, position.ceil()]
                .map(|position| axis.extended(position));
            added[k] += rate * (at - below) * (above - at);
        }
    }
    let len = merge(&mut row);
    row.truncate(len);
    (0..mesh.lines.len()).for_each(|k| take_variance(mesh, &mut row, node, k, added[k]));
    row.retain(|&(other, rate)| other as usize != node && rate > 0.0);
    row
}

/// Lowers the rates to a node's two neighbours along axis k by this `variance`, and keeps the drift.
fn take_variance(mesh: &Mesh, row: &mut Row, node: usize, k: usize, variance: f64) {
    let line = &mesh.lines[k];
    let axis = &mesh.grid.axes()[k];
    let index = mesh.indices(node)[k];
    let side = |shift: f64| {
        let neighbour =
            node - index * line.stride + line.locate(index as f64, shift).ok()?.lower * line.stride;
        let width = (axis.extended(index as f64 + shift) - axis.extended(index as f64)).abs();
        Some((row.iter().position(|entry| entry.0 as usize == neighbour)?, width))
    };
    let (Some(before), Some(after), true) = (side(-1.0), side(1.0), variance > 0.0) else { return };
    let flow = (variance / (before.1 + after.1))
        .min(row[before.0].1 * before.1)
        .min(row[after.0].1 * after.1);
    for (place, width) in [before, after] {
        row[place].1 -= flow / width;
    }
}
