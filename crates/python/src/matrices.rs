//! Users' own chains and MDPs.

use std::sync::Mutex;

use downwind::{Chain, Error, EvaluatorKind, Report};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Sparse, to_json};
use crate::options::options;
use crate::watch::{Watch, exception};

type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;

#[pyclass(frozen)]
pub struct Evaluator(Mutex<Box<dyn downwind::Evaluator>>);

#[pymethods]
impl Evaluator {
    #[new]
    fn new(kind: &str) -> PyResult<Self> {
        Ok(Self(Mutex::new(kind.parse::<EvaluatorKind>().map_err(exception)?.create())))
    }

    /// Without a discount factor, the matrix is the whole M-matrix.
    fn solve<'py>(
        &self,
        matrix: Sparse<'py>,
        discount_factor: Option<f64>,
        transpose: bool,
        costs: Vec<PyReadonlyArray1<'py, f64>>,
        keywords: &Bound<'py, PyDict>,
    ) -> PyResult<(Vec<Vector<'py>>, String)> {
        let py = keywords.py();
        let watch = Watch::default();
        let options = options(keywords, &watch)?;
        let parts = matrix.parts()?;
        let costs: Vec<&[f64]> =
            costs.iter().map(|cost| cost.as_slice()).collect::<Result<_, _>>()?;
        let (values, reports): (Vec<_>, Vec<_>) = watch.run(py, || {
            let mut evaluator = self.0.try_lock().map_err(|_| {
                Error::input("this Evaluator is busy in another thread; give each thread its own")
            })?;
            parts.with_view(|view| {
                let chain = discount_factor
                    .map_or_else(|| Chain::from_m_matrix(view), |gamma| Chain::new(view, gamma))?;
                let chain = if transpose { chain.transposed() } else { chain };
                costs
                    .iter()
                    .map(|cost| {
                        chain
                            .evaluate_with(cost, &options, &mut **evaluator)
                            .map(|done| (done.value, done.report))
                    })
                    .collect()
            })
        })?;
        Ok((
            values.into_iter().map(|value: Vec<f64>| value.into_pyarray(py)).collect(),
            to_json(&Report::merged(reports)),
        ))
    }
}

#[pyclass(frozen)]
pub struct Mdp(pub downwind::Mdp);

#[pymethods]
impl Mdp {
    #[new]
    fn new(
        py: Python,
        transition: Sparse,
        table: PyReadonlyArray1<f64>,
        first: PyReadonlyArray1<u32>,
        maximize: bool,
        discount_factor: f64,
    ) -> PyResult<Self> {
        let parts = transition.parts()?;
        let table = table.as_slice()?.to_vec();
        let first = first.as_slice()?.to_vec();
        Watch::default()
            .run(py, || {
                downwind::Mdp::from_rows(
                    parts.to_matrix()?,
                    table,
                    first,
                    if maximize { -1.0 } else { 1.0 },
                    discount_factor,
                )
            })
            .map(Self)
    }

    fn solve<'py>(
        &self,
        keywords: &Bound<'py, PyDict>,
    ) -> PyResult<(Vector<'py>, Vector<'py, i64>, String)> {
        let py = keywords.py();
        let watch = Watch::default();
        let options = options(keywords, &watch)?;
        let solution = watch.run(py, || self.0.solve(&options))?;
        Ok((
            solution.value.into_pyarray(py),
            PyArray1::from_iter(py, solution.policy.iter().map(|&action| action as i64)),
            to_json(&solution.report),
        ))
    }
}
