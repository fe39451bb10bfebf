//! What a file holds, whatever its format.

use sprs::CsMatI;

use crate::labels::{Remarks, Sides};
use crate::sparse::{MAX_UNFILLED, Triplets};

/// An array of any number of dimensions, in C order.
#[derive(Debug, Clone, PartialEq)]
pub struct Dense {
    /// Its length along each dimension.
    pub shape: Vec<usize>,
    /// Its entries.
    pub values: Vec<f64>,
}

/// An array with the names that its file gives to its rows and its columns.
#[derive(Debug, Clone, PartialEq)]
pub struct Contents {
    /// The numbers.
    pub array: Array,
    /// Its labels.
    pub sides: Sides,
    /// The words of a comment above a table without a header, if there is one for each column.
    pub comment: Option<Vec<String>>,
    /// What was taken as something other than a number, and any doubts.
    pub remarks: Remarks,
}

impl From<Array> for Contents {
    fn from(array: Array) -> Self {
        Self { array, sides: Sides::default(), comment: None, remarks: Remarks::default() }
    }
}

/// The numbers of a file.
#[derive(Debug, Clone, PartialEq)]
pub enum Array {
    /// Every entry.
    Dense(Dense),
    /// A matrix in CSR storage, with duplicates added up.
    Sparse(CsMatI<f64, u32>),
    /// The cells of a cell array. There is at least one, and none is a list.
    List(Vec<Array>),
}

impl Array {
    /// Its length along each dimension.
    pub fn shape(&self) -> Vec<usize> {
        match self {
            Self::Dense(dense) => dense.shape.clone(),
            Self::Sparse(matrix) => vec![matrix.rows(), matrix.cols()],
            Self::List(cells) => [vec![cells.len()], cells[0].shape()].concat(),
        }
    }

    /// Cells that are vectors of one length become the columns of a table. Anything else stays as it is.
    pub fn with_cells_as_columns(self) -> Result<Self, String> {
        match self {
            Self::List(cells) if are_vectors(&cells) => side_by_side(cells).map(Self::Dense),
            other => Ok(other),
        }
    }

    /// The entries that are stored.
    pub(super) fn entries(&self) -> &[f64] {
        match self {
            Self::Dense(dense) => &dense.values,
            Self::Sparse(matrix) => matrix.data(),
            Self::List(_) => &[],
        }
    }

    /// With its zeros written out. That is refused for a large matrix that is nearly all zeros.
    pub fn into_dense(self) -> Result<Dense, String> {
        let matrix = match self {
            Self::Dense(dense) => return Ok(dense),
            Self::Sparse(matrix) => matrix,
            Self::List(cells) if cells.len() > 1 && are_vectors(&cells) => {
                return side_by_side(cells);
            }
            Self::List(cells) => return only_cell(cells)?.into_dense(),
        };
        let (rows, columns) = matrix.shape();
        if rows * columns > matrix.nnz() + MAX_UNFILLED {
            return Err(format!(
                "a dense array is needed here, and this is a sparse {rows} × {columns} matrix"
            ));
        }
        let mut values = vec![0.0; rows * columns];
        matrix
            .iter()
            .for_each(|(&entry, (i, j))| values[i as usize * columns + j as usize] = entry);
        Ok(Dense { shape: vec![rows, columns], values })
    }

    /// As a CSR matrix. The last dimension gives the columns, and the others together the rows.
    pub fn into_sparse(self) -> Result<CsMatI<f64, u32>, String> {
        let Dense { shape, values } = match self {
            Self::Sparse(matrix) => return Ok(matrix),
            Self::Dense(dense) => dense,
            Self::List(cells) => return only_cell(cells)?.into_sparse(),
        };
        let columns = shape.last().copied().unwrap_or(1).max(1);
        let mut triplets = Triplets::default();
        for (k, &entry) in values.iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
            triplets.push((k / columns) as u32, (k % columns) as u32, entry);
        }
        triplets.into_csr(values.len() / columns, columns)
    }
}

fn are_vectors(cells: &[Array]) -> bool {
    let length = |cell: &Array| {
        let mut long = cell.shape().into_iter().filter(|&len| len != 1);
        Some(long.next().unwrap_or(1)).filter(|_| long.next().is_none())
    };
    length(&cells[0]).is_some_and(|first| cells.iter().all(|cell| length(cell) == Some(first)))
}

/// Vectors of one length, as the columns of a table.
fn side_by_side(cells: Vec<Array>) -> Result<Dense, String> {
    let count = cells.len();
    let mut values = Vec::new();
    for cell in cells {
        values.extend(cell.into_dense()?.values);
    }
    Ok(Dense::from_fortran(vec![values.len() / count, count], values))
}

fn only_cell(cells: Vec<Array>) -> Result<Array, String> {
    let several = |cells: Vec<Array>| {
        format!(
            "one array is needed here, and this is a cell array of {}; pick one as in FILE:NAME{{1}}",
            cells.len()
        )
    };
    <[Array; 1]>::try_from(cells).map(|[only]| only).map_err(several)
}

impl Dense {
    /// From entries in which the first index varies fastest.
    pub(super) fn from_fortran(shape: Vec<usize>, values: Vec<f64>) -> Self {
        use ndarray::ShapeBuilder;
        let view = ndarray::ArrayViewD::from_shape(ndarray::IxDyn(&shape).f(), &values);
        // Only an empty array with absurd other dimensions has no view.
        Self { values: view.map_or(Vec::new(), |view| view.iter().copied().collect()), shape }
    }
}

/// The index along each dimension of entry `at` of an array in C order.
pub fn unravel(mut at: usize, shape: &[usize]) -> Vec<usize> {
    let mut indices = vec![0; shape.len()];
    for (index, len) in indices.iter_mut().zip(shape).rev() {
        *index = at % len;
        at /= len;
    }
    indices
}
