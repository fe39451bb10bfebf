//! What a study is run on: a problem on a grid, an MDP, or a user's own equation.

use std::sync::Arc;

use downwind_grid::Units;
use downwind_solver::{Bellman, Discount, Error};

use crate::library::{
    Equation, Groundwork, Job, Mdp, Method, Options, Problem, Report, solve, solve_on,
};

/// What a study is run on. Make one from a `&Problem`, an `&Mdp` or an `&Equation`.
#[derive(Clone)]
pub struct Subject(pub(crate) Kind);

#[derive(Clone)]
pub(crate) enum Kind {
    Grid(Box<Problem>),
    Mdp(Mdp),
    Own(Equation),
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

impl From<&Equation> for Subject {
    fn from(equation: &Equation) -> Self {
        Self(Kind::Own(equation.clone()))
    }
}

impl Subject {
    pub(super) fn name(&self) -> &str {
        match &self.0 {
            Kind::Grid(problem) => &problem.name,
            Kind::Mdp(_) => "mdp",
            Kind::Own(_) => "bellman",
        }
    }

    pub(super) fn problem(&self) -> Option<&Problem> {
        if let Kind::Grid(problem) = &self.0 { Some(problem) } else { None }
    }

    /// Whether value iteration can solve it.
    pub(super) fn suits_vi(&self) -> bool {
        !matches!(&self.0, Kind::Mdp(mdp) if !mdp.process.is_plain())
    }

    /// Whether it is known to have finitely many policies.
    pub(super) fn is_finite(&self) -> bool {
        match &self.0 {
            Kind::Grid(problem) => !problem.definition.controls.is_continuous(),
            Kind::Mdp(mdp) => mdp.logit.is_none(),
            Kind::Own(_) => false,
        }
    }

    /// A finite start that stands for this value of the iterations.
    pub(super) fn start_at(&self, cost: f64) -> f64 {
        match &self.0 {
            Kind::Grid(problem) => match problem.definition.units() {
                Units::Cost { sign, .. } => sign * cost,
                units => units.to_user(cost).clamp(f64::MIN, f64::MAX),
            },
            Kind::Mdp(mdp) => mdp.sign * cost,
            Kind::Own(_) => cost,
        }
    }

    pub(super) fn with_nodes(&self, nodes: &[usize]) -> Result<Self, Error> {
        let problem = self.problem().ok_or_else(|| {
            Error::input(
                "an MDP or an equation of your own has no grid, so it takes no node counts",
            )
        })?;
        Ok(Self::from(&problem.clone().with_nodes(nodes)?))
    }

    /// With another discount: the rate on a grid, the factor in an MDP, and whichever an equation has.
    pub(super) fn with_discount(&self, discount: f64) -> Result<Self, Error> {
        Ok(match &self.0 {
            Kind::Grid(problem) => Self::from(&problem.clone().with_discount(discount)?),
            Kind::Mdp(mdp) => Self(Kind::Mdp(Mdp {
                process: Arc::new(mdp.process.with_discount_factor(discount)?),
                ..mdp.clone()
            })),
            Kind::Own(_) => {
                return Err(Error::input(
                    "`improve` may rest on its own discount, so compare one equation for each",
                ));
            }
        })
    }

    /// What is known of a run that has not finished.
    pub(super) fn blank_report(&self) -> Report {
        let mut report = Report { problem: self.name().into(), ..Report::default() };
        match &self.0 {
            Kind::Grid(problem) => {
                report.axes = problem.axes().to_vec();
                report.discount = problem.definition.discount;
                report.states = problem.definition.grid.size() as usize;
            }
            Kind::Mdp(mdp) => {
                report.states = mdp.process.states();
                report.discount_factor = mdp.process.discount_factor();
            }
            Kind::Own(equation) => {
                report.states = equation.start.len();
                match equation.discount {
                    Discount::Rate(rate) => report.discount = Some(rate),
                    Discount::Factor(gamma) => report.discount_factor = gamma,
                }
            }
        }
        report
    }

    /// Does what all runs with these budgets share, by the default evaluator.
    pub(super) fn prepare(&self, options: &Options) -> Result<Prepared<'_>, Error> {
        let options =
            &Options { evaluator: None, recorder: None, traces: false, ..options.clone() };
        let lay = |problem| {
            let mut evaluator = options.create_evaluator();
            options.run(|| {
                Groundwork::new(&mut Job::new(options, &mut *evaluator), problem, Method::Vi)
            })
        };
        Ok(Prepared { subject: self, groundwork: self.problem().map(lay).transpose()? })
    }

    /// The same with nothing done, so that a run is one whole solve.
    pub(super) fn as_it_is(&self) -> Prepared<'_> {
        Prepared { subject: self, groundwork: None }
    }
}

/// A subject, with whatever its runs share.
pub(super) struct Prepared<'a> {
    pub subject: &'a Subject,
    groundwork: Option<Groundwork>,
}

impl Prepared<'_> {
    /// The time that the shared work took.
    pub fn seconds(&self) -> f64 {
        self.groundwork.as_ref().map_or(0.0, |own| own.seconds)
    }

    /// The value as the iterations have it, and the report. `observer` sees each iterate on the finest grid.
    pub fn solve(
        &self,
        options: &Options,
        observer: &mut (dyn FnMut(&[f64]) + Send),
    ) -> Result<(Vec<f64>, Report), Error> {
        let options = &options.clone().audit(false);
        let mut evaluator = options.create_evaluator();
        options.run(|| {
            let job = Job::new(options, &mut *evaluator).observed_by(observer);
            match &self.subject.0 {
                Kind::Grid(problem) => match &self.groundwork {
                    Some(groundwork) => solve_on(job, problem, groundwork),
                    None => solve(job, problem),
                }
                .map(|solution| (solution.cost().to_vec(), solution.report)),
                Kind::Mdp(mdp) => mdp.run(job).map(|solution| {
                    (solution.value.iter().map(|v| mdp.sign * v).collect(), solution.report)
                }),
                Kind::Own(equation) => {
                    equation.run(job).map(|solved| (solved.value, solved.report))
                }
            }
        })
    }
}
