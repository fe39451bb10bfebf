//! One step from each point of a batch under each of its actions, by the midpoint rule.
//!
//! A step lasts until it has moved one cell along its fastest axis. It is cut short where the velocity
//! changes much within it, so that a slow flow near a rest point needs no cap from the user.

#![expect(
    clippy::needless_range_loop,
    reason = "loops over the axes index several arrays, and unroll"
)]

use std::ops::Range;

use super::discretisation::Accurate;
use super::endings::Endings;
use super::faces::leave_the_box;
use super::jumps::Jumps;
use super::later::look_ahead;
use super::steps::Steps;
use crate::mesh::{Interpolant, Role};
use crate::problem::{Goal, MAX_AXES};
use crate::scheme::rates::Rates;
use crate::simd::{Block, LANES, flat, unrolled};

/// The most that the term of second order may change a step's velocity, as a share of its speed.
pub(super) const BEND: f64 = 0.25;

/// The least chance of the feet that the noise moves, so that a noise which is only rounding moves none far.
const LEAST_MOVING: f64 = 1.0 / 64.0;

/// One thread's working space for steps.
pub(crate) struct Stepper<'a> {
    scheme: &'a Accurate,
    /// The rates at the points. The caller gives them their actions.
    pub start: Rates<'a>,
    middle: Rates<'a>,
    /// The position of each point, by axis.
    pub points: Vec<Vec<Block>>,
    /// Whether anything reads the step of each point.
    pub wanted: Vec<bool>,
    /// The result.
    pub steps: Steps,
    middles: Vec<Vec<Block>>,
    /// The time from the start of each step to its middle, if the model depends on the time.
    halves: Vec<Block>,
    /// By axis: one over the distance that counts as a cell at each point.
    per_cell: Vec<Vec<Block>>,
    columns: Vec<Vec<f64>>,
    pub endings: Endings<'a>,
    jumps: Jumps<'a>,
}

impl<'a> Stepper<'a> {
    pub fn new(scheme: &'a Accurate) -> Self {
        let definition = &scheme.domain.definition;
        let axes = definition.grid.axes().len();
        Self {
            scheme,
            start: Rates::new(definition, &scheme.table),
            middle: Rates::new(definition, &scheme.table),
            points: vec![Vec::new(); axes],
            wanted: Vec::new(),
            steps: Steps::default(),
            middles: vec![Vec::new(); axes],
            columns: vec![Vec::new(); axes],
            halves: Vec::new(),
            per_cell: vec![Vec::new(); axes],
            endings: Endings::new(scheme),
            jumps: Jumps::new(scheme),
        }
    }

    /// Loads these nodes, in order.
    pub fn load_nodes(&mut self, nodes: impl Iterator<Item = Range<usize>>) {
        let domain = &self.scheme.domain;
        self.columns.iter_mut().for_each(Vec::clear);
        self.wanted.clear();
        for range in nodes {
            self.wanted.extend(domain.roles[range.clone()].iter().map(|&role| role == Role::Free));
            domain.mesh().append_positions(range, &mut self.columns);
        }
        self.load_columns();
    }

    /// Loads `count` points, of which the i-th lies at `position(i, k)` along axis k.
    pub fn load_points(&mut self, count: usize, position: impl Fn(usize, usize) -> f64) {
        for (k, column) in self.columns.iter_mut().enumerate() {
            column.clear();
            column.extend((0..count).map(|i| position(i, k)));
        }
        self.wanted.clear();
        self.wanted.resize(count, true);
        self.load_columns();
    }

    fn load_columns(&mut self) {
        for (points, column) in self.points.iter_mut().zip(&self.columns) {
            points.clear();
            points.extend(column.chunks(LANES).map(Block::padded));
        }
        self.look_around();
    }

    fn look_around(&mut self) {
        let Accurate { domain, rule, .. } = self.scheme;
        self.start.set_times(domain.payoffs.time, &[]);
        self.start.load(&self.points);
        self.endings.look_around(&self.points);
        for (k, axis) in domain.definition.grid.axes().iter().enumerate() {
            let own = &mut self.per_cell[k];
            if axis.is_graded() {
                own.clear();
                own.extend(
                    self.points[k]
                        .iter()
                        .map(|points| points.map(|position| 1.0 / axis.spacing_near(position))),
                );
            } else {
                own.resize(self.points[k].len(), Block::splat(rule.per_cell[k]));
            }
        }
    }

    /// Gives the point in each lane what a policy has at `node(lane)`: its continuous `control`, or else its `action`.
    pub fn follow(
        &mut self,
        node: impl Fn(usize) -> usize,
        action: impl Fn(usize) -> u32,
        control: &[f64],
    ) {
        let width = control.len() / self.scheme.domain.len();
        if width > 0 {
            self.start.own_controls(1, |lane, _| &control[node(lane) * width..][..width]);
        } else {
            self.start.own_actions(1, |lane, _| self.scheme.action(action(node(lane))).listed);
        }
    }

    /// Moves each point, which has one action, to its foot.
    pub fn advance(&mut self) {
        std::mem::swap(&mut self.points, &mut self.steps.feet[0].position);
        self.look_around();
    }

    /// Takes the step of every point and action.
    pub fn step(&mut self) {
        let pairs = self.points[0].len() * self.start.actions();
        let feet = self.scheme.domain.definition.feet();
        self.steps.resize(pairs, feet, self.points.len());
        self.middles.iter_mut().for_each(|column| column.resize(pairs, Block::default()));
        let varies = self.scheme.domain.definition.model.layout().varies_in_time;
        self.halves.resize(if varies { pairs } else { 0 }, Block::default());
        self.jumps.prepare(&mut self.steps);
        self.start.compute();
        unrolled(
            self.points.len(),
            #[inline(always)]
            |axes| self.find_middles(axes),
        );
        place_on_graded_axes(self.scheme, &self.points, &self.per_cell, &mut self.middles);
        self.middle.set_times(self.scheme.domain.payoffs.time, &self.halves);
        self.middle.load(&self.middles);
        self.middle.take_actions(&self.start);
        self.middle.compute();
        unrolled(
            self.points.len(),
            #[inline(always)]
            |axes| self.find_feet(axes),
        );
        self.endings.apply(&self.points, &self.wanted, &mut self.steps);
        self.jumps.apply(&self.points, &self.middle, &mut self.steps);
        look_ahead(&self.scheme.domain, &self.scheme.later, &mut self.steps);
    }

    /// Takes those steps, and sets `values` to the value of each.
    pub fn back_up(&mut self, value: &[f64], interpolant: &Interpolant, values: &mut Vec<Block>) {
        self.step();
        self.steps.back_up(self.scheme.domain.mesh(), value, interpolant, values);
    }

    /// The cells that the drift crosses in the longest step, from each point under its one action.
    pub fn drifts(&mut self) -> Vec<[f64; MAX_AXES]> {
        self.start.compute();
        let along = |lane: usize, k: usize| {
            let per_cell =
                self.per_cell.get(k).map(|own| flat(own)[lane] * self.scheme.rule.longest);
            per_cell.map_or(0.0, |per_cell| self.start.velocity(k).at(lane, 0) * per_cell)
        };
        (0..self.wanted.len()).map(|lane| std::array::from_fn(|k| along(lane, k))).collect()
    }

    /// Goes half of Euler's step. Leaves the steps per unit of time that noise and discount call for
    /// in the column of times.
    #[inline(always)]
    fn find_middles(&mut self, axes: usize) {
        let rule = self.scheme.rule;
        let per_stride = rule.stride.recip();
        let actions = self.start.actions();
        let velocity: [_; MAX_AXES] = std::array::from_fn(|k| self.start.velocity(k.min(axes - 1)));
        let noise = self.start.noise();
        for block in 0..self.points[0].len() {
            let per_cell = self.per_cell_at(block, axes);

            for action in 0..actions {
                let pair = block * actions + action;
                let mut spreading = Block::splat(0.0);
                for source in noise.chunks(axes) {
                    let cells = source
                        .iter()
                        .zip(per_cell)
                        .map(|(own, per_cell)| *own.get(block, action) * per_cell);
                    spreading = spreading + spreading_rate(cells);
                }
                let least_rate = spreading.max(1.0 / rule.longest);
                self.steps.time[pair] = least_rate;
                let mut rate = least_rate;
                let mut speeds = [Block::default(); MAX_AXES];
                for k in 0..axes {
                    speeds[k] = *velocity[k].get(block, action) * per_cell[k];
                    rate = (speeds[k].abs() * per_stride).max(rate);
                }
                let half = Block::splat(0.5) / rate;
                if let Some(own) = self.halves.get_mut(pair) {
                    *own = half;
                }
                for k in 0..axes {
                    let shift = speeds[k] * half;
                    self.middles[k][pair] = self.points[k][block]
                        + shift.max(-0.5 * rule.stride).min(0.5 * rule.stride);
                }
            }
        }
    }

    #[inline(always)]
    fn find_feet(&mut self, axes: usize) {
        let Accurate { ref domain, rule, .. } = *self.scheme;
        let actions = self.start.actions();
        let velocity: [_; MAX_AXES] = std::array::from_fn(|k| {
            [&self.start, &self.middle].map(|rates| rates.velocity(k.min(axes - 1)))
        });
        let cost = [self.start.cost(), self.middle.cost()];
        let noise = [self.start.noise(), self.middle.noise()];
        let mut spreads = vec![Block::default(); noise[0].len()];
        let per_stride = rule.stride.recip();

        let per_loss = match domain.definition.goal {
            Goal::Reach(_) => 1.0,
            Goal::Stay(_) => 0.0,
            Goal::Minimize | Goal::Maximize => 1.0 / rule.discount,
        };
        let may_stay = self.steps.feet.len() % 2 == 1;
        // Steps that are all of one length cannot be cut short.
        let least_share = f64::from(rule.shortest == rule.longest);
        let mut speeds = [Block::default(); MAX_AXES];
        let mut changes = [Block::default(); MAX_AXES];
        for block in 0..self.points[0].len() {
            let per_cell = self.per_cell_at(block, axes);
            for action in 0..actions {
                let pair = block * actions + action;
                let first_cost = *cost[0].get(block, action);
                let cost_change = *cost[1].get(pair, 0) - first_cost;
                let mut speed = Block::splat(0.0);
                let mut change = Block::splat(f64::MIN_POSITIVE);
                // This stays finite only if the model is, and allows the action, at the middle too.
                let mut sum = cost_change.abs();
                for k in 0..axes {
                    let [first, second] = velocity[k];
                    speeds[k] = *first.get(block, action) * per_cell[k];
                    changes[k] = *second.get(pair, 0) * per_cell[k] - speeds[k];
                    speed = speeds[k].abs().max(speed);
                    change = changes[k].abs().max(change);
                    sum = sum + changes[k].abs();
                }
                let share = ((speed * BEND + f64::MIN_POSITIVE) / change).min(1.0).max(least_share);
                let share = sum.if_below(f64::INFINITY, share, 1.0.into());
                let blend = |first: Block, change: Block| {
                    sum.if_below(f64::INFINITY, first + change * share, first)
                };
                for (j, spread) in spreads.iter_mut().enumerate() {
                    // A noise that vanishes on a face must not carry a step from there outside.
                    let first = *noise[0][j].get(block, action);
                    let change = (*noise[1][j].get(pair, 0) - first)
                        .min(first.abs())
                        .max(first.abs() * -1.0);
                    *spread = blend(first, change) * per_cell[j % axes];
                }
                let mut spreading = Block::splat(0.0);
                for source in spreads.chunks(axes) {
                    spreading = spreading + spreading_rate(source.iter().copied());
                }
                let mut rate = self.steps.time[pair].max(spreading * rule.per_spread);
                for k in 0..axes {
                    speeds[k] = blend(speeds[k], changes[k]);
                    rate = (speeds[k].abs() * per_stride).max(rate);
                }
                let time = (share / rate).max(rule.shortest);
                let due = rule.loss(time);
                let loss = due.max(rule.least_loss);
                self.steps.time[pair] = time;
                let mut running = blend(first_cost, cost_change);
                if let Some(&rebate) = self.endings.rebates.get(block) {
                    running = Block::splat(0.0).if_below(
                        rebate,
                        (first_cost - rebate).min(running),
                        running,
                    );
                }
                self.steps.cost[pair] =
                    (running * if rule.is_slight { due } else { loss } * per_loss)
                        .min(f64::INFINITY);
                // With a foot that stays put, the others can go a whole cell in a step that is too short for that.
                let moving = if may_stay {
                    (time * spreading).max(LEAST_MOVING).min(1.0)
                } else {
                    Block::splat(1.0)
                };
                for (number, foot) in self.steps.feet.iter_mut().enumerate() {
                    foot.weight[pair] = Block::splat(1.0) - loss;
                    let mut spread = time;
                    if number > 0 && number == 2 * spreads.len() / axes {
                        foot.weight[pair] = foot.weight[pair] * (Block::splat(1.0) - moving);
                    } else if let Some(source) = spreads.chunks(axes).nth(number / 2) {
                        // Each source has the chance at which its feet go as many cells as those of the others.
                        let chance = spreading_rate(source.iter().copied()) / spreading * moving;
                        foot.weight[pair] = foot.weight[pair] * chance * 0.5;
                        spread = (time / chance).map(f64::sqrt);
                    }
                    let side = if number % 2 == 0 { 1.0 } else { -1.0 };
                    for k in 0..axes {
                        let mut shift = (speeds[k] * time).max(-rule.stride).min(rule.stride);
                        if let Some(&cells) = spreads.get(number / 2 * axes + k) {
                            shift = shift + (cells * spread * side).max(-1.0).min(1.0);
                        }
                        foot.position[k][pair] = self.points[k][block] + shift;
                    }
                }
            }
        }
        for foot in &mut self.steps.feet {
            place_on_graded_axes(self.scheme, &self.points, &self.per_cell, &mut foot.position);
        }
        leave_the_box(domain, &self.middles, &mut self.steps, &mut self.endings.outside);
    }

    #[inline(always)]
    fn per_cell_at(&self, block: usize, axes: usize) -> [Block; MAX_AXES] {
        std::array::from_fn(|k| self.per_cell[k.min(axes - 1)][block])
    }
}

/// One over the time in which a source of noise spreads over a cell, from its coefficients in cells.
#[inline(always)]
fn spreading_rate(cells: impl IntoIterator<Item = Block>) -> Block {
    cells.into_iter().fold(Block::splat(1e-150), |rate, cells| (cells * cells).max(rate))
}

/// `ends` lie so many of the cells at `points` away from those. Where cells differ, this finds their true positions.
fn place_on_graded_axes(
    scheme: &Accurate,
    points: &[Vec<Block>],
    per_cell: &[Vec<Block>],
    ends: &mut [Vec<Block>],
) {
    for (k, axis) in
        scheme.domain.definition.grid.axes().iter().enumerate().filter(|(_, axis)| axis.is_graded())
    {
        let actions = ends[k].len() / points[k].len();
        for (pair, end) in ends[k].iter_mut().enumerate() {
            let start = points[k][pair / actions];
            let distance = (*end - start) / per_cell[k][pair / actions];
            *end = start.zip(distance, |position, distance| axis.moved(position, distance));
        }
    }
}
