//! `compare`, `convergence` and `refine`. Each gives its JSON and its tables.

use std::sync::Arc;

use downwind::{Comparison, Subject};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::to_json;
use crate::matrices::Mdp;
use crate::options::options;
use crate::problems::Problem;
use crate::watch::{Watch, exception};

fn subject(object: &Bound<PyAny>) -> PyResult<(Subject, Arc<Watch>)> {
    if let Ok(mdp) = object.cast::<Mdp>() {
        return Ok(((&mdp.get().0).into(), Arc::default()));
    }
    let Problem { problem, watch } = object.cast::<Problem>()?.get();
    Ok((problem.into(), watch.clone()))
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
    let (subject, watch) = subject(on)?;
    let mut comparison = Comparison::new(subject)
        .discounts(&discounts)
        .repeats(repeats.max(0) as usize)
        .options(options(keywords, &watch)?);
    if !methods.is_empty() {
        comparison = comparison.methods(&parsed(&methods)?);
    }
    if !evaluators.is_empty() {
        comparison = comparison.evaluators(&parsed(&evaluators)?);
    }
    let comparison = grids.iter().fold(comparison, |comparison, nodes| comparison.grid(nodes));
    watch.run(on.py(), || {
        comparison.run().map(|compared| (to_json(&compared), compared.to_string()))
    })
}

#[pyfunction]
pub fn convergence(on: &Bound<PyAny>, keywords: &Bound<PyDict>) -> PyResult<(String, String)> {
    let (subject, watch) = subject(on)?;
    let options = options(keywords, &watch)?;
    watch.run(on.py(), || {
        downwind::convergence(subject, &options).map(|study| (to_json(&study), study.to_string()))
    })
}

#[pyfunction]
pub fn refine(on: &Problem, levels: i64, keywords: &Bound<PyDict>) -> PyResult<(String, String)> {
    let options = options(keywords, &on.watch)?;
    on.watch.run(keywords.py(), || {
        let study = downwind::refine(&on.problem, levels.max(0) as usize, &options)?;
        Ok((to_json(&study), study.to_string()))
    })
}
