//! One solve, on a grid or of an MDP: its options, what runs its iterations, and its report.

use std::time::Instant;

use downwind_outer::{Checkpoint, History, Limits, Runner};
use downwind_solver::iterate::{Outcome, subsolution};
use downwind_solver::{Bellman, Error, Evaluator};

use crate::library::choices::Method;
use crate::library::cluster::Cluster;
use crate::library::options::Options;
use crate::library::report::Report;

pub(crate) struct Job<'a> {
    pub options: &'a Options,
    pub runner: Runner<'a>,
    pub(super) cluster: &'a dyn Cluster,
    pub(super) checkpoint: Option<&'a dyn Checkpoint>,
    pub(super) started: Instant,
}

impl<'a> Job<'a> {
    pub fn new(options: &'a Options, evaluator: &'a mut dyn Evaluator) -> Self {
        let limits = Limits {
            budget: options.budget(),
            iterations: options.max_iterations,
            forcing: options.forcing.unwrap_or_default(),
            pure: options.pure,
        };
        let mut runner = Runner::new(evaluator, &(), limits);
        runner.watch = options.watch();
        if let Some(watcher) = &options.watcher {
            runner.observers.push(Box::new(|record, _| watcher(record)));
        }
        Self { options, runner, cluster: &(), checkpoint: None, started: Instant::now() }
    }

    #[cfg(feature = "cli")]
    pub fn shared(
        mut self,
        cluster: &'a dyn Cluster,
        checkpoint: Option<&'a dyn Checkpoint>,
    ) -> Self {
        self.runner.processes = cluster;
        Self { cluster, checkpoint, ..self }
    }

    /// The same, with an `observer` of the value after each iteration on the finest grid.
    pub fn observed_by(mut self, mut observer: impl FnMut(&[f64]) + Send + 'a) -> Self {
        self.runner.observers.push(Box::new(move |record, value| {
            if record.level == 0 {
                observer(value);
            }
        }));
        self
    }

    /// The constant to start from when the user gives none.
    pub fn default_start(problem: &dyn Bellman, method: Method, usual: f64) -> Result<f64, Error> {
        if method == Method::Amvi { subsolution(problem) } else { Ok(usual) }
    }

    /// The report of the run, which ended with `outcome` on `problem`.
    pub fn report(&mut self, problem: &dyn Bellman, method: Method, outcome: &Outcome) -> Report {
        let seconds = self.started.elapsed().as_secs_f64();
        let History { records, inner_residuals, unsolved_passes, .. } =
            std::mem::take(&mut self.runner.history);
        Report {
            inner_residuals,
            warnings: Vec::from_iter((unsolved_passes > 0).then(|| {
                format!("the evaluator did not solve {unsolved_passes} of the systems that settle the correction, so the value may differ from that of another evaluator by more than the bound")
            })),
            inner_tol: self.options.forcing.filter(|_| method.evaluates()),
            anderson: self.options.anderson,
            method: method.to_string(),
            evaluator: if method.evaluates() { self.runner.evaluator.name() } else { "none" }
                .into(),
            seconds,
            discount_factor: problem.discount_factor(),
            states: problem.states(),
            ranks: self.cluster.ranks(),
            ..Report::of_run(outcome.status, outcome.bellman_residual, outcome.error_bound, records)
        }
    }
}
