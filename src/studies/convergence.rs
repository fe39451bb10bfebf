//! How fast policy iteration converges, measured against the converged discrete solution.

use std::time::Duration;

use downwind_grid::Axis;
use downwind_solver::Error;
use downwind_solver::iterate::Forcing;
use serde::Serialize;

use super::order::Regime;
use super::reference::{Reference, Trace};
use super::subject::{Kind, Subject};
use crate::library::{EvaluatorKind, Method, Options, Report};

/// The results of [`convergence`]. It prints as tables, and serialises with all its side studies.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Convergence {
    /// The report of the main run.
    #[serde(flatten)]
    pub report: Report,
    /// ‖Vₙ − V*‖∞ after each iteration of that run.
    pub errors: Vec<f64>,
    /// For each of those, log(eₙ/eₙ₋₁) / log(eₙ₋₁/eₙ₋₂), where the three errors fall and are above the floor.
    pub orders: Vec<Option<f64>>,
    /// The p in eₙ₊₁ ≈ C eₙᵖ, fitted on the last errors above the floor. None where no one order fits them.
    pub order: Option<f64>,
    /// How the errors fall at the end.
    pub regime: Regime,
    /// Errors up to this are lost in rounding, or in the precision of the search for a continuous control.
    pub floor: f64,
    /// The time of the work that all the runs share. It was done once, and is no part of theirs.
    pub shared_seconds: f64,
    pub(crate) value_iteration: Option<Trace>,
    pub(crate) meshes: Vec<Mesh>,
    pub(crate) inner_tolerances: Vec<Trace>,
    pub(crate) starts: Vec<Trace>,
}

/// The constant of quadratic convergence on one grid.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Mesh {
    pub nodes: Vec<usize>,
    pub spacing: f64,
    pub iterations: usize,
    pub order: Option<f64>,
    pub regime: Regime,
    /// The largest eₙ₊₁/eₙ².
    pub ratio: Option<f64>,
    /// γ / (Δx² (1 − γ)): the paper's bound on that ratio, up to a constant of the problem.
    pub bound: f64,
}

/// Measures the error of each iteration, of plain PI with exact evaluations unless `options` say
/// otherwise. Side studies vary the grid, the inner tolerance and the start, and run VI.
pub fn convergence(subject: impl Into<Subject>, options: &Options) -> Result<Convergence, Error> {
    /// The inner tolerances of the side study.
    const FORCINGS: [Forcing; 7] = [
        Forcing::Share(0.0),
        Forcing::Share(1e-4),
        Forcing::Share(1e-2),
        Forcing::Share(0.1),
        Forcing::Share(0.5),
        Forcing::Residual,
        Forcing::EisenstatWalker,
    ];
    /// VI on a user's own equation shows its rate within so many calls of their code.
    const OWN_CALLS: usize = 1000;
    if options.accuracy.is_some() {
        return Err(Error::input("convergence follows PI on one grid, so it takes no accuracy"));
    }
    let subject = subject.into();
    let options =
        Options { pure: true, method: Some(options.method_or(Method::Pi)), ..options.clone() };
    options.run(|| Ok(()))?;
    let reference = Reference::of(&subject, &options)?;
    let exact = Options {
        forcing: options.forcing.or(Some(FORCINGS[0])),
        ..reference.down_to_floor(&options)
    };
    let main = reference.trace("main", &exact)?;
    let report = main.report?;

    let time_budget = options.time_budget.or(Some(Duration::from_secs(20)));
    let side = Options { time_budget, anderson: None, traces: false, recorder: None, ..options }
        .method(Method::Pi);
    let most = side.max_iterations.or(matches!(subject.0, Kind::Own(_)).then_some(OWN_CALLS));
    let by_vi = Options { max_iterations: most, pure: false, ..side.clone() }.method(Method::Vi);
    // Only an iterative evaluator feels a loose tolerance, and only its counts show a start's worth.
    let iterative = if side.evaluator.is_some() {
        side.clone()
    } else {
        side.clone().evaluator(EvaluatorKind::Sweeps)
    };
    let loosened = |&forcing: &Forcing| {
        reference.trace(&forcing.to_string(), &reference.down_to_floor(&iterative).forcing(forcing))
    };
    Ok(Convergence {
        report,
        errors: main.errors,
        orders: main.orders,
        order: main.order,
        regime: main.regime,
        floor: main.floor,
        shared_seconds: reference.shared_seconds(),
        value_iteration: subject.suits_vi().then(|| reference.trace("vi", &by_vi)).transpose()?,
        meshes: meshes(&subject, &Options { start: None, ..side }.inner_tolerance(0.0))?,
        inner_tolerances: FORCINGS.iter().map(loosened).collect::<Result<_, _>>()?,
        starts: reference.starts(&reference.down_to_floor(&iterative).inner_tolerance(0.0))?,
    })
}

/// The subject's grid, two coarser ones, and a finer one if that is small.
fn meshes(subject: &Subject, options: &Options) -> Result<Vec<Mesh>, Error> {
    const MOST_NODES: f64 = 2e5;
    let Some(problem) = subject.problem() else { return Ok(Vec::new()) };
    let mut meshes: Vec<Mesh> = Vec::new();
    for scale in [0.25, 0.5, 1.0, 2.0] {
        let scaled = |axis: &Axis| {
            let scale = if axis.is_modes() { 1.0 } else { scale };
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
        let spacing = reference
            .report
            .axes
            .iter()
            .filter(|axis| !axis.is_modes())
            .map(Axis::spacing)
            .fold(f64::INFINITY, f64::min);
        let ratios = trace
            .errors
            .windows(2)
            .filter(|pair| pair[1] > trace.floor)
            .map(|pair| pair[1] / pair[0].powi(2));
        let gamma = reference.report.discount_factor;
        meshes.push(Mesh {
            nodes,
            spacing,
            iterations: trace.errors.len(),
            order: trace.order,
            regime: trace.regime,
            ratio: ratios.reduce(f64::max),
            bound: gamma / (spacing.powi(2) * (1.0 - gamma)),
        });
    }
    Ok(meshes)
}
