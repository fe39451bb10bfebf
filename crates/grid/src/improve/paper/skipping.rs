//! Improvement that skips the nodes whose best control provably has not changed.
//!
//! If V moves by between `low` ≤ 0 and `high` ≥ 0 wherever a node's feet can land, then no control
//! gains more than γ(high − low) on another. While that stays below the lead of the best control
//! over the second best, the argmin stands.

use std::ops::Range;

use rayon::prelude::*;

use super::chooser::Chooser;
use crate::improve::neighbours::{larger, moves_around, touched_blocks};
use crate::mesh::{Mesh, Role};
use crate::problem::MAX_AXES;
use crate::scheme::Paper;
use crate::simd::LANES;

/// What one improvement leaves for the next. A new one skips nothing.
#[derive(Default)]
pub struct Leads {
    /// The value that the leads hold for.
    seen: Vec<f64>,
    /// For each block of nodes, a lower bound on the lead at any of them.
    by_block: Vec<f64>,
    /// Offsets from a block to those that its feet can touch. None stands for all.
    touched: Option<Vec<isize>>,
}

/// The argmin at every node, for a finite set of controls, where `action` is the argmin of the
/// last call with these `leads`. `kept(node)` gives c + γΛV under that action.
pub(crate) fn improve_again(
    scheme: &Paper,
    value: &[f64],
    (next, action): (&mut [f64], &mut Vec<u32>),
    leads: &mut Leads,
    kept: impl Fn(usize) -> f64 + Sync,
) {
    let domain = &scheme.domain;
    let allowance = leads.wear_down(domain.mesh(), scheme.reach, value);
    let step = scheme.nodes_per_batch();
    let task = step * scheme.batches_per_task().max(4);
    action.resize(domain.len(), 0);
    let tasks = next
        .par_chunks_mut(task)
        .zip(action.par_chunks_mut(task))
        .zip(leads.by_block.par_chunks_mut(task / LANES));
    tasks.enumerate().for_each_init(
        || (Chooser::new(scheme), Vec::new()),
        |(chooser, doubtful), (k, ((next, action), leads))| {
            let first = k * task;
            let nodes =
                |block: usize| first + block * LANES..domain.len().min(first + (block + 1) * LANES);
            doubtful.clear();
            for (block, &lead) in leads.iter().enumerate() {
                if lead > allowance {
                    nodes(block).for_each(|node| {
                        next[node - first] =
                            if domain.roles[node] == Role::Halo { value[node] } else { kept(node) }
                    });
                } else {
                    doubtful.push(block);
                }
            }
            for blocks in doubtful.chunks(step / LANES) {
                chooser.batch.load(joined(blocks.iter().map(|&block| nodes(block))).into_iter());
                chooser.choose(value);
                for (slot, &block) in blocks.iter().enumerate() {
                    let own = nodes(block).start - first..nodes(block).end - first;
                    leads[block] = chooser.deliver(
                        slot,
                        nodes(block).start,
                        value,
                        &mut next[own.clone()],
                        &mut action[own],
                    );
                }
            }
        },
    );
}

impl Leads {
    /// Takes from each lead what the change to `value` could have cost it. Returns the lead that
    /// rounding could hide.
    fn wear_down(&mut self, mesh: &Mesh, reach: [f64; MAX_AXES], value: &[f64]) -> f64 {
        let blocks = value.len().div_ceil(LANES);
        if self.seen.is_empty() {
            let touched = touched_blocks(mesh, reach);
            *self = Self { seen: value.to_vec(), by_block: vec![0.0; blocks], touched };
            return 0.0;
        }
        const TASK: usize = 512;
        let mut moves = vec![[0.0; 2]; blocks];
        let tasks = moves
            .par_chunks_mut(TASK)
            .zip(self.seen.par_chunks_mut(TASK * LANES).zip(value.par_chunks(TASK * LANES)));
        let sizes = tasks.map(|(moves, (seen, value))| {
            for (moved, (seen, value)) in
                moves.iter_mut().zip(seen.chunks(LANES).zip(value.chunks(LANES)))
            {
                *moved = seen
                    .iter()
                    .zip(value)
                    .fold([0.0; 2], |moved, (old, new)| larger(moved, [new - old, old - new]));
            }
            seen.copy_from_slice(value);
            value.iter().fold(0, |most, v| v.abs().to_bits().max(most))
        });
        let size = f64::from_bits(sizes.max().unwrap_or(0));
        let anywhere = if self.touched.is_none() {
            moves.iter().copied().fold([0.0; 2], larger)
        } else {
            [0.0; 2]
        };
        self.by_block.par_chunks_mut(TASK).enumerate().for_each(|(k, leads)| {
            let mut around = [anywhere; TASK];
            self.touched
                .iter()
                .for_each(|touched| moves_around(&moves, touched, k * TASK, &mut around));
            leads.iter_mut().zip(around).for_each(|(lead, [rise, fall])| *lead -= rise + fall);
        });
        1e-13 * size
    }
}

/// The same nodes in fewer ranges, which are quicker to load.
fn joined(blocks: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for block in blocks {
        match runs.last_mut().filter(|run| run.end == block.start) {
            Some(run) => run.end = block.end,
            None => runs.push(block),
        }
    }
    runs
}
