//! The feet of one vector of nodes, control by control.

use super::shifts::Shifts;
use crate::mesh::{Line, snapped_lanes};
use crate::problem::{ByControl, Column};
use crate::scheme::{Batch, Paper};
use crate::simd::{LANES, Lanes};

/// What the feet of a batch are made from, in `D` dimensions.
pub(super) struct BatchFeet<'a, S, const D: usize> {
    simd: S,
    scheme: &'a Paper,
    batch: &'a Batch<'a>,
    shifts: [Column<'a>; D],
    /// What is yet to be added to them, before its scaling. Such a sum is not yet snapped.
    drift: [Option<Column<'a>>; D],
    cost: Column<'a>,
    /// The index of the last node along each axis that has one.
    lasts: [Option<f64>; D],
}

/// The consecutive nodes in the lanes of one vector.
pub(super) struct Nodes<'a, S: Lanes, const D: usize> {
    simd: S,
    /// The first of them.
    pub first: usize,
    /// Its lane in its block.
    pub lane: usize,
    pub index: [S::f64s; D],
    /// Whether any of their feet could leave the box.
    pub near_face: bool,
    /// The axes along which a shift is a sum that has yet to be snapped.
    pub unsnapped: [bool; D],
    /// The shifts that stay in the box lie from `low` to `high`.
    low: [S::f64s; D],
    high: [S::f64s; D],
    /// All lanes if feet outside the box are clamped, and none otherwise.
    clamped: S::m64s,
    shifts: [ByControl<'a>; D],
    drift: [S::f64s; D],
    cost: ByControl<'a>,
}

/// One control's feet.
pub(super) struct Feet<S: Lanes, const D: usize> {
    /// In cells from their nodes, and moved into the box.
    pub shift: [S::f64s; D],
    /// The lanes that take V from there, and not the value outside.
    pub inside: S::m64s,
}

impl<'a, S: Lanes, const D: usize> BatchFeet<'a, S, D> {
    pub fn new(simd: S, scheme: &'a Paper, batch: &'a Batch, shifts: &'a Shifts) -> Self {
        let layout = batch.sampler.model.layout();
        let drift = |k| batch.frame.velocity(layout, k).1.filter(|_| layout.noise.is_empty());
        let last = |line: &Line| (!line.wraps).then_some(line.len as f64 - 1.0);
        Self {
            simd,
            scheme,
            batch,
            shifts: std::array::from_fn(|k| shifts.column(k)),
            drift: std::array::from_fn(drift),
            cost: batch.frame.column(layout.cost),
            lasts: std::array::from_fn(|k| last(&batch.sampler.mesh.lines[k])),
        }
    }

    /// The vector of nodes that starts at this lane of a block.
    #[inline(always)]
    pub fn nodes(&self, block: usize, lane: usize) -> Nodes<'a, S, D> {
        let s = self.simd;
        let Paper { rule, reach, .. } = self.scheme;
        let zero = s.splat_f64s(0.0);
        let far = s.splat_f64s(f64::MAX);
        let controls = self.batch.frame.controls();
        let cost = self.cost.by_control(block, controls);
        let mut nodes = Nodes {
            simd: s,
            first: self.batch.nodes[block * LANES] as usize + lane,
            lane,
            index: [far; D],
            near_face: false,
            unsnapped: [false; D],
            low: [s.neg_f64s(far); D],
            high: [far; D],
            clamped: s.equal_f64s(s.splat_f64s(rule.outside.map_or(0.0, |_| 1.0)), zero),
            shifts: [cost; D],
            drift: [zero; D],
            cost,
        };
        for k in 0..D {
            nodes.index[k] = s.load(&self.batch.indices[k][block].0[lane..]);
            nodes.shifts[k] = self.shifts[k].by_control(block, controls);
            if let Some(drift) = &self.drift[k] {
                let velocity = s.load(&drift.get(block, 0).0[lane..]);
                nodes.drift[k] = s.mul_f64s(velocity, s.splat_f64s(rule.drift_scale[k]));
                nodes.unsnapped[k] = true;
            }
            if let Some(last) = self.lasts[k] {
                nodes.low[k] = s.sub_f64s(zero, nodes.index[k]);
                nodes.high[k] = s.add_f64s(nodes.low[k], s.splat_f64s(last));
                let room = s.min(nodes.index[k], nodes.high[k]);
                nodes.near_face |= s.bits(s.less_than_f64s(room, s.splat_f64s(reach[k]))) != 0;
            }
        }
        nodes
    }
}

impl<S: Lanes, const D: usize> Nodes<'_, S, D> {
    /// The feet under one control. Unless `NEAR_FACE`, they are not snapped: few need it.
    ///
    /// # Safety
    /// `control` must be one of the batch's.
    #[inline(always)]
    pub unsafe fn feet<const NEAR_FACE: bool>(&self, control: usize) -> Feet<S, D> {
        let s = self.simd;
        let mut feet = Feet { shift: self.drift, inside: s.all_lanes() };
        for k in 0..D {
            // SAFETY: the caller vouches for `control`.
            let steered = unsafe { self.shifts[k].get(control) };
            feet.shift[k] = s.add_f64s(s.load(&steered.0[self.lane..]), self.drift[k]);
        }
        if NEAR_FACE {
            self.snap(&mut feet);
            for k in 0..D {
                let moved = s.min(s.max(feet.shift[k], self.low[k]), self.high[k]);
                feet.inside = s.and_m64s(feet.inside, s.equal_f64s(feet.shift[k], moved));
                feet.shift[k] = moved;
            }
            feet.inside = s.or_m64s(feet.inside, self.clamped);
        }
        feet
    }

    /// g under one control.
    ///
    /// # Safety
    /// `control` must be one of the batch's.
    #[inline(always)]
    pub unsafe fn cost(&self, control: usize) -> S::f64s {
        // SAFETY: the caller vouches for `control`.
        self.simd.load(&unsafe { self.cost.get(control) }.0[self.lane..])
    }

    #[inline(always)]
    pub fn snap(&self, feet: &mut Feet<S, D>) {
        for k in 0..D {
            if self.unsnapped[k] {
                feet.shift[k] = snapped_lanes(self.simd, feet.shift[k]);
            }
        }
    }
}
