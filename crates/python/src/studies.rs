//! `compare`, `convergence` and `refine`, each of which gives its JSON and its tables, and `systems`.

use downwind::{Comparison, Subject};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::to_json;
use crate::bellman::Bellman;
use crate::crew::exception;
use crate::evaluators::{Arguments, Given, arguments};
use crate::matrices::Mdp;
use crate::options::{forcing, run_with};
use crate::problems::Problem;

fn subject(object: &Bound<PyAny>) -> PyResult<Subject> {
    if let Ok(mdp) = object.cast::<Mdp>() {
        return Ok((&mdp.get().0).into());
    }
    if let Ok(bellman) = object.cast::<Bellman>() {
        return Ok((&bellman.get().0).into());
    }
    Ok((&object.cast::<Problem>()?.get().0).into())
}

/// The lists of a comparison. An empty one keeps its default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Lists<'py> {
    methods: Vec<String>,
    evaluators: Vec<Bound<'py, PyAny>>,
    forcings: Vec<Bound<'py, PyAny>>,
    grids: Vec<Vec<usize>>,
    discounts: Vec<f64>,
}

#[pyfunction]
pub fn compare(
    first: &Bound<PyAny>,
    others: Vec<Bound<PyAny>>,
    lists: Lists,
    repeats: i64,
    replay: bool,
    keywords: &Bound<PyDict>,
) -> PyResult<(String, String)> {
    let forcings: Vec<_> = lists.forcings.iter().map(forcing).collect::<PyResult<_>>()?;
    let mut comparison = Comparison::new(subject(first)?)
        .discounts(&lists.discounts)
        .forcings(&forcings)
        .repeats(repeats.max(0) as usize)
        .replay(replay);
    for other in &others {
        comparison = comparison.also(subject(other)?);
    }
    if !lists.methods.is_empty() {
        let methods = lists.methods.iter().map(|name| name.parse().map_err(exception));
        comparison = comparison.methods(&methods.collect::<PyResult<Vec<_>>>()?);
    }
    // All are given as the caller's, which keeps names and functions in their order.
    for evaluator in &lists.evaluators {
        let given = Given::new(evaluator)?;
        comparison = comparison.evaluators(&[]).custom(move || given.create());
    }
    let comparison =
        lists.grids.iter().fold(comparison, |comparison, nodes| comparison.grid(nodes));
    run_with(keywords, |options| {
        comparison
            .options(options.clone())
            .run()
            .map(|compared| (to_json(&compared), compared.to_string()))
    })
}

#[pyfunction]
pub fn systems<'py>(
    on: &Bound<'py, PyAny>,
    keywords: &Bound<PyDict>,
) -> PyResult<Vec<Arguments<'py>>> {
    let subject = subject(on)?;
    let recorded = run_with(keywords, |options| downwind::systems(subject, options))?;
    Ok(recorded.into_iter().map(|own| arguments(on.py(), &own.system(), own.start())).collect())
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
