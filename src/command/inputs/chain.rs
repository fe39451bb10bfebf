//! A square matrix, and the vectors that go with it.

use std::path::Path;

use downwind_formats::array::{Contents, Dense, Need, Triplets};
use downwind_formats::labels::{Level, Names, Sides};
use downwind_solver::{Error, Matrix};

use super::files::Files;
use crate::library::shape;
use crate::store::in_file;

/// A number for each state, with its title.
type Column = (Option<String>, Vec<f64>);

impl Files<'_> {
    /// The matrix of a chain and its states, which are in the order of its rows.
    pub fn chain(&mut self, path: &Path) -> Result<(Matrix, Names), Error> {
        let contents = self.open(path, Need::Square)?;
        let count = contents.array.shape().last().copied().unwrap_or(1);
        let mut states = Names::new("state", count);
        Ok((self.square(path, contents, &mut states, path)?, states))
    }

    /// A matrix with its rows and its columns in the order of the `states`, which the `first` file has counted.
    pub(super) fn square(
        &mut self,
        path: &Path,
        contents: Contents,
        states: &mut Names,
        first: &Path,
    ) -> Result<Matrix, Error> {
        let Contents { array, sides, comment, .. } = contents;
        let matrix = array.into_sparse().map_err(in_file(path))?;
        let lengths = [matrix.rows(), matrix.cols()];
        if lengths != [states.count; 2] || states.count == 0 {
            return Err(if path == first {
                self.refusal(format!(
                    "{}: the matrix must be square, and is {}",
                    path.display(),
                    shape(lengths)
                ))
            } else {
                let rule = "the matrices of all actions must be square and of one size";
                self.mismatch((path, &lengths), (first, &[states.count; 2]), rule)
            });
        }
        let sides = with_comment(sides, comment, states);
        let [rows, columns] =
            states.square(&self.source(path), sides, &mut self.remarks).map_err(Error::input)?;
        reordered(matrix, &rows, &columns)
    }

    /// A vector in any orientation, or the columns of a table, each with its title. `role` is what they are.
    pub fn columns(
        &mut self,
        path: &Path,
        states: &mut Names,
        role: &str,
    ) -> Result<Vec<Column>, Error> {
        let count = states.count;
        let Contents { array, sides, comment, .. } = self.open(path, Need::Columns(count))?;
        let Dense { shape: lengths, values } = array.into_dense().map_err(in_file(path))?;
        let (width, Sides { rows, columns: titles }) = match lengths[..] {
            [height, width] if height == count && width > 0 => (width, sides),
            _ if values.len() == count && lengths.iter().filter(|&&len| len > 1).count() <= 1 => {
                (1, with_comment(sides, comment, states).transposed())
            }
            _ => {
                let rule = format!("{role} needs one row for each state");
                let matrix = Path::new(states.origin.as_deref().unwrap_or_default());
                return Err(self.mismatch((matrix, &[count, count]), (path, &lengths), &rule));
            }
        };
        let order = states
            .place(&self.source(path), Level::joined(&rows), &mut self.remarks)
            .map_err(Error::input)?;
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

/// The words of a comment may be any remark. They are the titles of the columns where they contradict the order
/// of the `names`, and they are hints where those have none.
pub(super) fn with_comment(sides: Sides, comment: Option<Vec<String>>, names: &mut Names) -> Sides {
    let Some(words) = comment.filter(|words| words.len() == names.count) else { return sides };
    let is_first = names.origin.is_none() && names.hints.is_empty();
    let own = Level::joined(&sides.rows).filter(|rows| is_first && rows.len() == names.count);
    let own = own.map(|rows| Names::of("", rows, ""));
    if own.as_ref().unwrap_or(names).are_displaced_in(&words) {
        return Sides { columns: Some(words), ..sides };
    }
    if names.hints.is_empty() {
        names.hints = words;
    }
    sides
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
