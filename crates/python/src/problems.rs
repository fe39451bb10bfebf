//! Problems on grids, and their solutions.

use std::path::PathBuf;
use std::sync::Arc;

use downwind::Step;
use downwind::internal::{EXAMPLES, open_problem, solution_html};
use downwind_formats::Supplied;
use downwind_formats::array::Dense;
use numpy::{
    PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::arrays::{to_json, to_numpy};
use crate::options::options;
use crate::watch::{Watch, exception};

#[pyfunction]
pub fn examples() -> Vec<(&'static str, &'static str)> {
    EXAMPLES.to_vec()
}

#[pyclass(frozen)]
pub struct Problem {
    pub problem: downwind::Problem,
    pub watch: Arc<Watch>,
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn open(py: Python, source: PathBuf, overrides: Vec<(String, String)>) -> PyResult<Self> {
        let watch = Arc::<Watch>::default();
        Ok(Self { problem: watch.run(py, || open_problem(&source, overrides))?, watch })
    }

    #[staticmethod]
    fn parse(
        py: Python,
        text: &str,
        overrides: Vec<(String, String)>,
        arrays: Vec<(String, PyReadonlyArrayDyn<f64>)>,
        functions: Vec<(String, Py<PyAny>)>,
    ) -> PyResult<Self> {
        let watch = Arc::<Watch>::default();
        let dense = |(name, array): (String, PyReadonlyArrayDyn<f64>)| {
            (
                name,
                Dense {
                    shape: array.shape().into(),
                    values: array.as_array().iter().copied().collect(),
                },
            )
        };
        let mut supplied = Supplied {
            overrides,
            arrays: arrays.into_iter().map(dense).collect(),
            ..Supplied::default()
        };
        for (name, function) in functions {
            let watch = watch.clone();
            supplied
                .functions
                .push((name, Arc::new(move |columns, out| call(&function, columns, out, &watch))));
        }
        Ok(Self {
            problem: watch.run(py, || downwind::Problem::parse("problem", text, &supplied))?,
            watch,
        })
    }

    fn changed(
        &self,
        nodes: Option<Vec<usize>>,
        dt_over_dx: Option<f64>,
        discount: Option<f64>,
        scheme: Option<&str>,
    ) -> PyResult<Self> {
        let mut problem = Ok(self.problem.clone());
        problem = nodes.iter().fold(problem, |problem, nodes| problem?.with_nodes(nodes));
        problem = dt_over_dx
            .iter()
            .fold(problem, |problem, &ratio| problem?.with_step(Step::PerSpacing(ratio)));
        problem = discount.iter().fold(problem, |problem, &rate| problem?.with_discount(rate));
        problem =
            scheme.iter().fold(problem, |problem, name| Ok(problem?.with_scheme(name.parse()?)));
        Ok(Self { problem: problem.map_err(exception)?, watch: self.watch.clone() })
    }

    fn solve(&self, keywords: &Bound<PyDict>) -> PyResult<Solution> {
        let options = options(keywords, &self.watch)?;
        Ok(Solution {
            solution: self.watch.run(keywords.py(), || self.problem.solve(&options))?,
            watch: self.watch.clone(),
        })
    }
}

/// Calls a user's function on a batch. After an exception it gives zeros, until the engine stops.
fn call(function: &Py<PyAny>, columns: &[&[f64]], out: &mut [f64], watch: &Watch) {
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

#[pyclass(frozen)]
pub struct Solution {
    solution: downwind::Solution,
    watch: Arc<Watch>,
}

#[pymethods]
impl Solution {
    #[staticmethod]
    fn load(py: Python, folder: PathBuf) -> PyResult<Self> {
        let watch = Arc::<Watch>::default();
        Ok(Self { solution: watch.run(py, || downwind::Solution::load(folder))?, watch })
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.watch.run(py, || self.solution.save(folder))
    }

    fn report(&self) -> String {
        to_json(self.solution.report())
    }

    fn array(&self, py: Python, name: &str) -> PyResult<Py<PyAny>> {
        let floats = match name {
            "policy" => {
                return self.solution.policy().map(|policy| to_numpy(py, policy)).into_py_any(py);
            }
            "value" => Some(self.solution.value().to_owned()),
            "time" => self.solution.time(),
            "grid_errors" => self.solution.grid_error().map(|errors| errors.to_owned()),
            "controls" => Some(self.solution.control()),
            _ => self.solution.disturbance(),
        };
        floats.map(|floats| to_numpy(py, floats)).into_py_any(py)
    }

    /// The control, the value or the time at each row of `points`.
    fn at(&self, py: Python, what: &str, points: PyReadonlyArray2<f64>) -> PyResult<Vec<Vec<f64>>> {
        let at = |point: Vec<f64>| match what {
            _ if self.watch.is_raised() => Err(downwind::Error::Interrupted),
            "control" => self.solution.control_at(&point),
            "time" => self.solution.time_at(&point).map(|time| vec![time]),
            _ => self.solution.value_at(&point).map(|value| vec![value]),
        };
        let points = points.as_array();
        self.watch.run(py, || points.rows().into_iter().map(|point| at(point.to_vec())).collect())
    }

    fn simulate(&self, py: Python, start: Vec<f64>, horizon: Option<f64>) -> PyResult<String> {
        self.watch.run(py, || self.solution.simulate(&start, horizon).map(|path| to_json(&path)))
    }

    /// The entries, the indices and the offsets of Λ, and c.
    fn system(&self, py: Python) -> PyResult<Py<PyAny>> {
        let (transition, cost) = self.watch.run(py, || Ok(self.solution.system()))?;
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
        self.watch.run(py, || Ok(solution_html(&self.solution)))
    }
}
