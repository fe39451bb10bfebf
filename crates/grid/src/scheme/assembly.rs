//! Λ(a) and c(a) for a policy, in parallel, from the rows of any scheme.

use std::iter::once;

use rayon::prelude::*;
use sprs::CsMatI;

use super::csr::{Csr, RowList, refit};
use super::domain::Domain;
use super::policy::PolicyView;
use super::rows::RowSource;

/// Makes `transition` and `cost` those of a policy.
/// With `changed`, they are already right but for those rows, which ascend.
pub(crate) fn assemble<R: RowSource>(
    domain: &Domain,
    source: impl Fn() -> R + Sync + Send,
    policy: PolicyView,
    changed: Option<&[u32]>,
    transition: &mut CsMatI<f64, u32>,
    cost: &mut Vec<f64>,
) {
    let (offsets, columns, weights) =
        std::mem::replace(transition, CsMatI::zero((0, 0))).into_raw_storage();
    let mut csr = Csr { offsets, columns, weights };
    match changed.filter(|changed| changed.len() < domain.len() / 5) {
        Some(changed) => patch(domain, source, policy, changed, &mut csr, cost),
        None => rebuild(domain, source, policy, &mut csr, cost),
    }
    let Csr { offsets, columns, weights } = csr;
    // SAFETY: a `RowSource` gives ascending columns that are nodes of the mesh, and both paths
    // above leave one offset per row, from zero to the arrays' length. The property tests of both schemes check it.
    *transition = unsafe {
        CsMatI::new_unchecked(sprs::CSR, (domain.len(), domain.len()), offsets, columns, weights)
    };
}

/// Each batch writes its rows into room enough for full ones. The gaps are closed afterwards.
fn rebuild<R: RowSource>(
    domain: &Domain,
    source: impl Fn() -> R + Sync + Send,
    policy: PolicyView,
    csr: &mut Csr,
    cost: &mut Vec<f64>,
) {
    let step = domain.sampler.nodes_per_batch(1);
    let room = step * domain.definition.row_width();
    refit(&mut csr.offsets, domain.len() + 1);
    refit(&mut csr.columns, domain.len().div_ceil(step) * room);
    refit(&mut csr.weights, csr.columns.len());
    refit(cost, domain.len());
    let rows = csr.offsets[1..].par_chunks_mut(step).zip(cost.par_chunks_mut(step));
    let entries = csr.columns.par_chunks_mut(room).zip(csr.weights.par_chunks_mut(room));
    rows.zip(entries).enumerate().with_min_len(2048 / step).for_each_init(
        source,
        |source, (k, ((ends, costs), (columns, weights)))| {
            let mut lane = 0;
            let mut end = 0;
            source.policy_rows(once(k * step..k * step + costs.len()), policy, |cost, entries| {
                for &(column, weight) in entries {
                    columns[end] = column;
                    weights[end] = weight;
                    end += 1;
                }
                ends[lane] = end as u32;
                costs[lane] = cost;
                lane += 1;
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
fn patch<R: RowSource>(
    domain: &Domain,
    source: impl Fn() -> R + Sync + Send,
    policy: PolicyView,
    changed: &[u32],
    csr: &mut Csr,
    cost: &mut [f64],
) {
    let list_rows = |source: &mut R, nodes: &[u32]| {
        let mut list = RowList::default();
        let runs = nodes.chunk_by(|a, b| a + 1 == *b);
        let runs = runs.map(|run| run[0] as usize..run[0] as usize + run.len());
        source.policy_rows(runs, policy, |cost, entries| list.push(cost, entries));
        list
    };
    let batches = changed.par_chunks(domain.sampler.nodes_per_batch(1));
    let lists: Vec<RowList> = batches.map_init(source, list_rows).collect();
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
