//! The rows of Λ that steps give: those of a policy, and those of every action.

use std::iter::once;
use std::ops::Range;

use super::correction::Correction;
use super::stepper::Stepper;
use super::steps;
use crate::mesh::{Cells, Role};
use crate::scheme::csr::RowList;
use crate::scheme::policy::PolicyView;
use crate::scheme::rows::{RowSource, merge};
use crate::simd::{Block, LANES, unrolled};

/// What the rows describe.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    /// The discrete problem.
    Corrected,
    /// The same, as if no action had a mark.
    Unmarked,
    /// The same steps without the correction and the pins.
    Plain,
}

/// One thread's working space for the rows of the accurate scheme.
pub(crate) struct AccurateRows<'a> {
    correction: &'a Correction,
    reading: Reading,
    stepper: Stepper<'a>,
    cells: Cells,
    nodes: Vec<usize>,
    /// The rows of one block of steps.
    costs: Block,
    rows: [Vec<(u32, f64)>; LANES],
}

impl<'a> AccurateRows<'a> {
    pub fn new(correction: &'a Correction, reading: Reading) -> Self {
        let mesh = correction.scheme.domain.mesh();
        Self {
            correction,
            reading,
            stepper: Stepper::new(&correction.scheme),
            cells: Cells::new(mesh),
            nodes: Vec::new(),
            costs: Block::default(),
            rows: Default::default(),
        }
    }

    /// Takes the step or the hold of each of `nodes` under its `action(node)`.
    fn take_steps(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        action: impl Fn(usize) -> u32,
        control: &[f64],
    ) {
        let Self { correction, stepper, .. } = self;
        self.nodes.clear();
        self.nodes.extend(nodes.clone().flatten());
        let node = |lane: usize| self.nodes[lane.min(self.nodes.len() - 1)];
        stepper.load_nodes(nodes);
        let width = control.len() / correction.scheme.domain.len();
        if width > 0 {
            stepper.start.own_controls(|lane| &control[node(lane) * width..][..width]);
        } else {
            stepper.start.own_actions(1, |lane, _| correction.decode(action(node(lane))).0);
        }
        let holds = || {
            self.nodes
                .iter()
                .enumerate()
                .filter_map(|(lane, &node)| Some((lane, node, correction.decode(action(node)).1?)))
        };
        holds().for_each(|(lane, ..)| stepper.wanted[lane] = false);
        stepper.step();
        for (lane, node, hold) in holds() {
            let (holds, place) = correction.holds_of(node);
            holds.unpack_one(place, hold, &stepper.points, &mut stepper.steps, lane);
        }
    }

    /// Builds the rows of one block of the steps.
    #[inline(always)]
    fn build(&mut self, axes: usize, pair: usize) {
        let Self { correction, cells, costs, rows, .. } = self;
        let steps = &self.stepper.steps;
        let corrected = self.reading != Reading::Plain;
        let gamma = correction.scheme.rule.gamma;
        *costs = steps.cost[pair];
        rows.iter_mut().for_each(Vec::clear);
        for foot in steps.feet.iter().chain(&steps.jumps) {
            cells.locate(
                axes,
                #[inline(always)]
                |k| foot.position[k][pair],
            );
            let mut weight = foot.weight[pair];
            if corrected {
                [*costs, weight] = steps::corrected(
                    *costs,
                    weight,
                    cells.excess(axes, &correction.curvature),
                    &correction.curvature,
                );
            }
            let scale = costs.if_below(f64::INFINITY, weight / gamma, 0.0.into());
            let corners = cells.weights(axes);
            for (lane, row) in rows.iter_mut().enumerate() {
                let mut len = row.len();
                row.resize(len + (1 << axes), (0, 0.0));
                for (nodes, weights) in corners.clone() {
                    row[len] = (nodes[lane], weights.0[lane] * scale.0[lane]);
                    len += usize::from(row[len].1 > 0.0);
                }
                row.truncate(len);
            }
        }
        for (row, cost) in rows.iter_mut().zip(&mut costs.0) {
            if corrected && !correction.pins.is_empty() {
                row.retain(|&(node, weight)| {
                    let lost = correction.is_lost(node as usize);
                    *cost +=
                        if lost { gamma * weight * correction.lagged[node as usize] } else { 0.0 };
                    !lost
                });
            }
            if !row.is_sorted_by(|a, b| a.0 < b.0) {
                let len = merge(row);
                row.truncate(len);
            }
        }
    }

    /// Calls `take(lane, cost, entries)` with the row of each loaded node.
    fn each_row(&mut self, mut take: impl FnMut(usize, f64, &[(u32, f64)])) {
        let domain = &self.correction.scheme.domain;
        for block in 0..self.nodes.len().div_ceil(LANES) {
            unrolled(
                domain.mesh().lines.len(),
                #[inline(always)]
                |axes| self.build(axes, block),
            );
            for (lane, &node) in self.nodes[block * LANES..].iter().take(LANES).enumerate() {
                let fixed = match domain.roles[node] {
                    Role::Free => self
                        .correction
                        .pinned_value(node)
                        .filter(|_| self.reading != Reading::Plain),
                    _ => domain.held_at(node).or(Some(0.0)),
                };
                match fixed {
                    Some(value) => take(block * LANES + lane, value, &[]),
                    None if self.reading == Reading::Plain => {
                        take(block * LANES + lane, self.costs.0[lane], &self.rows[lane])
                    }
                    None => {
                        let (factor, cost) = self.correction.anchored(node, self.costs.0[lane]);
                        self.rows[lane].iter_mut().for_each(|entry| entry.1 *= factor);
                        take(block * LANES + lane, cost, &self.rows[lane]);
                    }
                }
            }
        }
    }

    /// Calls `visit(node, rows)` for each of `nodes` in turn, with a row for every action and hold.
    pub fn visit(&mut self, nodes: Range<usize>, visit: &mut dyn FnMut(usize, &RowList)) {
        let correction = self.correction;
        let listed = correction.scheme.table.len;
        let step = correction.scheme.domain.sampler.nodes_per_batch(listed);
        let mut lists: Vec<RowList> = (0..step).map(|_| RowList::default()).collect();
        for first in nodes.clone().step_by(step) {
            let batch = first..nodes.end.min(first + step);
            lists.iter_mut().for_each(RowList::clear);
            for choice in 0..listed + correction.holds[0].count() {
                let action = |node: usize| match choice.checked_sub(listed) {
                    None => choice as u32,
                    Some(hold) => {
                        let (holds, place) = correction.holds_of(node);
                        correction.encode(holds.action(place, hold).min(listed as u32 - 1), hold)
                    }
                };
                self.take_steps(once(batch.clone()), action, &[]);
                self.each_row(|lane, cost, entries| lists[lane].push(cost, entries));
            }
            batch.zip(&lists).for_each(|(node, list)| visit(node, list));
        }
    }
}

impl RowSource for AccurateRows<'_> {
    fn policy_rows(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        mut take: impl FnMut(f64, &[(u32, f64)]),
    ) {
        self.take_steps(nodes.clone(), |node| policy.action[node], policy.control);
        let correction = self.correction;
        let marked = self.reading == Reading::Corrected;
        let mut nodes = nodes.flatten();
        self.each_row(|_, cost, entries| {
            let instead = |node: usize| match policy.action[node] {
                action if Correction::is_stopped(action) => {
                    Some(correction.scheme.domain.payoffs.stops[node])
                }
                action => correction.value_of(Correction::mark_of(action)),
            };
            match nodes.next().filter(|_| marked).and_then(instead) {
                Some(limit) => take(limit, &[]),
                None => take(cost, entries),
            }
        });
    }
}
