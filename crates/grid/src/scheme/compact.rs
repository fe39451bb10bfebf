//! Λ(a) and c(a) for a policy whose every step has one foot, as one cell for each row.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;

use super::csr::refit;
use super::domain::Domain;
use super::policy::PolicyView;
use crate::problem::MAX_AXES;

/// The arrays of such rows, as the solver's `Cells` describes them.
pub struct CellRows<'a> {
    /// The first corner of each row's cell, and the number of its shape.
    pub corners: &'a mut Vec<[u32; 2]>,
    /// For each row and axis, the weight of the later side.
    pub shares: &'a mut Vec<f64>,
    /// Under the accurate scheme, for each row: a factor on all those weights, and one more weight with its corner.
    pub moves: &'a mut Vec<(f64, f64, u32)>,
    /// c.
    pub cost: &'a mut Vec<f64>,
}

/// One of those rows.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    first: u32,
    shape: u32,
    shares: [f64; MAX_AXES],
    pub moved: (f64, f64, u32),
    pub cost: f64,
}

impl Cell {
    /// That of a step which ends the process at this cost.
    pub fn ending(cost: f64) -> Self {
        Self { first: 0, shape: 0, shares: [0.0; MAX_AXES], moved: (0.0, 0.0, 0), cost }
    }

    /// That of a point whose cell has this `first` corner. Along each axis, `side(k)` gives the way to the upper side,
    /// which is negative across a periodic edge, and its share.
    #[inline(always)]
    pub fn at(axes: usize, first: u32, side: impl Fn(usize) -> (i32, f64), cost: f64) -> Self {
        let mut cell = Self { first, ..Self::ending(cost) };
        for k in 0..axes {
            let (rise, share) = side(k);
            let has_two = (0.0 < share) & (share < 1.0);
            let starts_above = (share >= 1.0) | has_two & (rise < 0);
            cell.first = cell.first.wrapping_add_signed(rise * i32::from(starts_above));
            cell.shares[k] = f64::from(has_two) * if rise < 0 { 1.0 - share } else { share };
            cell.shape = 3 * cell.shape + (u32::from(has_two) << u32::from(rise < 0));
        }
        cell.shape += 1;
        cell
    }
}

/// One thread's source of them.
pub(crate) trait CellSource {
    /// Whether they move any weight.
    const MOVES: bool;

    /// Calls `take` with the row of each of `nodes` under the policy, in turn.
    fn policy_cells(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        take: impl FnMut(Cell),
    );
}

impl CellRows<'_> {
    /// Makes them those of a policy. With `changed`, they are already right but for those rows, which ascend.
    pub(crate) fn assemble<S: CellSource>(
        self,
        domain: &Domain,
        source: impl Fn() -> S + Sync + Send,
        policy: PolicyView,
        changed: Option<&[u32]>,
    ) {
        let (len, axes, step) =
            (domain.len(), domain.mesh().lines.len(), domain.sampler.nodes_per_batch(1));
        refit(self.corners, len);
        refit(self.shares, len * axes);
        refit(self.moves, if S::MOVES { len } else { 0 });
        refit(self.cost, len);
        let changed = changed.filter(|changed| changed.len() < len / 3);
        // Each task has about a batch of nodes to do, or a few.
        let task = changed.map_or(4 * step, |own| step * len / own.len().max(1)).min(len);
        let mut moves = Vec::from_iter(self.moves.chunks_mut(task));
        moves.resize_with(len.div_ceil(task), Default::default);
        let rows = self.corners.par_chunks_mut(task).zip(self.shares.par_chunks_mut(task * axes));
        let tasks = rows.zip(self.cost.par_chunks_mut(task)).zip(moves).enumerate();
        tasks.for_each_init(source, |source, (k, (((corners, shares), costs), moves))| {
            let own = k * task..k * task + costs.len();
            let mut write = |nodes: &[Range<usize>]| {
                let mut places = nodes.iter().cloned().flatten().map(|node| node - own.start);
                source.policy_cells(nodes.iter().cloned(), policy, |cell| {
                    let i = places.next().unwrap_or_default();
                    (corners[i], costs[i]) = ([cell.first, cell.shape], cell.cost);
                    shares[i * axes..][..axes]
                        .iter_mut()
                        .zip(cell.shares)
                        .for_each(|(own, share)| *own = share);
                    if S::MOVES {
                        moves[i] = cell.moved;
                    }
                });
            };
            let Some(changed) = changed else {
                return own.clone().step_by(step).for_each(|first| {
                    write(&Vec::from_iter(once(first..own.end.min(first + step))))
                });
            };
            let [from, to] = [own.start, own.end]
                .map(|end| changed.partition_point(|&node| (node as usize) < end));
            for nodes in changed[from..to].chunks(step) {
                let runs = nodes.chunk_by(|a, b| a + 1 == *b);
                write(&Vec::from_iter(
                    runs.map(|run| run[0] as usize..run[0] as usize + run.len()),
                ));
            }
        });
    }
}
