//! Where a chain spends its time in the long run, and when it arrives.

use std::time::Instant;

use downwind_solver::{ChainOutcome, Error, Evaluator, MatrixView};

use super::chain::Evaluated;
use super::options::Options;
use super::report::Report;

/// A Markov chain without a discount, in discrete or in continuous time. It may be periodic, and may have
/// several classes.
///
/// Of the options, the evaluator, the tolerance, the limit on iterations, the threads and the budgets apply.
///
/// ```
/// use downwind::{Matrix, Options, Process};
///
/// let rates = Matrix::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], vec![-3.0, 3.0, 1.0, -1.0]);
/// let process = Process::from_generator(rates.view())?;
/// assert_eq!(process.stationary(&Options::default())?.value, [0.25, 0.75]);
/// assert_eq!(process.hitting(&[0], &Options::default())?.time, [0.0, 1.0]);
/// # Ok::<(), downwind::Error>(())
/// ```
pub struct Process(downwind_solver::Process);

/// Arrival at a target, by the state in which a [`Process`] begins.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Hitting {
    /// The chance of ever arriving.
    pub probability: Vec<f64>,
    /// The mean number of steps until then, or for a generator the mean time. It is infinite unless
    /// arrival is sure.
    pub time: Vec<f64>,
    /// What the solves did. Its bounds hold for both results.
    pub report: Report,
}

impl Process {
    /// Row i of `transition` holds the probabilities of leaving state i.
    pub fn from_transition(transition: MatrixView<'_>) -> Result<Self, Error> {
        downwind_solver::Process::from_transition(transition).map(Self)
    }

    /// Row i of `generator` holds the rates of leaving state i, and sums to zero.
    pub fn from_generator(generator: MatrixView<'_>) -> Result<Self, Error> {
        downwind_solver::Process::from_generator(generator).map(Self)
    }

    /// The stationary distribution, with its error bound in the 1-norm. If the chain has several closed
    /// classes, the error lists them: use [`stationary_from`](Self::stationary_from).
    pub fn stationary(&self, options: &Options) -> Result<Evaluated, Error> {
        self.distribution(None, options)
    }

    /// The share of time in each state in the long run, when the first state is drawn with the weights `start`.
    pub fn stationary_from(&self, start: &[f64], options: &Options) -> Result<Evaluated, Error> {
        self.distribution(Some(start), options)
    }

    /// Arrival at any of the states `target`. What leaks from a row never arrives.
    pub fn hitting(&self, target: &[usize], options: &Options) -> Result<Hitting, Error> {
        let ((probability, time), report) = self.run("hitting", options, |evaluator| {
            let found =
                self.0.hitting(target, evaluator, options.tolerance, &options.linear_budget())?;
            Ok(((found.probability, found.time), found.outcome))
        })?;
        Ok(Hitting { probability, time, report })
    }

    fn distribution(&self, start: Option<&[f64]>, options: &Options) -> Result<Evaluated, Error> {
        let (value, mut report) = self.run("stationary", options, |evaluator| {
            self.0.stationary(start, evaluator, options.tolerance, &options.linear_budget())
        })?;
        report.notes.push("the error bound is in the 1-norm".into());
        Ok(Evaluated { value, report })
    }

    fn run<T: Send>(
        &self,
        method: &str,
        options: &Options,
        solve: impl FnOnce(&mut dyn Evaluator) -> Result<(T, ChainOutcome), Error> + Send,
    ) -> Result<(T, Report), Error> {
        options.run(|| {
            options.refuse_accuracy("a chain")?;
            let started = Instant::now();
            let mut evaluator = options.create_evaluator();
            let watch = options.watch();
            let (answer, outcome) = solve(&mut watch.over(&mut *evaluator))?;
            let mut report = Report::of_linear(
                &outcome,
                method,
                evaluator.name(),
                self.0.states(),
                started,
                &watch,
            );
            report.notes.extend_from_slice(self.0.notes());
            Ok((answer, report))
        })
    }
}
