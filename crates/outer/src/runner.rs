//! Runs the solver's iterations within the limits of one solve, and keeps their history.

use downwind_solver::evaluate::Watch;
use downwind_solver::iterate::{
    self, Equation, Forcing, Iteration, Outcome, Settings, Stop, Update, policy_iteration,
    policy_step, value_iteration,
};
use downwind_solver::{Budget, Error, Evaluator, Policy};

use crate::history::History;
use crate::processes::Processes;

/// Is told of each iteration, with the value after it.
pub type Observer<'a> = dyn FnMut(&Iteration, &[f64]) + Send + 'a;

/// What is iterated.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Iterate {
    /// The policy.
    Policy,
    /// The value, with this update.
    Value(Update),
}

/// What holds for every iteration of a solve.
#[derive(Clone, Default)]
pub struct Limits {
    /// On time and memory.
    pub budget: Budget,
    /// The most iterations on the finest grid.
    pub iterations: Option<usize>,
    /// How much of the Bellman residual an evaluation may leave.
    pub forcing: Forcing,
    /// Whether PI is kept to Newton's method alone, with no wavefront and no short cut in its searches.
    pub pure: bool,
}

/// The share of the Bellman residual that the evaluations of a stage may leave.
#[derive(Debug, Clone, Copy)]
pub enum Share {
    /// This at first, unless the limits name a forcing sequence.
    Usually(f64),
    /// This throughout, whatever they name.
    Always(f64),
}

/// One iteration to convergence, on one grid or on an MDP.
pub struct Stage<'a> {
    /// What it solves.
    pub equation: Equation<'a>,
    /// How.
    pub iterate: Iterate,
    /// Until when.
    pub stop: Stop,
    /// 0 on the finest grid, 1 on the next coarser one, and so on.
    pub level: usize,
    /// How much of the Bellman residual an evaluation may leave.
    pub share: Share,
    /// The policy to begin with, in place of the best one for the first value.
    pub first_policy: Option<Policy>,
    /// Is given the value after each iteration.
    pub save: &'a (dyn Fn(&[f64]) -> Result<(), Error> + Sync),
}

/// The evaluator, the processes and the history of one solve.
pub struct Runner<'a> {
    /// It solves the linear systems.
    pub evaluator: &'a mut dyn Evaluator,
    /// They share the nodes.
    pub processes: &'a dyn Processes,
    /// The limits.
    pub limits: Limits,
    /// They are told of each iteration.
    pub observers: Vec<Box<Observer<'a>>>,
    /// It sees each evaluation.
    pub watch: Watch,
    /// The iterations so far.
    pub history: History,
}

impl<'a> Runner<'a> {
    /// One with no history and no observer.
    pub fn new(
        evaluator: &'a mut dyn Evaluator,
        processes: &'a dyn Processes,
        limits: Limits,
    ) -> Self {
        Self {
            evaluator,
            processes,
            limits,
            observers: Vec::new(),
            watch: Watch::default(),
            history: History::default(),
        }
    }

    /// Runs a stage from `value`.
    pub fn iterate(&mut self, mut stage: Stage, value: &mut Vec<f64>) -> Result<Outcome, Error> {
        let iterate = stage.iterate;
        let first = stage.first_policy.take();
        self.observed(stage, |equation, evaluator, settings, observer| match iterate {
            Iterate::Policy => {
                policy_iteration(equation, evaluator, value, first, settings, observer)
            }
            Iterate::Value(update) => value_iteration(equation, update, value, settings, observer),
        })
    }

    /// Takes one step of PI from `value`.
    pub(crate) fn step(&mut self, stage: Stage, value: &mut [f64]) -> Result<Outcome, Error> {
        self.observed(stage, |equation, evaluator, settings, observer| {
            policy_step(equation, evaluator, value, settings, observer)
        })
    }

    /// Gives `run` what a stage needs, with an observer that keeps the history.
    pub fn observed<T>(
        &mut self,
        stage: Stage,
        run: impl FnOnce(Equation, &mut dyn Evaluator, &Settings, &mut iterate::Observer) -> T,
    ) -> T {
        let Stage { mut equation, stop, level, .. } = stage;
        equation.wavefront.take_if(|_| self.limits.pure);
        let is_newton = stage.iterate == Iterate::Policy && !self.evaluator.is_counted();
        let most = if is_newton { 10_000 } else { 1_000_000 };
        // Without a discount a loose evaluation could lead to a policy that never ends.
        let (forcing, usual_share) = match stage.share {
            _ if equation.bellman.discount_factor() == 1.0 => (Forcing::Auto, 0.0),
            Share::Usually(share) => (self.limits.forcing, share),
            Share::Always(share) => (Forcing::Share(share), share),
        };
        let settings = Settings {
            stop,
            max_iterations: self.iterations_left(level).unwrap_or(most),
            forcing,
            usual_share,
            budget: self.limits.budget.clone(),
        };
        let observer = &mut |record: &Iteration, value: &[f64]| {
            let record = self.history.push(*record, level, self.watch.residuals());
            self.observers.iter_mut().for_each(|observer| observer(record, value));
            (stage.save)(value)
        };
        run(equation, &mut self.watch.over(self.evaluator), &settings, observer)
    }

    /// Records an iteration that was an improvement alone.
    pub(crate) fn record_improvement(&mut self, level: usize, value: &[f64]) {
        let mut record = Iteration::default();
        record.states = value.len();
        let record = self.history.push(record, level, self.watch.residuals());
        self.observers.iter_mut().for_each(|observer| observer(record, value));
    }

    /// Whether the limit on iterations leaves none for a grid.
    pub(crate) fn is_spent(&self, level: usize) -> bool {
        self.iterations_left(level) == Some(0)
    }

    fn iterations_left(&self, level: usize) -> Option<usize> {
        let done = || self.history.on_finest().count();
        self.limits.iterations.filter(|_| level == 0).map(|limit| limit.saturating_sub(done()))
    }
}
