//! A Bellman equation of the caller's own, on our loop and with our bound.

use std::sync::Arc;

use downwind_outer::{Share, Stage};
use downwind_solver::iterate::Stop;
use downwind_solver::{Discount, Error, Evaluator, Matrix, Own};

use super::chain::Evaluated;
use super::choices::Method;
use super::driver::Job;
use super::options::Options;
use super::report::Report;

/// A discrete Bellman equation that is known by its policy improvement, such as an upwind scheme. It may minimise a cost
/// or maximise a reward.
pub trait Bellman: Send + Sync {
    /// The rate ρ, if [`improve`](Self::improve) gives generators, or the factor γ if it gives transition matrices.
    fn discount(&self) -> Discount;

    /// The matrix and the cost of the policy that is best for `value`. The error bound holds if it is indeed the best, at
    /// each state, among choices that do not depend on the value.
    fn improve(&self, value: &[f64]) -> Result<(Matrix, Vec<f64>), Error>;
}

/// A [`Bellman`] equation with its first guess, ready to be solved or studied. Cloning it is cheap.
#[derive(Clone)]
pub struct Equation {
    bellman: Arc<dyn Bellman>,
    pub(crate) discount: Discount,
    pub(crate) start: Arc<[f64]>,
}

impl Equation {
    /// Fails unless the equation discounts, and `start` has a finite number for each state.
    pub fn new(bellman: impl Bellman + 'static, start: &[f64]) -> Result<Self, Error> {
        if let Some(at) = start.iter().position(|own| !own.is_finite()) {
            return Err(Error::input(format!("the start is {} at the index {at}", start[at])));
        }
        if start.is_empty() {
            return Err(Error::input("the start is empty"));
        }
        Ok(Self {
            discount: bellman.discount().check()?,
            bellman: Arc::new(bellman),
            start: start.into(),
        })
    }

    /// Solves it, by default by policy iteration with exact evaluations. A run that does not converge is no error: see
    /// [`Report::converged`].
    pub fn solve(&self, options: &Options) -> Result<Evaluated, Error> {
        self.solve_with(options, &mut *options.create_evaluator())
    }

    /// Solves it with an evaluator of the caller's.
    pub fn solve_with(
        &self,
        options: &Options,
        evaluator: &mut dyn Evaluator,
    ) -> Result<Evaluated, Error> {
        options.run(|| self.run(Job::new(options, evaluator)))
    }

    pub(crate) fn run(&self, mut job: Job) -> Result<Evaluated, Error> {
        let options = job.options;
        let method = options.method_or(Method::Pi);
        if !matches!(method, Method::Pi | Method::Vi) || options.paper_stop {
            return Err(Error::input(
                "an equation of your own takes the methods pi and vi, and stops by its bound",
            ));
        }
        options.refuse_accuracy("an equation of your own")?;
        let mut value =
            options.first_value(&[self.start.len()])?.unwrap_or_else(|| self.start.to_vec());
        let improve = |value: &[f64]| self.bellman.improve(value);
        let own = Own::new(&improve, self.discount, value.len());
        let stage = Stage {
            equation: own.equation(),
            iterate: options.iterate(method),
            stop: Stop::ErrorBound(options.tolerance),
            level: 0,
            // Such code often counts on a shape that the value of a policy has, and a loose evaluation may not.
            share: Share::Usually(0.0),
            first_policy: None,
            save: &|_| Ok(()),
        };
        let outcome = job
            .runner
            .iterate(stage, &mut value)
            .map_err(|error| own.failure().unwrap_or(error))?;
        let discount = if let Discount::Rate(rate) = self.discount { Some(rate) } else { None };
        let report =
            Report { problem: "bellman".into(), discount, ..job.report(&own, method, &outcome) };
        Ok(Evaluated { value, report })
    }
}
