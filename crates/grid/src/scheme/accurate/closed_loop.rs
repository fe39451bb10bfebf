//! The closed loop as a Markov chain in continuous time, whose stationary distribution is its long run.
//!
//! Interpolation spreads a foot over its cell, and so adds to the noise. For the value the correction takes that
//! back. Here it is taken from the rates to a node's neighbours, as far as they allow.

use std::iter::once;

use rayon::prelude::*;

use super::discretisation::Accurate;
use super::step_rule::StepRule;
use super::stepper::Stepper;
use super::steps::Foot;
use crate::mesh::{Cells, Mesh};
use crate::problem::MAX_AXES;
use crate::scheme::policy::PolicyView;
use crate::scheme::rows::merge;
use crate::simd::{Block, LANES, flat};

type Row = Vec<(u32, f64)>;

/// For each node, the rates at which a policy that never ends leads to the others.
pub(crate) fn closed_loop(scheme: &Accurate, policy: PolicyView) -> Vec<Row> {
    // Feet inside a cell give rates to the neighbours along each axis, from which the added variance can be taken.
    let rule = StepRule { per_spread: 2.0, shortest: 0.5 * scheme.rule.shortest, ..scheme.rule };
    let scheme = &Accurate { rule, ..scheme.clone() };
    of_each_step(scheme, policy, |stepper, cells, lane, node| {
        row(scheme, stepper, cells, lane, node)
    })
}

/// For each node, the time in which its drift under a policy crosses a cell, up to the longest step. It is NaN where
/// the step ends the process.
pub(crate) fn crossing_times(scheme: &Accurate, policy: PolicyView) -> Vec<f64> {
    of_each_step(scheme, policy, |Stepper { steps, points, wanted, .. }, _, lane, node| {
        let feet = || steps.feet.iter();
        let drift = |(k, points): (usize, &Vec<Block>)| {
            let sum: f64 = feet().map(|foot| flat(&foot.position[k])[lane]).sum();
            (sum / steps.feet.len() as f64 - flat(points)[lane]).abs()
        };
        let cells = if steps.feet.len() > 1 {
            points.iter().enumerate().map(drift).fold(0.0, f64::max)
        } else {
            1.0
        };
        let goes_on = wanted[lane]
            && !scheme.action(policy.action[node]).stops
            && feet().all(|foot| flat(&foot.weight)[lane] > 0.0);
        if goes_on { (flat(&steps.time)[lane] / cells).min(scheme.rule.longest) } else { f64::NAN }
    })
}

/// Takes the single step of each node under a policy, and gives `of(stepper, cells, lane, node)` for each.
fn of_each_step<T: Send>(
    scheme: &Accurate,
    policy: PolicyView,
    of: impl Fn(&Stepper, &mut Cells, usize, usize) -> T + Sync,
) -> Vec<T> {
    let mesh = scheme.domain.mesh();
    let of_batch = |stepper: &mut Stepper, first: usize| {
        let count = scheme.nodes_per_batch.min(mesh.len - first);
        stepper.load_nodes(once(first..first + count));
        stepper.follow(
            |lane| first + lane.min(count - 1),
            |node| policy.action[node],
            policy.control,
        );
        stepper.step();
        let mut cells = Cells::new(mesh);
        (0..count).map(|lane| of(stepper, &mut cells, lane, first + lane)).collect::<Vec<_>>()
    };
    let firsts = (0..mesh.len).into_par_iter().step_by(scheme.nodes_per_batch);
    firsts.map_init(|| Stepper::new(scheme), of_batch).flatten_iter().collect()
}

fn row(scheme: &Accurate, stepper: &Stepper, cells: &mut Cells, lane: usize, node: usize) -> Row {
    let mesh = scheme.domain.mesh();
    let steps = &stepper.steps;
    let mut row = Row::new();
    // The variance that interpolation adds along each axis.
    let mut added = [0.0; MAX_AXES];
    let time = flat(&steps.time)[lane];
    let weight_of = |foot: &Foot| flat(&foot.weight)[lane];
    // The discount is no part of the motion.
    let discounted = scheme.rule.discount * time;
    let jumping: f64 = steps.jumps.iter().map(weight_of).sum::<f64>() * (0.5 * discounted).exp();
    let lasting = time * if jumping > 0.0 { jumping / -(-jumping).ln_1p() } else { 1.0 };
    let whole: f64 = steps.feet.iter().map(weight_of).sum();
    let feet = steps.feet.iter().map(|foot| (foot, (1.0 - jumping) * weight_of(foot) / whole));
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
