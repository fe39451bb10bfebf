//! Experiments on the solver itself: which evaluator is fastest, and how fast PI converges.

mod compare;
mod convergence;
mod tables;

use std::sync::Arc;

pub use self::compare::{Compared, Comparison, Outcome, Run};
pub use self::convergence::{Convergence, convergence};
#[cfg(feature = "cli")]
pub(crate) use self::convergence::{Reference, Trace};
use crate::solve::{Job, Spy};
use crate::{Error, Evaluator, Mdp, Options, Problem, Report};

/// What a study is run on. Make one from a `&Problem` or an `&Mdp`.
#[derive(Clone)]
pub struct Subject(pub(crate) Kind);

#[derive(Clone)]
pub(crate) enum Kind {
    Grid(Box<Problem>),
    Mdp(Mdp),
}

impl From<&Problem> for Subject {
    fn from(problem: &Problem) -> Self {
        Self(Kind::Grid(Box::new(problem.clone())))
    }
}

impl From<&Mdp> for Subject {
    fn from(mdp: &Mdp) -> Self {
        Self(Kind::Mdp(mdp.clone()))
    }
}

impl Subject {
    fn name(&self) -> &str {
        self.problem().map_or("mdp", |problem| &problem.name)
    }

    fn problem(&self) -> Option<&Problem> {
        match &self.0 {
            Kind::Grid(problem) => Some(problem),
            Kind::Mdp(_) => None,
        }
    }

    /// What turns a cost into the user's value and back.
    fn sign(&self) -> f64 {
        match &self.0 {
            Kind::Grid(problem) => problem.definition.sign(),
            Kind::Mdp(mdp) => mdp.sign,
        }
    }

    fn with_nodes(&self, nodes: &[usize]) -> Result<Self, Error> {
        let problem = self
            .problem()
            .ok_or_else(|| Error::input("an MDP has no grid, so it takes no node counts"))?;
        Ok(Self::from(&problem.clone().with_nodes(nodes)?))
    }

    /// With another discount: the rate on a grid, and the factor in an MDP.
    fn with_discount(&self, discount: f64) -> Result<Self, Error> {
        Ok(match &self.0 {
            Kind::Grid(problem) => Self::from(&problem.clone().with_discount(discount)?),
            Kind::Mdp(mdp) => Self(Kind::Mdp(Mdp {
                process: Arc::new(mdp.process.with_discount_factor(discount)?),
                sign: mdp.sign,
            })),
        })
    }

    /// The value as a cost, and the report.
    pub(crate) fn solve(
        &self,
        options: &Options,
        evaluator: &mut dyn Evaluator,
        spy: &mut Spy,
    ) -> Result<(Vec<f64>, Report), Error> {
        options.run(|| {
            let job = Job::new(options, evaluator).watched(spy);
            let (value, report) = match &self.0 {
                Kind::Grid(problem) => {
                    job.solve(problem).map(|solution| (solution.value, solution.report))?
                }
                Kind::Mdp(mdp) => mdp.run(job).map(|solution| (solution.value, solution.report))?,
            };
            Ok((value.into_iter().map(|v| self.sign() * v).collect(), report))
        })
    }
}

/// The slope of the least-squares line through the logarithms of `points`, if they determine one.
fn log_slope(points: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (xs, ys): (Vec<f64>, Vec<f64>) = points.map(|(x, y)| (x.ln(), y.ln())).unzip();
    let mean = xs.iter().sum::<f64>() / xs.len() as f64;
    let spread: f64 = xs.iter().map(|x| (x - mean).powi(2)).sum();
    let slope = xs.iter().zip(&ys).map(|(x, y)| (x - mean) * y).sum::<f64>() / spread;
    (spread > 1e-12 && slope.is_finite()).then_some(slope)
}
