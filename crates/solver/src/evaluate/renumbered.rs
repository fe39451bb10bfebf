//! Solving a copy of the system whose states are in another order.

use super::evaluator::{Evaluation, Evaluator};
use crate::error::Error;
use crate::matrix::{Matrix, Rows, collect_rows};
use crate::order::{order_of, positions_in};
use crate::strategy::Ordering;
use crate::system::System;
use crate::vector::map_states;

/// The copy of the last matrix, and the evaluator that solves it.
pub(super) struct Renumbered<E> {
    inner: E,
    ordering: Ordering,
    /// The identity of that matrix, and the copy.
    kept: Option<(u64, Matrix)>,
    /// The state at each position of the copy, and the position of each state.
    order: Vec<u32>,
    position: Vec<u32>,
}

impl<E: Evaluator> Renumbered<E> {
    pub fn new(inner: E, ordering: Ordering) -> Self {
        Self { inner, ordering, kept: None, order: Vec::new(), position: Vec::new() }
    }

    pub fn solve(&mut self, system: &System, value: &mut [f64]) -> Result<Evaluation, Error> {
        let Self { inner, ordering, kept, order, position } = self;
        let states = value.len();
        kept.take_if(|(identity, _)| *identity != system.identity);
        let (identity, matrix) = kept.get_or_insert_with(|| {
            *order = order_of(system.rows, *ordering);
            *position = positions_in(order);
            (system.identity, permuted(system.rows, order, position))
        });
        let cost = map_states(states, |k| system.cost[order[k] as usize]);
        let mut own = map_states(states, |k| value[order[k] as usize]);
        let mut copy = System::trusted(matrix.view(), &cost, system.gamma)
            .identified(*identity)
            .within(system.tolerance, system.budget);
        (copy.share, copy.trace) = (system.share, system.trace);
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
