//! Solving a copy of the system whose states are in a better order.

use super::evaluator::{Evaluation, Evaluator};
use crate::error::Error;
use crate::matrix::{Matrix, Rows, collect_rows};
use crate::order::{is_scattered, outward_order};
use crate::system::System;
use crate::vector::map_states;

/// The copy of the last matrix, and the evaluator that solves it.
#[derive(Default)]
pub(super) struct Renumbered<E> {
    inner: Option<Box<E>>,
    /// Whether it belongs to such an evaluator, whose matrices are in the best order that we know.
    is_inner: bool,
    /// The identity of that matrix, and the copy.
    kept: Option<(u64, Matrix)>,
    /// The state at each position of the copy, and the position of each state.
    order: Vec<u32>,
    position: Vec<u32>,
}

impl<E: Evaluator + Default> Renumbered<E> {
    /// Not for one policy among many, whose evaluation is too rough to pay for a copy.
    pub fn suits(&self, system: &System) -> bool {
        !self.is_inner && !system.has_predecessor() && is_scattered(system.rows)
    }

    /// Solves with the evaluator that `around` builds around its own `Renumbered`.
    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
        around: impl FnOnce(Self) -> E,
    ) -> Result<Evaluation, Error> {
        let Self { inner, kept, order, position, .. } = self;
        let inner = inner
            .get_or_insert_with(|| Box::new(around(Self { is_inner: true, ..Self::default() })));
        let states = value.len();
        kept.take_if(|(identity, _)| *identity != system.identity);
        let (identity, matrix) = kept.get_or_insert_with(|| {
            *order = outward_order(system.rows);
            position.resize(states, 0);
            (0..).zip(&*order).for_each(|(k, &state)| position[state as usize] = k);
            (system.identity, permuted(system.rows, order, position))
        });
        let cost = map_states(states, |k| system.cost[order[k] as usize]);
        let mut own = map_states(states, |k| value[order[k] as usize]);
        let mut copy = System::trusted(matrix.view(), &cost, system.gamma)
            .identified(*identity)
            .within(system.tolerance, system.budget);
        copy.share = system.share;
        let done = inner.evaluate(&copy, &mut own)?;
        value.iter_mut().zip(&*position).for_each(|(value, &k)| *value = own[k as usize]);
        Ok(Evaluation { bytes: done.bytes + 12 * matrix.nnz() + 28 * states, ..done })
    }
}

fn permuted(rows: Rows, order: &[u32], position: &[u32]) -> Matrix {
    let len = |k: usize| rows.successors(order[k] as usize).len();
    let (offsets, columns, weights) = collect_rows(order.len(), len, |k, columns, weights| {
        let (successors, old_weights) = rows.row(order[k] as usize);
        columns.iter_mut().zip(successors).for_each(|(column, &j)| *column = position[j as usize]);
        columns.sort_unstable();
        for (&j, &weight) in successors.iter().zip(old_weights) {
            weights[columns.partition_point(|&column| column < position[j as usize])] = weight;
        }
    });
    Matrix::new((order.len(), order.len()), offsets, columns, weights)
}
