//! The results of a comparison.

use downwind_solver::Error;
use serde::Serialize;

use super::fit::log_slope;
use super::profile::Profile;
use crate::library::{FORMAT, Report, short};

/// The places of a problem, a grid and a discount in the lists of a comparison.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Case {
    pub problem: usize,
    pub grid: usize,
    pub discount: usize,
}

/// The results of a [`Comparison`](crate::Comparison). It prints as tables.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Compared {
    format: u32,
    /// The name of the problem, or those of several.
    pub problem: String,
    /// Whether every evaluator was given the same recorded systems, and nothing else was timed.
    pub replay: bool,
    /// One per problem, discount, grid, method, evaluator and inner tolerance.
    pub runs: Vec<Run>,
    /// With several problems, grids or discounts: one for each label that they all have.
    pub profile: Vec<Profile>,
    /// Reasons to doubt that the runs are comparable.
    pub warnings: Vec<String>,
}

/// One method with one evaluator, on one grid at one discount.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// What tells it from the others on the same problem, such as `pi + lu`.
    pub label: String,
    /// Whether it finished.
    pub outcome: Outcome,
    /// The report of the repeat with the median time.
    #[serde(flatten)]
    pub report: Report,
    /// The time of the work that all runs on this problem share. It was done once, and is no part of theirs.
    pub shared_seconds: f64,
    /// The time of each repeat.
    pub repeat_seconds: Vec<f64>,
    /// The longest of those less the shortest.
    pub spread_seconds: Option<f64>,
    /// ‖V − W‖∞, where W is the answer with the least error bound.
    pub distance: Option<f64>,
    /// Whether that distance is within the sum of the two bounds.
    pub agrees: Option<bool>,
    /// The label of the run that the speed-up is over. It is the paper's API with sweeps if that
    /// was run, and otherwise the nearest to it.
    pub baseline: String,
    /// The baseline's time over this one's, if both converged.
    pub speedup: Option<f64>,
    /// The fitted p in time ∝ statesᵖ, over all grids at this discount.
    pub exponent: Option<f64>,
    /// What it belongs to.
    #[serde(skip)]
    pub(crate) case: Case,
}

/// How a [`Run`] ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// It ran to its end. Its report tells whether it converged.
    Finished,
    /// It was stopped at the time budget.
    OverTime,
    /// It would have needed more than the memory budget.
    OverMemory,
    /// A user's own code failed, in a side study of [`convergence`](crate::convergence).
    Failed,
}

impl Compared {
    /// Adds to the runs what follows from all of them together.
    pub(super) fn new(problem: String, replay: bool, mut runs: Vec<Run>) -> Self {
        for k in 0..runs.len() {
            let Run { label, case, .. } = &runs[k];
            let alike = |run: &&Run| {
                run.report.converged
                    && run.label == *label
                    && Case { grid: case.grid, ..run.case } == *case
            };
            runs[k].exponent = log_slope(
                runs.iter().filter(alike).map(|run| (run.report.states as f64, run.report.seconds)),
            );
        }
        let warnings = runs.iter().filter_map(Run::disagreement).collect();
        let mut compared =
            Self { format: FORMAT, problem, replay, runs, profile: Vec::new(), warnings };
        let times: Vec<Vec<_>> = compared
            .cases()
            .map(|runs| runs.iter().map(|run| (&run.label[..], run.time())).collect())
            .collect();
        compared.profile = Profile::of(&times);
        compared
    }

    /// The runs of each problem, discount and grid.
    pub(crate) fn cases(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| a.case == b.case)
    }
}

impl Run {
    /// The time in which it converged, or infinity.
    fn time(&self) -> f64 {
        if self.report.converged { self.report.seconds } else { f64::INFINITY }
    }

    fn disagreement(&self) -> Option<String> {
        let why = match self.report.horizon {
            _ if self.report.axes.is_empty() => "the equation may have several solutions",
            Some(_) => "under a horizon each run settles a correction of its own",
            None => "their searches for the best control may have ended at different ones",
        };
        (self.agrees == Some(false)).then(|| {
            format!(
                "on {}, the answer of {} is {} from the best one, which is more than their bounds allow: {why}",
                self.report.problem,
                self.label,
                short(self.distance)
            )
        })
    }
}

impl Outcome {
    /// The outcome that a budget's error stands for. Any other error stays one.
    pub(crate) fn of(error: Error) -> Result<Self, Error> {
        match error {
            Error::Time => Ok(Self::OverTime),
            Error::Memory { .. } => Ok(Self::OverMemory),
            other => Err(other),
        }
    }

    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::OverTime => "over time",
            Self::OverMemory => "over memory",
            Self::Failed => "failed",
        }
    }
}
