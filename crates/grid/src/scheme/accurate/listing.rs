//! The rows of Λ that steps give: those of a policy, and those of every action.

use std::iter::once;
use std::ops::Range;

use super::action::Action;
use super::correction::Correction;
use super::stepper::Stepper;
use crate::mesh::{Cells, Role};
use crate::scheme::compact::{Cell, CellSource};
use crate::scheme::csr::RowList;
use crate::scheme::policy::PolicyView;
use crate::scheme::rows::{RowSource, merge};
use crate::simd::{Block, LANES, unrolled};

/// One thread's working space for the rows of the accurate scheme.
pub(crate) struct AccurateRows<'a> {
    correction: &'a Correction,
    stepper: Stepper<'a>,
    cells: Cells,
    nodes: Vec<usize>,
    /// The rows of one block of steps.
    costs: Block,
    rows: [Vec<(u32, f64)>; LANES],
}

impl<'a> AccurateRows<'a> {
    pub fn new(correction: &'a Correction) -> Self {
        let mesh = correction.scheme.domain.mesh();
        Self {
            correction,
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
        stepper.follow(node, &action, control);
        let holds = || {
            self.nodes.iter().enumerate().filter_map(|(lane, &node)| {
                Some((lane, node, correction.scheme.action(action(node)).hold?))
            })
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

        let gamma = correction.scheme.rule.gamma;
        *costs = steps.cost[pair];
        rows.iter_mut().for_each(Vec::clear);
        for foot in steps.feet.iter().chain(&steps.jumps) {
            cells.locate(
                axes,
                #[inline(always)]
                |k| foot.position[k][pair],
            );
            let shares = correction.interpolant.shares(cells, axes);
            let scale = costs.if_below(f64::INFINITY, foot.weight[pair] / gamma, 0.0.into());
            *costs = *costs + foot.weight[pair] * shares.paid;
            let [kept, moved] = [shares.kept * scale, shares.moved * scale];
            let corners = cells.weights(axes);
            for (lane, row) in rows.iter_mut().enumerate() {
                let mut len = row.len();
                row.resize(len + (1 << axes), (0, 0.0));

                for (nodes, weights) in corners.clone() {
                    let more = if nodes[lane] == shares.corner[lane] { moved.0[lane] } else { 0.0 };
                    row[len] = (nodes[lane], weights.0[lane] * kept.0[lane] + more);
                    len += usize::from(row[len].1 > 0.0);
                }
                row.truncate(len);
            }
        }
        for row in rows.iter_mut() {
            if !row.is_sorted_by(|a, b| a.0 < b.0) {
                let len = merge(row);
                row.truncate(len);
            }
        }
    }

    /// The same as cells, where each step has one foot.
    #[inline(always)]
    fn cells_of(&mut self, axes: usize, pair: usize) -> [Cell; LANES] {
        let Self { correction, cells, stepper, .. } = self;
        let foot = &stepper.steps.feet[0];
        cells.locate(
            axes,
            #[inline(always)]
            |k| foot.position[k][pair],
        );
        let (shares, cost) = (correction.interpolant.shares(cells, axes), stepper.steps.cost[pair]);
        let scale = cost.if_below(
            f64::INFINITY,
            foot.weight[pair] / correction.scheme.rule.gamma,
            0.0.into(),
        );
        let [cost, kept, moved] =
            [cost + foot.weight[pair] * shares.paid, shares.kept * scale, shares.moved * scale];
        std::array::from_fn(|lane| {
            let (first, cost) = (cells.first_corner(lane) as u32, cost.0[lane]);
            if kept.0[lane] + moved.0[lane] > 0.0 {
                let mut cell = Cell::at(axes, first, |k| cells.side(k, lane), cost);
                cell.moved = (kept.0[lane], moved.0[lane], shares.corner[lane]);
                cell
            } else {
                Cell::ending(cost)
            }
        })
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
                match domain.roles[node] {
                    Role::Free => take(block * LANES + lane, self.costs.0[lane], &self.rows[lane]),
                    _ => take(block * LANES + lane, domain.held_at(node).unwrap_or(0.0), &[]),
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
                        correction
                            .scheme
                            .held(holds.action(place, hold).min(listed as u32 - 1), hold)
                    }
                };
                self.take_steps(once(batch.clone()), action, &[]);
                self.each_row(|lane, cost, entries| lists[lane].push(cost, entries));
            }
            if correction.scheme.domain.definition.clauses.may_be_doomed {
                let stops = &correction.scheme.domain.payoffs.stops[batch.clone()];
                lists.iter_mut().zip(stops).for_each(|(list, &stop)| list.push(stop, &[]));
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
        let stops = &self.correction.scheme.domain.payoffs.stops;
        let mut nodes = nodes.flatten();
        self.each_row(|_, cost, entries| {
            match nodes.next().filter(|&node| Action::split(policy.action[node]).1) {
                Some(node) => take(stops[node], &[]),
                None => take(cost, entries),
            }
        });
    }
}

impl CellSource for AccurateRows<'_> {
    const MOVES: bool = true;

    fn policy_cells(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        mut take: impl FnMut(Cell),
    ) {
        self.take_steps(nodes, |node| policy.action[node], policy.control);
        let domain = &self.correction.scheme.domain;
        for block in 0..self.nodes.len().div_ceil(LANES) {
            let mut cells = [Cell::ending(0.0); LANES];
            unrolled(
                domain.mesh().lines.len(),
                #[inline(always)]
                |axes| cells = self.cells_of(axes, block),
            );
            for (&node, cell) in self.nodes[block * LANES..].iter().zip(cells) {
                take(match domain.roles[node] {
                    _ if Action::split(policy.action[node]).1 => {
                        Cell::ending(domain.payoffs.stops[node])
                    }
                    Role::Free => cell,
                    _ => Cell::ending(domain.held_at(node).unwrap_or(0.0)),
                });
            }
        }
    }
}
