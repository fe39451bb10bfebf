//! A subject with its discrete solution, against which the errors of any run are measured.

use std::sync::{Arc, Mutex};

use downwind_solver::iterate::{Forcing, Status};
use downwind_solver::{Error, distance, sup_norm};
use ndarray::Array1;
use serde::Serialize;

use super::compared::Outcome;
use super::order::{Errors, Regime};
use super::subject::{Kind, Prepared, Subject};
use crate::library::{Method, Options, Report};

/// The errors of one run.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Trace {
    pub label: String,
    pub outcome: Outcome,
    pub errors: Vec<f64>,
    pub inner_iterations: Vec<usize>,
    pub orders: Vec<Option<f64>>,
    pub order: Option<f64>,
    pub regime: Regime,
    pub floor: f64,
    /// The mean eₙ₊₁/eₙ over the later half of the errors above the floor.
    pub rate: Option<f64>,
    /// Its report, or why it has none.
    #[serde(skip)]
    pub report: Result<Report, Error>,
}

pub(crate) struct Reference<'a> {
    prepared: Prepared<'a>,
    value: Vec<f64>,
    pub report: Report,
    /// Errors up to this are lost in the rounding of the solution.
    pub floor: f64,
}

impl<'a> Reference<'a> {
    /// Solves as exactly as rounding allows.
    pub fn of(subject: &'a Subject, options: &Options) -> Result<Self, Error> {
        if subject.problem().is_some_and(|problem| problem.definition.clauses.horizon.is_some()) {
            return Err(Error::input(
                "convergence follows PI on one equation, and a `horizon` has one for each step in time",
            ));
        }
        let Options { threads, interrupt, watcher, .. } = options.clone();
        let exact = Options { threads, interrupt, watcher, ..Options::default() }
            .tolerance(f64::MIN_POSITIVE);
        let prepared = subject.prepare(&exact)?;
        let (mut value, mut report) = prepared.solve(&exact, &mut |_| ())?;
        if report.is_accurate() && !subject.is_finite() {
            // The runs of a study search more thoroughly than a solve does.
            let start = Array1::from_iter(value.iter().map(|&own| subject.start_at(own)));
            let newton = Options { pure: true, ..exact }.start_values(start).inner_tolerance(0.0);
            (value, report) = prepared.solve(&newton, &mut |_| ())?;
        }
        if !report.converged {
            return Err(Error::input("the solution to measure against did not converge"));
        }
        let floor = if report.error_bound.is_finite() {
            2.0 * report.error_bound
        } else {
            1e-11 * sup_norm(&value)
        };
        Ok(Self { prepared, value, report, floor })
    }

    /// The time of the work that all its runs share.
    pub fn shared_seconds(&self) -> f64 {
        self.prepared.seconds()
    }

    /// The same options, to stop only at the floor unless they name a rule.
    pub fn down_to_floor(&self, options: &Options) -> Options {
        let tolerance = options
            .tolerance
            .or((!options.paper_stop).then_some(self.floor.max(f64::MIN_POSITIVE)));
        Options { tolerance, ..options.clone() }
    }

    /// A run that is stopped at its budget, or in which a user's own equation fails, keeps the errors up to there.
    pub fn trace(&self, label: &str, options: &Options) -> Result<Trace, Error> {
        let subject = self.prepared.subject;
        let mut errors = Vec::new();
        let inner = Arc::new(Mutex::new(Vec::new()));
        let (counts, watcher) = (inner.clone(), options.watcher.clone());
        let watched = options.clone().on_iteration(move |record| {
            watcher.iter().for_each(|watcher| watcher(record));
            let counts = counts.lock().into_iter().filter(|_| record.level == 0);
            counts.for_each(|mut counts| counts.push(record.inner_iterations));
        });
        let report = self
            .prepared
            .solve(&watched, &mut |value| errors.push(distance(value, &self.value)))
            .map(|own| own.1);
        let outcome = match &report {
            Ok(_) => Outcome::Finished,
            Err(Error::Input(_)) if matches!(subject.0, Kind::Own(_)) => Outcome::Failed,
            Err(error) => Outcome::of(error.clone())?,
        };
        let floor = report
            .as_ref()
            .ok()
            .zip(errors.last())
            .map_or(self.floor, |(own, &last)| self.floor_of(own, last));
        let judged = Errors::new(&errors, floor);
        let is_exact = options.method_or(Method::Pi).evaluates()
            && options.forcing == Some(Forcing::Share(0.0))
            && !options.create_evaluator().is_counted();
        let (regime, order) = judged.judge(is_exact && subject.is_finite());
        let (orders, rate) =
            ((0..errors.len()).map(|n| judged.order_at(n)).collect(), judged.rate());
        let inner_iterations = inner.lock().map(|counts| counts.clone()).unwrap_or_default();
        Ok(Trace {
            label: label.into(),
            outcome,
            errors,
            inner_iterations,
            orders,
            order,
            regime,
            floor,
            rate,
            report,
        })
    }

    /// The floor of a run that ended at this `last` error. Rounding may stop it early, and a search for a continuous
    /// control has a precision of its own, which is what a run is left with once its bound is at the floor.
    fn floor_of(&self, report: &Report, last: f64) -> f64 {
        /// An error must be this many times that noise to count.
        const CLEAR: f64 = 4.0;
        let rounding =
            if report.status == Status::RoundingLimit { report.error_bound } else { 0.0 };
        let is_noise = report.error_bound <= self.floor || last > self.floor + report.error_bound;
        (self.floor + rounding).max(if is_noise { CLEAR * last } else { 0.0 })
    }

    /// PI from guesses that are ever nearer to the solution.
    pub fn starts(&self, options: &Options) -> Result<Vec<Trace>, Error> {
        let subject = self.prepared.subject;
        let size = sup_norm(&self.value);
        let beside = |offset: &dyn Fn(usize) -> f64| {
            let guess =
                self.value.iter().enumerate().map(|(i, own)| subject.start_at(own + offset(i)));
            options.clone().start_values(Array1::from_iter(guess))
        };
        let mut starts = Vec::new();
        if let Kind::Own(equation) = &subject.0 {
            // A user's code may count on the shape of the value, which these guesses keep.
            for share in [1.0, 0.1, 0.01] {
                let label = format!("V* + {}% of the start's error", 100.0 * share);
                starts.push((label, beside(&|i| share * (equation.start[i] - self.value[i]))));
            }
        } else {
            let high = subject.start_at(size);
            starts.push(("0".into(), options.clone().start_constant(0.0)));
            starts.push((format!("{high:.3}"), options.clone().start_constant(high)));
            for share in [0.1, 0.01] {
                let wave =
                    |i: usize| share * size * (20.0 * i as f64 / self.value.len() as f64).sin();
                starts.push((format!("V* + a {}% wave", 100.0 * share), beside(&wave)));
            }
        }
        if subject.problem().is_some() {
            starts.push((
                "a coarse grid (api)".into(),
                Options { start: None, ..options.clone() }.method(Method::Api),
            ));
        }
        starts.iter().map(|(label, options)| self.trace(label, options)).collect()
    }
}
