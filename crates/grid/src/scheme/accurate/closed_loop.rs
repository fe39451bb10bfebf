//! The closed loop as a Markov chain in continuous time, whose stationary distribution is its long run.
//!
//! Interpolation spreads a foot over its cell, and so adds to the noise. For the value the correction takes that
//! back. Here it is taken from the rates to a node's neighbours, as far as they allow. Without noise they allow none,
//! so however slow the drift is, a step here crosses a whole cell, and ends on its far side.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;

use super::discretisation::Accurate;
use super::segments::Position;
use super::step_rule::StepRule;
use super::stepper::Stepper;
use super::steps::{Foot, Steps};
use crate::mesh::Mesh;
use crate::problem::MAX_AXES;
use crate::scheme::policy::PolicyView;
use crate::scheme::rows::merge;
use crate::simd::{LANES, flat};

type Row = Vec<(u32, f64)>;

impl Accurate {
    /// The same with the steps of the chain. Before a horizon they stay within the step in time.
    pub fn for_closed_loop(&self) -> Self {
        /// A drift that is so much slower than the discount and the jumps is as good as none.
        const LONGER: f64 = 1e3;
        let StepRule { shortest, slowest, .. } = self.rule;
        // Feet inside a cell give rates to the neighbours along each axis, from which the added variance can be taken.
        let longest = if self.later.is_empty() { LONGER * slowest } else { self.rule.longest };
        let rule = StepRule { per_spread: 2.0, shortest: 0.5 * shortest, longest, ..self.rule };
        Self { rule, later: Vec::new(), ..self.clone() }
    }
}

/// For each node, the rates at which it leads to the others under the components of its action in `actions`.
pub(crate) fn closed_loop(scheme: &Accurate, actions: &[f64]) -> Vec<Row> {
    of_each_step(scheme, giving(scheme, actions), |stepper, lane, node| {
        row(scheme, stepper, lane, node)
    })
}

/// For each node, the cells by which the drift moves it in its step under those.
pub(crate) fn drifts(scheme: &Accurate, actions: &[f64]) -> Vec<Position> {
    of_each_step(scheme, giving(scheme, actions), |stepper, lane, _| drift(stepper, lane))
}

fn giving(scheme: &Accurate, actions: &[f64]) -> impl Fn(&mut Stepper, Range<usize>) + Sync {
    let width = actions.len() / scheme.domain.len();
    move |stepper, nodes| {
        let node = |lane: usize| (nodes.start + lane).min(nodes.end - 1);
        stepper.start.own_components(|lane| &actions[node(lane) * width..][..width]);
    }
}

fn drift(Stepper { steps, points, .. }: &Stepper, lane: usize) -> Position {
    let along =
        |k: usize| (steps.drifted(k, lane / LANES) - points[k][lane / LANES]).0[lane % LANES];
    std::array::from_fn(|k| if k < points.len() { along(k) } else { 0.0 })
}

/// For each node, the time in which its drift under a policy crosses a cell, up to the longest step. It is NaN where
/// the step ends the process.
pub(crate) fn crossing_times(scheme: &Accurate, policy: PolicyView) -> Vec<f64> {
    let follow = |stepper: &mut Stepper, nodes: Range<usize>| {
        let node = |lane: usize| (nodes.start + lane).min(nodes.end - 1);
        stepper.follow(node, |node| policy.action[node], policy.control);
    };
    of_each_step(scheme, follow, |stepper @ Stepper { steps, wanted, .. }, lane, node| {
        let farthest = || drift(stepper, lane).into_iter().map(f64::abs).fold(0.0, f64::max);
        let cells = if steps.feet.len() > 1 { farthest() } else { 1.0 };
        let goes_on = wanted[lane]
            && !scheme.action(policy.action[node]).stops
            && steps.feet.iter().all(|foot| flat(&foot.weight)[lane] > 0.0);
        if goes_on { (flat(&steps.time)[lane] / cells).min(scheme.rule.longest) } else { f64::NAN }
    })
}

/// Takes the single step of each node, to which `act` gives its action, and gives `of(stepper, lane, node)` for each.
fn of_each_step<T: Send>(
    scheme: &Accurate,
    act: impl Fn(&mut Stepper, Range<usize>) + Sync,
    of: impl Fn(&Stepper, usize, usize) -> T + Sync,
) -> Vec<T> {
    let len = scheme.domain.len();
    let of_batch = |stepper: &mut Stepper, first: usize| {
        let nodes = first..len.min(first + scheme.nodes_per_batch);
        stepper.load_nodes(once(nodes.clone()));
        act(stepper, nodes.clone());
        stepper.step();
        nodes.map(|node| of(stepper, node - first, node)).collect::<Vec<_>>()
    };
    let firsts = (0..len).into_par_iter().step_by(scheme.nodes_per_batch);
    firsts.map_init(|| Stepper::new(scheme), of_batch).flatten_iter().collect()
}

/// The rates with which a node has the same chance to jump within its step as a path has, and lasts as long in the mean.
fn row(scheme: &Accurate, stepper: &Stepper, lane: usize, node: usize) -> Row {
    let (mesh, Steps { time, feet, jumps: landings, jump_rates, .. }) =
        (scheme.domain.mesh(), &stepper.steps);
    let (axes, at, time) = (mesh.grid.axes(), mesh.global_indices(node), flat(time)[lane]);
    let jump = |(k, offset): (usize, usize)| {
        let to = (at[k] + offset) % axes[k].nodes;
        (k, to as f64, axes[k].jump_rate(at[k], to))
    };
    let jumps: Vec<(usize, f64, f64)> = mesh.grid.jumps().into_iter().map(jump).collect();
    let position_of = |foot: &Foot| -> Position {
        std::array::from_fn(|k| foot.position.get(k).map_or(0.0, |own| flat(own)[lane]))
    };
    let others = landings[jumps.len()..]
        .iter()
        .zip(jump_rates)
        .map(|(foot, rates)| (position_of(foot), flat(rates)[lane]));
    let leaving = jumps.iter().map(|own| own.2).chain(others.clone().map(|own| own.1));
    let expected = (time * leaving.sum::<f64>()).max(1e-6);
    // The rate of getting to the end of the step, and the share of it after which a jump comes in the mean.
    let (onward, share) =
        (expected / expected.exp_m1() / time, 1.0 / expected - 1.0 / expected.exp_m1());
    let whole: f64 = feet.iter().map(|foot| flat(&foot.weight)[lane]).sum();
    let of_foot = |foot: &Foot| (position_of(foot), onward * flat(&foot.weight)[lane] / whole);
    let drift = drift(stepper, lane);
    let of_jump = |(axis, to, rate): (usize, f64, f64)| {
        (
            std::array::from_fn(|k| if k == axis { to } else { at[k] as f64 + share * drift[k] }),
            rate,
        )
    };
    let mut row = Row::new();
    // The variance that interpolation adds along each axis.
    let mut added = [0.0; MAX_AXES];
    for (mut position, rate) in
        feet.iter().map(of_foot).chain(jumps.into_iter().map(of_jump)).chain(others)
    {
        let position: &mut Position = &mut position;
        for (k, axis) in axes.iter().enumerate() {
            let own = axis.confined(position[k].into()).0[0];
            let [below, at, above] = [own.floor(), own, own.ceil()].map(|own| axis.extended(own));
            added[k] += rate * (at - below) * (above - at);
            position[k] = own;
        }
        row.extend(mesh.corners(position).map(|(node, weight)| (node as u32, rate * weight)));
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
