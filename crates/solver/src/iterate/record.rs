//! What one outer iteration did, and who is told of it.

use std::time::Instant;

use serde::{Deserialize, Deserializer, Serialize};

use crate::error::Error;
use crate::strategy::Route;

/// The record of one outer iteration.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Iteration {
    /// 0 on the finest grid, 1 on the next coarser one, and so on.
    pub level: usize,
    /// The number of states at that level.
    pub states: usize,
    /// ‖T(V) − V‖∞: in PI of the value that the iteration made, in VI of the one that it began with.
    pub bellman_residual: f64,
    /// The number of states whose control the improvement changed.
    pub changed_controls: usize,
    /// The evaluator's sweeps, or its products with the matrix.
    pub inner_iterations: usize,
    /// What evaluated the policy, if a built-in evaluator did.
    #[serde(deserialize_with = "route_if_built_in")]
    pub route: Option<Route>,
    /// Entries in the evaluator's factors.
    pub fill: usize,
    /// Bytes in the vectors, the matrix and the evaluator.
    pub memory_bytes: usize,
    /// Time in the argmin.
    pub improve_seconds: f64,
    /// Time to build Λ and c.
    pub assemble_seconds: f64,
    /// Time in the evaluator.
    pub evaluate_seconds: f64,
}

fn route_if_built_in<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Route>, D::Error> {
    Ok(Option::<String>::deserialize(deserializer)?.and_then(|text| text.parse().ok()))
}

/// Is told of each iteration, with the value after it. An error ends the run.
pub type Observer<'a> = dyn FnMut(&Iteration, &[f64]) -> Result<(), Error> + Send + 'a;

/// Runs `work`, and adds its duration to `seconds`.
pub fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}
