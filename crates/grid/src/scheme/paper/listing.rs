//! The rows of a policy, and those of every action.

use std::iter::once;
use std::ops::Range;

use super::rows::RowBuilder;
use super::step::Paper;
use crate::mesh::Role;
use crate::scheme::batch::Batch;
use crate::scheme::compact::{Cell, CellSource};
use crate::scheme::csr::RowList;
use crate::scheme::policy::PolicyView;
use crate::scheme::rows::RowSource;

/// One thread's working space for the rows of the paper's scheme.
pub(crate) struct PaperRows<'a> {
    scheme: &'a Paper,
    batch: Batch<'a>,
}

impl<'a> PaperRows<'a> {
    pub fn new(scheme: &'a Paper) -> Self {
        Self { scheme, batch: Batch::new(&scheme.domain.sampler) }
    }
}

impl RowSource for PaperRows<'_> {
    #[inline(always)]
    fn policy_rows(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        mut take: impl FnMut(f64, &[(u32, f64)]),
    ) {
        let Paper { domain, rule, .. } = self.scheme;
        self.batch.load(nodes);
        policy.load_into(&mut self.batch);
        let mut builder = RowBuilder::new(&self.batch, rule);
        for (lane, &node) in self.batch.nodes.iter().enumerate() {
            let (cost, entries) = match domain.roles[node as usize] {
                Role::Free => builder.build(lane, 0),
                role => (domain.held_value(role).unwrap_or(0.0), &[][..]),
            };
            take(cost, entries);
        }
    }
}

impl CellSource for PaperRows<'_> {
    const MOVES: bool = false;

    #[inline(always)]
    fn policy_cells(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        mut take: impl FnMut(Cell),
    ) {
        let Paper { domain, rule, .. } = self.scheme;
        self.batch.load(nodes);
        policy.load_into(&mut self.batch);
        let builder = RowBuilder::new(&self.batch, rule);
        for (lane, &node) in self.batch.nodes.iter().enumerate() {
            take(match domain.roles[node as usize] {
                Role::Free => builder.cell(lane),
                role => Cell::ending(domain.held_value(role).unwrap_or(0.0)),
            });
        }
    }
}

/// Calls `visit(node, rows)` for each of `nodes` in turn, with a row for every listed action.
pub(crate) fn visit_rows(
    scheme: &Paper,
    nodes: Range<usize>,
    visit: &mut dyn FnMut(usize, &RowList),
) {
    let mut batch = Batch::new(&scheme.domain.sampler);
    let mut list = RowList::default();
    let step = scheme.domain.sampler.nodes_per_batch(scheme.visits.len());
    for first in nodes.clone().step_by(step) {
        batch.load(once(first..nodes.end.min(first + step)));
        batch.share_actions(&scheme.visits);
        let mut builder = RowBuilder::new(&batch, &scheme.rule);
        for (lane, node) in batch.nodes.iter().map(|&node| node as usize).enumerate() {
            list.clear();
            match scheme.domain.held_value(scheme.domain.roles[node]) {
                Some(value) => list.push(value, &[]),
                None => (0..scheme.visits.len()).for_each(|action| {
                    let (cost, entries) = builder.build(lane, action);
                    list.push(cost, entries);
                }),
            }
            visit(node, &list);
        }
    }
}
