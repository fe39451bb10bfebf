//! Λ(a) and c(a) for a policy, in parallel, and the rows of every action for the methods that need them.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;
use sprs::CsMatI;

use crate::batch::Batch;
use crate::held::Kind;
use crate::row::RowBuilder;
use crate::{HELD, Scheme};

/// Some rows of Λ with their costs.
#[derive(Debug, Default)]
pub struct RowList {
    costs: Vec<f64>,
    ends: Vec<usize>,
    columns: Vec<u32>,
    weights: Vec<f64>,
}

impl RowList {
    fn push(&mut self, cost: f64, entries: &[(u32, f64)]) {
        self.costs.push(cost);
        self.columns.extend(entries.iter().map(|entry| entry.0));
        self.weights.extend(entries.iter().map(|entry| entry.1));
        self.ends.push(self.columns.len());
    }

    fn clear(&mut self) {
        self.costs.clear();
        self.ends.clear();
        self.columns.clear();
        self.weights.clear();
    }

    /// The cost, columns and weights of each row.
    pub fn rows(&self) -> impl Iterator<Item = (f64, &[u32], &[f64])> + Clone {
        let starts = once(&0).chain(&self.ends);
        let rows = self.costs.iter().zip(starts.zip(&self.ends));
        rows.map(|(&cost, (&start, &end))| {
            (cost, &self.columns[start..end], &self.weights[start..end])
        })
    }
}

/// The arrays of a CSR matrix.
struct Csr {
    offsets: Vec<u32>,
    columns: Vec<u32>,
    weights: Vec<f64>,
}

impl Scheme {
    /// Makes `transition` and `cost` those of a policy, given as [`improve`](Self::improve) gives it.
    /// With `changed`, they are already right but for those rows, which ascend.
    pub fn assemble(
        &self,
        action: &[u32],
        control: &[f64],
        changed: Option<&[u32]>,
        transition: &mut CsMatI<f64, u32>,
        cost: &mut Vec<f64>,
    ) {
        let (offsets, columns, weights) =
            std::mem::replace(transition, CsMatI::zero((0, 0))).into_raw_storage();
        let mut csr = Csr { offsets, columns, weights };
        match changed.filter(|changed| changed.len() < self.len() / 5) {
            Some(changed) => self.patch((action, control), changed, &mut csr, cost),
            None => self.rebuild((action, control), &mut csr, cost),
        }
        let Csr { offsets, columns, weights } = csr;
        // SAFETY: `RowBuilder` gives ascending columns that are nodes of the lattice, and both paths
        // above leave one offset per row, from zero to the arrays' length. Debug builds check it.
        *transition = unsafe {
            CsMatI::new_unchecked(sprs::CSR, (self.len(), self.len()), offsets, columns, weights)
        };
        debug_assert!(transition.check_compressed_structure().is_ok());
    }

    /// Gives each loaded node its control under the policy.
    pub(crate) fn load_policy(&self, batch: &mut Batch, (action, control): (&[u32], &[f64])) {
        let nodes = batch.nodes.clone();
        let width = control.len() / action.len();
        if width > 0 {
            batch.own_controls(|lane| &control[nodes[lane] as usize * width..][..width]);
        } else {
            batch.own_actions(1, |lane| {
                Some(action[nodes[lane] as usize]).filter(|&a| a != HELD).unwrap_or(0) as usize
            });
        }
    }

    /// Calls `take(lane, cost, entries)` with the row of each loaded node under the policy.
    #[inline(always)]
    fn policy_rows(
        &self,
        batch: &mut Batch,
        policy: (&[u32], &[f64]),
        mut take: impl FnMut(usize, f64, &[(u32, f64)]),
    ) {
        self.load_policy(batch, policy);
        let mut builder = RowBuilder::new(batch, &self.rule);
        for (lane, &node) in batch.nodes.iter().enumerate() {
            let (cost, entries) = match self.kinds[node as usize] {
                Kind::Free => builder.build(lane, 0),
                kind => (self.held_value(kind).unwrap_or(0.0), &[][..]),
            };
            take(lane, cost, entries);
        }
    }

    /// Each batch writes its rows into room enough for full ones. The gaps are closed afterwards.
    fn rebuild(&self, policy: (&[u32], &[f64]), csr: &mut Csr, cost: &mut Vec<f64>) {
        let step = self.sampler.nodes_per_batch(1);
        let room = step * self.definition.row_width();
        refit(&mut csr.offsets, self.len() + 1);
        refit(&mut csr.columns, self.len().div_ceil(step) * room);
        refit(&mut csr.weights, csr.columns.len());
        refit(cost, self.len());
        let rows = csr.offsets[1..].par_chunks_mut(step).zip(cost.par_chunks_mut(step));
        let entries = csr.columns.par_chunks_mut(room).zip(csr.weights.par_chunks_mut(room));
        rows.zip(entries).enumerate().with_min_len(2048 / step).for_each_init(
            || Batch::new(&self.sampler),
            |batch, (k, ((ends, costs), (columns, weights)))| {
                batch.load(once(k * step..k * step + costs.len()));
                let mut end = 0;
                self.policy_rows(batch, policy, |lane, cost, entries| {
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
    fn patch(&self, policy: (&[u32], &[f64]), changed: &[u32], csr: &mut Csr, cost: &mut [f64]) {
        let list_rows = |batch: &mut Batch, nodes: &[u32]| {
            let mut list = RowList::default();
            let runs = nodes.chunk_by(|a, b| a + 1 == *b);
            batch.load(runs.map(|run| run[0] as usize..run[0] as usize + run.len()));
            self.policy_rows(batch, policy, |_, cost, entries| list.push(cost, entries));
            list
        };
        let batches = changed.par_chunks(self.sampler.nodes_per_batch(1));
        let lists: Vec<RowList> =
            batches.map_init(|| Batch::new(&self.sampler), list_rows).collect();
        let rows =
            changed.iter().map(|&node| node as usize).zip(lists.iter().flat_map(RowList::rows));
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
    pub fn visit_rows(&self, nodes: Range<usize>, visit: &mut dyn FnMut(usize, &RowList)) {
        let mut batch = Batch::new(&self.sampler);
        let mut list = RowList::default();
        let step = self.sampler.nodes_per_batch(self.visits.len());
        for first in nodes.clone().step_by(step) {
            batch.load(once(first..nodes.end.min(first + step)));
            batch.share_actions(&self.visits);
            let mut builder = RowBuilder::new(&batch, &self.rule);
            for (lane, node) in batch.nodes.iter().map(|&node| node as usize).enumerate() {
                list.clear();
                match self.held_value(self.kinds[node]) {
                    Some(value) => list.push(value, &[]),
                    None => (0..self.visits.len()).for_each(|action| {
                        let (cost, entries) = builder.build(lane, action);
                        list.push(cost, entries);
                    }),
                }
                visit(node, &list);
            }
        }
    }
}

impl Csr {
    /// Gives some rows, which ascend, new lengths. Their contents are lost.
    fn resize_rows(&mut self, resized: &[(usize, usize)]) {
        let rows = self.offsets.len() - 1;
        let mut moves = Vec::with_capacity(resized.len());
        let mut growth = 0;
        for (k, &(row, len)) in resized.iter().enumerate() {
            let next = resized.get(k + 1).map_or(rows, |next| next.0);
            let kept = self.offsets[row + 1] as usize..self.offsets[next] as usize;
            let start = self.offsets[row] as usize + len;
            growth = start as isize - kept.start as isize;
            moves.push((kept, start));
            if growth != 0 {
                self.offsets[row + 1..=next]
                    .iter_mut()
                    .for_each(|offset| *offset = offset.wrapping_add_signed(growth as i32));
            }
        }
        self.shift(&moves, self.columns.len().wrapping_add_signed(growth));
    }

    /// Moves runs of entries, which keep their order, to new starts, and leaves `total` entries.
    fn shift(&mut self, moves: &[(Range<usize>, usize)], total: usize) {
        fn shift<T: Copy + Default>(
            entries: &mut Vec<T>,
            moves: &[(Range<usize>, usize)],
            total: usize,
        ) {
            entries.resize(entries.len().max(total), T::default());
            let down = moves.iter().filter(|(from, to)| *to < from.start);
            let up = moves.iter().rev().filter(|(from, to)| *to > from.start);
            down.chain(up).for_each(|(from, to)| entries.copy_within(from.clone(), *to));
            entries.truncate(total);
        }
        if total < 1 << 16 {
            shift(&mut self.columns, moves, total);
            shift(&mut self.weights, moves, total);
        } else {
            rayon::join(
                || shift(&mut self.columns, moves, total),
                || shift(&mut self.weights, moves, total),
            );
        }
    }
}

/// Gives `vector` this length with any contents, leaving fresh pages untouched.
fn refit<T: Copy + Default>(vector: &mut Vec<T>, len: usize) {
    if vector.capacity() < len {
        *vector = vec![T::default(); len];
    }
    vector.resize(len, T::default());
}
