//! A dense row as a chain of short ones, which Grcar calls stretching.
//!
//! Row pivoting may pick a dense row at any step, so its factors must have room for all that would then fill in. A row
//! that is cut into pieces, each of which hands its sum on to the next as a new unknown, says the same and fills little.

use crate::error::Error;
use crate::matrix::{Matrix, Rows};
use crate::order::Analysis;

/// The entries of a piece.
const PIECE: usize = 16;

/// The matrix with more unknowns and more rows, whose right-hand sides are zero. None if no row is dense.
pub(super) fn stretched(matrix: &Matrix) -> Result<Option<Matrix>, Error> {
    let rows = Rows::of(matrix.view());
    // Such a row fills in more entries than ten times all those of the matrix.
    let longest = (10 * rows.columns.len()).isqrt().max(4 * PIECE);
    let is_dense = |i: usize| rows.successors(i).len() > longest;
    if rows.width() <= longest {
        return Ok(None);
    }
    let without =
        from_rows(rows.len(), |i, row| row.extend(rows.entries(i).take_while(|_| !is_dense(i))));
    // Unknowns that follow each other in this order lie close together, so a piece ties few others.
    let position = Analysis::of(Rows::of(without.view()))?.position;
    let (mut pieces, mut lasts) = (Vec::new(), Vec::new());
    for i in (0..rows.len()).filter(|&i| is_dense(i)) {
        let mut entries = Vec::from_iter(rows.entries(i));
        entries.sort_unstable_by_key(|entry| position[entry.0]);
        let mut carried = None;
        for piece in entries.chunks(PIECE) {
            let own = rows.len() + pieces.len();
            let sums = carried.replace((own, 1.0)).into_iter().chain([(own, -1.0)]);
            pieces.push(Vec::from_iter(piece.iter().copied().chain(sums)));
        }
        lasts.extend(carried);
    }
    let mut lasts = lasts.into_iter();
    Ok(Some(from_rows(rows.len() + pieces.len(), |i, row| match i.checked_sub(rows.len()) {
        Some(piece) => row.append(&mut pieces[piece]),
        None if is_dense(i) => row.extend(lasts.next()),
        None => row.extend(rows.entries(i)),
    })))
}

/// The square matrix whose row i has the entries that `write(i, row)` adds, in any order.
fn from_rows(len: usize, mut write: impl FnMut(usize, &mut Vec<(usize, f64)>)) -> Matrix {
    let (mut offsets, mut columns, mut weights, mut row) =
        (vec![0], Vec::new(), Vec::new(), Vec::new());
    for i in 0..len {
        write(i, &mut row);
        row.sort_unstable_by_key(|entry| entry.0);
        columns.extend(row.iter().map(|entry| entry.0 as u32));
        weights.extend(row.drain(..).map(|entry| entry.1));
        offsets.push(columns.len() as u32);
    }
    Matrix::new((len, len), offsets, columns, weights)
}
