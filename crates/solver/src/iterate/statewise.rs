//! Judging and refining a value at each state on that state's own scale.

use std::ops::Range;

use super::equation::Ranks;
use crate::error::Error;
use crate::evaluate::{Evaluation, Evaluator};
use crate::matrix::Rows;
use crate::order::Incoming;
use crate::system::System;
use crate::tasks::map_tasks;
use crate::vector::{CHUNK, TINY, larger, largest, map_chunks, vectorised};

/// By default, each state's error is at most this share of its size.
pub(crate) const SHARE: f64 = 1e-8;

/// How well a value solves its equation, at the state where that is worst for the state's size.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fit {
    /// The largest residual as a share of its state's size.
    pub share: f64,
    /// The least size that is not zero.
    pub least: f64,
}

impl Fit {
    /// `at(i)` gives the residual and the size of state i.
    pub fn of(states: usize, at: impl Fn(usize) -> (f64, f64) + Sync) -> Self {
        Self::by_chunks(states, |chunk| chunk.map(&at))
    }

    /// As [`of`](Self::of), where `within(range)` gives them for a range of states.
    pub fn by_chunks<I: Iterator<Item = (f64, f64)>>(
        states: usize,
        within: impl Fn(Range<usize>) -> I + Sync,
    ) -> Self {
        // The bits of numbers that are not negative are in the numbers' order, and compare in vectors.
        let perfect = || (0, f64::INFINITY.to_bits() - 1);
        let of_chunk = |first: usize| {
            vectorised(
                #[inline(always)]
                || {
                    within(first..states.min(first + CHUNK)).fold(
                        perfect(),
                        |(share, least), (residual, size)| {
                            let own = (residual / if size > TINY { size } else { TINY }).abs();
                            (own.to_bits().max(share), size.to_bits().wrapping_sub(1).min(least))
                        },
                    )
                },
            )
        };
        let chunks = map_tasks((0..states).step_by(CHUNK), of_chunk).into_iter();
        let (share, least) = chunks.fold(perfect(), |a, b| (a.0.max(b.0), a.1.min(b.1)));
        Self { share: f64::from_bits(share), least: f64::from_bits(least + 1).max(TINY) }
    }

    /// The relative error of a state for each unit of relative residual. `amplification` is 1/(1 − γ).
    ///
    /// With costs of one sign, γᵗΛᵗ|V| is at most |V|, and at most γᵗ‖V‖. So the residuals that a state
    /// meets add up, at its own size, for ln(‖V‖/|Vᵢ|)/(1 − γ) steps, and fade after that. The factor of 2
    /// covers the difference between V and the solution.
    pub fn gain(&self, amplification: f64, norm: f64) -> f64 {
        2.0 * amplification * (1.0 + (norm.ln() - self.least.ln()).max(0.0))
    }
}

/// What is asked of the residual of each state.
pub(crate) struct Refinement<'a, F> {
    /// `allowed(i, size)` is the residual that state i may keep.
    pub allowed: F,
    /// The most calls of the evaluator.
    pub passes: usize,
    pub ranks: &'a dyn Ranks,
}

impl Refinement<'_, ()> {
    /// Enough passes for the whole range of doubles.
    pub const ALL_PASSES: usize = 80;
}

impl<F: Fn(usize, f64) -> f64 + Sync> Refinement<'_, F> {
    /// The share of its residual that one pass is asked to leave.
    const REDUCTION: f64 = 1e-10;

    /// An evaluator is right only on the scale of its largest residual. So each pass leaves out the rows
    /// that are good already, and the next one sees the smaller states alone. Returns what the evaluator
    /// did, and whether all rows are good.
    pub fn run(
        &self,
        system: &System,
        value: &mut [f64],
        evaluator: &mut dyn Evaluator,
    ) -> Result<(Evaluation, bool), Error> {
        let ranks = self.ranks;
        let free = if ranks.total(1) == 1 { cost_free(system) } else { Vec::new() };
        let mut done = Evaluation::default();
        let mut open = vec![0.0; value.len()];
        let mut before = f64::INFINITY;
        let mut idle = 0;
        for pass in 0.. {
            free.iter().for_each(|&i| value[i] = 0.0);
            let (worst, strictest) = self.find_open(system, value, &mut open);
            idle = if worst < 0.5 * before { 0 } else { idle + 1 };
            if worst == 0.0 || worst == f64::MAX || idle == 2 || pass == self.passes {
                return Ok((done, worst == 0.0));
            }
            before = worst;
            // Rounding in the nearly good rows of far larger states would drown the rest.
            open.iter_mut().filter(|residual| residual.abs() > worst).for_each(|r| *r = 0.0);
            let mut step = vec![0.0; value.len()];
            let tolerance = (Self::REDUCTION * worst).max(0.3 * strictest);
            let correction = system.with_cost(&open).within(tolerance, system.budget);
            done = done.then(evaluator.evaluate(&correction, &mut step)?);
            value.iter_mut().zip(step).for_each(|(v, step)| *v += step);
            ranks.exchange(value);
        }
        unreachable!("the last pass returns")
    }

    /// Writes the residuals that are to be solved for. Returns the largest that is not allowed, and the
    /// least allowance of a state that is not zero.
    fn find_open(&self, system: &System, value: &[f64], open: &mut [f64]) -> (f64, f64) {
        let chunks = map_chunks(open, |first, open| {
            let mut worst = 0.0;
            let mut strictest = f64::INFINITY;
            for (i, open) in (first..).zip(open).filter(|(i, _)| !self.ranks.is_copy(*i)) {
                let residual = system.residual_at(i, value);
                let size = system.size_at(i, value);
                let allowed = (self.allowed)(i, size.max(TINY));
                // Rows that are nearly good are solved for too, or rounding would tip some over.
                *open = if residual.abs() <= 0.5 * allowed { 0.0 } else { residual };
                worst = if residual.abs() <= allowed { worst } else { larger(worst, residual) };
                strictest = if size > 0.0 { strictest.min(allowed) } else { strictest };
            }
            (worst, strictest)
        });
        let worst = largest(chunks.iter().map(|chunk| chunk.0)).min(f64::MAX);
        let strictest = chunks.iter().map(|chunk| chunk.1).fold(f64::MAX, f64::min);
        (self.ranks.largest(worst), -self.ranks.largest(-strictest))
    }
}

/// The states that lead to no cost. Their value is exactly zero, which no iteration would find.
pub(crate) fn cost_free(system: &System) -> Vec<usize> {
    if system.cells.is_some() {
        return system.in_csr(cost_free);
    }
    let unpaid: Vec<usize> = (0..system.rows.len()).filter(|&i| system.cost[i] == 0.0).collect();
    let onward = |k: usize| system.rows.entries(unpaid[k]).filter(|&(_, weight)| weight > 0.0);
    let mut place = vec![0; system.rows.len()];
    (0..).zip(&unpaid).for_each(|(k, &i)| place[i] = k);
    let mut offsets = vec![0];
    let mut columns = Vec::new();
    for k in 0..unpaid.len() {
        columns.extend(onward(k).filter(|&(j, _)| system.cost[j] == 0.0).map(|(j, _)| place[j]));
        offsets.push(columns.len() as u32);
    }
    let among =
        Incoming::of(Rows { offsets: &offsets, columns: &columns, weights: &[] }, unpaid.len());
    let costly = among.leading_to(|k| onward(k).any(|(j, _)| system.cost[j] != 0.0), |_| true);
    unpaid.iter().zip(costly).filter(|(_, costly)| !costly).map(|(&i, _)| i).collect()
}
