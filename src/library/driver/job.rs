//! One solve: its options, its history, and the iteration that each stage runs.

use std::time::Instant;

use downwind_solver::iterate::{
    Equation, Iteration, Observer, Outcome, Settings, Stop, Update, policy_iteration, policy_step,
    subsolution, value_iteration,
};
use downwind_solver::{Bellman, Budget, Error, Evaluator, Policy};

use super::keeper::Keeper;
use crate::library::cluster::Cluster;
use crate::library::options::{Method, Options};
use crate::library::report::Report;

/// Sees the value after each iteration on the finest grid.
pub(crate) type Spy<'a> = dyn FnMut(&[f64]) + Send + 'a;

/// One solve, on a grid or of an MDP.
pub(crate) struct Job<'a> {
    pub options: &'a Options,
    pub evaluator: &'a mut dyn Evaluator,
    pub(super) cluster: &'a dyn Cluster,
    pub(super) keeper: Option<&'a dyn Keeper>,
    spy: Option<&'a mut Spy<'a>>,
    pub(super) budget: Budget,
    pub(super) history: Vec<Iteration>,
    pub(super) started: Instant,
    /// Time in improvement that the next iteration is to be charged with.
    pub(super) unrecorded_seconds: f64,
}

/// One iteration to convergence, on one grid.
pub(crate) struct Stage<'a> {
    pub equation: Equation<'a>,
    pub method: Method,
    pub stop: Stop,
    pub level: usize,
    /// The share of the Bellman residual that an evaluation may leave, unless the user gives one.
    pub forcing: f64,
    pub first_policy: Option<Policy>,
    pub save: &'a (dyn Fn(&[f64]) -> Result<(), Error> + Sync),
}

impl<'a> Job<'a> {
    pub fn new(options: &'a Options, evaluator: &'a mut dyn Evaluator) -> Self {
        let budget = options.budget();
        Self {
            options,
            evaluator,
            cluster: &(),
            keeper: None,
            spy: None,
            budget,
            history: Vec::new(),
            started: Instant::now(),
            unrecorded_seconds: 0.0,
        }
    }

    #[cfg(feature = "cli")]
    pub fn shared(self, cluster: &'a dyn Cluster, keeper: Option<&'a dyn Keeper>) -> Self {
        Self { cluster, keeper, ..self }
    }

    pub fn watched(self, spy: &'a mut Spy<'_>) -> Self {
        Self { spy: Some(spy), ..self }
    }

    /// Runs a stage from `value`.
    pub fn iterate(&mut self, stage: Stage, value: &mut Vec<f64>) -> Result<Outcome, Error> {
        let Stage { method, .. } = stage;
        let first_policy = stage.first_policy.clone();
        self.observed(stage, |equation, evaluator, settings, observer| {
            let update = match method {
                Method::Vi => Update::Jacobi,
                Method::Gsvi => Update::GaussSeidel,
                Method::Amvi => Update::Monotone,
                _ => {
                    return policy_iteration(
                        equation,
                        evaluator,
                        value,
                        first_policy,
                        settings,
                        observer,
                    );
                }
            };
            value_iteration(equation, update, value, settings, observer)
        })
    }

    /// Takes one step of PI from `value`, and returns its policy.
    pub(super) fn step(&mut self, stage: Stage, value: &mut [f64]) -> Result<Policy, Error> {
        self.observed(stage, |equation, evaluator, settings, observer| {
            policy_step(equation, evaluator, value, settings, observer)
        })
    }

    /// Gives `run` what a stage needs, with an observer that keeps the history.
    pub fn observed<T>(
        &mut self,
        stage: Stage,
        run: impl FnOnce(Equation, &mut dyn Evaluator, &Settings, &mut Observer) -> T,
    ) -> T {
        let Stage { mut equation, method, stop, level, .. } = stage;
        equation.wavefront.take_if(|_| self.options.pure);
        let most = if method.evaluates() { 10_000 } else { 1_000_000 };
        // Without a discount a loose evaluation could lead to a policy that never ends.
        let discounted = equation.bellman.discount_factor() < 1.0;
        let settings = Settings {
            stop,
            max_iterations: self.iterations_left().filter(|_| level == 0).unwrap_or(most),
            forcing: if discounted { self.options.forcing.unwrap_or(stage.forcing) } else { 0.0 },
            budget: self.budget.clone(),
        };
        let observer = &mut |record: &Iteration, value: &[f64]| {
            let mut record = *record;
            record.level = level;
            record.improve_seconds += std::mem::take(&mut self.unrecorded_seconds);
            self.options.watcher.iter().for_each(|watcher| watcher(&record));
            self.spy.iter_mut().filter(|_| level == 0).for_each(|spy| spy(value));
            self.history.push(record);
            (stage.save)(value)
        };
        run(equation, self.evaluator, &settings, observer)
    }

    /// Whether the user's limit on iterations leaves none for a grid.
    pub(super) fn is_spent(&self, level: usize) -> bool {
        level == 0 && self.iterations_left() == Some(0)
    }

    /// What is left of the user's limit on iterations on the finest grid.
    fn iterations_left(&self) -> Option<usize> {
        let done = || self.history.iter().filter(|record| record.level == 0).count();
        self.options.max_iterations.map(|limit| limit.saturating_sub(done()))
    }

    /// The constant to start from when the user gives none.
    pub fn default_start(problem: &dyn Bellman, method: Method, usual: f64) -> Result<f64, Error> {
        if method == Method::Amvi { subsolution(problem) } else { Ok(usual) }
    }

    /// The report of the run, which ended with `outcome` on `problem`.
    pub fn report(&mut self, problem: &dyn Bellman, method: Method, outcome: &Outcome) -> Report {
        let history = std::mem::take(&mut self.history);
        Report {
            method: method.to_string(),
            evaluator: if method.evaluates() { self.evaluator.name() } else { "none" }.into(),
            seconds: self.started.elapsed().as_secs_f64(),
            discount_factor: problem.discount_factor(),
            states: problem.states(),
            ranks: self.cluster.ranks(),
            ..Report::of_run(outcome.status, outcome.bellman_residual, outcome.error_bound, history)
        }
    }
}
