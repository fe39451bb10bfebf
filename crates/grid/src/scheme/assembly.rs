//! Λ(a) and c(a) for a policy, in parallel, and the rows of every action for the methods that need them.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;
use sprs::CsMatI;

use super::batch::Batch;
use super::csr::{Csr, RowList, refit};
use super::paper::{Paper, RowBuilder};
use super::policy::PolicyView;
use crate::mesh::Role;

/// Makes `transition` and `cost` those of a policy.
/// With `changed`, they are already right but for those rows, which ascend.
pub(crate) fn assemble(
    scheme: &Paper,
    policy: PolicyView,
    changed: Option<&[u32]>,
    transition: &mut CsMatI<f64, u32>,
    cost: &mut Vec<f64>,
) {
    let (offsets, columns, weights) =
        std::mem::replace(transition, CsMatI::zero((0, 0))).into_raw_storage();
    let mut csr = Csr { offsets, columns, weights };
    match changed.filter(|changed| changed.len() < scheme.domain.len() / 5) {
        Some(changed) => patch(scheme, policy, changed, &mut csr, cost),
        None => rebuild(scheme, policy, &mut csr, cost),
    }
    let Csr { offsets, columns, weights } = csr;
    // SAFETY: `RowBuilder` gives ascending columns that are nodes of the mesh, and both paths
    // above leave one offset per row, from zero to the arrays' length. Debug builds check it.
    *transition = unsafe {
        CsMatI::new_unchecked(
            sprs::CSR,
            (scheme.domain.len(), scheme.domain.len()),
            offsets,
            columns,
            weights,
        )
    };
    debug_assert!(transition.check_compressed_structure().is_ok());
}

/// Calls `take(lane, cost, entries)` with the row of each loaded node under the policy.
#[inline(always)]
fn policy_rows(
    scheme: &Paper,
    batch: &mut Batch,
    policy: PolicyView,
    mut take: impl FnMut(usize, f64, &[(u32, f64)]),
) {
    policy.load_into(batch);
    let mut builder = RowBuilder::new(batch, &scheme.rule);
    for (lane, &node) in batch.nodes.iter().enumerate() {
        let (cost, entries) = match scheme.domain.roles[node as usize] {
            Role::Free => builder.build(lane, 0),
            role => (scheme.domain.held_value(role).unwrap_or(0.0), &[][..]),
        };
        take(lane, cost, entries);
    }
}

/// Each batch writes its rows into room enough for full ones. The gaps are closed afterwards.
fn rebuild(scheme: &Paper, policy: PolicyView, csr: &mut Csr, cost: &mut Vec<f64>) {
    let step = scheme.domain.sampler.nodes_per_batch(1);
    let room = step * scheme.domain.definition.row_width();
    refit(&mut csr.offsets, scheme.domain.len() + 1);
    refit(&mut csr.columns, scheme.domain.len().div_ceil(step) * room);
    refit(&mut csr.weights, csr.columns.len());
    refit(cost, scheme.domain.len());
    let rows = csr.offsets[1..].par_chunks_mut(step).zip(cost.par_chunks_mut(step));
    let entries = csr.columns.par_chunks_mut(room).zip(csr.weights.par_chunks_mut(room));
    rows.zip(entries).enumerate().with_min_len(2048 / step).for_each_init(
        || Batch::new(&scheme.domain.sampler),
        |batch, (k, ((ends, costs), (columns, weights)))| {
            batch.load(once(k * step..k * step + costs.len()));
            let mut end = 0;
            policy_rows(scheme, batch, policy, |lane, cost, entries| {
                for &(column, weight) in entries {
                    columns[end] = column;
                    weights[end] = weight;
                    end += 1;
                }
                ends[lane] = end as u32;
                costs[lane] = cost;
            });
        },
    );
    let mut moves = Vec::new();
    let mut total = 0;
    for (k, ends) in csr.offsets[1..].chunks_mut(step).enumerate() {
        let len = ends[ends.len() - 1];
        moves.push((k * room..k * room + len as usize, total as usize));
        ends.iter_mut().for_each(|end| *end += total);
        total += len;
    }
    csr.shift(&moves, total as usize);
}

/// Replaces some rows, moving the runs of rows between them only if lengths have changed.
fn patch(scheme: &Paper, policy: PolicyView, changed: &[u32], csr: &mut Csr, cost: &mut [f64]) {
    let list_rows = |batch: &mut Batch, nodes: &[u32]| {
        let mut list = RowList::default();
        let runs = nodes.chunk_by(|a, b| a + 1 == *b);
        batch.load(runs.map(|run| run[0] as usize..run[0] as usize + run.len()));
        policy_rows(scheme, batch, policy, |_, cost, entries| list.push(cost, entries));
        list
    };
    let batches = changed.par_chunks(scheme.domain.sampler.nodes_per_batch(1));
    let lists: Vec<RowList> =
        batches.map_init(|| Batch::new(&scheme.domain.sampler), list_rows).collect();
    let rows = changed.iter().map(|&node| node as usize).zip(lists.iter().flat_map(RowList::rows));
    let length = |csr: &Csr, node: usize| (csr.offsets[node + 1] - csr.offsets[node]) as usize;
    let resized = rows
        .clone()
        .map(|(node, row)| (node, row.1.len()))
        .filter(|&(node, len)| len != length(csr, node));
    csr.resize_rows(&resized.collect::<Vec<_>>());
    for (node, (new_cost, columns, weights)) in rows {
        let range = csr.offsets[node] as usize..csr.offsets[node + 1] as usize;
        csr.columns[range.clone()].copy_from_slice(columns);
        csr.weights[range].copy_from_slice(weights);
        cost[node] = new_cost;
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
