//! Finite Markov decision processes.

use std::sync::Arc;

use downwind_outer::{Share, Stage};
use downwind_solver::iterate::{Equation, Outcome, Stop};
use downwind_solver::{
    Actions, Bellman, ChainOutcome, Error, Evaluator, Logit, Matrix, MatrixView, Policy,
    PolicySystem, Transitions,
};
use ndarray::{Array2, ArrayView2};

use super::choices::Method;
use super::driver::Job;
use super::options::Options;
use super::report::Report;

/// A finite MDP, whose least discounted cost or greatest reward is wanted. Cloning it is cheap.
///
/// With a discount factor of 1 it is a shortest-path problem: it ends where a row leaks, or among
/// states that it can stay in for ever at no cost. A state from which no policy is sure to end has an
/// infinite cost, and the report warns of it.
#[derive(Clone)]
pub struct Mdp {
    pub(crate) process: Arc<downwind_solver::Mdp>,
    /// −1 for rewards, which are held as costs.
    pub(crate) sign: f64,
    /// The scale of the logit shocks, if there are any.
    pub(crate) logit: Option<f64>,
}

/// The value and the policy of an [`Mdp`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MdpSolution {
    /// The least cost, or the greatest reward, from each state.
    pub value: Vec<f64>,
    /// The best action in each state.
    pub policy: Vec<usize>,
    /// Under [logit shocks](Mdp::with_logit): the share of each action in each state.
    pub probabilities: Option<Array2<f64>>,
    /// What the solve did, and its error bound.
    pub report: Report,
}

impl Mdp {
    /// n states and m actions. `transition` is (n·m) × n with row s·m + a, and `cost` is n × m,
    /// infinite where an action is not allowed.
    pub fn with_costs(
        transition: Matrix,
        cost: ArrayView2<'_, f64>,
        discount_factor: f64,
    ) -> Result<Self, Error> {
        Self::from_table(transition, cost, 1.0, discount_factor)
    }

    /// As [`with_costs`](Self::with_costs), but maximising. A reward of −∞ marks an action that is
    /// not allowed.
    pub fn with_rewards(
        transition: Matrix,
        reward: ArrayView2<'_, f64>,
        discount_factor: f64,
    ) -> Result<Self, Error> {
        Self::from_table(transition, reward, -1.0, discount_factor)
    }

    /// The (n·m) × n transition matrix, from one n × n matrix per action.
    pub fn stack_actions(actions: &[MatrixView<'_>]) -> Result<Matrix, Error> {
        let states = actions.first().map_or(0, MatrixView::rows);
        if let Some((action, matrix)) =
            actions.iter().enumerate().find(|(_, matrix)| matrix.shape() != (states, states))
        {
            let (rows, columns) = matrix.shape();
            return Err(Error::input(format!(
                "the matrix of action {action} is {rows} × {columns}, but must be {states} × {states}"
            )));
        }
        let entries: usize = actions.iter().map(MatrixView::nnz).sum();
        if entries.max(2 * states * actions.len()) > u32::MAX as usize {
            return Err(Error::input(
                "the actions together are past the limit of 2³¹ rows and 2³² entries",
            ));
        }
        let converted: Vec<Option<Matrix>> =
            actions.iter().map(|matrix| matrix.is_csc().then(|| matrix.to_csr())).collect();
        let mut offsets = vec![0];
        let mut columns = Vec::with_capacity(entries);
        let mut weights = Vec::with_capacity(entries);
        for state in 0..states {
            for (given, converted) in actions.iter().zip(&converted) {
                let matrix = converted.as_ref().map_or(given.view(), Matrix::view);
                let row = matrix.indptr().outer_inds_sz(state);
                columns.extend_from_slice(&matrix.indices()[row.clone()]);
                weights.extend_from_slice(&matrix.data()[row]);
                offsets.push(columns.len() as u32);
            }
        }
        Ok(Matrix::new((states * actions.len(), states), offsets, columns, weights))
    }

    fn from_table(
        transition: Matrix,
        table: ArrayView2<f64>,
        sign: f64,
        discount_factor: f64,
    ) -> Result<Self, Error> {
        let (table, first) = flattened(table);
        Self::from_rows(transition, table, first, sign, discount_factor)
    }

    /// The actions of state s are the rows `first[s]..first[s + 1]`, which ascend to `table.len()`.
    /// `sign` is 1 for costs and −1 for rewards.
    #[doc(hidden)]
    pub fn from_rows(
        transition: impl Into<Transitions>,
        table: Vec<f64>,
        first: Vec<u32>,
        sign: f64,
        discount_factor: f64,
    ) -> Result<Self, Error> {
        let actions = checked_actions(transition, table, first, sign)?;
        Ok(Self {
            process: Arc::new(downwind_solver::Mdp::new(actions, discount_factor)?),
            sign,
            logit: None,
        })
    }

    /// The same with independent logit shocks of the scale σ on its actions, so that the greatest reward becomes
    /// σ log Σ exp(·/σ). It needs a discount factor below 1.
    pub fn with_logit(self, scale: f64) -> Result<Self, Error> {
        Logit::new(&self.process, scale)?;
        Ok(Self { logit: Some(scale), ..self })
    }

    /// What [`from_rows`](Self::from_rows) would make the same process of.
    #[doc(hidden)]
    pub fn to_rows(&self) -> (Matrix, Vec<f64>, Vec<u32>, f64, f64) {
        let (transition, cost, first) = self.process.parts();
        let table = cost.iter().map(|cost| self.sign * cost).collect();
        (
            transition.to_matrix().into_owned(),
            table,
            first.to_vec(),
            self.sign,
            self.process.discount_factor(),
        )
    }

    /// Solves it. A run that does not converge is no error: see [`Report::converged`].
    pub fn solve(&self, options: &Options) -> Result<MdpSolution, Error> {
        self.solve_with(options, &mut *options.create_evaluator())
    }

    /// Solves it with an evaluator of the caller's.
    pub fn solve_with(
        &self,
        options: &Options,
        evaluator: &mut dyn Evaluator,
    ) -> Result<MdpSolution, Error> {
        let mut solution = options.run(|| self.run(Job::new(options, evaluator)))?;
        self.mark_doomed(&mut solution.value);
        Ok(solution)
    }

    fn mark_doomed(&self, values: &mut [f64]) {
        self.process.doomed().iter().for_each(|&state| values[state] = self.sign * f64::INFINITY);
    }

    /// P and c of the policy in `solution`, which must be of this process.
    #[doc(hidden)]
    pub fn system(&self, solution: &MdpSolution) -> Result<(Matrix, Vec<f64>), Error> {
        let policy = Policy {
            action: solution.policy.iter().map(|&action| action as u32).collect(),
            control: solution.probabilities.iter().flatten().copied().collect(),
            ..Policy::default()
        };
        let mut system = PolicySystem::default();
        match self.logit {
            Some(scale) => {
                Logit::new(&self.process, scale)?.assemble(&policy, None, &mut system)?
            }
            None => self.process.assemble(&policy, None, &mut system)?,
        }
        let mut cost: Vec<f64> = system.cost.iter().map(|cost| self.sign * cost).collect();
        self.mark_doomed(&mut cost);
        Ok((system.transition, cost))
    }

    /// The solution as the iterations have it, with the doomed states at zero.
    pub(crate) fn run(&self, mut job: Job) -> Result<MdpSolution, Error> {
        let process = &*self.process;
        let options = job.options;
        let method = options.method_or(Method::Pi);
        if matches!(method, Method::Api | Method::Multilevel) || options.paper_stop {
            return Err(Error::input(
                "api, multilevel and the paper's stopping rule need a grid; an MDP takes pi, vi, gsvi or amvi",
            ));
        }
        options.refuse_accuracy("an MDP")?;
        if !method.evaluates() && !process.is_plain() {
            return Err(Error::input(
                "without a discount, value iteration needs every step to cost something; use the method pi",
            ));
        }
        let mut value = match options.first_value(&[process.states()])? {
            Some(value) => value.iter().map(|v| self.sign * v).collect(),
            None => vec![Job::default_start(process, method, 0.0)?; process.states()],
        };
        let outcome = match self.logit {
            Some(scale) => {
                iterate_smoothly(&Logit::new(process, scale)?, &mut job, method, &mut value)?
            }
            None => self.iterate(&mut job, method, &mut value)?,
        };
        let mut report = Report { problem: "mdp".into(), ..job.report(process, method, &outcome) };
        report.notes.extend(process.notes());
        report.warnings.extend(doom_of(process.doomed()));
        let met = options.tolerance.is_some_and(|tolerance| outcome.error_bound <= tolerance);
        report.judge_states(
            outcome.relative_bound,
            !met && outcome.own_bound > ChainOutcome::DOUBTFUL,
        );
        value.iter_mut().for_each(|v| *v = self.sign * *v + 0.0);
        let shape = (value.len(), outcome.policy.control.len() / value.len());
        let shares = Array2::from_shape_vec(shape, outcome.policy.control).ok();
        Ok(MdpSolution {
            value,
            policy: outcome.policy.action.iter().map(|&action| action as usize).collect(),
            probabilities: shares.filter(|_| self.logit.is_some()),
            report,
        })
    }

    /// The method as it is on a grid, and then careful PI if that has not shown each state to be good.
    fn iterate(
        &self,
        job: &mut Job,
        method: Method,
        value: &mut Vec<f64>,
    ) -> Result<Outcome, Error> {
        let process = &*self.process;
        let stop = Stop::ErrorBound(job.options.tolerance);
        let iterate = job.options.iterate(method);
        let stage = |first_policy| Stage {
            equation: Equation { wavefront: Some(process), ..Equation::new(process) },
            iterate,
            stop,
            level: 0,
            share: Share::Usually(0.05),
            first_policy,
            save: &|_| Ok(()),
        };
        let mut policy = None;
        if process.is_plain() {
            match job.runner.iterate(stage(process.first_policy()), value) {
                Ok(mut outcome) => {
                    process.sharpen(&mut outcome, value);
                    if !method.evaluates()
                        || !process.needs_care(&outcome, stop, job.runner.evaluator)
                    {
                        return Ok(outcome);
                    }
                    policy = Some(outcome.policy);
                }
                // A chance to stay that rounds to 1 makes a plain evaluation overflow.
                Err(Error::Input(_)) if method.evaluates() => {}
                Err(error) => return Err(error),
            }
        }
        job.runner.observed(stage(None), |_, evaluator, settings, observer| {
            process.solve_carefully(policy.as_ref(), evaluator, value, settings, observer)
        })
    }
}

/// The method under logit shocks. Evaluations are exact by default, which makes PI Newton's method.
fn iterate_smoothly(
    logit: &Logit,
    job: &mut Job,
    method: Method,
    value: &mut Vec<f64>,
) -> Result<Outcome, Error> {
    let stage = Stage {
        equation: Equation::new(logit),
        iterate: job.options.iterate(method),
        stop: Stop::ErrorBound(job.options.tolerance),
        level: 0,
        share: Share::Usually(0.0),
        first_policy: None,
        save: &|_| Ok(()),
    };
    let mut outcome = job.runner.iterate(stage, value)?;
    // PI keeps shares whose loss is below rounding, and that loss is the square of their error.
    logit.improve(value, &mut value.clone(), &mut outcome.policy);
    Ok(outcome)
}

fn doom_of(states: &[usize]) -> Option<String> {
    let first = states.first()?;
    let (others, their) = match states.len() - 1 {
        0 => (String::new(), "its"),
        more => (format!(" and {more} more"), "their"),
    };
    Some(format!(
        "no policy is sure to end from state {} (index {first}){others}, so without a discount {their} value is infinite",
        first + 1
    ))
}

/// An n × m table row by row, and the first entry of each row.
pub(super) fn flattened(table: ArrayView2<f64>) -> (Vec<f64>, Vec<u32>) {
    let first = (0..=table.nrows()).map(|state| (state * table.ncols()) as u32).collect();
    (table.iter().copied().collect(), first)
}

/// The actions, with `sign` times the table as their costs.
pub(super) fn checked_actions(
    transition: impl Into<Transitions>,
    mut table: Vec<f64>,
    first: Vec<u32>,
    sign: f64,
) -> Result<Actions, Error> {
    table.iter_mut().for_each(|entry| *entry *= sign);
    Actions::new(transition, table, first)
}
