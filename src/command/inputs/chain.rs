//! A square matrix, and the vectors that go with it.

use std::path::Path;

use downwind_formats::array::labels::by_number;
use downwind_formats::array::{Contents, Dense, Need, Triplets};
use downwind_solver::{Error, Matrix};

use super::files::Files;
use super::names::{Names, joined};
use crate::library::shape;
use crate::store::in_file;

/// A number for each state, with its title.
type Column = (Option<String>, Vec<f64>);

impl Files<'_> {
    /// The matrix of a chain and its states, which are in the order of its rows.
    pub fn chain(&mut self, path: &Path) -> Result<(Matrix, Names), Error> {
        let contents = self.open(path, Need::Square)?;
        let count = contents.array.shape().last().copied().unwrap_or(1);
        let mut states = Names::new("state", count, path, None);
        Ok((self.square(path, contents, &mut states)?, states))
    }

    /// A matrix with its rows and its columns in the order of the `states`.
    pub(super) fn square(
        &mut self,
        path: &Path,
        contents: Contents,
        states: &mut Names,
    ) -> Result<Matrix, Error> {
        let Contents { array, rows, columns, .. } = contents;
        let matrix = array.into_sparse().map_err(in_file(path))?;
        let lengths = [matrix.rows(), matrix.cols()];
        if lengths != [states.count; 2] || states.count == 0 {
            return Err(if path == states.origin {
                self.refusal(format!(
                    "{}: the matrix must be square, and is {}",
                    path.display(),
                    shape(lengths)
                ))
            } else {
                let rule = "the matrices of all actions must be square and of one size";
                self.mismatch((path, &lengths), (&states.origin, &[states.count; 2]), rule)
            });
        }
        // Where only one side has names, they stand for both.
        let only_count =
            |labels: &[String]| by_number(labels).is_some_and(|order| order.is_sorted());
        let [rows, columns] = match [joined(rows), columns] {
            [Some(rows), Some(columns)] if by_number(&columns).is_none() && only_count(&rows) => {
                [Some(columns), None]
            }
            [Some(rows), Some(columns)] if by_number(&rows).is_none() && only_count(&columns) => {
                [Some(rows), None]
            }
            [None, columns] => [columns, None],
            both => both,
        };
        if path == states.origin && states.labels.is_none() {
            states.labels = rows.clone();
        }
        let columns = columns.filter(|columns| Some(columns) != rows.as_ref());
        let row_order = states.place(self, path, rows)?;
        let column_order =
            if columns.is_some() { states.place(self, path, columns)? } else { row_order.clone() };
        reordered(matrix, &row_order, &column_order)
    }

    /// A vector in any orientation, or the columns of a table, each with its title. `role` is what they are.
    pub fn columns(
        &mut self,
        path: &Path,
        states: &mut Names,
        role: &str,
    ) -> Result<Vec<Column>, Error> {
        let count = states.count;
        let Contents { array, rows, columns, .. } = self.open(path, Need::Columns(count))?;
        let Dense { shape: lengths, values } = array.into_dense().map_err(in_file(path))?;
        let (width, labels, titles) = match lengths[..] {
            [height, width] if height == count && width > 0 => (width, joined(rows), columns),
            _ if values.len() == count && lengths.iter().filter(|&&len| len > 1).count() <= 1 => {
                (1, columns, joined(rows))
            }
            _ => {
                let rule = format!("{role} needs one row for each state");
                return Err(self.mismatch(
                    (&states.origin, &[count, count]),
                    (path, &lengths),
                    &rule,
                ));
            }
        };
        let order = states.place(self, path, labels)?;
        let column = |k: usize| {
            (
                titles.as_ref().map(|titles| titles[k].clone()),
                order.iter().map(|row| values[row * width + k]).collect(),
            )
        };
        Ok((0..width).map(column).collect())
    }

    /// One number for each state.
    pub fn vector(
        &mut self,
        path: &Path,
        states: &mut Names,
        role: &str,
    ) -> Result<Vec<f64>, Error> {
        match <[_; 1]>::try_from(self.columns(path, states, role)?) {
            Ok([(_, only)]) => Ok(only),
            Err(all) => Err(self.refusal(format!(
                "{}: {role} needs one column of numbers, and there are {}",
                path.display(),
                all.len()
            ))),
        }
    }
}

/// The matrix whose row k is `rows[k]` of this one, and likewise for its columns.
pub(super) fn reordered(
    matrix: Matrix,
    rows: &[usize],
    columns: &[usize],
) -> Result<Matrix, Error> {
    if rows.is_sorted() && columns.is_sorted() {
        return Ok(matrix);
    }
    let inverse = |order: &[usize]| {
        let mut place = vec![0; order.len()];
        (0..).zip(order).for_each(|(k, &old)| place[old] = k);
        place
    };
    let [row_place, column_place]: [Vec<u32>; 2] = [inverse(rows), inverse(columns)];
    let (rows, columns) =
        matrix.iter().map(|(_, (i, j))| (row_place[i as usize], column_place[j as usize])).unzip();
    let values = matrix.data().to_vec();
    Triplets { rows, columns, values }.into_csr(matrix.rows(), matrix.cols()).map_err(Error::input)
}
