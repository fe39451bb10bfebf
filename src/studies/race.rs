//! Several runs on one problem, repeated in turns.

use downwind_solver::{Error, distance};

use super::compared::{Case, Outcome, Run};
use super::subject::Subject;
use crate::library::{Method, Options, Report};

/// A method with its evaluator, and what its repeats have given so far.
pub(super) struct Entrant {
    options: Options,
    label: String,
    outcome: Outcome,
    reports: Vec<Report>,
    value: Vec<f64>,
}

pub(super) struct Race<'a> {
    subject: &'a Subject,
    entrants: Vec<Entrant>,
    shared_seconds: f64,
}

impl<'a> Race<'a> {
    pub fn new(subject: &'a Subject, mut entrants: Vec<Entrant>) -> Result<Self, Error> {
        if entrants.is_empty() {
            return Err(Error::input(
                "there is nothing to compare: give a method and an evaluator",
            ));
        }
        for k in 0..entrants.len() {
            let label = entrants[k].label.clone();
            let namesakes = entrants[k + 1..].iter_mut().filter(|other| other.label == label);
            (2..).zip(namesakes).for_each(|(number, other)| other.label += &format!(" ({number})"));
        }
        Ok(Self { subject, entrants, shared_seconds: 0.0 })
    }

    /// The entrants take turns, so that a drift in the machine's speed touches all alike.
    pub fn run(
        &mut self,
        repeats: usize,
        shared_seconds: f64,
        solve: impl Fn(&Options) -> Result<(Vec<f64>, Report), Error>,
    ) -> Result<(), Error> {
        self.shared_seconds = shared_seconds;
        for _ in 0..repeats {
            for entrant in self.entrants.iter_mut().filter(|own| own.outcome == Outcome::Finished) {
                match solve(&entrant.options) {
                    Ok((value, report)) => {
                        entrant.value = value;
                        entrant.reports.push(report);
                    }
                    Err(error) => entrant.outcome = Outcome::of(error)?,
                }
            }
        }
        Ok(())
    }

    /// Ends it before it has begun, since the shared work has passed a budget.
    pub fn abandon(&mut self, error: Error) -> Result<(), Error> {
        let outcome = Outcome::of(error)?;
        self.entrants.iter_mut().for_each(|entrant| entrant.outcome = outcome);
        Ok(())
    }

    pub fn results(&self, case: Case) -> Vec<Run> {
        let finished = self.entrants.iter().filter(|entrant| entrant.outcome == Outcome::Finished);
        let best =
            finished.min_by(|a, b| a.reports[0].error_bound.total_cmp(&b.reports[0].error_bound));
        let mut runs: Vec<Run> =
            self.entrants.iter().map(|entrant| self.summarise(entrant, best, case)).collect();
        let by = |(method, evaluator): (&str, &str)| {
            runs.iter().find(|run| run.report.method == method && run.report.evaluator == evaluator)
        };
        let nearest_to_paper =
            [("api", "sweeps"), ("pi", "sweeps"), ("vi", "none"), ("multilevel", "sweeps")];
        let baseline = nearest_to_paper.into_iter().find_map(by).unwrap_or(&runs[0]);
        let (label, seconds) =
            (baseline.label.clone(), baseline.report.converged.then_some(baseline.report.seconds));
        for run in &mut runs {
            run.baseline.clone_from(&label);
            run.speedup = seconds
                .filter(|_| run.report.converged)
                .map(|seconds| seconds / run.report.seconds);
        }
        runs
    }

    fn summarise(&self, entrant: &Entrant, best: Option<&Entrant>, case: Case) -> Run {
        let finished = entrant.outcome == Outcome::Finished;
        let mut by_time: Vec<&Report> = entrant.reports.iter().filter(|_| finished).collect();
        by_time.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let unfinished = || named(self.subject.blank_report(), &entrant.options);
        let report =
            by_time.get(by_time.len() / 2).map_or_else(unfinished, |&median| median.clone());
        let gap = best
            .filter(|_| finished)
            .map(|best| (distance(&entrant.value, &best.value), best.reports[0].error_bound));
        Run {
            label: entrant.label.clone(),
            outcome: entrant.outcome,
            shared_seconds: self.shared_seconds,
            repeat_seconds: entrant.reports.iter().map(|report| report.seconds).collect(),
            spread_seconds: by_time.last().map(|longest| longest.seconds - by_time[0].seconds),
            distance: gap.map(|(distance, _)| distance),
            agrees: gap.map(|(distance, bound)| distance <= bound + report.error_bound),
            report,
            baseline: String::new(),
            speedup: None,
            exponent: None,
            case,
        }
    }
}

impl Entrant {
    /// Its label has the method and the inner tolerance only where they are to be shown.
    pub fn new(options: Options, shows_method: bool, shows_forcing: bool) -> Self {
        let report = named(Report::default(), &options);
        let mut label = if shows_method { report.label() } else { report.evaluator };
        label
            .extend(report.inner_tol.filter(|_| shows_forcing).map(|own| format!(", inner {own}")));
        Self { options, label, outcome: Outcome::Finished, reports: Vec::new(), value: Vec::new() }
    }
}

/// The same report, with the method and the evaluator of these options.
fn named(mut report: Report, options: &Options) -> Report {
    let method = options.method_or(Method::Pi);
    (report.method, report.anderson) = (method.to_string(), options.anderson);
    if method.evaluates() {
        (report.evaluator, report.inner_tol) =
            (options.create_evaluator().name().into(), options.forcing);
    }
    report
}
