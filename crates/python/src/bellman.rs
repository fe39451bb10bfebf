//! A user's own equation, whose improvement is a Python function.

use downwind::{Discount, Equation, Error, Matrix};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Sparse, to_json};
use crate::crew::{Watch, exception};
use crate::matrices::Vector;
use crate::options::run_with;

/// The package's wrapper of that function, which returns arrays in the engine's form.
struct Improve {
    call: Py<PyAny>,
    discount: Discount,
}

impl downwind::Bellman for Improve {
    fn discount(&self) -> Discount {
        self.discount
    }

    fn improve(&self, value: &[f64]) -> Result<(Matrix, Vec<f64>), Error> {
        Watch::call(|py| {
            let result = self.call.bind(py).call1((PyArray1::from_slice(py, value),))?;
            let (matrix, cost): (Sparse, PyReadonlyArray1<f64>) = result.extract()?;
            let cost = cost.as_slice()?.to_vec();
            Ok(matrix.parts()?.to_matrix().map(|matrix| (matrix, cost)))
        })?
    }
}

#[pyclass(frozen)]
pub struct Bellman(pub Equation);

#[pymethods]
impl Bellman {
    #[new]
    fn new(
        call: Py<PyAny>,
        start: PyReadonlyArray1<f64>,
        is_rate: bool,
        discount: f64,
    ) -> PyResult<Self> {
        let discount = if is_rate { Discount::Rate(discount) } else { Discount::Factor(discount) };
        Equation::new(Improve { call, discount }, start.as_slice()?).map(Self).map_err(exception)
    }

    fn solve<'py>(&self, keywords: &Bound<'py, PyDict>) -> PyResult<(Vector<'py>, String)> {
        let solved = run_with(keywords, |options| self.0.solve(options))?;
        Ok((solved.value.into_pyarray(keywords.py()), to_json(&solved.report)))
    }
}
