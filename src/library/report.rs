//! What a solve did, and how far its answer can be trusted.

use std::time::Instant;

use downwind_grid::Axis;
use downwind_solver::ChainOutcome;
use downwind_solver::evaluate::Watch;
use downwind_solver::iterate::{Forcing, Iteration, Status};
use serde::{Deserialize, Deserializer, Serialize};

/// The version of stored results.
pub(crate) const FORMAT: u32 = 1;

/// The record of one solve, as `report.json` holds it. There a number that is not finite is `null`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    /// The version of this layout.
    pub format: u32,
    /// The name of the problem.
    pub problem: String,
    /// On a grid: `accurate` or `paper`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<String>,
    /// The outer iteration.
    pub method: String,
    /// The evaluator, or `none` for a method that has none.
    pub evaluator: String,
    /// The rule for the tolerance of each evaluation, if one was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inner_tol: Option<Forcing>,
    /// The number of earlier steps that Anderson's method combined in value iteration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anderson: Option<usize>,
    /// Whether the answer is as good as was asked for, or as rounding allows.
    pub converged: bool,
    /// Why the run stopped.
    pub status: Status,
    /// Outer iterations on the finest grid. With a horizon they are the steps in time.
    pub iterations: usize,
    /// The evaluator's sweeps, or its products with the matrix, on the finest grid.
    pub inner_iterations: usize,
    /// An estimate of the mean distance from the true value, in time for minimum time. It comes from
    /// coarser grids, and does not cover a box that is too small.
    pub grid_error: Option<f64>,
    /// That over the mean size of the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_grid_error: Option<f64>,
    /// The order in the spacing with which the value changed over the three finest grids.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_order: Option<f64>,
    /// An estimate of the mean distance from the true control, under the accurate scheme.
    pub control_error: Option<f64>,
    /// Over the starts of the audit, the mean distance between the feedback's realised cost and the value, as a share
    /// of the value's mean size.
    pub closed_loop_gap: Option<f64>,
    /// The time of that audit, which is no part of `seconds`.
    pub audit_seconds: f64,
    /// The passes of the accurate scheme's correction on the finest grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passes: Option<usize>,
    /// How many times as closely as stated the ranges of controls were sampled, to reach an accuracy.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub control_refinement: Option<usize>,
    /// The solver's error: a proven bound on the distance to the discrete solution, rounding included.
    /// It is in the sup norm, or in the 1-norm for a transposed system, and infinite where none can be proved.
    #[serde(deserialize_with = "null_as_infinite")]
    pub error_bound: f64,
    /// On a user's matrix: a proven bound on every state's error as a share of that state's own value, if
    /// there is one below 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_error_bound: Option<f64>,
    /// ‖T(V) − V‖∞, or the residual of a linear system.
    #[serde(deserialize_with = "null_as_infinite")]
    pub bellman_residual: f64,
    /// The time of the solve, without reading or writing files.
    #[serde(deserialize_with = "null_as_infinite")]
    pub seconds: f64,
    /// The part of that time in which the accurate scheme's correction was settled before the method could begin. The
    /// default method does that as it goes, and has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correction_seconds: Option<f64>,
    /// The part of the whole time in the argmin.
    pub improve_seconds: f64,
    /// The part that built Λ and c.
    pub assemble_seconds: f64,
    /// The part in the evaluator.
    pub evaluate_seconds: f64,
    /// γ. Under the accurate scheme it is that of `dt`, and Λ holds the rest of each row's.
    #[serde(deserialize_with = "null_as_infinite")]
    pub discount_factor: f64,
    /// λ, on a grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discount: Option<f64>,
    /// Δt, on a grid. Under the accurate scheme it is the least time for which any step discounts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dt: Option<f64>,
    /// The time, or the number of steps, at which the problem ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<f64>,
    /// Whether a problem on a grid is in discrete time.
    #[serde(default, rename = "discrete_time", skip_serializing_if = "std::ops::Not::not")]
    pub is_discrete: bool,
    /// The time of each snapshot.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub snapshot_times: Vec<f64>,
    /// The axes, on a grid.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub axes: Vec<Axis>,
    /// The number of nodes or states.
    pub states: usize,
    /// The most entries that the evaluator's factors held.
    pub fill: usize,
    /// The most bytes that the vectors, the matrix and the evaluator held.
    pub memory_bytes: usize,
    /// Threads per process.
    pub threads: usize,
    /// Processes.
    pub ranks: usize,
    /// The vector instructions that were used.
    pub simd: String,
    /// The largest difference from the problem's `exact` value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sup_error: Option<f64>,
    /// The sum of those differences times the volume of a cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub l1_error: Option<f64>,
    /// What the reader should know.
    pub notes: Vec<String>,
    /// Reasons to doubt that the discrete problem is the one that was meant.
    pub warnings: Vec<String>,
    /// One record per iteration, coarse grids first.
    pub history: Vec<Iteration>,
    /// With a trace, for each of those records: the sup norm of the linear residual before the evaluation, and after each
    /// of its inner iterations. In `report.json` each record holds its own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inner_residuals: Vec<Vec<f64>>,
    /// The records of the iterations in [`correction_seconds`](Self::correction_seconds).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub correction_history: Vec<Iteration>,
}

fn null_as_infinite<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::INFINITY))
}

/// The report of a run that has not happened.
impl Default for Report {
    fn default() -> Self {
        Self {
            format: FORMAT,
            problem: String::new(),
            scheme: None,
            is_discrete: false,
            grid_error: None,
            relative_grid_error: None,
            observed_order: None,
            control_error: None,
            closed_loop_gap: None,
            audit_seconds: 0.0,
            passes: None,
            control_refinement: None,
            method: String::new(),
            evaluator: "none".into(),
            inner_tol: None,
            anderson: None,
            converged: false,
            status: Status::Stalled,
            iterations: 0,
            inner_iterations: 0,
            error_bound: f64::INFINITY,
            relative_error_bound: None,
            bellman_residual: f64::INFINITY,
            seconds: f64::INFINITY,
            correction_seconds: None,
            improve_seconds: 0.0,
            assemble_seconds: 0.0,
            evaluate_seconds: 0.0,
            discount_factor: f64::INFINITY,
            discount: None,
            dt: None,
            horizon: None,
            snapshot_times: Vec::new(),
            axes: Vec::new(),
            states: 0,
            fill: 0,
            memory_bytes: 0,
            threads: rayon::current_num_threads(),
            ranks: 1,
            simd: downwind_grid::Isa::available()[0].name().into(),
            sup_error: None,
            l1_error: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            history: Vec::new(),
            inner_residuals: Vec::new(),
            correction_history: Vec::new(),
        }
    }
}

impl Report {
    /// A report with all that follows from how a run ended and from its history.
    pub(crate) fn of_run(
        status: Status,
        bellman_residual: f64,
        error_bound: f64,
        history: Vec<Iteration>,
    ) -> Self {
        let finest = || history.iter().filter(|record| record.level == 0);
        let total = |phase: fn(&Iteration) -> f64| {
            history.iter().map(phase).fold(0.0, |sum, seconds| sum + seconds)
        };
        let note = match status {
            Status::RoundingLimit => Some("rounding keeps the error bound above the tolerance"),
            Status::IterationLimit => Some("not converged: the limit on iterations was reached"),
            Status::Stalled => Some("not converged: the evaluator stopped making progress"),
            _ => None,
        };
        Self {
            converged: status.converged(),
            status,
            iterations: finest().count(),
            inner_iterations: finest().map(|record| record.inner_iterations).sum(),
            error_bound,
            bellman_residual,
            improve_seconds: total(|record| record.improve_seconds),
            assemble_seconds: total(|record| record.assemble_seconds),
            evaluate_seconds: total(|record| record.evaluate_seconds),
            fill: history.iter().map(|record| record.fill).max().unwrap_or(0),
            memory_bytes: history.iter().map(|record| record.memory_bytes).max().unwrap_or(0),
            notes: note.map(String::from).into_iter().collect(),
            history,
            ..Self::default()
        }
    }

    /// The report of the solves on a user's matrix that ended with `outcome`, and began at `started`.
    pub(crate) fn of_linear(
        outcome: &ChainOutcome,
        method: &str,
        evaluator: &str,
        states: usize,
        started: Instant,
        watch: &Watch,
    ) -> Self {
        let mut record = Iteration::default();
        record.states = states;
        record.bellman_residual = outcome.residual;
        record.inner_iterations = outcome.evaluation.iterations;
        record.route = outcome.evaluation.route;
        record.fill = outcome.evaluation.fill;
        record.memory_bytes = outcome.evaluation.bytes + 28 * states;
        record.evaluate_seconds = started.elapsed().as_secs_f64();
        let mut report = Self {
            method: method.into(),
            evaluator: evaluator.into(),
            seconds: record.evaluate_seconds,
            discount_factor: 1.0,
            inner_residuals: Vec::from_iter(watch.residuals()),
            states,
            ..Self::of_run(outcome.status, outcome.residual, outcome.error_bound, vec![record])
        };
        report.judge_states(outcome.relative_bound, outcome.doubtful);
        report
    }

    /// Takes in the `records` of the iterations that settled the correction first, in so many `seconds`.
    pub(crate) fn after_correction(&mut self, records: Vec<Iteration>, seconds: f64) {
        let own = Self::of_run(self.status, 0.0, 0.0, records);
        self.improve_seconds += own.improve_seconds;
        self.assemble_seconds += own.assemble_seconds;
        self.evaluate_seconds += own.evaluate_seconds;
        (self.correction_history, self.correction_seconds) = (own.history, Some(seconds));
    }

    /// Takes in what is known of the single states, and warns if the answer cannot be trusted.
    pub(crate) fn judge_states(&mut self, relative_bound: f64, doubtful: bool) {
        self.relative_error_bound = Some(relative_bound).filter(|&bound| bound < 1.0);
        let hint = match self.evaluator.as_str() {
            "auto" | "lu" => "",
            _ => "; the evaluators auto and lu can turn to elimination without subtraction",
        };
        if self.converged && self.error_bound.is_infinite() {
            self.warnings.push(format!(
                "no error bound can be proved, so the answer may be wrong: the process takes too long to end for the precision of its numbers{hint}"
            ));
        } else if self.converged && doubtful {
            self.warnings.push(format!(
                "the error is at most {:.1e}, but that does not show each state to be right for its own size{hint}",
                self.error_bound
            ));
        }
    }

    /// One report for several right-hand sides: the worst of them, with the work of all.
    #[doc(hidden)]
    pub fn merged(reports: Vec<Self>) -> Self {
        let history: Vec<Iteration> =
            reports.iter().flat_map(|report| report.history.clone()).collect();
        let inner_residuals =
            reports.iter().flat_map(|report| report.inner_residuals.clone()).collect();
        let seconds = reports.iter().map(|report| report.seconds).sum();
        let relative = |worst: f64, report: &Self| Some(worst.max(report.relative_error_bound?));
        let relative_error_bound = reports.iter().try_fold(0.0, relative);
        let mut warnings: Vec<String> =
            reports.iter().flat_map(|report| report.warnings.clone()).collect();
        warnings.dedup();
        let worst = reports
            .into_iter()
            .max_by(|a, b| {
                b.converged.cmp(&a.converged).then(a.error_bound.total_cmp(&b.error_bound))
            })
            .unwrap_or_default();
        let Self { iterations, inner_iterations, evaluate_seconds, history, .. } =
            Self::of_run(worst.status, worst.bellman_residual, worst.error_bound, history);
        Self {
            iterations,
            inner_iterations,
            evaluate_seconds,
            history,
            inner_residuals,
            seconds,
            relative_error_bound,
            warnings,
            ..worst
        }
    }

    pub(crate) fn is_accurate(&self) -> bool {
        self.scheme.as_deref() == Some("accurate")
    }

    /// The routes that were taken on the finest grid, each with how often, the commonest first.
    pub(crate) fn routes(&self) -> Vec<(String, usize)> {
        let mut counted: Vec<(String, usize)> = Vec::new();
        for route in
            self.history.iter().filter(|record| record.level == 0).filter_map(|record| record.route)
        {
            let route = route.to_string();
            match counted.iter_mut().find(|own| own.0 == route) {
                Some((_, count)) => *count += 1,
                None => counted.push((route, 1)),
            }
        }
        counted.sort_by_key(|own| std::cmp::Reverse(own.1));
        counted
    }

    /// `pi + lu`, or `vi`.
    pub(crate) fn label(&self) -> String {
        if let Some(steps) = self.anderson {
            format!("{}:anderson={steps}", self.method)
        } else if self.evaluator == "none" {
            self.method.clone()
        } else {
            format!("{} + {}", self.method, self.evaluator)
        }
    }
}
