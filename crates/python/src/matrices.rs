//! Users' own chains and MDPs.

use std::sync::Mutex;

use downwind::internal::{Transitions, spsolve_each};
use downwind::{AverageMdp, Chain, Error, Evaluated, FiniteMdp, Report};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Sparse, to_json};
use crate::evaluators;
use crate::options::run_with;
use crate::transitions::Given;

pub type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;
type Table<'py, T = f64> = Bound<'py, PyArray2<T>>;

#[pyclass(frozen)]
pub struct Evaluator {
    kind: evaluators::Given,
    kept: Mutex<Box<dyn downwind::Evaluator>>,
}

#[pymethods]
impl Evaluator {
    #[new]
    fn new(kind: &Bound<PyAny>) -> PyResult<Self> {
        let kind = evaluators::Given::new(kind)?;
        Ok(Self { kept: Mutex::new(kind.create()), kind })
    }

    /// Without a discount factor, the matrix is that of the whole system.
    fn solve<'py>(
        &self,
        matrix: Sparse<'py>,
        discount_factor: Option<f64>,
        transpose: bool,
        costs: Vec<PyReadonlyArray1<'py, f64>>,
        keywords: &Bound<'py, PyDict>,
    ) -> PyResult<(Vec<Vector<'py>>, String)> {
        let py = keywords.py();
        let parts = matrix.parts()?;
        let costs: Vec<&[f64]> =
            costs.iter().map(|cost| cost.as_slice()).collect::<Result<_, _>>()?;
        let solved: Vec<Evaluated> = run_with(keywords, |options| {
            // While another thread uses what is kept, this one starts afresh.
            let mut kept = self.kept.try_lock().ok();
            let mut fresh = None;
            let evaluator = kept.as_deref_mut().unwrap_or_else(|| fresh.insert(self.kind.create()));
            parts.with_view(|view| {
                let Some(gamma) = discount_factor else {
                    return spsolve_each(view, &costs, options, &mut **evaluator);
                };
                let chain = Chain::new(view, gamma)?;
                let chain = if transpose { chain.transposed() } else { chain };
                costs
                    .iter()
                    .map(|cost| chain.evaluate_with(cost, options, &mut **evaluator))
                    .collect()
            })
        })?;
        let (values, reports) =
            solved.into_iter().map(|done| (done.value.into_pyarray(py), done.report)).unzip();
        Ok((values, to_json(&Report::merged(reports))))
    }
}

#[pyclass(frozen)]
pub struct Mdp(pub downwind::Mdp);

#[pymethods]
impl Mdp {
    #[new]
    fn new(
        py: Python,
        transition: Given,
        table: PyReadonlyArray1<f64>,
        first: PyReadonlyArray1<u32>,
        maximize: bool,
        discount_factor: f64,
        logit: Option<f64>,
    ) -> PyResult<Self> {
        let make = |transition, table, first, sign| {
            let mdp = downwind::Mdp::from_rows(transition, table, first, sign, discount_factor)?;
            logit.map_or(Ok(mdp.clone()), |scale| mdp.with_logit(scale))
        };
        build(py, transition, table, first, maximize, make).map(Self)
    }

    /// The arguments that make the same process.
    fn arguments(&self, py: Python) -> PyResult<Py<PyAny>> {
        let (transition, table, first, sign, discount_factor) = self.0.to_rows();
        let shape = transition.shape();
        let (offsets, indices, entries) = transition.into_raw_storage();
        let matrix = (
            "csr",
            shape,
            offsets.into_pyarray(py),
            indices.into_pyarray(py),
            entries.into_pyarray(py),
        );
        (matrix, table.into_pyarray(py), first.into_pyarray(py), sign < 0.0, discount_factor)
            .into_py_any(py)
    }

    fn solve<'py>(
        &self,
        keywords: &Bound<'py, PyDict>,
    ) -> PyResult<(Vector<'py>, Vector<'py, i64>, String, Option<Table<'py>>)> {
        let py = keywords.py();
        let solution = run_with(keywords, |options| self.0.solve(options))?;
        Ok((
            solution.value.into_pyarray(py),
            actions(py, &solution.policy),
            to_json(&solution.report),
            solution.probabilities.map(|own| own.into_pyarray(py)),
        ))
    }
}

#[pyclass(frozen)]
pub struct Average(AverageMdp);

#[pymethods]
impl Average {
    #[new]
    fn new(
        py: Python,
        transition: Given,
        table: PyReadonlyArray1<f64>,
        first: PyReadonlyArray1<u32>,
        maximize: bool,
    ) -> PyResult<Self> {
        build(py, transition, table, first, maximize, AverageMdp::from_rows).map(Self)
    }

    /// The gain, the bias, the policy and the report.
    fn solve<'py>(
        &self,
        keywords: &Bound<'py, PyDict>,
    ) -> PyResult<(Vector<'py>, Vector<'py>, Vector<'py, i64>, String)> {
        let py = keywords.py();
        let solution = run_with(keywords, |options| self.0.solve(options))?;
        Ok((
            solution.gain.into_pyarray(py),
            solution.value.into_pyarray(py),
            actions(py, &solution.policy),
            to_json(&solution.report),
        ))
    }
}

#[pyclass(frozen)]
pub struct Finite(FiniteMdp);

#[pymethods]
impl Finite {
    #[new]
    fn new(
        py: Python,
        transition: Given,
        table: PyReadonlyArray1<f64>,
        first: PyReadonlyArray1<u32>,
        maximize: bool,
        discount_factor: f64,
    ) -> PyResult<Self> {
        let make = |transition, table, first, sign| {
            FiniteMdp::from_rows(transition, table, first, sign, discount_factor)
        };
        build(py, transition, table, first, maximize, make).map(Self)
    }

    /// The value and the policy at each time, and the report.
    fn solve<'py>(
        &self,
        horizon: usize,
        terminal: Vec<f64>,
        keywords: &Bound<'py, PyDict>,
    ) -> PyResult<(Table<'py>, Table<'py, i64>, String)> {
        let py = keywords.py();
        let solution =
            run_with(keywords, |options| self.0.solve(horizon, Some(&terminal), options))?;
        let policy = solution.policy.mapv(|action| action as i64);
        Ok((solution.value.into_pyarray(py), policy.into_pyarray(py), to_json(&solution.report)))
    }
}

/// Gives `make` the matrix, the table, each state's first row, and the sign of a cost.
fn build<T: Send>(
    py: Python,
    transition: Given,
    table: PyReadonlyArray1<f64>,
    first: PyReadonlyArray1<u32>,
    maximize: bool,
    make: impl FnOnce(Transitions, Vec<f64>, Vec<u32>, f64) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let table = table.as_slice()?.to_vec();
    let first = first.as_slice()?.to_vec();
    let sign = if maximize { -1.0 } else { 1.0 };
    transition.hand_to(py, |transition| make(transition, table, first, sign))
}

fn actions<'py>(py: Python<'py>, policy: &[usize]) -> Vector<'py, i64> {
    PyArray1::from_iter(py, policy.iter().map(|&action| action as i64))
}
