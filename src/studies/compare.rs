//! Methods and evaluators side by side, all to the same error bound.

use std::sync::Arc;

use downwind_solver::{Error, Evaluator, distance};
use serde::Serialize;

use super::fit::log_slope;
use super::subject::{Kind, Subject};
use crate::library::{EvaluatorKind, FORMAT, Method, Options, Report};

/// The places of a grid and of a discount in the lists of a sweep.
type Case = (usize, usize);
type Factory = Arc<dyn Fn() -> Box<dyn Evaluator> + Send + Sync>;

/// An experiment to run. By default: VI, and each form of PI with sweeps, LU and GMRES, three times.
///
/// ```
/// use downwind::{Comparison, Problem};
///
/// let compared = Comparison::new(&Problem::example("kink-1d")?).run()?;
/// println!("{compared}");
/// # Ok::<(), downwind::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Comparison {
    subject: Subject,
    methods: Vec<Method>,
    evaluators: Vec<EvaluatorKind>,
    custom: Vec<Factory>,
    grids: Vec<Vec<usize>>,
    discounts: Vec<f64>,
    repeats: usize,
    options: Options,
}

/// The results of a [`Comparison`]. It prints as tables.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Compared {
    format: u32,
    /// The name of the problem.
    pub problem: String,
    /// One per method, evaluator, grid and discount.
    pub runs: Vec<Run>,
}

/// One method with one evaluator, on one grid at one discount.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// Whether it finished.
    pub outcome: Outcome,
    /// The report of the repeat with the median time.
    #[serde(flatten)]
    pub report: Report,
    /// The time of each repeat.
    pub repeat_seconds: Vec<f64>,
    /// The longest of those less the shortest.
    pub spread_seconds: Option<f64>,
    /// ‖V − W‖∞, where W is the answer with the least error bound.
    pub distance: Option<f64>,
    /// The method and evaluator that the speed-up is over. It is the paper's API with sweeps if that
    /// was run, and otherwise the nearest to it.
    pub baseline: String,
    /// The baseline's time over this one's, if both converged.
    pub speedup: Option<f64>,
    /// The fitted p in time ∝ statesᵖ, over all grids at this discount.
    pub exponent: Option<f64>,
    /// The grid and the discount of the sweep that it belongs to.
    #[serde(skip)]
    pub(crate) case: Case,
}

/// How a [`Run`] ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// It ran to its end. Its report tells whether it converged.
    Finished,
    /// It was stopped at the time budget.
    OverTime,
    /// It would have needed more than the memory budget.
    OverMemory,
}

impl Outcome {
    /// The outcome that a budget's error stands for. Any other error stays one.
    pub(crate) fn of(error: Error) -> Result<Self, Error> {
        match error {
            Error::Time => Ok(Self::OverTime),
            Error::Memory { .. } => Ok(Self::OverMemory),
            other => Err(other),
        }
    }

    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::OverTime => "over time",
            Self::OverMemory => "over memory",
        }
    }
}

/// A method with its evaluator, and what its repeats have given so far.
struct Entrant {
    method: Method,
    factory: Factory,
    outcome: Outcome,
    reports: Vec<Report>,
    value: Vec<f64>,
}

impl Comparison {
    const MAX_REPEATS: usize = 1000;

    /// The default experiment on a [`Problem`](crate::Problem) or an [`Mdp`](crate::Mdp).
    pub fn new(subject: impl Into<Subject>) -> Self {
        let subject = subject.into();
        let methods = match &subject.0 {
            Kind::Grid(_) => vec![Method::Vi, Method::Pi, Method::Api, Method::Multilevel],
            Kind::Mdp(mdp) if mdp.process.is_plain() => {
                vec![Method::Vi, Method::Pi]
            }
            Kind::Mdp(_) => vec![Method::Pi],
        };
        let evaluators = vec![EvaluatorKind::Sweeps, EvaluatorKind::Lu, EvaluatorKind::Gmres];
        Self {
            subject,
            methods,
            evaluators,
            custom: Vec::new(),
            grids: Vec::new(),
            discounts: Vec::new(),
            repeats: 3,
            options: Options::default(),
        }
    }

    /// These methods instead.
    pub fn methods(self, methods: &[Method]) -> Self {
        Self { methods: methods.into(), ..self }
    }

    /// These built-in evaluators instead.
    pub fn evaluators(self, evaluators: &[EvaluatorKind]) -> Self {
        Self { evaluators: evaluators.into(), ..self }
    }

    /// Also an evaluator of the caller's. Each run gets a new one.
    pub fn custom<E: Evaluator + 'static>(
        mut self,
        create: impl Fn() -> E + Send + Sync + 'static,
    ) -> Self {
        self.custom.push(Arc::new(move || Box::new(create())));
        self
    }

    /// Adds a grid to the sweep: one number of nodes for all axes, or one for each.
    pub fn grid(mut self, nodes: &[usize]) -> Self {
        self.grids.push(nodes.into());
        self
    }

    /// Sweeps these discounts: rates on a grid, and factors in an MDP.
    pub fn discounts(self, discounts: &[f64]) -> Self {
        Self { discounts: discounts.into(), ..self }
    }

    /// Times each run this often.
    pub fn repeats(self, repeats: usize) -> Self {
        Self { repeats, ..self }
    }

    /// The tolerance, the budgets and the other options of every run.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Runs it. A run past its budget is recorded as such, and the others go on.
    pub fn run(&self) -> Result<Compared, Error> {
        if !(1..=Self::MAX_REPEATS).contains(&self.repeats) {
            return Err(Error::input(format!(
                "the number of repeats must be from 1 to {}, and is {}",
                Self::MAX_REPEATS,
                self.repeats
            )));
        }
        let mut runs = Vec::new();
        for (case, subject) in self.cases()? {
            runs.extend(self.race(case, &subject)?);
        }
        for k in 0..runs.len() {
            let alike = |run: &&Run| {
                run.report.converged
                    && run.case.1 == runs[k].case.1
                    && run.report.label() == runs[k].report.label()
            };
            runs[k].exponent = log_slope(
                runs.iter().filter(alike).map(|run| (run.report.states as f64, run.report.seconds)),
            );
        }
        Ok(Compared { format: FORMAT, problem: self.subject.name().into(), runs })
    }

    /// Every grid with every discount, checked before any is solved.
    fn cases(&self) -> Result<Vec<(Case, Subject)>, Error> {
        let mut cases = Vec::new();
        for discount in 0..self.discounts.len().max(1) {
            let subject =
                self.discounts.get(discount).map_or(Ok(self.subject.clone()), |&discount| {
                    self.subject.with_discount(discount)
                })?;
            for grid in 0..self.grids.len().max(1) {
                cases.push((
                    (grid, discount),
                    self.grids
                        .get(grid)
                        .map_or(Ok(subject.clone()), |nodes| subject.with_nodes(nodes))?,
                ));
            }
        }
        Ok(cases)
    }

    fn entrants(&self) -> Vec<Entrant> {
        let built_in = |&kind: &EvaluatorKind| Arc::new(move || kind.create()) as Factory;
        let factories: Vec<Factory> =
            self.evaluators.iter().map(built_in).chain(self.custom.iter().cloned()).collect();
        let of_method = |&method: &Method| {
            let factories = if method.evaluates() {
                factories.clone()
            } else {
                vec![built_in(&EvaluatorKind::Sweeps)]
            };
            factories.into_iter().map(move |factory| Entrant {
                method,
                factory,
                outcome: Outcome::Finished,
                reports: Vec::new(),
                value: Vec::new(),
            })
        };
        self.methods.iter().flat_map(of_method).collect()
    }

    /// The entrants take turns, so that a drift in the machine's speed touches all alike.
    fn race(&self, case: Case, subject: &Subject) -> Result<Vec<Run>, Error> {
        let mut entrants = self.entrants();
        if entrants.is_empty() {
            return Err(Error::input(
                "there is nothing to compare: give a method and an evaluator",
            ));
        }
        for _ in 0..self.repeats {
            for entrant in
                entrants.iter_mut().filter(|entrant| entrant.outcome == Outcome::Finished)
            {
                match subject.solve(
                    &self.options.clone().method(entrant.method),
                    &mut *(entrant.factory)(),
                    &mut |_| (),
                ) {
                    Ok((value, report)) => {
                        entrant.value = value;
                        entrant.reports.push(report);
                    }
                    Err(error) => entrant.outcome = Outcome::of(error)?,
                }
            }
        }
        let finished = entrants.iter().filter(|entrant| entrant.outcome == Outcome::Finished);
        let best =
            finished.min_by(|a, b| a.reports[0].error_bound.total_cmp(&b.reports[0].error_bound));
        let mut runs: Vec<Run> =
            entrants.iter().map(|entrant| entrant.summarise(case, subject, best)).collect();
        let named = |label| runs.iter().find(|run| run.report.label() == label);
        let baseline = ["api + sweeps", "pi + sweeps", "vi"]
            .into_iter()
            .find_map(named)
            .unwrap_or(&runs[0])
            .report
            .clone();
        for run in &mut runs {
            run.baseline = baseline.label();
            run.speedup = (baseline.converged && run.report.converged)
                .then(|| baseline.seconds / run.report.seconds);
        }
        Ok(runs)
    }
}

impl Entrant {
    fn summarise(&self, case: Case, subject: &Subject, best: Option<&Self>) -> Run {
        let finished = self.outcome == Outcome::Finished;
        let mut by_time: Vec<&Report> = self.reports.iter().filter(|_| finished).collect();
        by_time.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Run {
            outcome: self.outcome,
            report: by_time
                .get(by_time.len() / 2)
                .map_or_else(|| self.unfinished(subject), |&median| median.clone()),
            repeat_seconds: self.reports.iter().map(|report| report.seconds).collect(),
            spread_seconds: by_time.last().map(|longest| longest.seconds - by_time[0].seconds),
            distance: best.filter(|_| finished).map(|best| distance(&self.value, &best.value)),
            baseline: String::new(),
            speedup: None,
            exponent: None,
            case,
        }
    }

    fn unfinished(&self, subject: &Subject) -> Report {
        let mut report = Report {
            problem: subject.name().into(),
            method: self.method.to_string(),
            ..Report::default()
        };
        if self.method.evaluates() {
            report.evaluator = (self.factory)().name().into();
        }
        match &subject.0 {
            Kind::Grid(problem) => {
                report.axes = problem.axes().to_vec();
                report.discount = problem.definition.discount;
                report.states = problem.definition.grid.size() as usize;
            }
            Kind::Mdp(mdp) => {
                use downwind_solver::Bellman;
                report.states = mdp.process.states();
                report.discount_factor = mdp.process.discount_factor();
            }
        }
        report
    }
}
