//! How the error falls, and what that costs, as the grid is refined under each scheme.

use std::fmt;

use downwind_grid::Part;
use downwind_solver::Error;
use serde::Serialize;

use super::compared::Outcome;
use crate::library::{
    FORMAT, Options, Problem, Report, Scheme, Solution, Table, duration, shape, short,
};

/// The results of [`refine`]. It prints as a table.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Refined {
    format: u32,
    /// The problem's name.
    pub problem: String,
    /// Whether the errors are measured against the problem's exact value. If not, they are estimates.
    pub exact: bool,
    /// The accurate scheme's grids from coarse to fine, and then the paper's.
    pub runs: Vec<RefinedRun>,
    /// Why a scheme stopped before its last grid.
    pub notes: Vec<String>,
}

/// One scheme on one grid.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RefinedRun {
    /// The report of the solve.
    #[serde(flatten)]
    pub report: Report,
    /// The nodes along each axis.
    pub nodes: Vec<usize>,
    /// The mean distance from the true value, in time for minimum time.
    pub error: Option<f64>,
    /// The p in error ∝ Δxᵖ, from the grid before to this one.
    pub order: Option<f64>,
}

/// Solves under both schemes on `levels` grids: the problem's own, and then each with half the spacing
/// of the last. A scheme stops at the first grid that exceeds a budget of `options`.
pub fn refine(problem: &Problem, levels: usize, options: &Options) -> Result<Refined, Error> {
    const MOST_LEVELS: usize = 30;
    if !(1..=MOST_LEVELS).contains(&levels) {
        return Err(Error::input(format!("the levels must number from 1 to {MOST_LEVELS}")));
    }
    if options.accuracy.is_some() {
        return Err(Error::input("refine chooses its own grids, so it takes no accuracy"));
    }
    let mut runs = Vec::new();
    let mut notes = Vec::new();
    for scheme in [Scheme::Accurate, Scheme::Paper] {
        if let Some((_, what)) = problem.definition.addition().filter(|_| scheme == Scheme::Paper) {
            notes.push(format!("the paper's scheme is left out, since it cannot solve {what}"));
            continue;
        }
        let mut problem = problem.clone().with_scheme(scheme);
        let mut coarser_error: Option<f64> = None;
        for level in 0..levels {
            if level > 0 {
                problem = problem.refined(2.0)?;
            }
            let nodes: Vec<usize> = problem.axes().iter().map(|axis| axis.nodes).collect();
            let solution = match problem.solve(options) {
                Ok(solution) => solution,
                Err(error) => {
                    let reason = Outcome::of(error)?.describe();
                    notes.push(format!("{scheme} went {reason} on {} nodes", shape(nodes)));
                    break;
                }
            };
            let error = mean_error(&solution)?;
            let order = coarser_error.zip(error).map(|(coarse, fine)| (coarse / fine).log2());
            let order = order.filter(|order| order.is_finite());
            coarser_error = error;
            runs.push(RefinedRun { report: solution.report, nodes, error, order });
        }
    }
    let exact = problem.definition.exact.is_some();
    Ok(Refined { format: FORMAT, problem: problem.name.clone(), exact, runs, notes })
}

/// The mean distance from the exact value where both are finite, or without one the estimate.
fn mean_error(solution: &Solution) -> Result<Option<f64>, Error> {
    let Some(exact) = &solution.problem.definition.exact else {
        return Ok(solution.report.grid_error);
    };
    let exact = solution
        .operator
        .discretisation()
        .mesh()
        .tabulate(exact, Part::Exact)
        .map_err(Error::input)?;
    let found = solution.time().unwrap_or_else(|| solution.value().to_owned());
    let gaps = found.iter().zip(exact).map(|(found, exact)| (found - exact).abs());
    let gaps: Vec<f64> = gaps.filter(|gap| gap.is_finite()).collect();
    Ok((!gaps.is_empty()).then(|| gaps.iter().sum::<f64>() / gaps.len() as f64))
}

impl Refined {
    /// What its errors are called.
    pub(crate) fn error_name(&self) -> &'static str {
        if self.exact { "true error" } else { "estimated error" }
    }

    pub(crate) fn table(&self) -> Table {
        let row = |run: &RefinedRun| {
            let report = &run.report;
            vec![
                report.scheme.clone().unwrap_or_default(),
                shape(run.nodes.iter().copied()),
                if report.converged { duration(report.seconds) } else { "not converged".into() },
                run.error.map_or("-".into(), short),
                run.order.map_or("-".into(), |order| format!("{order:.2}")),
            ]
        };
        let header = ["scheme", "nodes", "time", self.error_name(), "order"];
        Table::new(format!("{}: finer grids", self.problem), &header, self.runs.iter().map(row))
    }
}

impl fmt::Display for Refined {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", Table::join(&[self.table()]))?;
        self.notes.iter().try_for_each(|note| writeln!(out, "{note}"))
    }
}
