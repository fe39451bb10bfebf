//! NumPy's and SciPy's arrays as the engine's, borrowed where they are already in its form.

use downwind::{Error, Matrix, MatrixView, sprs};
use downwind_formats::array::Triplets;
use numpy::ndarray::ArrayD;
use numpy::{Element, IntoPyArray, PyArray1, PyArrayDyn, PyReadonlyArray1};
use pyo3::prelude::*;
use rayon::prelude::*;

/// The layout (`csr`, `csc` or `coo`), the shape, the two arrays of indices, and the entries.
#[derive(FromPyObject)]
pub struct Sparse<'py>(
    String,
    (usize, usize),
    PyReadonlyArray1<'py, u32>,
    PyReadonlyArray1<'py, u32>,
    PyReadonlyArray1<'py, f64>,
);

/// The same, in a form that other threads may read.
#[derive(Clone, Copy)]
pub struct Parts<'a> {
    layout: &'a str,
    shape: (usize, usize),
    outer: &'a [u32],
    inner: &'a [u32],
    entries: &'a [f64],
}

impl Sparse<'_> {
    pub fn parts(&self) -> PyResult<Parts<'_>> {
        Ok(Parts {
            layout: &self.0,
            shape: self.1,
            outer: self.2.as_slice()?,
            inner: self.3.as_slice()?,
            entries: self.4.as_slice()?,
        })
    }
}

impl Parts<'_> {
    /// A copy in CSR storage, sorted, with duplicates added up.
    pub fn to_matrix(self) -> Result<Matrix, Error> {
        let ((outer, inner), values) =
            rayon::join(|| (self.outer.to_vec(), self.inner.to_vec()), || self.entries.to_vec());
        if (Parts { outer: &outer, inner: &inner, ..self }).is_canonical() {
            // SAFETY: `is_canonical` has checked all that sprs requires of CSR arrays.
            return Ok(unsafe {
                Matrix::new_unchecked(sprs::CSR, self.shape, outer, inner, values)
            });
        }
        let matrix = match self.layout {
            "csr" => Triplets::from_rows(self.shape, outer, inner, values),
            "csc" => Triplets::from_columns(self.shape, outer, inner, values),
            _ => Triplets { rows: outer, columns: inner, values }
                .into_csr(self.shape.0, self.shape.1),
        };
        matrix.map_err(Error::input)
    }

    /// Calls `work` on the matrix, which is copied only if it is not canonical CSR.
    pub fn with_view<T>(
        self,
        work: impl FnOnce(MatrixView) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !self.is_canonical() {
            return work(self.to_matrix()?.view());
        }
        // SAFETY: `is_canonical` has checked all that sprs requires of CSR arrays.
        work(unsafe {
            MatrixView::new_unchecked(sprs::CSR, self.shape, self.outer, self.inner, self.entries)
        })
    }

    /// What sprs would check, but in parallel and in loops without branches: on a matrix without
    /// cycles, its own check takes a good part of the time of the solve.
    fn is_canonical(self) -> bool {
        const ROWS: usize = 4096;
        let Self { shape: (rows, columns), outer: offsets, inner, .. } = self;
        let in_order = |first: usize| {
            let offsets = &offsets[first..=rows.min(first + ROWS)];
            let ascend = offsets
                .iter()
                .zip(&offsets[1..])
                .fold(true, |all, (start, end)| all & (start <= end));
            let Some(indices) = inner
                .get(offsets[0] as usize..offsets[offsets.len() - 1] as usize)
                .filter(|_| ascend)
            else {
                return false;
            };
            // Indices may fall only where a row begins.
            let falls: u32 =
                indices.iter().zip(indices.iter().skip(1)).map(|(a, b)| u32::from(a >= b)).sum();
            let begins = offsets
                .windows(2)
                .filter(|row| offsets[0] < row[0] && row[0] < row[1])
                .map(|row| row[0] as usize);
            falls == begins.map(|at| u32::from(inner[at - 1] >= inner[at])).sum::<u32>()
                && indices.iter().fold(true, |all, &j| all & (j < columns as u32))
        };
        self.layout == "csr"
            && (1..=i32::MAX as usize).contains(&rows.max(columns))
            && offsets.len() == rows + 1
            && (offsets[0], offsets[rows] as usize, inner.len())
                == (0, self.entries.len(), self.entries.len())
            && (0..rows).into_par_iter().step_by(ROWS).all(in_order)
    }
}

/// The entries, the columns and the offsets of a matrix, as SciPy takes them.
pub type Csr<'py> =
    (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<u32>>, Bound<'py, PyArray1<u32>>);

pub fn to_csr(py: Python<'_>, matrix: Matrix) -> Csr<'_> {
    let (offsets, columns, entries) = matrix.into_raw_storage();
    (entries.into_pyarray(py), columns.into_pyarray(py), offsets.into_pyarray(py))
}

pub fn to_numpy<'py, T: Element>(py: Python<'py>, array: ArrayD<T>) -> Bound<'py, PyArrayDyn<T>> {
    array.into_pyarray(py)
}

pub fn to_json(content: &impl serde::Serialize) -> String {
    downwind::internal::to_json(content).to_string()
}
