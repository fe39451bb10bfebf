//! Problems on grids, and their solutions.

use std::path::PathBuf;
use std::sync::Arc;

use downwind::internal::{EXAMPLES, open_problem, solution_html};
use downwind::{Ensemble, Step, Trajectory};
use downwind_formats::Supplied;
use downwind_formats::array::Dense;
use downwind_grid::StateFunction;
use numpy::{
    PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::arrays::{to_json, to_numpy};
use crate::crew::{Watch, run};
use crate::labels::Axes;
use crate::options::run_with;

/// A user's functions, under the names by which the problem's text calls them.
type Functions = Vec<(String, Py<PyAny>)>;

#[pyfunction]
pub fn examples() -> Vec<(&'static str, &'static str)> {
    EXAMPLES.to_vec()
}

#[pyclass(frozen)]
pub struct Problem(pub downwind::Problem);

#[pymethods]
impl Problem {
    #[staticmethod]
    fn open(py: Python, source: PathBuf, overrides: Vec<(String, String)>) -> PyResult<Self> {
        run(py, || open_problem(&source, overrides)).map(Self)
    }

    #[staticmethod]
    fn parse(
        py: Python,
        text: &str,
        overrides: Vec<(String, String)>,
        arrays: Vec<(String, PyReadonlyArrayDyn<f64>)>,
        labels: Vec<(String, Axes)>,
        functions: Functions,
    ) -> PyResult<Self> {
        let dense = |(name, array): (String, PyReadonlyArrayDyn<f64>)| {
            (
                name,
                Dense {
                    shape: array.shape().into(),
                    values: array.as_array().iter().copied().collect(),
                },
            )
        };
        let supplied = Supplied {
            overrides,
            arrays: arrays.into_iter().map(dense).collect(),
            labels: labels.into_iter().map(|(name, axes)| (name, axes.into())).collect(),
            functions: callable(functions),
            ..Supplied::default()
        };
        run(py, || downwind::Problem::parse("problem", text, &supplied)).map(Self)
    }

    fn changed(
        &self,
        py: Python,
        nodes: Option<Vec<usize>>,
        dt_over_dx: Option<f64>,
        discount: Option<f64>,
        scheme: Option<&str>,
        steps: Option<usize>,
    ) -> PyResult<Self> {
        run(py, || {
            let mut problem = Ok(self.0.clone());
            problem = nodes.iter().fold(problem, |problem, nodes| problem?.with_nodes(nodes));
            problem = dt_over_dx
                .iter()
                .fold(problem, |problem, &ratio| problem?.with_step(Step::PerSpacing(ratio)));
            problem = discount.iter().fold(problem, |problem, &rate| problem?.with_discount(rate));
            problem = scheme
                .iter()
                .fold(problem, |problem, name| Ok(problem?.with_scheme(name.parse()?)));
            steps.into_iter().try_fold(problem?, downwind::Problem::with_steps).map(Self)
        })
    }

    fn solve(&self, keywords: &Bound<PyDict>) -> PyResult<Solution> {
        run_with(keywords, |options| self.0.solve(options)).map(Solution)
    }
}

fn callable(functions: Functions) -> Vec<(String, StateFunction)> {
    let wrap = |function: Py<PyAny>| -> StateFunction {
        Arc::new(move |columns, out| call(&function, columns, out))
    };
    functions.into_iter().map(|(name, function)| (name, wrap(function))).collect()
}

/// Calls a user's function on a batch. After an exception it gives zeros, until the engine stops.
fn call(function: &Py<PyAny>, columns: &[&[f64]], out: &mut [f64]) {
    let watch = Watch::current();
    out.fill(0.0);
    if watch.is_raised() {
        return;
    }
    let attempt = |py: Python| {
        let arguments =
            PyTuple::new(py, columns.iter().map(|column| PyArray1::from_slice(py, column)))?;
        let result = function.bind(py).call1(arguments)?;
        match *result.extract::<PyReadonlyArray1<f64>>()?.as_slice()? {
            [constant] => out.fill(constant),
            ref numbers if numbers.len() == out.len() => out.copy_from_slice(numbers),
            ref numbers => {
                return Err(PyValueError::new_err(format!(
                    "a function returned {} numbers for {} points; it must give one for each",
                    numbers.len(),
                    out.len()
                )));
            }
        }
        Ok(())
    };
    Python::attach(attempt).unwrap_or_else(|exception| watch.raise(exception));
}

/// A path as JSON, with its predicted and its realised cost beside that, since they may be infinite.
type Described = (String, f64, f64);

fn described(path: &Trajectory) -> Described {
    (to_json(path), path.predicted_cost, path.realised_cost)
}

#[pyclass(frozen)]
pub struct Solution(downwind::Solution);

#[pymethods]
impl Solution {
    #[staticmethod]
    fn load(py: Python, folder: PathBuf, functions: Functions) -> PyResult<Self> {
        run(py, || downwind::Solution::load_with(&folder, callable(functions))).map(Self)
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        run(py, || self.0.save(folder))
    }

    fn report(&self) -> String {
        to_json(self.0.report())
    }

    fn array(&self, py: Python, name: &str) -> PyResult<Py<PyAny>> {
        if name == "policy" {
            return run(py, || Ok(self.0.policy()))?
                .map(|policy| to_numpy(py, policy))
                .into_py_any(py);
        }
        if name == "stopped" || name == "safe" {
            let marks = || if name == "safe" { self.0.safe() } else { self.0.stopped() };
            return run(py, || Ok(marks()))?.map(|marks| to_numpy(py, marks)).into_py_any(py);
        }
        let floats = || match name {
            "snapshots" => self.0.snapshots().map(|snapshots| snapshots.to_owned()),
            "value" => Some(self.0.value().to_owned()),
            "time" => self.0.time(),
            "grid_error" => self.0.grid_error().map(|errors| errors.to_owned()),
            "control_error" => self.0.control_error().map(|errors| errors.to_owned()),
            "control" => Some(self.0.control()),
            _ => self.0.disturbance(),
        };
        run(py, || Ok(floats()))?.map(|floats| to_numpy(py, floats)).into_py_any(py)
    }

    /// The control, the gradient, the value or the least time at each row of `points`, row after row.
    fn at(
        &self,
        py: Python,
        what: &str,
        points: PyReadonlyArray2<f64>,
        time: f64,
    ) -> PyResult<Vec<f64>> {
        /// Ctrl-C is heeded after so many points.
        const TOGETHER: usize = 4096;
        let points: Vec<Vec<f64>> =
            points.as_array().outer_iter().map(|row| row.to_vec()).collect();
        let at = |point: &Vec<f64>| match what {
            "gradient" => self.0.gradient_at_time(point, time),
            "time" => self.0.time_at(point).map(|time| vec![time]),
            _ => self.0.value_at(point).map(|value| vec![value]),
        };
        let at_each = |points: &[Vec<f64>]| match what {
            _ if Watch::current().is_raised() => Err(downwind::Error::Interrupted),
            "control" => self.0.controls_at_time(points, time),
            _ => points.iter().map(at).collect(),
        };
        let found: Vec<_> = run(py, || points.chunks(TOGETHER).map(at_each).collect())?;
        Ok(found.concat().concat())
    }

    /// The number of the control's components.
    fn width(&self) -> usize {
        self.0.control_names().len()
    }

    /// The same solution with a new audit.
    fn audited(&self, keywords: &Bound<PyDict>) -> PyResult<Self> {
        let mut solution = self.0.clone();
        run_with(keywords, |options| solution.audit(options))?;
        Ok(Self(solution))
    }

    fn simulate(&self, py: Python, start: Vec<f64>, horizon: Option<f64>) -> PyResult<Described> {
        run(py, || self.0.simulate(&start, horizon).map(|path| described(&path)))
    }

    /// The fields of an [`Ensemble`], in order.
    fn simulate_paths(
        &self,
        start: Vec<f64>,
        horizon: Option<f64>,
        count: usize,
        seed: u64,
        keywords: &Bound<PyDict>,
    ) -> PyResult<Py<PyAny>> {
        let py = keywords.py();
        let Ensemble { costs, mean_cost, standard_error, predicted_cost, paths, warning, .. } =
            run_with(keywords, |options| {
                self.0.simulate_paths(&start, horizon, count, seed, options)
            })?;
        let paths: Vec<_> = paths.iter().map(described).collect();
        (PyArray1::from_vec(py, costs), mean_cost, standard_error, predicted_cost, paths, warning)
            .into_py_any(py)
    }

    fn distribution(&self, py: Python) -> PyResult<Py<PyAny>> {
        to_numpy(py, run(py, || self.0.distribution())?).into_py_any(py)
    }

    fn distributions(&self, py: Python, start: PyReadonlyArrayDyn<f64>) -> PyResult<Py<PyAny>> {
        let start = start.as_array();
        to_numpy(py, run_with(&PyDict::new(py), |options| self.0.distributions(start, options))?)
            .into_py_any(py)
    }

    fn weights_of(&self, py: Python, point: Vec<f64>) -> PyResult<Py<PyAny>> {
        to_numpy(py, run(py, || self.0.weights_of(&point))?).into_py_any(py)
    }

    /// With its warnings.
    fn derivative(&self, py: Python, name: &str) -> PyResult<Py<PyAny>> {
        let (slopes, warnings) = run(py, || self.0.derivative_with_warnings(name))?;
        (to_numpy(py, slopes), warnings).into_py_any(py)
    }

    /// The fields of a [`downwind::Sensitivity`], in order.
    fn sensitivity(&self, py: Python, weights: PyReadonlyArrayDyn<f64>) -> PyResult<Py<PyAny>> {
        let weights = weights.as_array();
        let found = run(py, || self.0.sensitivity(weights))?;
        let fields: Vec<_> =
            found.fields.into_iter().map(|(name, slopes)| (name, to_numpy(py, slopes))).collect();
        (found.parameters, fields, found.warnings).into_py_any(py)
    }

    /// The entries, the indices and the offsets of Λ, and c.
    fn system(&self, py: Python) -> PyResult<Py<PyAny>> {
        let (transition, cost) = run(py, || Ok(self.0.system()))?;
        let (offsets, indices, entries) = transition.into_raw_storage();
        (
            PyArray1::from_vec(py, entries),
            PyArray1::from_vec(py, indices),
            PyArray1::from_vec(py, offsets),
            PyArray1::from_vec(py, cost),
        )
            .into_py_any(py)
    }

    fn html(&self, py: Python) -> PyResult<String> {
        run(py, || Ok(solution_html(&self.0)))
    }
}
