//! An evaluator that is given by its name, or as a Python function.

use std::sync::Arc;

use downwind::{Error, Evaluation, Evaluator, Options, Strategy, System};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Csr, to_csr};
use crate::crew::{Watch, exception};

/// A system as a function gets it: I − γΛ, the cost, the start and the tolerance.
pub type Arguments<'py> = (Csr<'py>, Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<f64>>, f64);

/// What makes the evaluator of each run.
#[derive(Clone)]
pub enum Given {
    Named(Strategy),
    Function(Function),
}

/// The package's wrapper of a user's function. It has a name, and returns a value of the right length with its iterations.
#[derive(Clone)]
pub struct Function {
    name: String,
    call: Arc<Py<PyAny>>,
}

impl Given {
    pub fn new(object: &Bound<PyAny>) -> PyResult<Self> {
        if let Ok(name) = object.extract::<String>() {
            return name.parse().map(Self::Named).map_err(exception);
        }
        let name = object.getattr("name")?.extract()?;
        Ok(Self::Function(Function { name, call: Arc::new(object.clone().unbind()) }))
    }

    pub fn create(&self) -> Box<dyn Evaluator> {
        match self {
            Self::Named(strategy) => strategy.create(),
            Self::Function(function) => Box::new(function.clone()),
        }
    }

    pub fn apply(self, options: Options) -> Options {
        options.custom(move || self.create())
    }
}

impl Evaluator for Function {
    fn name(&self) -> &str {
        &self.name
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        system.check_budget()?;
        Watch::call(|py| {
            let result = self.call.bind(py).call1(arguments(py, system, value))?;
            let (found, iterations): (PyReadonlyArray1<f64>, usize) = result.extract()?;
            value.copy_from_slice(found.as_slice()?);
            Ok(Evaluation::with_iterations(iterations))
        })
    }
}

/// Copies, which the function may change or keep.
pub fn arguments<'py>(py: Python<'py>, system: &System, start: &[f64]) -> Arguments<'py> {
    let [cost, own_start] = [system.cost(), start].map(|own| PyArray1::from_slice(py, own));
    (to_csr(py, system.matrix()), cost, own_start, system.reachable_tolerance(start))
}
