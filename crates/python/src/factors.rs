//! Solves that take less time than handing them to a crew would. They run on the caller's thread, and start no other.

use downwind::internal::{Band, Factorized, factorized};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::Sparse;
use crate::crew::exception;
use crate::matrices::Vector;
use crate::options::run_with;

/// The solution for `b`, if these arrays of SciPy's are those of a thin band that needs no further care.
#[pyfunction]
pub fn solve_band<'py>(
    offsets: &Bound<'py, PyAny>,
    indices: &Bound<'py, PyAny>,
    entries: &Bound<'py, PyAny>,
    by_columns: bool,
    b: &Bound<'py, PyAny>,
) -> Option<Vector<'py>> {
    let py = b.py();
    let [offsets, indices] =
        [offsets, indices].map(|own| own.extract::<PyReadonlyArray1<i32>>().ok());
    let [entries, b] = [entries, b].map(|own| own.extract::<PyReadonlyArray1<f64>>().ok());
    let (offsets, indices, entries, b) = (offsets?, indices?, entries?, b?);
    // A negative index becomes a huge one, which is refused.
    let [offsets, indices] =
        [&offsets, &indices].map(|own| own.as_slice().map(bytemuck::cast_slice).ok());
    let (offsets, indices, entries, b) =
        (offsets?, indices?, entries.as_slice().ok()?, b.as_slice().ok()?);
    (offsets.len() == b.len() + 1).then_some(())?;
    let x = py.detach(|| {
        let (band, mut x) = (Band::of(offsets, indices, entries, by_columns)?, b.to_vec());
        band.solve(&mut x).then_some(x)
    })?;
    Some(x.into_pyarray(py))
}

#[pyclass(frozen)]
pub struct Factors(Factorized);

#[pymethods]
impl Factors {
    #[new]
    fn new(matrix: Sparse, keywords: &Bound<PyDict>) -> PyResult<Self> {
        let parts = matrix.parts()?;
        run_with(keywords, |options| parts.with_view(|view| factorized(view, options))).map(Self)
    }

    /// Under pivoting: an estimate of a solution's error, as a share of its largest entry.
    fn doubt(&self) -> f64 {
        self.0.doubt()
    }

    /// The solution, and whether underflow has surely spared it.
    fn solve<'py>(&self, b: PyReadonlyArray1<'py, f64>) -> PyResult<(Vector<'py>, bool)> {
        let (py, b) = (b.py(), b.as_slice()?);
        let (x, is_sound) = py.detach(|| self.0.solve(b)).map_err(exception)?;
        Ok((x.into_pyarray(py), is_sound))
    }
}
