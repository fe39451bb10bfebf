//! Jumps, as further feet of a step.
//!
//! While a step lasts, some jump comes at the rate q. So its own feet keep e^(−qΔt) of their weight, and the
//! values after the jumps come in as a running cost does, from the middle of the step.

use super::discretisation::Accurate;
use super::step_rule::StepRule;
use super::steps::Steps;
use crate::mesh::SNAP;
use crate::problem::Face;
use crate::scheme::rates::Rates;
use crate::simd::{Block, LANES};

/// One thread's working space for jumps.
pub(super) struct Jumps<'a> {
    scheme: &'a Accurate,
    /// The axis of each kind of jump that a mode has, and by how many modes it moves on round that.
    kinds: Vec<(usize, usize)>,
    /// The number of those and of the model's own, which follow them.
    count: usize,
}

impl<'a> Jumps<'a> {
    pub fn new(scheme: &'a Accurate) -> Self {
        let definition = &scheme.domain.definition;
        let kinds = definition.grid.jumps();
        Self { scheme, count: kinds.len() + definition.model.layout().jumps.len(), kinds }
    }

    /// Makes room in steps that are about to be taken.
    pub fn prepare(&self, steps: &mut Steps) {
        let pairs = if self.count == 0 { 0 } else { steps.cost.len() };
        steps.paid.clear();
        steps.paid.resize(pairs, Block::splat(0.0));
        steps.jumps.resize_with(self.count, Default::default);
        steps.jump_rates.resize_with(self.count - self.kinds.len(), Vec::new);
        for jump in &mut steps.jumps {
            jump.position.resize_with(self.scheme.domain.mesh().lines.len(), Vec::new);
            jump.position
                .iter_mut()
                .chain([&mut jump.weight])
                .for_each(|column| column.resize(pairs, Block::default()));
        }
    }

    /// Notes the rates of the model's own jumps and where they land, from the `middle` of each step. Returns the
    /// rates at which they fail. A step with a jump through a face that forbids is not allowed.
    fn land(&self, middle: &Rates, steps: &mut Steps) -> Vec<Block> {
        let domain = &self.scheme.domain;
        let Steps { cost, jumps, jump_rates, .. } = steps;
        let mut failing =
            vec![Block::splat(0.0); if jump_rates.is_empty() { 0 } else { cost.len() }];
        let own = jumps[self.kinds.len()..].iter_mut().zip(jump_rates);
        for ((jump, rates), (rate, after)) in own.zip(middle.jumps()) {
            rates.clear();
            rates.extend((0..cost.len()).map(|pair| {
                rate.get(pair, 0).map(|own| if own.is_finite() { own.max(0.0) } else { 0.0 })
            }));
            for (k, axis) in domain.definition.grid.axes().iter().enumerate() {
                let slack = SNAP * axis.spacing();
                for (pair, position) in jump.position[k].iter_mut().enumerate() {
                    let landing = *after[k].get(pair, 0);
                    *position = landing.map(|x| if x.is_finite() { axis.position(x) } else { 0.0 });
                    for lane in 0..LANES {
                        let [x, rate] = [landing.0[lane], rates[pair].0[lane]];
                        let is_outside =
                            rate > 0.0 && (x < axis.min - slack || x > axis.max + slack);
                        match domain.payoffs.faces[2 * k + usize::from(x > axis.max)] {
                            Face::Forbid if is_outside => cost[pair].0[lane] = f64::INFINITY,
                            Face::Fail if is_outside => {
                                failing[pair].0[lane] += std::mem::take(&mut rates[pair].0[lane])
                            }
                            _ => {}
                        }
                    }
                }
            }
        }
        failing
    }

    /// Adds the jumps to the steps from `points`, which have these rates in their `middle`.
    pub fn apply(&self, points: &[Vec<Block>], middle: &Rates, steps: &mut Steps) {
        if self.count == 0 {
            return;
        }
        let failing = self.land(middle, steps);
        let axes = self.scheme.domain.definition.grid.axes();
        let discount = self.scheme.rule.discount;
        let actions = steps.cost.len() / points[0].len();
        let Steps { time, cost, feet, jumps, jump_rates, paid } = steps;
        for (block, first) in (0..cost.len()).step_by(actions).enumerate() {
            let of_kind = |&(k, offset): &(usize, usize)| {
                let onward = |from: f64| (from as usize + offset) % axes[k].nodes;
                let rate = |from: f64| axes[k].jump_rate(from as usize, onward(from));
                (k, points[k][block].map(|from| onward(from) as f64), points[k][block].map(rate))
            };
            let kinds: Vec<(usize, Block, Block)> = self.kinds.iter().map(of_kind).collect();
            let leaving = kinds.iter().fold(Block::splat(0.0), |sum, kind| sum + kind.2);
            for pair in first..first + actions {
                let leaving = jump_rates
                    .iter()
                    .map(|own| &own[pair])
                    .chain(failing.get(pair))
                    .fold(leaving, |sum, &own| sum + own);
                // The discounted time that the step lasts, without jumps and with them.
                let [alone, lasting] = [Block::splat(discount), leaving + discount]
                    .map(|rate| time[pair] / StepRule::shrinkage(time[pair] * rate));
                let staying = (Block::splat(1.0) - lasting * (leaving + discount))
                    / (Block::splat(1.0) - alone * discount);
                let running = (cost[pair] - paid[pair]) * (lasting / alone).min(1.0);
                cost[pair] =
                    cost[pair].if_below(f64::INFINITY, running + paid[pair] * staying, cost[pair]);
                feet.iter_mut().for_each(|foot| foot.weight[pair] = foot.weight[pair] * staying);
                if let Some(&failing) = failing.get(pair) {
                    cost[pair] =
                        cost[pair] + failing * lasting * self.scheme.domain.payoffs.failure;
                }
                for (jump, rates) in jumps[kinds.len()..].iter_mut().zip(&*jump_rates) {
                    jump.weight[pair] = rates[pair] * lasting;
                }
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
