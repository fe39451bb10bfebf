//! Jumps between modes, as further feet of a step.
//!
//! While a step lasts, its mode is left at the rate q. So its own feet keep e^(−qΔt) of their weight, and the
//! values of the other modes come in as a running cost does, from the middle of the step.

use super::discretisation::Accurate;
use super::step_rule::StepRule;
use super::steps::Steps;
use crate::simd::Block;

/// One thread's working space for jumps.
pub(super) struct Jumps<'a> {
    scheme: &'a Accurate,
    /// The axis of each kind of jump, and by how many modes it moves on round that.
    kinds: Vec<(usize, usize)>,
}

impl<'a> Jumps<'a> {
    pub fn new(scheme: &'a Accurate) -> Self {
        Self { scheme, kinds: scheme.domain.definition.grid.jumps() }
    }

    /// Makes room in steps that are about to be taken.
    pub fn prepare(&self, steps: &mut Steps) {
        let pairs = if self.kinds.is_empty() { 0 } else { steps.cost.len() };
        steps.paid.clear();
        steps.paid.resize(pairs, Block::splat(0.0));
        steps.jumps.resize_with(self.kinds.len(), Default::default);
        for jump in &mut steps.jumps {
            jump.position.resize_with(self.scheme.domain.mesh().lines.len(), Vec::new);
            jump.position
                .iter_mut()
                .chain([&mut jump.weight])
                .for_each(|column| column.resize(pairs, Block::default()));
        }
    }

    /// Adds the jumps to the steps from `points`.
    pub fn apply(&self, points: &[Vec<Block>], steps: &mut Steps) {
        if self.kinds.is_empty() {
            return;
        }
        let axes = self.scheme.domain.definition.grid.axes();
        let discount = self.scheme.rule.discount;
        let actions = steps.cost.len() / points[0].len();
        let Steps { time, cost, feet, jumps, paid } = steps;
        for (block, first) in (0..cost.len()).step_by(actions).enumerate() {
            let of_kind = |&(k, offset): &(usize, usize)| {
                let onward = |from: f64| (from as usize + offset) % axes[k].nodes;
                let rate = |from: f64| axes[k].jump_rate(from as usize, onward(from));
                (k, points[k][block].map(|from| onward(from) as f64), points[k][block].map(rate))
            };
            let kinds: Vec<(usize, Block, Block)> = self.kinds.iter().map(of_kind).collect();
            let leaving = kinds.iter().fold(Block::splat(0.0), |sum, kind| sum + kind.2);
            for pair in first..first + actions {
                // The discounted time that the step lasts, without jumps and with them.
                let [alone, lasting] = [Block::splat(discount), leaving + discount]
                    .map(|rate| time[pair] / StepRule::shrinkage(time[pair] * rate));
                let staying = (Block::splat(1.0) - lasting * (leaving + discount))
                    / (Block::splat(1.0) - alone * discount);
                let running = (cost[pair] - paid[pair]) * (lasting / alone).min(1.0);
                cost[pair] =
                    cost[pair].if_below(f64::INFINITY, running + paid[pair] * staying, cost[pair]);
                feet.iter_mut().for_each(|foot| foot.weight[pair] = foot.weight[pair] * staying);
                for (jump, &(axis, mode, rate)) in jumps.iter_mut().zip(&kinds) {
                    jump.weight[pair] = rate * lasting;
                    for (k, position) in jump.position.iter_mut().enumerate() {
                        let ends = feet
                            .iter()
                            .fold(Block::splat(0.0), |sum, foot| sum + foot.position[k][pair]);
                        position[pair] = if k == axis {
                            mode
                        } else {
                            (points[k][block] + ends / feet.len() as f64) * 0.5
                        };
                    }
                }
            }
        }
    }
}
