//! One step from each point of a batch under each of its actions, by the midpoint rule.
//!
//! A step lasts until it has moved one cell along its fastest axis. It is cut short where the velocity
//! changes much within it, so that a slow flow near a rest point needs no cap from the user.

#![expect(
    clippy::needless_range_loop,
    reason = "loops over the axes index several arrays, and unroll"
)]

use std::ops::Range;

use super::course::Course;
use super::endings::Endings;
use super::rates::Rates;
use super::steps::Steps;
use crate::mesh::Role;
use crate::problem::MAX_AXES;
use crate::simd::{Block, LANES, unrolled};

/// The most that the term of second order may change a step's velocity, as a share of its speed.
const BEND: f64 = 0.25;

/// One thread's working space for steps.
pub(crate) struct Stepper<'a> {
    course: &'a Course,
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
    columns: Vec<Vec<f64>>,
    pub endings: Endings<'a>,
}

impl<'a> Stepper<'a> {
    pub fn new(course: &'a Course) -> Self {
        let definition = &course.domain.definition;
        let axes = definition.grid.axes().len();
        Self {
            course,
            start: Rates::new(definition, &course.table),
            middle: Rates::new(definition, &course.table),
            points: vec![Vec::new(); axes],
            wanted: Vec::new(),
            steps: Steps::default(),
            middles: vec![Vec::new(); axes],
            columns: vec![Vec::new(); axes],
            endings: Endings::new(course),
        }
    }

    /// Loads these nodes, in order.
    pub fn load_nodes(&mut self, nodes: impl Iterator<Item = Range<usize>>) {
        let domain = &self.course.domain;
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
        self.start.load(&self.points);
        self.endings.look_around(&self.points);
    }

    /// Moves each point, which has one action, to its foot.
    pub fn advance(&mut self) {
        std::mem::swap(&mut self.points, &mut self.steps.feet[0].position);
        self.start.load(&self.points);
        self.endings.look_around(&self.points);
    }

    /// Takes the step of every point and action.
    pub fn step(&mut self) {
        let pairs = self.points[0].len() * self.start.actions();
        let feet = self.course.domain.definition.model.layout().feet();
        self.steps.resize(pairs, feet, self.points.len());
        self.middles.iter_mut().for_each(|column| column.resize(pairs, Block::default()));
        self.start.compute();
        unrolled(
            self.points.len(),
            #[inline(always)]
            |axes| self.find_middles(axes),
        );
        self.middle.load(&self.middles);
        self.middle.take_actions(&self.start);
        self.middle.compute();
        unrolled(
            self.points.len(),
            #[inline(always)]
            |axes| self.find_feet(axes),
        );
        self.endings.apply(&self.points, &self.wanted, &mut self.steps);
    }

    /// Goes half of Euler's step. Leaves the steps per unit of time that noise and discount call for
    /// in the column of times.
    #[inline(always)]
    fn find_middles(&mut self, axes: usize) {
        let pace = self.course.pace;
        let actions = self.start.actions();
        let velocity: [_; MAX_AXES] = std::array::from_fn(|k| self.start.velocity(k.min(axes - 1)));
        let noise = self.start.noise();
        for block in 0..self.points[0].len() {
            for action in 0..actions {
                let pair = block * actions + action;
                let mut least_rate = Block::splat(1.0 / pace.longest);
                for source in noise.chunks(axes) {
                    for (spread, per_cell) in source.iter().zip(pace.per_cell) {
                        let cells = *spread.get(block, action) * per_cell;
                        least_rate = (cells * cells * pace.noise_rate).max(least_rate);
                    }
                }
                self.steps.time[pair] = least_rate;
                let mut rate = least_rate;
                let mut speeds = [Block::default(); MAX_AXES];
                for k in 0..axes {
                    speeds[k] = *velocity[k].get(block, action) * pace.per_cell[k];
                    rate = speeds[k].abs().max(rate);
                }
                let half = Block::splat(0.5) / rate;
                for k in 0..axes {
                    let shift = speeds[k] * half;
                    self.middles[k][pair] = self.points[k][block] + shift.max(-0.5).min(0.5);
                }
            }
        }
    }

    #[inline(always)]
    fn find_feet(&mut self, axes: usize) {
        let Course { ref domain, pace, .. } = *self.course;
        let actions = self.start.actions();
        let velocity: [_; MAX_AXES] = std::array::from_fn(|k| {
            [&self.start, &self.middle].map(|rates| rates.velocity(k.min(axes - 1)))
        });
        let cost = [self.start.cost(), self.middle.cost()];
        let noise = self.start.noise();
        let chance = 1.0 / self.steps.feet.len() as f64;
        let per_loss = if domain.definition.is_minimum_time() { 1.0 } else { 1.0 / pace.discount };
        let mut speeds = [Block::default(); MAX_AXES];
        let mut changes = [Block::default(); MAX_AXES];
        for block in 0..self.points[0].len() {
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
                    speeds[k] = *first.get(block, action) * pace.per_cell[k];
                    changes[k] = *second.get(pair, 0) * pace.per_cell[k] - speeds[k];
                    speed = speeds[k].abs().max(speed);
                    change = changes[k].abs().max(change);
                    sum = sum + changes[k].abs();
                }
                let share = ((speed * BEND + f64::MIN_POSITIVE) / change).min(1.0);
                let share = sum.if_below(f64::INFINITY, share, 1.0.into());
                let blend = |first: Block, change: Block| {
                    sum.if_below(f64::INFINITY, first + change * share, first)
                };
                let mut rate = self.steps.time[pair];
                for k in 0..axes {
                    speeds[k] = blend(speeds[k], changes[k]);
                    rate = speeds[k].abs().max(rate);
                }
                let time = (share / rate).max(pace.shortest);
                let loss = pace.loss(time).max(1.0 - pace.gamma);
                self.steps.time[pair] = time;
                self.steps.cost[pair] =
                    (blend(first_cost, cost_change) * loss * per_loss).min(f64::INFINITY);
                let spread = if noise.is_empty() {
                    time
                } else {
                    (time * (noise.len() / axes) as f64).map(f64::sqrt)
                };
                for (number, foot) in self.steps.feet.iter_mut().enumerate() {
                    foot.weight[pair] = (Block::splat(1.0) - loss) * chance;
                    let side = if number % 2 == 0 { 1.0 } else { -1.0 };
                    for k in 0..axes {
                        let mut shift = (speeds[k] * time).max(-1.0).min(1.0);
                        if let Some(source) = noise.get(number / 2 * axes + k) {
                            let cells =
                                *source.get(block, action) * spread * (side * pace.per_cell[k]);
                            shift = shift + cells.max(-1.0).min(1.0);
                        }
                        foot.position[k][pair] = self.points[k][block] + shift;
                    }
                }
            }
        }
        self.endings.leave_the_box(&self.middles, &mut self.steps);
    }
}
