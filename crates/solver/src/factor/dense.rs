//! Dense LU without pivoting: of a small component, and of the leading columns of a front.
//!
//! Off the diagonal, eliminating an M-matrix only adds numbers of one sign. So where the sum of each row,
//! its *leak*, is given, the pivots are rebuilt from it, and then nothing at all is subtracted.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::links::Links;
use crate::vector::{add_scaled, vectorised};

/// The factors of a small component, by columns.
#[derive(Default)]
pub(crate) struct DenseLu {
    size: usize,
    factors: Vec<f64>,
}

impl DenseLu {
    /// Factors the rows and columns `members` of I − γΛ, in place of what it held. `slot` is scratch, one per state.
    pub fn factor(&mut self, rows: impl Links, gamma: f64, members: &[u32], slot: &mut [u32]) {
        let size = members.len();
        (0..).zip(members).for_each(|(k, &state)| slot[state as usize] = k);
        self.size = size;
        self.factors.clear();
        self.factors.resize(size * size, 0.0);
        for (i, &state) in members.iter().enumerate() {
            self.factors[i * size + i] = 1.0;
            rows.each(state as usize, |next, weight| {
                let j = slot[next] as usize;
                if members.get(j) == Some(&(next as u32)) {
                    self.factors[j * size + i] -= gamma * weight;
                }
            });
        }
        eliminate_by_columns(&mut self.factors, None, size, size);
    }

    pub fn solve(&self, x: &mut [f64]) {
        let column = |k: usize| &self.factors[k * self.size..][..self.size];
        solve_lower(x, |k| &column(k)[k + 1..]);
        solve_upper(x, |k| &column(k)[..=k]);
    }
}

/// x ← L⁻¹x, for a unit lower triangle. `below(k)` gives column k below the diagonal, and is called from the first on.
#[inline(always)]
pub(super) fn solve_lower<'a>(x: &mut [f64], mut below: impl FnMut(usize) -> &'a [f64]) {
    for k in 0..x.len().saturating_sub(1) {
        let (done, rest) = x.split_at_mut(k + 1);
        add_scaled(rest, -done[k], below(k));
    }
}

/// x ← U⁻¹x. `column(k)` gives column k down to the diagonal, and is called from the last on.
#[inline(always)]
pub(super) fn solve_upper<'a>(x: &mut [f64], mut column: impl FnMut(usize) -> &'a [f64]) {
    for k in (0..x.len()).rev() {
        let (column, (above, rest)) = (column(k), x.split_at_mut(k));
        rest[0] /= column[k];
        add_scaled(above, -rest[0], column);
    }
}

/// Eliminates the first `pivots` unknowns of a matrix stored by columns of this `height`. That leaves L and U
/// in their rows and columns, and the Schur complement in the rest, with its leaks.
pub(super) fn eliminate(
    matrix: &mut [f64],
    mut leak: Option<&mut [f64]>,
    height: usize,
    pivots: usize,
) {
    const PANEL: usize = 96;
    let width = matrix.len() / height;
    if height * width * pivots <= 1 << 14 {
        return vectorised(
            #[inline(always)]
            || eliminate_by_columns(matrix, leak, height, pivots),
        );
    }
    let mut matrix = MatMut::from_column_major_slice_mut(matrix, height, width);
    for first in (0..pivots).step_by(4 * PANEL) {
        let rest = matrix.rb_mut().submatrix_mut(first, first, height - first, width - first);
        eliminate_blocked(
            rest,
            leak.as_mut().map(|leak| &mut leak[first..]),
            (4 * PANEL).min(pivots - first),
        );
    }
}

#[inline(always)]
fn eliminate_by_columns(
    matrix: &mut [f64],
    mut leak: Option<&mut [f64]>,
    height: usize,
    pivots: usize,
) {
    for k in 0..pivots {
        let (done, rest) = matrix.split_at_mut((k + 1) * height);
        let (above, multipliers) = done[k * height..].split_at_mut(k + 1);
        if let Some(leak) = &leak {
            above[k] = rest.chunks_exact(height).fold(leak[k], |pivot, column| pivot - column[k]);
        }
        let inverse = 1.0 / above[k];
        multipliers.iter_mut().for_each(|l| *l *= inverse);
        if let Some((done, rest)) = leak.as_mut().map(|leak| leak.split_at_mut(k + 1)) {
            add_scaled(rest, -done[k], multipliers);
        }
        for column in rest.chunks_exact_mut(height) {
            let (above, below) = column.split_at_mut(k + 1);
            if above[k] != 0.0 {
                add_scaled(below, -above[k], multipliers);
            }
        }
    }
}

/// As [`eliminate`], by halving. The depth is the logarithm of a panel's fixed width.
fn eliminate_blocked(matrix: MatMut<f64>, leak: Option<&mut [f64]>, pivots: usize) {
    let (mut corner, right, mut below, schur) = matrix.split_at_mut(pivots, pivots);
    // For the corner alone, what flows to the later unknowns leaks too.
    let mut outflow = leak.as_ref().map(|leak| leak[..pivots].to_vec());
    if let Some(outflow) = &mut outflow {
        for column in right.rb().col_iter() {
            outflow.iter_mut().zip(column.iter()).for_each(|(sum, entry)| *sum -= entry);
        }
        corner[(0, 0)] = outflow[0];
    }
    if pivots > 1 {
        let half = pivots / 2;
        eliminate_blocked(corner.rb_mut(), outflow.as_deref_mut(), half);
        eliminate_blocked(
            corner.rb_mut().submatrix_mut(half, half, pivots - half, pivots - half),
            outflow.as_mut().map(|outflow| &mut outflow[half..]),
            pivots - half,
        );
    }
    let corner = corner.rb();
    // Strips have a fixed width, so the order of the arithmetic ignores the number of threads.
    strips(below.rb_mut().transpose_mut()).into_par_iter().for_each(|strip| {
        solve_lower_triangular_in_place(corner.transpose(), strip, Par::Seq);
    });
    let below: MatRef<f64> = below.rb();
    if let Some(leak) = leak {
        let height = leak.len();
        let (mut own, later) =
            MatMut::from_column_major_slice_mut(leak, height, 1).split_at_row_mut(pivots);
        solve_unit_lower_triangular_in_place(corner, own.rb_mut(), Par::Seq);
        matmul(later, Accum::Add, below, own.rb(), -1.0, Par::Seq);
    }
    strips(right).into_par_iter().zip(strips(schur)).for_each(|(mut right, schur)| {
        solve_unit_lower_triangular_in_place(corner, right.rb_mut(), Par::Seq);
        matmul(schur, Accum::Add, below, right.rb(), -1.0, Par::Seq);
    });
}

/// The matrix cut into runs of whole columns.
fn strips(mut matrix: MatMut<f64>) -> Vec<MatMut<f64>> {
    const WIDTH: usize = 96;
    let mut strips = Vec::new();
    while matrix.ncols() > 0 {
        let width = WIDTH.min(matrix.ncols());
        let (strip, rest) = matrix.split_at_col_mut(width);
        strips.push(strip);
        matrix = rest;
    }
    strips
}
