//! Finite decision processes that end after so many steps.

use std::sync::Arc;
use std::time::Instant;

use downwind_solver::iterate::Status;
use downwind_solver::{Error, Induction, Matrix, Transitions};
use ndarray::{Array2, ArrayView2};

use super::mdp::{checked_actions, flattened};
use super::options::Options;
use super::report::Report;

/// A finite MDP, whose least cost or greatest reward up to a horizon is wanted. Cloning it is cheap.
#[derive(Clone)]
pub struct FiniteMdp {
    process: Arc<downwind_solver::Finite>,
    /// −1 for rewards, which are held as costs.
    sign: f64,
}

/// The value and the policy of a [`FiniteMdp`], at every time.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FiniteSolution {
    /// A row for each time from 0 to the horizon, with the value of each state.
    pub value: Array2<f64>,
    /// A row for each time before the horizon, with the best action of each state.
    pub policy: Array2<usize>,
    /// What the solve did. Its error is that of rounding alone.
    pub report: Report,
}

impl FiniteMdp {
    /// The arguments are those of [`Mdp::with_costs`](crate::Mdp::with_costs). The discount factor may be 1.
    pub fn with_costs(
        transition: Matrix,
        cost: ArrayView2<'_, f64>,
        discount_factor: f64,
    ) -> Result<Self, Error> {
        let (table, first) = flattened(cost);
        Self::from_rows(transition, table, first, 1.0, discount_factor)
    }

    /// As [`with_costs`](Self::with_costs), but maximising.
    pub fn with_rewards(
        transition: Matrix,
        reward: ArrayView2<'_, f64>,
        discount_factor: f64,
    ) -> Result<Self, Error> {
        let (table, first) = flattened(reward);
        Self::from_rows(transition, table, first, -1.0, discount_factor)
    }

    /// As [`Mdp::from_rows`](crate::Mdp::from_rows).
    #[doc(hidden)]
    pub fn from_rows(
        transition: impl Into<Transitions>,
        table: Vec<f64>,
        first: Vec<u32>,
        sign: f64,
        discount_factor: f64,
    ) -> Result<Self, Error> {
        let process = downwind_solver::Finite::new(
            checked_actions(transition, table, first, sign)?,
            discount_factor,
        )?;
        Ok(Self { process: Arc::new(process), sign })
    }

    /// Solves it backwards from the `horizon`, where each state is paid its `terminal` value, or else nothing.
    /// An infinitely bad one marks a state in which the process must not end.
    pub fn solve(
        &self,
        horizon: usize,
        terminal: Option<&[f64]>,
        options: &Options,
    ) -> Result<FiniteSolution, Error> {
        options.run(|| {
            options.refuse_accuracy("an MDP")?;
            if options.method.is_some() || options.anderson.is_some() || options.evaluator.is_some() || options.paper_stop || options.start.is_some() {
                return Err(Error::input("a horizon is solved backwards from its terminal value, so it takes no method, evaluator, start or stopping rule"));
            }
            let started = Instant::now();
            let states = self.process.states();
            let terminal = self.terminal_costs(terminal.unwrap_or(&vec![0.0; states]))?;
            let Induction { mut value, policy, error_bound } = self.process.solve(horizon, &terminal, &options.budget())?;
            value.iter_mut().for_each(|value| *value = self.sign * *value + 0.0);
            let report = Report {
                problem: "mdp".into(),
                method: "backward induction".into(),
                iterations: horizon,
                horizon: Some(horizon as f64),
                seconds: started.elapsed().as_secs_f64(),
                discount_factor: self.process.discount_factor(),
                states,
                notes: self.process.notes(),
                ..Report::of_run(Status::Solved, 0.0, error_bound, Vec::new())
            };
            let value = Array2::from_shape_vec((horizon + 1, states), value).map_err(Error::input)?;
            let policy = Array2::from_shape_vec((horizon, states), policy).map_err(Error::input)?;
            Ok(FiniteSolution { value, policy, report })
        })
    }

    fn terminal_costs(&self, terminal: &[f64]) -> Result<Vec<f64>, Error> {
        let states = self.process.states();
        if terminal.len() != states {
            return Err(Error::input(format!(
                "the terminal value has {} entries, but there are {states} states",
                terminal.len()
            )));
        }
        let is_valid = |value: &f64| self.sign * value > f64::NEG_INFINITY;
        match terminal.iter().position(|value| !is_valid(value)) {
            Some(state) => Err(Error::input(format!(
                "the terminal value is {} in row {} (index {state}); it may be infinitely bad, but not infinitely good or NaN",
                terminal[state],
                state + 1
            ))),
            None => Ok(terminal.iter().map(|value| self.sign * value).collect()),
        }
    }
}
