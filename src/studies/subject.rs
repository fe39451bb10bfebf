//! What a study is run on: a problem on a grid, or an MDP.

use std::sync::Arc;

use downwind_solver::{Error, Evaluator};

use crate::library::{Job, Mdp, Options, Problem, Report, solve};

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
    pub(super) fn name(&self) -> &str {
        self.problem().map_or("mdp", |problem| &problem.name)
    }

    pub(super) fn problem(&self) -> Option<&Problem> {
        match &self.0 {
            Kind::Grid(problem) => Some(problem),
            Kind::Mdp(_) => None,
        }
    }

    /// What turns a cost into the user's value and back.
    pub(super) fn sign(&self) -> f64 {
        match &self.0 {
            Kind::Grid(problem) => problem.definition.sign(),
            Kind::Mdp(mdp) => mdp.sign,
        }
    }

    pub(super) fn with_nodes(&self, nodes: &[usize]) -> Result<Self, Error> {
        let problem = self
            .problem()
            .ok_or_else(|| Error::input("an MDP has no grid, so it takes no node counts"))?;
        Ok(Self::from(&problem.clone().with_nodes(nodes)?))
    }

    /// With another discount: the rate on a grid, and the factor in an MDP.
    pub(super) fn with_discount(&self, discount: f64) -> Result<Self, Error> {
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
        observer: &mut (dyn FnMut(&[f64]) + Send),
    ) -> Result<(Vec<f64>, Report), Error> {
        let options = &options.clone().audit(false);
        options.run(|| {
            let job = Job::new(options, evaluator).observed_by(observer);
            match &self.0 {
                Kind::Grid(problem) => {
                    solve(job, problem).map(|solution| (solution.cost().to_vec(), solution.report))
                }
                Kind::Mdp(mdp) => mdp.run(job).map(|solution| {
                    (solution.value.iter().map(|v| mdp.sign * v).collect(), solution.report)
                }),
            }
        })
    }
}
