//! Finite decision processes that are judged by their average per step.

use std::sync::Arc;
use std::time::Instant;

use downwind_solver::iterate::{Forcing, Iteration, Settings, Stop};
use downwind_solver::{ChainOutcome, Error, Matrix, Transitions};
use ndarray::ArrayView2;

use super::choices::Method;
use super::mdp::{checked_actions, flattened};
use super::options::Options;
use super::report::Report;

/// A finite MDP without an end, whose least average cost or greatest average reward per step is wanted.
/// Its policies may be periodic, and may have several classes. Cloning it is cheap.
#[derive(Clone)]
pub struct AverageMdp {
    process: Arc<downwind_solver::Average>,
    /// −1 for rewards, which are held as costs.
    sign: f64,
}

/// The gain, the bias and the policy of an [`AverageMdp`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AverageSolution {
    /// The best average per step, from each state.
    pub gain: Vec<f64>,
    /// The bias: what the policy collects in all beyond its gain. Its mean in the long run is zero.
    pub value: Vec<f64>,
    /// The best action in each state.
    pub policy: Vec<usize>,
    /// What the solve did. Its error bound is on the gain.
    pub report: Report,
}

impl AverageMdp {
    /// The arrays are those of [`Mdp::with_costs`](crate::Mdp::with_costs). Every row must sum to 1.
    pub fn with_costs(transition: Matrix, cost: ArrayView2<'_, f64>) -> Result<Self, Error> {
        let (table, first) = flattened(cost);
        Self::from_rows(transition, table, first, 1.0)
    }

    /// As [`with_costs`](Self::with_costs), but maximising.
    pub fn with_rewards(transition: Matrix, reward: ArrayView2<'_, f64>) -> Result<Self, Error> {
        let (table, first) = flattened(reward);
        Self::from_rows(transition, table, first, -1.0)
    }

    /// As [`Mdp::from_rows`](crate::Mdp::from_rows).
    #[doc(hidden)]
    pub fn from_rows(
        transition: impl Into<Transitions>,
        table: Vec<f64>,
        first: Vec<u32>,
        sign: f64,
    ) -> Result<Self, Error> {
        let process =
            downwind_solver::Average::new(checked_actions(transition, table, first, sign)?)?;
        Ok(Self { process: Arc::new(process), sign })
    }

    /// Solves it by policy iteration. A run that does not converge is no error: see [`Report::converged`].
    pub fn solve(&self, options: &Options) -> Result<AverageSolution, Error> {
        options.run(|| {
            options.refuse_accuracy("an MDP")?;
            if options.method_or(Method::Pi) != Method::Pi || options.paper_stop || options.start.is_some() {
                return Err(Error::input(
                    "an average is found by the method pi, which takes neither a start nor the paper's stopping rule here",
                ));
            }
            let started = Instant::now();
            let mut evaluator = options.create_evaluator();
            let settings = Settings {
                stop: Stop::ErrorBound(options.tolerance),
                max_iterations: options.max_iterations.unwrap_or(10_000),
                forcing: Forcing::Auto,
                usual_share: 0.0,
                budget: options.budget(),
            };
            let (watch, mut history, mut inner_residuals) = (options.watch(), Vec::new(), Vec::new());
            let observer = &mut |record: &Iteration, _: &[f64]| {
                options.watcher.iter().for_each(|watcher| watcher(record));
                history.push(*record);
                inner_residuals.extend(watch.residuals());
                Ok(())
            };
            let (gain, bias, outcome) = self.process.solve(&mut watch.over(&mut *evaluator), &settings, observer)?;
            let mut report = Report {
                problem: "mdp".into(),
                method: Method::Pi.to_string(),
                evaluator: evaluator.name().into(),
                seconds: started.elapsed().as_secs_f64(),
                discount_factor: 1.0,
                inner_residuals,
                states: self.process.states(),
                ..Report::of_run(outcome.status, outcome.bellman_residual, outcome.error_bound, history)
            };
            report.judge_states(outcome.relative_bound, outcome.own_bound > ChainOutcome::DOUBTFUL);
            report.notes.push("the error bound is on the gain".into());
            report.notes.extend(self.process.notes());
            let signed = |numbers: Vec<f64>| numbers.into_iter().map(|x| self.sign * x + 0.0).collect();
            Ok(AverageSolution {
                gain: signed(gain),
                value: signed(bias),
                policy: outcome.policy.action.iter().map(|&action| action as usize).collect(),
                report,
            })
        })
    }
}
