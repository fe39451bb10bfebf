//! The rows of Λ that periods give: those of a policy, and those of every action.

use std::collections::BTreeMap;
use std::ops::Range;

use super::outlook::Outlook;
use super::period::{Outcomes, Period};
use crate::mesh::{Role, SNAP};
use crate::scheme::accurate::{Action, Position};
use crate::scheme::csr::RowList;
use crate::scheme::policy::{HELD, PolicyView};
use crate::scheme::rows::{RowSource, merge};

/// One thread's working space for those rows.
pub(crate) struct PeriodRows<'a> {
    period: Period<'a>,
    builder: Builder<'a>,
}

struct Builder<'a> {
    outlook: &'a Outlook,
    /// For each offset of the modes, those that may follow.
    successors: BTreeMap<usize, Vec<(usize, f64)>>,
    row: Vec<(u32, f64)>,
}

impl Builder<'_> {
    /// Makes `row` the chances of the next nodes, and returns the cost with what the bends add.
    fn build(&mut self, outcomes: &Outcomes, pair: (usize, usize), is_bounded: bool) -> f64 {
        let Self { outlook: Outlook { scheme, ahead, margins, .. }, successors, row } = self;
        row.clear();
        let cost = outcomes.total(pair, is_bounded, |base, sides, chance| {
            if is_bounded && margins.at(base, sides) > SNAP {
                return f64::INFINITY;
            }
            let modes = successors.entry(base).or_insert_with(|| scheme.successors(base));
            ahead.weigh(base, sides, |node, weight| {
                row.extend(
                    modes
                        .iter()
                        .map(|&(to, own)| ((node - base + to) as u32, chance * weight * own)),
                );
            })
        });
        let len = match row.is_sorted_by(|a, b| a.0 < b.0) {
            _ if cost == f64::INFINITY => 0,
            true => row.len(),
            false => merge(row),
        };
        row.truncate(len);
        cost
    }
}

impl<'a> PeriodRows<'a> {
    pub fn new(outlook: &'a Outlook) -> Self {
        let builder = Builder { outlook, successors: Default::default(), row: Vec::new() };
        Self { period: Period::new(&outlook.scheme), builder }
    }

    fn load(&mut self, nodes: impl Iterator<Item = usize>) {
        let positions: Vec<Position> = nodes.map(|node| self.period.position(node)).collect();
        self.period.load(positions.len(), |i| &positions[i]);
    }

    /// The chances of the next nodes from each of `nodes`, under the components of its action in `actions`.
    pub fn chances(&mut self, nodes: Range<usize>, actions: &[f64]) -> Vec<Vec<(u32, f64)>> {
        let width = actions.len() / self.period.scheme.domain.len();
        self.load(nodes.clone());
        let node = |lane: usize| (nodes.start + lane).min(nodes.end - 1);
        self.period.rates.own_components(|lane| &actions[node(lane) * width..][..width]);
        let outcomes = self.period.outcomes();
        let row = |lane| {
            self.builder.build(&outcomes, (lane, 0), false);
            self.builder.row.clone()
        };
        (0..nodes.len()).map(row).collect()
    }

    /// Calls `visit(node, rows)` for each of `nodes` in turn, with a row for every action, and for stopping.
    pub fn visit(&mut self, nodes: Range<usize>, visit: &mut dyn FnMut(usize, &RowList)) {
        let scheme = self.period.scheme;
        let (domain, actions) = (&scheme.domain, scheme.table.len);
        let step = domain.sampler.nodes_per_batch(actions);
        let mut list = RowList::default();
        for first in nodes.clone().step_by(step) {
            let batch = first..nodes.end.min(first + step);
            self.load(batch.clone());
            self.period.rates.share_actions(0..actions);
            let outcomes = self.period.outcomes();
            for node in batch {
                list.clear();
                let held = domain.held_at(node).or(scheme.is_stranded(node).then_some(0.0));
                let forced = scheme.doom_after(0).filter(|_| scheme.is_doomed(node));
                for action in 0..if held.is_some() { 0 } else { actions } {
                    if forced.is_none_or(|doom| doom.action[node] == action as u32) {
                        let cost =
                            self.builder.build(&outcomes, (node - first, action), forced.is_none());
                        list.push(cost, &self.builder.row);
                    } else {
                        list.push(f64::INFINITY, &[]);
                    }
                }
                held.or(domain.payoffs.stops.get(node).copied())
                    .inspect(|&paid| list.push(paid, &[]));
                visit(node, &list);
            }
        }
    }
}

impl RowSource for PeriodRows<'_> {
    fn policy_rows(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        mut take: impl FnMut(f64, &[(u32, f64)]),
    ) {
        let scheme = self.period.scheme;
        let nodes: Vec<usize> = nodes.flatten().collect();
        self.load(nodes.iter().copied());
        let node = |lane: usize| nodes[lane.min(nodes.len() - 1)];
        match policy.control.len() / policy.action.len() {
            0 => self.period.rates.own_actions(1, |lane, _| {
                Action::of(policy.action[node(lane)], scheme.table.len).listed
            }),
            width => self
                .period
                .rates
                .own_controls(1, |lane, _| &policy.control[node(lane) * width..][..width]),
        }
        let outcomes = self.period.outcomes();
        for (lane, &node) in nodes.iter().enumerate() {
            let (action, domain) = (policy.action[node], &scheme.domain);
            if action == HELD || domain.roles[node] != Role::Free {
                take(domain.held_at(node).unwrap_or(0.0), &[]);
            } else if Action::split(action).1 {
                take(domain.payoffs.stops[node], &[]);
            } else {
                let (cost, row) = (
                    self.builder.build(&outcomes, (lane, 0), !scheme.is_doomed(node)),
                    &self.builder.row,
                );
                // The value of the next period is no unknown, and joins the cost.
                match &scheme.later {
                    Some(later) => take(
                        cost + scheme.factor
                            * row.iter().map(|own| own.1 * later[own.0 as usize]).sum::<f64>(),
                        &[],
                    ),
                    None => take(cost, row),
                }
            }
        }
    }
}
