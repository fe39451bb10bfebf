//! Interpolation of second order whose weights are never negative.
//!
//! The multilinear interpolant of a *lagged* value is too high by κ, which its curvature gives. So κ is taken off, as
//! far as the cell's lowest corner or the floor of an envelope, and likewise upwards. That is done by moving weight,
//! and any other value is then interpolated with the same weights.
//!
//! Downwards the weight goes to the lower of that corner and the floor. Upwards it goes to the greatest value of all.
//! A corner would not do in either's place, since it may be the node whose step this is, which would then stand still.

use std::sync::Arc;

use super::cells::Cells;
use super::curvature::Curvature;
use super::envelope::Envelope;
use crate::simd::{Block, LANES};

/// The weights that one lagged value gives. The default has none, and is multilinear.
#[derive(Clone, Default)]
pub(crate) struct Interpolant {
    pub lagged: Vec<f64>,
    pub curvature: Curvature,
    pub envelope: Arc<Envelope>,
    /// The greatest value that the costs allow anywhere. A margin of safety has no running cost, so standing still
    /// does it no harm, and its weight goes up to the highest corner.
    pub top: Option<f64>,
    /// The lowest of all floors, if a point whose floor is near that is to keep its weight and be paid κ. That makes
    /// the same of the lagged value, but bounds no other, so it serves only to guess the next lagged one.
    pub bottom: Option<f64>,
}

/// How the weight of each of eight points is shared out.
pub(crate) struct Shares {
    /// What stays with the multilinear weights.
    pub kept: Block,
    /// What goes to one corner, and that corner.
    pub moved: Block,
    pub corner: [u32; LANES],
    /// The rest, times the value to which it goes.
    pub paid: Block,
}

/// The lagged value at eight points.
struct Corrected {
    /// Its multilinear interpolant, and that with the correction.
    linear: Block,
    own: Block,
    /// Its value at the corner towards which the correction goes, and that corner.
    extreme: Block,
    corner: [u32; LANES],
}

impl Interpolant {
    /// The interpolant of `value` at the points of `cells`.
    #[inline(always)]
    pub fn at(&self, cells: &mut Cells, axes: usize, value: &[f64]) -> Block {
        if self.lagged.is_empty() {
            return cells.interpolate(axes, value);
        }
        if std::ptr::eq(value, &self.lagged[..]) {
            return self.corrected::<false>(cells, axes).own;
        }
        let Shares { kept, moved, corner, paid } = self.shares(cells, axes);
        kept * cells.interpolate(axes, value)
            + moved * Block(corner.map(|node| value[node as usize]))
            + paid
    }

    /// The weights at the points of `cells`.
    #[inline(always)]
    pub fn shares(&self, cells: &mut Cells, axes: usize) -> Shares {
        let [none, all] = [0.0, 1.0].map(Block::splat);
        if self.lagged.is_empty() {
            return Shares { kept: all, moved: none, corner: [0; LANES], paid: none };
        }
        let Corrected { linear, own, extreme, corner } = self.corrected::<true>(cells, axes);
        let floor = self.floor(cells, axes).unwrap_or(extreme);
        let end =
            linear.if_below(own, self.top.map_or(extreme, |top| own.max(top)), floor.min(extreme));
        // A correction that is only rounding moves nothing.
        let rounding = linear.abs() * (64.0 * f64::EPSILON) + f64::MIN_POSITIVE;
        let mut share = (own - linear).abs() / ((end - linear).abs() + rounding);
        let upwards = if self.top.is_some() { none } else { share };
        let moved = linear.if_below(own, upwards, end.if_below(extreme, none, share));
        let mut paid = (share - moved) * end;
        if let Some(bottom) = self.bottom {
            let margin = (extreme - floor).min(linear - own).min(linear - floor - (floor - bottom));
            share = none.if_below(margin, none, share);
            paid = none.if_below(margin, own - linear, paid);
        }
        Shares { kept: all - share, moved, corner, paid }
    }

    /// The envelope's floor at the points of `cells`, unless none of them has one.
    #[inline(always)]
    fn floor(&self, cells: &mut Cells, axes: usize) -> Option<Block> {
        let floors = &self.envelope.floor;
        let firsts = (!floors.is_empty()).then(|| cells.at_first_corners(floors))?;
        let room = Block::splat(Envelope::NO_FLOOR) - firsts;
        room.any_positive().then(
            #[inline(always)]
            || Block::splat(0.0).if_below(room, cells.interpolate(axes, floors), firsts),
        )
    }

    /// The lagged value at the points of `cells`, with their corners if they are to be `NAMED`.
    #[inline(always)]
    fn corrected<const NAMED: bool>(&self, cells: &mut Cells, axes: usize) -> Corrected {
        let excess = cells.excess(axes, &self.curvature);
        // With this sign on all values, the correction lowers them.
        let sign = excess.if_below(0.0, Block::splat(-1.0), Block::splat(1.0));
        let (linear, lowest, corner) =
            cells.interpolate_with_lowest::<NAMED>(axes, &self.lagged, sign);
        let free = (linear - excess) * sign;
        let mut bound = lowest;
        let passing = (lowest - free).max(0.0) * sign;
        if passing.any_positive()
            && let Some(floor) = self.floor(cells, axes)
        {
            bound = sign.if_below(0.0, bound, floor.min(lowest));
        }
        if (passing * -1.0).any_positive() && !self.envelope.ceiling.is_empty() {
            let ceiling = cells.interpolate(axes, &self.envelope.ceiling);
            bound = sign.if_below(0.0, (ceiling * -1.0).min(lowest), bound);
        }
        Corrected { linear, own: free.max(bound) * sign, extreme: lowest * sign, corner }
    }
}
