//! How to solve.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use downwind_outer::Iterate;
use downwind_solver::evaluate::{Auto, Recorder, Strategy, Watch};
use downwind_solver::iterate::{Forcing, Iteration, Update};
use downwind_solver::{Budget, Error, Evaluator, System};
use ndarray::ArrayD;

use super::choices::{EvaluatorKind, Method};
use super::memory::available_memory;

/// Makes the evaluator of each run.
pub(crate) type Factory = Arc<dyn Fn() -> Box<dyn Evaluator> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Start {
    Constant(f64),
    Values(Arc<ArrayD<f64>>),
    /// A value of which each process reads its own nodes.
    #[cfg(feature = "cli")]
    InParts(PartReader),
}

#[cfg(feature = "cli")]
type PartReader = Arc<dyn Fn(&downwind_grid::Mesh) -> Result<Vec<f64>, Error> + Send + Sync>;

type Watcher = Arc<dyn Fn(&Iteration) + Send + Sync>;

/// How to solve. The defaults are the fastest way to an error bound of 1e-8 × min(1, ‖V‖∞), with each
/// state good on its own scale.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) method: Option<Method>,
    pub(crate) evaluator: Option<Factory>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) paper_stop: bool,
    pub(crate) start: Option<Start>,
    pub(crate) max_iterations: Option<usize>,
    pub(crate) threads: Option<usize>,
    pub(crate) coarse_tolerance: Option<f64>,
    pub(crate) coarse_ratio: Option<f64>,
    pub(crate) forcing: Option<Forcing>,
    pub(crate) anderson: Option<usize>,
    pub(crate) traces: bool,
    pub(crate) recorder: Option<Recorder>,
    pub(crate) time_budget: Option<Duration>,
    pub(crate) memory_budget: Option<f64>,
    pub(crate) interrupt: Option<Arc<AtomicBool>>,
    pub(crate) watcher: Option<Watcher>,
    pub(crate) accuracy: Option<f64>,
    pub(crate) snapshots: Option<usize>,
    pub(crate) skips_audit: bool,
    /// Keeps PI to Newton's method alone, for studies of it.
    pub(crate) pure: bool,
}

impl Options {
    #[doc(hidden)]
    pub const MAX_THREADS: usize = 1024;

    /// The outer iteration. The default is multilevel on a grid, and PI otherwise.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// The evaluator. The default is auto.
    pub fn evaluator(self, evaluator: EvaluatorKind) -> Self {
        self.strategy(evaluator.into())
    }

    /// A built-in evaluator with settings.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { evaluator: Some(Arc::new(move || strategy.create())), ..self }
    }

    /// An evaluator of the caller's. Each run gets a new one.
    pub fn custom<E: Evaluator + 'static>(
        self,
        create: impl Fn() -> E + Send + Sync + 'static,
    ) -> Self {
        Self { evaluator: Some(Arc::new(move || Box::new(create()))), ..self }
    }

    /// Value iteration with Anderson's method, which combines so many earlier steps.
    pub fn anderson(self, steps: usize) -> Self {
        Self { anderson: Some(steps).filter(|&steps| steps > 0), ..self }
    }

    /// Stop when the error bound is at most this.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Refine the problem's grid until [`Report::grid_error`](crate::Report) is at most this share of
    /// the mean size of the value. If memory or time ends first, the result is that of the finest grid
    /// that was solved, and has not converged.
    pub fn accuracy(self, share: f64) -> Self {
        Self { accuracy: Some(share), ..self }
    }

    /// With a horizon: keep the value at so many evenly spaced times, from 0 to the horizon.
    pub fn snapshots(self, count: usize) -> Self {
        Self { snapshots: Some(count), ..self }
    }

    /// On a grid: whether to follow the feedback afterwards, for [`Report::closed_loop_gap`](crate::Report). The default is to.
    pub fn audit(self, audit: bool) -> Self {
        Self { skips_audit: !audit, ..self }
    }

    /// Stop by the paper's rule instead: when ‖Vᵏ⁺¹ − Vᵏ‖∞ < Δx²/5.
    pub fn stop_as_in_paper(self) -> Self {
        Self { paper_stop: true, ..self }
    }

    /// Start from this constant. The default is 0, or 1 for minimum time.
    pub fn start_constant(self, value: f64) -> Self {
        Self { start: Some(Start::Constant(value)), ..self }
    }

    /// Start from these values, one per node or state. No coarse grid is then used.
    pub fn start_values<D: ndarray::Dimension>(self, values: ndarray::Array<f64, D>) -> Self {
        Self { start: Some(Start::Values(Arc::new(values.into_dyn()))), ..self }
    }

    /// Give up after this many iterations on the finest grid. The default is 10,000 for PI and
    /// 1,000,000 for VI. On a [`Chain`](crate::Chain) it limits the evaluator's iterations.
    pub fn max_iterations(self, limit: usize) -> Self {
        Self { max_iterations: Some(limit), ..self }
    }

    /// The number of threads. The default is rayon's current pool. Results do not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// C in the rule ‖Vᵏ⁺¹ − Vᵏ‖∞ < CΔx² on coarse grids. API's default is 1.
    pub fn coarse_tolerance(self, constant: f64) -> Self {
        Self { coarse_tolerance: Some(constant), ..self }
    }

    /// A coarse grid's spacing over that of the next finer one. The default is 2.
    pub fn coarse_ratio(self, ratio: f64) -> Self {
        Self { coarse_ratio: Some(ratio), ..self }
    }

    /// The share of the Bellman residual that an iterative evaluation may leave, throughout. Zero asks for
    /// exact evaluations.
    pub fn inner_tolerance(self, share: f64) -> Self {
        self.forcing(Forcing::Share(share))
    }

    /// The rule by which that share changes from one evaluation to the next.
    pub fn forcing(self, forcing: Forcing) -> Self {
        Self { forcing: Some(forcing), ..self }
    }

    /// Whether to keep [`Report::inner_residuals`](crate::Report). That takes time.
    pub fn trace(self, traces: bool) -> Self {
        Self { traces, ..self }
    }

    /// Call this with each linear system and its start, before it is solved. An error ends the run.
    pub fn on_system(
        self,
        recorder: impl Fn(&System<'_>, &[f64]) -> Result<(), Error> + Send + Sync + 'static,
    ) -> Self {
        Self { recorder: Some(Arc::new(recorder)), ..self }
    }

    /// Fail with [`Error::Time`] after this long.
    pub fn time_budget(self, time: Duration) -> Self {
        Self { time_budget: Some(time), ..self }
    }

    /// Fail with [`Error::Memory`] rather than plan for more bytes than this. The default is the
    /// memory that is available.
    pub fn memory_budget(self, bytes: u64) -> Self {
        Self { memory_budget: Some(bytes as f64), ..self }
    }

    /// Fail with [`Error::Interrupted`] soon after this flag is set.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        Self { interrupt: Some(flag), ..self }
    }

    /// Call this after each iteration.
    pub fn on_iteration(self, watcher: impl Fn(&Iteration) + Send + Sync + 'static) -> Self {
        Self { watcher: Some(Arc::new(watcher)), ..self }
    }

    pub(crate) fn create_evaluator(&self) -> Box<dyn Evaluator> {
        self.evaluator.as_ref().map_or_else(|| Box::<Auto>::default() as _, |create| create())
    }

    /// What is to be seen of the evaluations of a run.
    pub(crate) fn watch(&self) -> Watch {
        Watch::new(self.traces, self.recorder.clone())
    }

    /// The method that is asked for, or else the `usual` one.
    pub(crate) fn method_or(&self, usual: Method) -> Method {
        self.method.or(self.anderson.map(|_| Method::Vi)).unwrap_or(usual)
    }

    /// What a method iterates on the finest grid.
    pub(crate) fn iterate(&self, method: Method) -> Iterate {
        self.anderson.map_or(method.iterate(), |steps| Iterate::Value(Update::Anderson(steps)))
    }

    /// The limits of a run that starts now.
    pub(crate) fn budget(&self) -> Budget {
        Budget {
            deadline: self.time_budget.and_then(|time| Instant::now().checked_add(time)),
            memory: self.memory_budget.or_else(|| available_memory(1)),
            iterations: None,
            interrupt: self.interrupt.clone(),
        }
    }

    /// Fails if the run has been interrupted.
    pub(crate) fn check_interrupt(&self) -> Result<(), Error> {
        Budget { interrupt: self.interrupt.clone(), ..Budget::default() }.check()
    }

    /// The same for a run without outer iterations, where the limit is on the inner ones.
    pub(crate) fn linear_budget(&self) -> Budget {
        Budget { iterations: self.max_iterations, ..self.budget() }
    }

    fn check(&self) -> Result<(), Error> {
        let require =
            |what: &str, value: Option<f64>, valid: fn(f64) -> bool, expected: &str| match value {
                Some(value) if !(value.is_finite() && valid(value)) => {
                    Err(Error::input(format!("{what} must be {expected}, and is {value}")))
                }
                _ => Ok(()),
            };
        require("the tolerance", self.tolerance, |x| x > 0.0, "a positive number")?;
        require(
            "the accuracy",
            self.accuracy,
            |x| x > 0.0 && x < 1.0,
            "a share between 0 and 1, such as 0.01 for 1%",
        )?;
        require("the coarse tolerance", self.coarse_tolerance, |x| x > 0.0, "a positive number")?;
        require("the coarse ratio", self.coarse_ratio, |x| x >= 1.1, "at least 1.1")?;
        require(
            "the inner tolerance",
            if let Some(Forcing::Share(share)) = self.forcing { Some(share) } else { None },
            |x| (0.0..1.0).contains(&x),
            "at least 0 and below 1",
        )?;
        require(
            "the limit on iterations",
            self.max_iterations.map(|n| n as f64),
            |n| n >= 1.0,
            "at least 1",
        )?;
        require(
            "the number of threads",
            self.threads.map(|n| n as f64),
            |n| (1.0..=Self::MAX_THREADS as f64).contains(&n),
            "from 1 to 1024",
        )?;
        require(
            "the number of snapshots",
            self.snapshots.map(|n| n as f64),
            |n| n >= 1.0,
            "at least 1",
        )?;
        require(
            "the number of steps in Anderson's method",
            self.anderson.map(|n| n as f64),
            |n| n <= 100.0,
            "at most 100",
        )?;
        if let Some(method) =
            self.method.filter(|&own| self.anderson.is_some() && own != Method::Vi)
        {
            return Err(Error::input(format!(
                "Anderson's method goes with the method vi, and not with {method}; to use it on the sweeps of an evaluation, give the evaluator sweeps:anderson=M"
            )));
        }
        if self.paper_stop && self.tolerance.is_some() {
            return Err(Error::input("give a tolerance or the paper's stopping rule, not both"));
        }
        Ok(())
    }

    /// Fails if an accuracy or snapshots were asked for on a `subject` that has no grid.
    pub(crate) fn refuse_accuracy(&self, subject: &str) -> Result<(), Error> {
        if self.snapshots.is_some() {
            return Err(Error::input(format!(
                "snapshots are of a problem on a grid, and {subject} has none"
            )));
        }
        self.accuracy.map_or(Ok(()), |_| {
            Err(Error::input(format!(
                "an accuracy refines a grid, and {subject} has none; give a tolerance"
            )))
        })
    }

    /// Checks the options, and runs `work` on their threads.
    pub(crate) fn run<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        self.check()?;
        match self.threads.filter(|&threads| threads != rayon::current_num_threads()) {
            Some(threads) => rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(Error::input)?
                .install(work),
            // From inside the pool, parallel loops start without a trip through its queue.
            None => rayon::scope(|_| work()),
        }
    }

    /// The first value on a grid or set of states of this shape, if one was given.
    pub(crate) fn first_value(&self, shape: &[usize]) -> Result<Option<Vec<f64>>, Error> {
        let len: usize = shape.iter().product();
        let value = match &self.start {
            None => return Ok(None),
            #[cfg(feature = "cli")]
            Some(Start::InParts(_)) => return Ok(None),
            Some(Start::Constant(value)) => vec![*value; len],
            Some(Start::Values(values)) => {
                let long = |shape: &[usize]| {
                    shape.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>()
                };
                if long(values.shape()) != long(shape) && long(values.shape()) != [len] {
                    return Err(Error::input(format!(
                        "the start has the shape {:?}, but the value has the shape {shape:?}",
                        values.shape()
                    )));
                }
                values.iter().copied().collect()
            }
        };
        match value.iter().position(|x| !x.is_finite()) {
            Some(at) => Err(Error::input(format!(
                "the start is {} at the index {:?}",
                value[at],
                downwind_formats::array::unravel(at, shape)
            ))),
            None => Ok(Some(value)),
        }
    }
}
