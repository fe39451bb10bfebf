//! Methods and evaluators side by side, all to the same error bound.

use downwind_solver::evaluate::Strategy;
use downwind_solver::iterate::Forcing;
use downwind_solver::{Error, Evaluator};

use super::compared::{Case, Compared, Run};
use super::race::{Entrant, Race};
use super::replay::Recording;
use super::subject::{Kind, Subject};
use crate::library::{EvaluatorKind, Factory, Method, Options};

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
    subjects: Vec<Subject>,
    methods: Option<Vec<Method>>,
    strategies: Vec<Strategy>,
    custom: Vec<Factory>,
    forcings: Vec<Forcing>,
    grids: Vec<Vec<usize>>,
    discounts: Vec<f64>,
    repeats: usize,
    replays: bool,
    options: Options,
}

impl Comparison {
    const MAX_REPEATS: usize = 1000;

    /// The default experiment on a [`Problem`](crate::Problem), an [`Mdp`](crate::Mdp) or an [`Equation`](crate::Equation).
    pub fn new(subject: impl Into<Subject>) -> Self {
        Self {
            subjects: vec![subject.into()],
            methods: None,
            strategies: [EvaluatorKind::Sweeps, EvaluatorKind::Lu, EvaluatorKind::Gmres]
                .map(Strategy::from)
                .into(),
            custom: Vec::new(),
            forcings: Vec::new(),
            grids: Vec::new(),
            discounts: Vec::new(),
            repeats: 3,
            replays: false,
            options: Options::default(),
        }
    }

    /// The same runs on a further subject, which gives the results a [`Profile`](crate::Profile).
    pub fn also(mut self, subject: impl Into<Subject>) -> Self {
        self.subjects.push(subject.into());
        self
    }

    /// These methods instead.
    pub fn methods(self, methods: &[Method]) -> Self {
        Self { methods: Some(methods.into()), ..self }
    }

    /// These built-in evaluators instead.
    pub fn evaluators(self, evaluators: &[EvaluatorKind]) -> Self {
        Self { strategies: evaluators.iter().map(|&kind| kind.into()).collect(), ..self }
    }

    /// These built-in evaluators with settings instead.
    pub fn strategies(self, strategies: &[Strategy]) -> Self {
        Self { strategies: strategies.into(), ..self }
    }

    /// Also an evaluator of the caller's. Each run gets a new one.
    pub fn custom<E: Evaluator + 'static>(
        mut self,
        create: impl Fn() -> E + Send + Sync + 'static,
    ) -> Self {
        self.custom.extend(Options::default().custom(create).evaluator);
        self
    }

    /// Runs each evaluator with each of these inner tolerances.
    pub fn forcings(self, forcings: &[Forcing]) -> Self {
        Self { forcings: forcings.into(), ..self }
    }

    /// Whether to record the systems of one solve by each method, give those to every evaluator, and time evaluation
    /// alone. Unless methods are given, that is the solve with the default one.
    pub fn replay(self, replays: bool) -> Self {
        Self { replays, ..self }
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
        if self.options.accuracy.is_some() {
            return Err(Error::input(
                "the runs of a comparison solve on the same grid, so they take no accuracy",
            ));
        }
        let mut runs = Vec::new();
        for (case, subject) in self.cases()? {
            runs.extend(if self.replays {
                self.replay_on(case, &subject)?
            } else {
                self.solve_on(case, &subject)?
            });
        }
        let names: Vec<&str> = self.subjects.iter().map(Subject::name).collect();
        Ok(Compared::new(names.join(", "), self.replays, runs))
    }

    /// Every problem with every discount and every grid, checked before any is solved.
    fn cases(&self) -> Result<Vec<(Case, Subject)>, Error> {
        let mut cases = Vec::new();
        for (problem, subject) in self.subjects.iter().enumerate() {
            for discount in 0..self.discounts.len().max(1) {
                let given = self.discounts.get(discount);
                let subject =
                    given.map_or(Ok(subject.clone()), |&own| subject.with_discount(own))?;
                for grid in 0..self.grids.len().max(1) {
                    let subject = self
                        .grids
                        .get(grid)
                        .map_or(Ok(subject.clone()), |own| subject.with_nodes(own))?;
                    cases.push((Case { problem, grid, discount }, subject));
                }
            }
        }
        Ok(cases)
    }

    /// Whole runs, after the work that they share.
    fn solve_on(&self, case: Case, subject: &Subject) -> Result<Vec<Run>, Error> {
        let usual = match &subject.0 {
            Kind::Grid(_) => vec![Method::Vi, Method::Pi, Method::Api, Method::Multilevel],
            Kind::Mdp(_) if subject.suits_vi() => vec![Method::Vi, Method::Pi],
            Kind::Own(_) if self.options.anderson.is_some() => vec![Method::Vi, Method::Pi],
            Kind::Mdp(_) | Kind::Own(_) => vec![Method::Pi],
        };
        let methods = self.methods.as_ref().unwrap_or(&usual);
        let entrants =
            self.settings(methods)?.iter().flat_map(|own| self.entrants(own, true)).collect();
        let mut race = Race::new(subject, entrants)?;
        match subject.prepare(&Options { method: None, ..self.options.clone() }) {
            Ok(prepared) => race.run(self.repeats, prepared.seconds(), |options| {
                prepared.solve(options, &mut |_| ())
            })?,
            Err(error) => race.abandon(error)?,
        }
        Ok(race.results(case))
    }

    /// For each method and inner tolerance, a race on the systems of its solve.
    fn replay_on(&self, case: Case, subject: &Subject) -> Result<Vec<Run>, Error> {
        let usual = vec![if subject.problem().is_some() { Method::Multilevel } else { Method::Pi }];
        let methods = self.methods.as_ref().unwrap_or(&usual);
        if let Some(method) = methods.iter().find(|method| !method.evaluates()) {
            return Err(Error::input(format!(
                "the method {method} evaluates no policy, so it has no systems to replay"
            )));
        }
        let mut results = Vec::new();
        for options in self.settings(methods)? {
            let mut race = Race::new(subject, self.entrants(&options, methods.len() > 1))?;
            match Recording::of(subject, &Options { evaluator: None, traces: false, ..options }) {
                Ok(recording) if recording.is_empty() => {
                    return Err(Error::input(format!(
                        "{} is solved without a linear system, so it has none to replay",
                        subject.name()
                    )));
                }
                Ok(recording) => race.run(self.repeats, recording.report.seconds, |options| {
                    recording.replay(options)
                })?,
                Err(error) => race.abandon(error)?,
            }
            results.extend(race.results(case));
        }
        Ok(results)
    }

    /// The options of each method with each inner tolerance.
    fn settings(&self, methods: &[Method]) -> Result<Vec<Options>, Error> {
        if methods.is_empty() {
            return Err(Error::input(
                "there is nothing to compare: give a method and an evaluator",
            ));
        }
        if self.options.anderson.is_some() && !methods.contains(&Method::Vi) {
            return Err(Error::input(
                "Anderson's method goes with the method vi, which is not among those to compare",
            ));
        }
        let of_method = |&method: &Method| {
            let anderson = self.options.anderson.filter(|_| method == Method::Vi);
            let options = Options { anderson, ..self.options.clone().method(method) };
            if method.evaluates() && !self.forcings.is_empty() {
                self.forcings.iter().map(|&forcing| options.clone().forcing(forcing)).collect()
            } else {
                vec![options]
            }
        };
        Ok(methods.iter().flat_map(of_method).collect())
    }

    /// One for each evaluator, if the method has any. A label `shows_method` unless all runs have the same.
    fn entrants(&self, options: &Options, shows_method: bool) -> Vec<Entrant> {
        let entrant = |options| Entrant::new(options, shows_method, self.forcings.len() > 1);
        if !options.method_or(Method::Pi).evaluates() {
            return vec![entrant(options.clone())];
        }
        let built_in = self.strategies.iter().map(|own| options.clone().strategy(own.clone()));
        let custom = self
            .custom
            .iter()
            .map(|own| Options { evaluator: Some(own.clone()), ..options.clone() });
        built_in.chain(custom).map(entrant).collect()
    }
}
