//! Keyword arguments as [`Options`].

use std::time::Duration;

use downwind::{Error, Forcing, Options};
use numpy::PyReadonlyArrayDyn;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::crew::{Watch, exception, run_on};
use crate::evaluators::Given;

const NAMES: [&str; 17] = [
    "method",
    "evaluator",
    "tol",
    "accuracy",
    "stop",
    "start",
    "max_iterations",
    "threads",
    "inner_tol",
    "coarse_tol",
    "coarse_ratio",
    "time_budget",
    "memory_budget",
    "snapshots",
    "audit",
    "anderson",
    "trace",
];

/// Runs `work` with these options, on as many threads as they ask for.
pub fn run_with<T: Send>(
    keywords: &Bound<PyDict>,
    work: impl FnOnce(&Options) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let options = options(keywords)?;
    let threads = keywords.get_item("threads")?.and_then(|count| count.extract().ok());
    // The engine refuses any other count, before it starts threads of its own.
    let threads = threads.filter(|&count| count <= Options::MAX_THREADS).unwrap_or(0);
    run_on(keywords.py(), threads, || work(&options.interrupt(Watch::current().stop.clone())))
}

/// A share, or the name of a rule.
pub fn forcing(value: &Bound<PyAny>) -> PyResult<Forcing> {
    match value.extract::<String>() {
        Ok(name) => name.parse().map_err(exception),
        Err(_) => value.extract().map(Forcing::Share),
    }
}

/// A keyword whose value is `None` keeps its default.
fn options(keywords: &Bound<PyDict>) -> PyResult<Options> {
    keywords.iter().try_fold(Options::default(), |options, (name, value)| {
        let name: String = name.extract()?;
        // A negative count becomes zero, which the engine refuses in its own words.
        let count = || value.extract::<i64>().map(|count| count.max(0) as usize);
        Ok(match name.as_str() {
            known if NAMES.contains(&known) && value.is_none() => options,
            "method" => options.method(value.extract::<String>()?.parse().map_err(exception)?),
            "evaluator" => Given::new(&value)?.apply(options),
            "tol" => options.tolerance(value.extract()?),
            "accuracy" => options.accuracy(value.extract()?),
            "stop" if value.eq("paper")? => options.stop_as_in_paper(),
            "stop" if value.eq("bound")? => options,
            "stop" => return Err(PyValueError::new_err("`stop` is \"bound\" or \"paper\"")),
            "start" => match value.extract::<PyReadonlyArrayDyn<f64>>() {
                Ok(values) => options.start_values(values.as_array().to_owned()),
                Err(_) => options.start_constant(value.extract()?),
            },
            "max_iterations" => options.max_iterations(count()?),
            "snapshots" => options.snapshots(count()?),
            "audit" => options.audit(value.is_truthy()?),
            "threads" => options.threads(count()?),
            "inner_tol" => options.forcing(forcing(&value)?),
            "anderson" => options.anderson(value.extract()?),
            "trace" => options.trace(value.is_truthy()?),
            "coarse_tol" => options.coarse_tolerance(value.extract()?),
            "coarse_ratio" => options.coarse_ratio(value.extract()?),
            "time_budget" => options.time_budget(Duration::from_secs_f64(
                amount(&value, "time_budget", "seconds")?.min(1e9),
            )),
            "memory_budget" => {
                options.memory_budget(amount(&value, "memory_budget", "bytes")? as u64)
            }
            unknown => {
                return Err(PyTypeError::new_err(format!(
                    "unknown option `{unknown}`{}",
                    downwind_formats::suggestion(unknown, NAMES)
                )));
            }
        })
    })
}

/// A budget, which may be infinite.
fn amount(value: &Bound<PyAny>, name: &str, unit: &str) -> PyResult<f64> {
    let expected = || format!("{name} must be a number of {unit} from 0 up, and is {value:?}");
    let number: f64 = value.extract().map_err(|_| PyTypeError::new_err(expected()))?;
    if number >= 0.0 { Ok(number) } else { Err(PyValueError::new_err(expected())) }
}
