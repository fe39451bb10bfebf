//! A decision process whose actions have logit shocks, so that its minimum is a smooth one.
//!
//! −σ log Σ exp(−Q/σ) is the least, over all shares p of the actions, of Σ p (Q + σ log p). So the shares are the
//! control of a Bellman equation like any other, and PI on it is Newton's method.

use std::ops::Range;

use rayon::prelude::*;

use super::actions::Actions;
use super::mdp::Mdp;
use crate::error::Error;
use crate::iterate::{Bellman, Choice, Policy, PolicySystem};
use crate::matrix::Matrix;

/// The equation of an [`Mdp`] under such shocks. A policy's control holds the share of each action.
pub struct Logit<'a> {
    mdp: &'a Mdp,
    scale: f64,
    /// The most actions of one state.
    width: usize,
}

impl<'a> Logit<'a> {
    /// The states of one task.
    const TASK: usize = 256;

    /// `scale` is σ.
    pub fn new(mdp: &'a Mdp, scale: f64) -> Result<Self, Error> {
        if !(scale > 0.0 && scale.is_finite()) {
            return Err(Error::input(format!(
                "the scale of `logit` must be a positive number, and is {scale}"
            )));
        }
        if mdp.discount_factor() >= 1.0 {
            return Err(Error::input("`logit` needs a discount factor below 1"));
        }
        let width = (0..mdp.states()).map(|state| mdp.actions.of(state).len()).max().unwrap_or(1);
        Ok(Self { mdp, scale, width })
    }

    /// The cost and the row of a state whose actions have these `shares`. `sums` is zero before and after.
    fn row(&self, state: usize, shares: &[f64], sums: &mut [f64]) -> (f64, Vec<(u32, f64)>) {
        let actions: &Actions = &self.mdp.actions;
        let (mut cost, mut columns) = (0.0, Vec::new());
        for (row, &share) in actions.of(state).zip(shares).filter(|own| *own.1 > 0.0) {
            cost += share * (actions.cost[row] + self.scale * share.ln());
            for (next, chance) in actions.outcomes(row).filter(|own| share * own.1 > 0.0) {
                columns.extend((sums[next] == 0.0).then_some(next));
                sums[next] += share * chance;
            }
        }
        columns.sort_unstable();
        (
            cost,
            columns
                .into_iter()
                .map(|next| (next as u32, std::mem::take(&mut sums[next])))
                .collect(),
        )
    }
}

impl Bellman for Logit<'_> {
    fn states(&self) -> usize {
        self.mdp.states()
    }

    fn discount_factor(&self) -> f64 {
        self.mdp.discount_factor()
    }

    fn row_width(&self) -> usize {
        self.mdp.row_width() + self.width
    }

    fn improve(&self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        let (actions, gamma) = (&self.mdp.actions, self.discount_factor());
        let rows = actions.rows();
        policy.action.resize(value.len(), 0);
        policy.control.resize(value.len() * self.width, 0.0);
        let each = next
            .par_iter_mut()
            .zip(&mut policy.action)
            .zip(policy.control.par_chunks_mut(self.width));
        each.enumerate().with_min_len(Self::TASK).for_each(|(state, ((next, action), shares))| {
            shares.fill(f64::INFINITY);
            let first = actions.of(state).start;
            actions.allowed(state).for_each(|row| {
                shares[row - first] = actions.cost[row] + gamma * rows.times(row, value)
            });
            let best = (0..shares.len())
                .fold(0, |best, k| if shares[k] < shares[best] { k } else { best });
            let least = shares[best];
            shares.iter_mut().for_each(|own| *own = ((least - *own) / self.scale).exp());
            let sum: f64 = shares.iter().sum();
            shares.iter_mut().for_each(|own| *own /= sum);
            (*next, *action) = (least - self.scale * sum.ln(), best as u32);
        });
    }

    fn assemble(
        &self,
        policy: &Policy,
        _: Option<&[u32]>,
        system: &mut PolicySystem,
    ) -> Result<(), Error> {
        let states = self.states();
        let each = policy
            .control
            .par_chunks(self.width)
            .enumerate()
            .with_min_len(Self::TASK.max(states / 64));
        let rows: Vec<_> = each
            .map_init(|| vec![0.0; states], |sums, (state, shares)| self.row(state, shares, sums))
            .collect();
        let ends = rows.iter().scan(0, |end, row| {
            *end += row.1.len() as u32;
            Some(*end)
        });
        let (columns, weights) = rows.iter().flat_map(|row| row.1.iter().copied()).unzip();
        system.transition =
            Matrix::new((states, states), [0].into_iter().chain(ends).collect(), columns, weights);
        system.cost = rows.iter().map(|row| row.0).collect();
        Ok(())
    }

    fn visit_choices(
        &self,
        _: Range<usize>,
        _: &mut dyn FnMut(usize, &[Choice]),
    ) -> Result<(), Error> {
        Err(Error::input("`logit` does not go with the methods amvi and gsvi"))
    }

    fn error_bound(&self, residual: f64, size: f64) -> f64 {
        self.mdp.error_bound(residual, size)
    }
}
