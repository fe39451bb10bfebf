//! Problems without a discount, which have a value only where the chain comes to an end.

use super::audit::leaks;
use crate::matrix::{Matrix, Rows};

/// Whether `row` only ever leads back to `state`.
pub(crate) fn is_absorbing(rows: Rows, row: usize, state: usize) -> bool {
    let weights = rows.row(row).1;
    rows.entries(row).all(|(j, w)| j == state || w == 0.0) && !leaks(weights, weights.iter().sum())
}

/// The matrix without stored zeros, and with the rows `ends` emptied: the chain stops there.
pub(crate) fn with_ends(rows: Rows, columns: usize, ends: impl Fn(usize) -> bool) -> Matrix {
    let mut offsets = vec![0];
    let mut indices = Vec::with_capacity(rows.columns.len());
    let mut weights = Vec::with_capacity(rows.columns.len());
    for row in 0..rows.len() {
        if !ends(row) {
            for (j, w) in rows.entries(row).filter(|&(_, w)| w != 0.0) {
                indices.push(j as u32);
                weights.push(w);
            }
        }
        offsets.push(indices.len() as u32);
    }
    Matrix::new((rows.len(), columns), offsets, indices, weights)
}

/// For each state, a row of its own that brings it nearer to an end, found by a search backwards
/// from the rows that `leak`. Following those rows ends for certain. `owner(row)` is the row's
/// state, if it may be used. The error is a state that cannot reach an end.
pub(crate) fn ways_out(
    rows: Rows,
    states: usize,
    owner: impl Fn(usize) -> Option<usize>,
    leak: impl Fn(&[f64]) -> bool,
) -> Result<Vec<u32>, usize> {
    const NONE: u32 = u32::MAX;
    // The rows that lead to state j are incoming[starts[j]..starts[j + 1]].
    let mut starts = vec![0u32; states + 1];
    rows.columns.iter().for_each(|&j| starts[j as usize] += 1);
    (0..states).for_each(|j| starts[j + 1] += starts[j]);
    let mut incoming = vec![0u32; rows.columns.len()];
    for row in (0..rows.len()).rev() {
        for &j in rows.row(row).0 {
            starts[j as usize] -= 1;
            incoming[starts[j as usize] as usize] = row as u32;
        }
    }
    let mut chosen = vec![NONE; states];
    let mut reached = Vec::with_capacity(states);
    let mut offer = |row: usize, reached: &mut Vec<u32>| {
        if let Some(state) = owner(row).filter(|&state| chosen[state] == NONE) {
            chosen[state] = row as u32;
            reached.push(state as u32);
        }
    };
    (0..rows.len()).filter(|&row| leak(rows.row(row).1)).for_each(|row| offer(row, &mut reached));
    let mut next = 0;
    while let Some(j) = reached.get(next).map(|&j| j as usize) {
        incoming[starts[j] as usize..starts[j + 1] as usize]
            .iter()
            .for_each(|&row| offer(row as usize, &mut reached));
        next += 1;
    }
    chosen.iter().position(|&row| row == NONE).map_or(Ok(chosen), Err)
}

/// Whether a row of a user's matrix leaks by more than the rounding of its digits.
pub(crate) fn truly_leaks(weights: &[f64]) -> bool {
    leaks(weights, weights.iter().sum())
}
