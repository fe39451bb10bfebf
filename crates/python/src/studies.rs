//! `compare`, `convergence` and `refine`. Each gives its JSON and its tables.

use downwind::{Comparison, Subject};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::to_json;
use crate::crew::exception;
use crate::matrices::Mdp;
use crate::options::run_with;
use crate::problems::Problem;

fn subject(object: &Bound<PyAny>) -> PyResult<Subject> {
    if let Ok(mdp) = object.cast::<Mdp>() {
        return Ok((&mdp.get().0).into());
    }
    Ok((&object.cast::<Problem>()?.get().0).into())
}

fn parsed<T: std::str::FromStr<Err = downwind::Error>>(names: &[String]) -> PyResult<Vec<T>> {
    names.iter().map(|name| name.parse().map_err(exception)).collect()
}

#[pyfunction]
pub fn compare(
    on: &Bound<PyAny>,
    methods: Vec<String>,
    evaluators: Vec<String>,
    grids: Vec<Vec<usize>>,
    discounts: Vec<f64>,
    repeats: i64,
    keywords: &Bound<PyDict>,
) -> PyResult<(String, String)> {
    let mut comparison =
        Comparison::new(subject(on)?).discounts(&discounts).repeats(repeats.max(0) as usize);
    if !methods.is_empty() {
        comparison = comparison.methods(&parsed(&methods)?);
    }
    if !evaluators.is_empty() {
        comparison = comparison.evaluators(&parsed(&evaluators)?);
    }
    let comparison = grids.iter().fold(comparison, |comparison, nodes| comparison.grid(nodes));
    run_with(keywords, |options| {
        comparison
            .options(options.clone())
            .run()
            .map(|compared| (to_json(&compared), compared.to_string()))
    })
}

#[pyfunction]
pub fn convergence(on: &Bound<PyAny>, keywords: &Bound<PyDict>) -> PyResult<(String, String)> {
    let subject = subject(on)?;
    run_with(keywords, |options| {
        downwind::convergence(subject, options).map(|study| (to_json(&study), study.to_string()))
    })
}

#[pyfunction]
pub fn refine(on: &Problem, levels: i64, keywords: &Bound<PyDict>) -> PyResult<(String, String)> {
    run_with(keywords, |options| {
        let study = downwind::refine(&on.0, levels.max(0) as usize, options)?;
        Ok((to_json(&study), study.to_string()))
    })
}
