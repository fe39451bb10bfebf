//! Stationary distributions and times of arrival.

use downwind::{Error, Options, Process};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Sparse, to_json};
use crate::matrices::Vector;
use crate::options::run_with;

#[pyfunction]
pub fn stationary<'py>(
    matrix: Sparse<'py>,
    is_generator: bool,
    start: Option<PyReadonlyArray1<'py, f64>>,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<(Vector<'py>, String)> {
    let start = start.as_ref().map(|start| start.as_slice()).transpose()?;
    let found = on_process(&matrix, is_generator, keywords, |process, options| match start {
        Some(start) => process.stationary_from(start, options),
        None => process.stationary(options),
    })?;
    Ok((found.value.into_pyarray(keywords.py()), to_json(&found.report)))
}

#[pyfunction]
pub fn hitting<'py>(
    matrix: Sparse<'py>,
    is_generator: bool,
    target: Vec<usize>,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<(Vector<'py>, Vector<'py>, String)> {
    let py = keywords.py();
    let found = on_process(&matrix, is_generator, keywords, |process, options| {
        process.hitting(&target, options)
    })?;
    Ok((found.probability.into_pyarray(py), found.time.into_pyarray(py), to_json(&found.report)))
}

fn on_process<T: Send>(
    matrix: &Sparse,
    is_generator: bool,
    keywords: &Bound<PyDict>,
    work: impl FnOnce(Process, &Options) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let parts = matrix.parts()?;
    let check = if is_generator { Process::from_generator } else { Process::from_transition };
    run_with(keywords, |options| work(parts.with_view(check)?, options))
}
