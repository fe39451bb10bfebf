//! The vector kernel. For each control: the foot, its cell, the interpolant, and the best so far.
//!
//! Neighbouring nodes sit in the lanes. Successive controls mostly leave the feet in the same cell,
//! so the cell's interpolant stays in registers, and a control costs a range test and one
//! polynomial. When feet do leave, lanes with the same whole-cell offset share plain loads; nothing
//! is ever gathered.

use super::cell::{Cell, Cells, within};
use super::feet::{BatchFeet, Nodes};
use super::output::Output;
use super::shifts::Shifts;
use crate::improve::ranking::Ranking;
use crate::mesh::SNAP;
use crate::scheme::{Batch, Paper};
use crate::simd::{Block, LANES, Lanes};

/// The kernel in `D` dimensions, whose cells have `C` corners.
pub(super) struct Kernel<'a, S, const D: usize, const C: usize> {
    simd: S,
    controls: usize,
    /// c / g.
    cost_scale: f64,
    /// What a foot outside the box adds.
    outside: f64,
    feet: BatchFeet<'a, S, D>,
    cells: Cells<'a, S, D, C>,
}

impl<'a, S: Lanes, const D: usize, const C: usize> Kernel<'a, S, D, C> {
    pub fn new(
        simd: S,
        scheme: &'a Paper,
        batch: &'a Batch,
        shifts: &'a Shifts,
        value: &'a [f64],
    ) -> Self {
        let weight = scheme.rule.gamma / batch.sampler.model.layout().feet() as f64;
        Self {
            simd,
            controls: batch.frame.controls(),
            cost_scale: scheme.rule.cost_scale,
            outside: weight * scheme.rule.outside.unwrap_or(0.0),
            feet: BatchFeet::new(simd, scheme, batch, shifts),
            cells: Cells::new(simd, &batch.sampler.mesh, value, weight),
        }
    }

    /// Takes one of the feet of every node and control.
    pub fn run(&self, foot: usize, output: &mut Output) {
        match output {
            Output::Rank(rankings, first) => self.simd.run(
                #[inline(always)]
                || {
                    for (block, ranking) in rankings.iter_mut().enumerate() {
                        for part in 0..LANES / S::WIDTH {
                            let nodes = self.feet.nodes(block, part * S::WIDTH);
                            if nodes.near_face {
                                self.rank::<true>(&nodes, ranking, *first);
                            } else {
                                self.rank::<false>(&nodes, ranking, *first);
                            }
                        }
                    }
                },
            ),
            Output::Table(table) => self.simd.run(
                #[inline(always)]
                || {
                    for (block, entries) in table.chunks_exact_mut(self.controls).enumerate() {
                        for part in 0..LANES / S::WIDTH {
                            self.tabulate(&self.feet.nodes(block, part * S::WIDTH), entries, foot);
                        }
                    }
                },
            ),
        }
    }

    /// Keeps the best of the controls, which are counted from `first`.
    #[inline(always)]
    fn rank<const NEAR_FACE: bool>(
        &self,
        nodes: &Nodes<S, D>,
        ranking: &mut Ranking,
        first: usize,
    ) {
        let s = self.simd;
        let lane = nodes.lane;
        let mut least = s.load(&ranking.least.0[lane..]);
        let mut second = s.load(&ranking.second.0[lane..]);
        let mut position = s.load(&ranking.position.0[lane..]);
        let mut counter = s.splat_f64s(first as i32 as f64);
        self.each_control::<NEAR_FACE>(
            nodes,
            #[inline(always)]
            |_, cost, onward| {
                let q = s.mul_add_e_f64s(cost, s.splat_f64s(self.cost_scale), onward);
                position = s.select_f64s(s.less_than_f64s(q, least), counter, position);
                second = s.min(s.max(least, q), second);
                least = s.min(q, least);
                counter = s.add_f64s(counter, s.splat_f64s(1.0));
            },
        );
        s.store(&mut ranking.least.0[lane..], least);
        s.store(&mut ranking.second.0[lane..], second);
        s.store(&mut ranking.position.0[lane..], position);
    }

    /// The first foot starts each entry from the cost, and the others add to it.
    #[inline(always)]
    fn tabulate(&self, nodes: &Nodes<S, D>, entries: &mut [Block], foot: usize) {
        let s = self.simd;
        let cost_scale = s.splat_f64s(self.cost_scale);
        self.each_control::<true>(
            nodes,
            #[inline(always)]
            |control, cost, onward| {
                let entry = &mut entries[control].0[nodes.lane..];
                let sum = if foot == 0 { s.mul_f64s(cost, cost_scale) } else { s.load(entry) };
                s.store(entry, s.add_f64s(sum, onward));
            },
        );
    }

    /// Calls `take(control, g, the weighted value at the foot)` for each control.
    #[inline(always)]
    fn each_control<const NEAR_FACE: bool>(
        &self,
        nodes: &Nodes<S, D>,
        mut take: impl FnMut(usize, S::f64s, S::f64s),
    ) {
        let s = self.simd;
        let mut cell = Cell::nowhere(s);
        // A foot that is not yet snapped must keep clear of the lines.
        let mut clearance = [s.splat_f64s(0.0); D];
        for k in 0..D {
            clearance[k] =
                s.splat_f64s(if nodes.unsnapped[k] && !NEAR_FACE { 2.0 * SNAP } else { 0.0 });
        }
        for control in 0..self.controls {
            // SAFETY: `control` is one of the batch's.
            let mut feet = unsafe { nodes.feet::<NEAR_FACE>(control) };
            let mut positions = cell.positions(&feet.shift);
            let strays = s.bits(feet.inside) & !s.bits(within(s, &positions, &clearance));
            if strays != 0 {
                rarely();
                if !NEAR_FACE {
                    nodes.snap(&mut feet);
                }
                self.cells.follow(&mut cell, nodes, &feet.shift, strays);
                positions = cell.positions(&feet.shift);
            }
            let mut onward = cell.interpolate(&positions);
            if NEAR_FACE {
                onward = s.select_f64s(feet.inside, onward, s.splat_f64s(self.outside));
            }
            // SAFETY: as above.
            take(control, unsafe { nodes.cost(control) }, onward);
        }
    }
}

/// Marks a branch as the rare one, so that the registers go to the rest of its loop.
#[cold]
#[inline(always)]
fn rarely() {}
