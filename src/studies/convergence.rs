//! How fast policy iteration converges, measured against the converged discrete solution.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use downwind_grid::Axis;
use downwind_solver::{Error, distance, sup_norm};
use ndarray::Array1;
use serde::Serialize;

use super::compare::Outcome;
use super::fit::log_slope;
use super::subject::{Kind, Subject};
use crate::library::{EvaluatorKind, FORMAT, Method, Options, Report};

/// The results of [`convergence`]. It prints as tables, and serialises with all its side studies.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Convergence {
    /// The report of the main run.
    #[serde(flatten)]
    pub report: Report,
    /// ‖Vₙ − V*‖∞ after each iteration of that run.
    pub errors: Vec<f64>,
    /// The p in eₙ₊₁ ≈ C eₙᵖ, fitted on the last four errors above the floor. None with fewer than three.
    pub order: Option<f64>,
    /// Errors up to this are lost in the rounding of V*.
    pub floor: f64,
    pub(crate) value_iteration: Option<Trace>,
    pub(crate) meshes: Vec<Mesh>,
    pub(crate) inner_tolerances: Vec<Trace>,
    pub(crate) starts: Vec<Trace>,
}

/// The errors of one run.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Trace {
    pub label: String,
    pub outcome: Outcome,
    pub errors: Vec<f64>,
    pub inner_iterations: Vec<usize>,
    pub order: Option<f64>,
    /// The mean eₙ₊₁/eₙ over the later half of the errors above the floor.
    pub rate: Option<f64>,
    #[serde(skip)]
    pub report: Option<Report>,
}

/// The constant of quadratic convergence on one grid.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Mesh {
    pub nodes: Vec<usize>,
    pub spacing: f64,
    pub iterations: usize,
    /// The largest eₙ₊₁/eₙ².
    pub ratio: Option<f64>,
    /// γ / (Δx² (1 − γ)): the paper's bound on that ratio, up to a constant of the problem.
    pub bound: f64,
}

/// A subject with its discrete solution.
pub(crate) struct Reference<'a> {
    subject: &'a Subject,
    value: Vec<f64>,
    report: Report,
    floor: f64,
}

/// Measures the error of each iteration, of plain PI with exact evaluations unless `options` say
/// otherwise. Side studies vary the grid, the inner tolerance and the start, and run VI.
pub fn convergence(subject: impl Into<Subject>, options: &Options) -> Result<Convergence, Error> {
    let subject = subject.into();
    let reference = Reference::of(&subject, options)?;
    let mut options =
        Options { pure: true, method: options.method.or(Some(Method::Pi)), ..options.clone() };
    let exact =
        Options { forcing: options.forcing.or(Some(0.0)), ..reference.down_to_floor(&options) };
    let main = reference.trace("main", &exact)?;
    let report = main.report.ok_or(if main.outcome == Outcome::OverTime {
        Error::Time
    } else {
        Error::input("the run does not fit in the memory budget")
    })?;
    options.time_budget.get_or_insert(Duration::from_secs(20));
    options = options.method(Method::Pi);
    let suits_vi = !matches!(&subject.0, Kind::Mdp(mdp) if !mdp.process.is_plain());
    // Only an iterative evaluator feels a loose tolerance, and only its counts show a start's worth.
    let iterative =
        Options { evaluator: options.evaluator.or(Some(EvaluatorKind::Sweeps)), ..options.clone() };
    let loosened = |&share: &f64| {
        reference
            .trace(&share.to_string(), &reference.down_to_floor(&iterative).inner_tolerance(share))
    };
    Ok(Convergence {
        report: Report { format: FORMAT, ..report },
        errors: main.errors,
        order: main.order,
        floor: reference.floor,
        value_iteration: suits_vi
            .then(|| reference.trace("vi", &options.clone().method(Method::Vi)))
            .transpose()?,
        meshes: meshes(&subject, &Options { start: None, forcing: Some(0.0), ..options })?,
        inner_tolerances: [0.0, 1e-4, 1e-2, 0.1, 0.5]
            .iter()
            .map(loosened)
            .collect::<Result<_, _>>()?,
        starts: reference.starts(&iterative.inner_tolerance(0.0))?,
    })
}

impl<'a> Reference<'a> {
    /// Solves as exactly as rounding allows.
    pub fn of(subject: &'a Subject, options: &Options) -> Result<Self, Error> {
        if subject.problem().is_some_and(|problem| problem.definition.clauses.horizon.is_some()) {
            return Err(Error::input(
                "convergence follows PI on one equation, and a `horizon` has one for each step in time",
            ));
        }
        let threads = options.threads;
        let interrupt = options.interrupt.clone();
        let watcher = options.watcher.clone();
        let exact = Options { threads, interrupt, watcher, ..Options::default() }
            .tolerance(f64::MIN_POSITIVE);
        let (value, report) = subject.solve(&exact, &mut *exact.create_evaluator(), &mut |_| ())?;
        if !report.converged {
            return Err(Error::input("the solution to measure against did not converge"));
        }
        let floor = if report.error_bound.is_finite() {
            2.0 * report.error_bound
        } else {
            1e-11 * sup_norm(&value)
        };
        Ok(Self { subject, value, report, floor })
    }

    fn down_to_floor(&self, options: &Options) -> Options {
        let tolerance = options
            .tolerance
            .or((!options.paper_stop).then_some(self.floor.max(f64::MIN_POSITIVE)));
        Options { tolerance, ..options.clone() }
    }

    /// A run that is stopped at its budget keeps the errors up to there.
    pub fn trace(&self, label: &str, options: &Options) -> Result<Trace, Error> {
        let mut errors = Vec::new();
        let inner = Arc::new(Mutex::new(Vec::new()));
        let counts = inner.clone();
        let watcher = options.watcher.clone();
        let options = options.clone().on_iteration(move |record| {
            watcher.iter().for_each(|watcher| watcher(record));
            counts
                .lock()
                .into_iter()
                .filter(|_| record.level == 0)
                .for_each(|mut counts| counts.push(record.inner_iterations));
        });
        let solved = self.subject.solve(&options, &mut *options.create_evaluator(), &mut |value| {
            errors.push(distance(value, &self.value))
        });
        let (outcome, report) = match solved {
            Ok((_, report)) => (Outcome::Finished, Some(report)),
            Err(error) => (Outcome::of(error)?, None),
        };
        let clear = &errors[..errors.iter().take_while(|&&error| error > self.floor).count()];
        let order = order(clear);
        let later = &clear[clear.len() / 2..];
        let rate = (later.len() > 1)
            .then(|| (later[later.len() - 1] / later[0]).powf(1.0 / (later.len() - 1) as f64));
        let inner_iterations = inner.lock().map(|counts| counts.clone()).unwrap_or_default();
        Ok(Trace { label: label.into(), outcome, errors, inner_iterations, order, rate, report })
    }

    /// PI from constants below and above the solution, and from guesses ever nearer to it.
    pub fn starts(&self, options: &Options) -> Result<Vec<Trace>, Error> {
        let sign = self.subject.sign();
        let size = sup_norm(&self.value);
        let mut starts = vec![
            ("0".into(), options.clone().start_constant(0.0)),
            (format!("{:.3}", sign * size), options.clone().start_constant(sign * size)),
        ];
        for share in [0.1, 0.01] {
            let wave = |i: usize| (20.0 * i as f64 / self.value.len() as f64).sin();
            let guess = Array1::from_iter(
                self.value.iter().enumerate().map(|(i, v)| sign * (v + share * size * wave(i))),
            );
            starts.push((
                format!("V* + a {}% wave", 100.0 * share),
                options.clone().start_values(guess),
            ));
        }
        if self.subject.problem().is_some() {
            starts.push((
                "a coarse grid (api)".into(),
                Options { start: None, ..options.clone() }.method(Method::Api),
            ));
        }
        starts.iter().map(|(label, options)| self.trace(label, options)).collect()
    }
}

fn order(errors: &[f64]) -> Option<f64> {
    let last = &errors[errors.len().saturating_sub(4)..];
    let falling = last.len() >= 3 && last.is_sorted_by(|a, b| a > b);
    log_slope(last.windows(2).map(|pair| (pair[0], pair[1]))).filter(|_| falling)
}

/// The subject's grid, two coarser ones, and a finer one if that is small.
fn meshes(subject: &Subject, options: &Options) -> Result<Vec<Mesh>, Error> {
    const MOST_NODES: f64 = 2e5;
    let Some(problem) = subject.problem() else { return Ok(Vec::new()) };
    let mut meshes: Vec<Mesh> = Vec::new();
    for scale in [0.25, 0.5, 1.0, 2.0] {
        let scaled = |axis: &Axis| {
            let ends = usize::from(!axis.periodic);
            (((axis.nodes - ends) as f64 * scale) as usize + ends).max(axis.nodes.min(5))
        };
        let nodes: Vec<usize> = problem.axes().iter().map(scaled).collect();
        if scale > 1.0 && nodes.iter().map(|&n| n as f64).product::<f64>() > MOST_NODES
            || meshes.last().is_some_and(|mesh| mesh.nodes == nodes)
        {
            continue;
        }
        let subject = subject.with_nodes(&nodes)?;
        // A problem need not be valid on another grid: its target may fall between the nodes.
        let reference = match Reference::of(&subject, options) {
            Err(Error::Input(_)) => continue,
            other => other?,
        };
        let trace = reference.trace("", &reference.down_to_floor(options))?;
        let spacing = reference.report.axes.iter().map(Axis::spacing).fold(f64::INFINITY, f64::min);
        let ratios = trace
            .errors
            .windows(2)
            .filter(|pair| pair[1] > reference.floor)
            .map(|pair| pair[1] / pair[0].powi(2));
        let gamma = reference.report.discount_factor;
        meshes.push(Mesh {
            nodes,
            spacing,
            iterations: trace.errors.len(),
            ratio: ratios.reduce(f64::max),
            bound: gamma / (spacing.powi(2) * (1.0 - gamma)),
        });
    }
    Ok(meshes)
}

#[cfg(test)]
mod tests {
    use super::order;

    #[test]
    fn the_order_is_that_of_the_last_steps_and_needs_three_errors() {
        assert!((order(&[9.0, 8.0, 1e-1, 1e-2, 1e-4, 1e-8]).unwrap() - 2.0).abs() < 1e-12);
        assert!((order(&[0.5, 0.25, 0.125]).unwrap() - 1.0).abs() < 1e-12);
        assert_eq!(order(&[1e-1, 1e-2]), None);
        assert_eq!(order(&[1.0, 1.0, 1.0]), None);
    }
}
