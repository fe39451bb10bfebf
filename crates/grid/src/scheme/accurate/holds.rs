//! Longer holds, for minimum time: one control, kept for several steps.
//!
//! A hold skips the interpolations between its steps, which is what blurs a value that is not smooth.
//! Each node keeps the holds of a few controls, its *shortlist*, so the memory per node is fixed.

use super::discretisation::{Accurate, has_holds};
use super::favourites::Favourites;
use super::stepper::{BEND, Stepper};
use super::steps::Steps;
use crate::mesh::{SNAP, snapped};
use crate::scheme::policy::HELD;
use crate::simd::{Block, LANES, flat, flat_mut, vectorised};

/// The holds of one control for each node of a block. Single precision is exact on grid lines, and
/// otherwise far finer than the grid.
type Packed = [f32; LANES];

/// The shortlists of a batch of nodes, with their holds.
#[derive(Clone)]
pub(crate) struct Holds {
    /// The number of controls on each shortlist.
    pub slots: usize,
    /// Those controls, node after node, unless every shortlist is all the controls.
    pub actions: Vec<u32>,
    /// Where controls are continuous: the components of each node's one control.
    pub controls: Vec<f64>,
    /// Their number, which is otherwise zero.
    pub width: usize,
    /// By block, slot and length of hold: the cost, and then the shift along each axis. A cost below
    /// zero marks a hold that ends the process.
    pub packed: Vec<Packed>,
}

impl Holds {
    /// Room for the holds of `blocks` of points. None is allowed until it is traced.
    pub fn new(scheme: &Accurate, blocks: usize) -> Self {
        let definition = &scheme.domain.definition;
        let listed = scheme.table.len;
        let slots = match listed {
            _ if !has_holds(definition) => 0,
            _ if definition.controls.is_continuous() => 1,
            _ if scheme.has_favourites() => Favourites::COUNT,
            _ => listed,
        };
        let chosen = if slots < listed { slots * blocks * LANES } else { 0 };
        let width =
            if definition.controls.is_continuous() { definition.controls.names().len() } else { 0 };
        Self {
            slots,
            actions: vec![HELD; chosen],
            controls: vec![0.0; chosen * width],
            width,
            packed: vec![[f32::INFINITY; LANES]; blocks * slots * per_slot(scheme)],
        }
    }

    /// The number of holds of each node.
    pub fn count(&self) -> usize {
        self.slots * Accurate::HOLDS.len()
    }

    /// The listed action of a node's hold.
    #[inline]
    pub fn action(&self, node: usize, hold: usize) -> u32 {
        let slot = hold / Accurate::HOLDS.len();
        self.actions.get(node * self.slots + slot).copied().unwrap_or(slot as u32)
    }

    /// Writes a hold of the points in one block, which lie at `point(k)`, as step number `pair`.
    #[inline(always)]
    pub fn unpack(
        &self,
        block: usize,
        hold: usize,
        point: impl Fn(usize) -> Block,
        steps: &mut Steps,
        pair: usize,
    ) {
        let foot = &mut steps.feet[0];
        let width = 1 + foot.position.len();
        let packed = &self.packed[(block * self.count() + hold) * width..][..width];
        let widened = |k: usize| Block(packed[k].map(f64::from));
        let cost = widened(0);
        steps.cost[pair] = cost.abs();
        foot.weight[pair] =
            cost.if_below(f64::MIN_POSITIVE, 0.0.into(), (Block::splat(1.0) - cost).max(0.0));
        for (k, position) in foot.position.iter_mut().enumerate() {
            position[pair] = point(k) + widened(k + 1);
        }
    }

    /// The same for the one point at this `place`, which is in this `lane` of the `points` and of the `steps`.
    #[inline]
    pub fn unpack_one(
        &self,
        place: usize,
        hold: usize,
        points: &[Vec<Block>],
        steps: &mut Steps,
        lane: usize,
    ) {
        let width = 1 + points.len();
        let packed = &self.packed[(place / LANES * self.count() + hold) * width..][..width];
        let widened = |k: usize| f64::from(packed[k][place % LANES]);
        let cost = widened(0);
        let foot = &mut steps.feet[0];
        flat_mut(&mut steps.cost)[lane] = cost.abs();
        flat_mut(&mut foot.weight)[lane] = if cost > 0.0 { (1.0 - cost).max(0.0) } else { 0.0 };
        for (k, (position, points)) in foot.position.iter_mut().zip(points).enumerate() {
            flat_mut(position)[lane] = flat(points)[lane] + widened(k + 1);
        }
    }
}

/// The entries of [`Holds::packed`] for one block and slot.
pub(crate) fn per_slot(scheme: &Accurate) -> usize {
    Accurate::HOLDS.len() * (1 + scheme.domain.mesh().lines.len())
}

/// Follows the one action of each point in `stepper`, and calls `keep(point, entry, number)` with each
/// entry of its slot. A hold that would fail ends a step earlier. So that none leaps over a place where the flow
/// stands still, it also ends after a step that was cut short.
pub(crate) fn trace(stepper: &mut Stepper, mut keep: impl FnMut(usize, usize, f32)) {
    let axes = stepper.points.len();
    let blocks = stepper.points[0].len();
    let starts = stepper.points.clone();
    let traced = stepper.wanted.clone();
    let mut ends = starts.clone();
    let mut cost = vec![Block::splat(0.0); blocks];
    // The discount factor so far, which is zero once the process has ended.
    let mut left = vec![Block::splat(1.0); blocks];
    let mut taken = 0;
    for (hold, length) in Accurate::HOLDS.into_iter().enumerate() {
        while taken < length && stepper.wanted.contains(&true) {
            if taken > 0 {
                stepper.advance();
            }
            stepper.step();
            taken += 1;
            let Steps { cost: own, feet, .. } = &stepper.steps;
            let [foot] = &feet[..] else { unreachable!("a hold has no noise") };
            vectorised(
                #[inline(always)]
                || {
                    for (block, open) in stepper.wanted.chunks_mut(LANES).enumerate() {
                        // A hold that is over counts as one whose step fails.
                        let own = Block::from_fn(|lane| {
                            if open.get(lane) == Some(&true) { own[block].0[lane] } else { 1.0 }
                        });
                        let taken =
                            |after: Block, before: Block| own.if_below(1.0 - SNAP, after, before);
                        cost[block] = taken(cost[block] + left[block] * own, cost[block]);
                        left[block] = taken(left[block] * foot.weight[block], left[block]);
                        let mut moved = Block::splat(0.0);
                        for (ends, position) in ends.iter_mut().zip(&foot.position) {
                            moved = (position[block] - ends[block]).abs().max(moved);
                            ends[block] = taken(position[block], ends[block]);
                        }
                        let going = taken(foot.weight[block], 0.0.into()).min(moved - (1.0 - BEND));
                        open.iter_mut()
                            .zip(going.0)
                            .for_each(|(open, weight)| *open = weight > 0.0);
                    }
                },
            );
        }
        for i in (0..traced.len()).filter(|&i| traced[i]) {
            // Rounding up keeps a hold of one step from discounting less than the shortest step does.
            let packed = match (flat(&cost)[i], flat(&left)[i]) {
                (_, 1.0) => f32::INFINITY,
                (cost, 0.0) => -(cost as f32),
                (cost, _) if f64::from(cost as f32) < cost => (cost as f32).next_up(),
                (cost, _) => cost as f32,
            };
            keep(i, hold * (1 + axes), packed);
            for k in 0..axes {
                keep(
                    i,
                    hold * (1 + axes) + 1 + k,
                    snapped(flat(&ends[k])[i] - flat(&starts[k])[i]) as f32,
                );
            }
        }
    }
}
