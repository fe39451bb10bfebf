//! One row of Λ(a) with its cost, written plainly. Assembly uses it, and the kernel is held to it.

use super::step::Rule;
use crate::mesh::Between;
use crate::problem::{Column, MAX_AXES, Sum};
use crate::scheme::batch::Batch;
use crate::scheme::compact::Cell;
use crate::scheme::rows::merge;
use crate::simd::flat;

pub(crate) struct RowBuilder<'a> {
    batch: &'a Batch<'a>,
    rule: &'a Rule,
    cost: Column<'a>,
    velocity: Vec<Sum<'a>>,
    noise: Vec<Vec<Column<'a>>>,
    /// The entries of the last row, in ascending order and without zeros.
    entries: Vec<(u32, f64)>,
}

impl<'a> RowBuilder<'a> {
    pub fn new(batch: &'a Batch, rule: &'a Rule) -> Self {
        let layout = batch.sampler.model.layout();
        let columns =
            |sources: &Vec<_>| sources.iter().map(|&source| batch.frame.column(source)).collect();
        let velocity: Vec<Sum> =
            (0..layout.velocity.len()).map(|k| batch.frame.velocity(layout, k)).collect();
        let noise = layout.noise.iter().map(columns).collect();
        let entries = vec![(0, 0.0); (1 << velocity.len()) * layout.feet()];
        Self { batch, rule, cost: batch.frame.column(layout.cost), velocity, noise, entries }
    }

    /// The cost and the entries for one node and control of the batch.
    #[inline]
    pub fn build(&mut self, lane: usize, control: usize) -> (f64, &[(u32, f64)]) {
        let mut cost = self.cost.at(lane, control) * self.rule.cost_scale;
        if cost == f64::INFINITY {
            return (cost, &[]);
        }
        let feet = (2 * self.noise.len()).max(1);
        let mut len = 0;
        let weight = if feet == 1 { 1.0 } else { 1.0 / feet as f64 };
        for foot in 0..feet {
            match self.add_foot(lane, control, foot, weight, len) {
                Ok(end) => len = end,
                Err(outside) => cost += weight * self.rule.gamma * outside,
            }
        }
        if feet > 1 {
            len = merge(&mut self.entries[..len]);
        }
        (cost, &self.entries[..len])
    }

    /// The same as a cell, where there is one foot.
    #[inline(always)]
    pub fn cell(&self, lane: usize) -> Cell {
        let ending = Cell::ending(self.cost.at(lane, 0) * self.rule.cost_scale);
        if ending.cost == f64::INFINITY {
            return ending;
        }
        let (shift, mut first, mut sides) = (self.shift(lane, 0, 0), 0, [(0, 0.0); MAX_AXES]);
        for (k, line) in self.batch.sampler.mesh.lines.iter().enumerate() {
            let Between { lower, upper, share } = match (
                line.locate(flat(&self.batch.indices[k])[lane], shift[k]),
                self.rule.outside,
            ) {
                (Ok(between), _) => between,
                (Err(end), None) => Between { lower: end, upper: end, share: 0.0 },
                (Err(_), Some(outside)) => {
                    return Cell::ending(ending.cost + self.rule.gamma * outside);
                }
            };
            first += lower * line.stride;
            sides[k] = ((upper as i32 - lower as i32) * line.stride as i32, share);
        }
        Cell::at(self.batch.sampler.mesh.lines.len(), first as u32, |k| sides[k], ending.cost)
    }

    /// c + γΛV for one node and control.
    pub fn value(&mut self, lane: usize, control: usize, value: &[f64]) -> f64 {
        let gamma = self.rule.gamma;
        let (cost, entries) = self.build(lane, control);
        cost + gamma * entries.iter().map(|&(j, weight)| weight * value[j as usize]).sum::<f64>()
    }

    /// How far a foot lies from its node along each axis, in cells.
    #[inline(always)]
    pub fn shift(&self, lane: usize, control: usize, foot: usize) -> [f64; MAX_AXES] {
        let mut shift = self.batch.offset.unwrap_or_default();
        for (k, velocity) in self.velocity.iter().enumerate() {
            shift[k] += velocity.at(lane, control) * self.rule.drift_scale[k];
        }
        let sign = if foot.is_multiple_of(2) { 1.0 } else { -1.0 };
        for (k, spread) in self.noise.get(foot / 2).into_iter().flatten().enumerate() {
            shift[k] += spread.at(lane, control) * (sign * self.rule.noise_scale[k]);
        }
        shift
    }

    /// Writes the multilinear weights of a foot from entry `start` on, and returns where they end.
    /// If the foot is outside the box, gives the value there as an error.
    #[inline(always)]
    fn add_foot(
        &mut self,
        lane: usize,
        control: usize,
        foot: usize,
        weight: f64,
        start: usize,
    ) -> Result<usize, f64> {
        let shift = self.shift(lane, control, foot);
        let entries = &mut self.entries[start..];
        let mut len = 1;
        entries[0] = (0, weight);
        // From the last axis to the first, so that each doubling keeps the columns ascending.
        for (k, line) in self.batch.sampler.mesh.lines.iter().enumerate().rev() {
            let Between { lower, upper, share } =
                match line.locate(flat(&self.batch.indices[k])[lane], shift[k]) {
                    Ok(between) => between,
                    Err(end) => self
                        .rule
                        .outside
                        .map_or(Ok(Between { lower: end, upper: end, share: 0.0 }), Err)?,
                };
            let lower = ((lower * line.stride) as u32, 1.0 - share);
            let upper = ((upper * line.stride) as u32, share);
            if lower.0 == upper.0 {
                entries[..len].iter_mut().for_each(|entry| entry.0 += lower.0);
                continue;
            }
            let (first, second) = if lower.0 < upper.0 { (lower, upper) } else { (upper, lower) };
            let (firsts, seconds) = entries.split_at_mut(len);
            for (entry, copy) in firsts.iter_mut().zip(seconds) {
                *copy = (entry.0 + second.0, entry.1 * second.1);
                *entry = (entry.0 + first.0, entry.1 * first.1);
            }
            len *= 2;
        }
        Ok(start + len)
    }
}
