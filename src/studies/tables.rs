//! The studies as tables.

use std::fmt;

use super::compare::{Compared, Outcome, Run};
use super::convergence::{Convergence, Trace};
use crate::library::{Table, duration, shape, short};

impl Run {
    /// Its grid and its discount.
    pub(crate) fn setting(&self) -> String {
        match self.report.discount {
            _ if self.report.axes.is_empty() => {
                format!("{} states, γ = {}", self.report.states, self.report.discount_factor)
            }
            rate => format!(
                "{} nodes, λ = {}",
                shape(self.report.axes.iter().map(|axis| axis.nodes)),
                short(rate)
            ),
        }
    }

    fn row(&self) -> Vec<String> {
        let report = &self.report;
        if self.outcome != Outcome::Finished {
            return vec![report.label(), self.outcome.describe().into()];
        }
        let shares = [report.improve_seconds, report.assemble_seconds, report.evaluate_seconds]
            .map(|phase| format!("{:.0}", 100.0 * phase / report.seconds));
        vec![
            report.label(),
            duration(report.seconds),
            format!("{:.0}%", 100.0 * self.spread_seconds.unwrap_or(0.0) / report.seconds),
            if report.converged {
                self.speedup.map_or("-".into(), |ratio| format!("{}×", short(ratio)))
            } else {
                "not converged".into()
            },
            shares.join("/"),
            report.iterations.to_string(),
            report.inner_iterations.to_string(),
            report.fill.to_string(),
            downwind_solver::bytes(report.memory_bytes as f64),
            short(report.error_bound),
            short(self.distance),
        ]
    }
}

impl Compared {
    /// The runs of each grid and discount.
    pub(crate) fn cases(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| a.case == b.case)
    }

    pub(crate) fn tables(&self) -> Vec<Table> {
        let header = [
            "run",
            "time",
            "spread",
            "speed-up",
            "imp/asm/eval %",
            "outer",
            "inner",
            "fill",
            "memory",
            "bound",
            "distance",
        ];
        let of_case = |runs: &[Run]| {
            let title = format!(
                "{}: {}; speed-up over {}",
                self.problem,
                runs[0].setting(),
                runs[0].baseline
            );
            Table::new(title, &header, runs.iter().map(Run::row))
        };
        let fitted = self.runs.iter().filter(|run| run.case.0 == 0 && run.exponent.is_some());
        let fits = Table::new(
            "Fitted p in time ∝ nodes^p",
            &["run", "λ", "p"],
            fitted.map(|run| {
                vec![run.report.label(), short(run.report.discount), short(run.exponent)]
            }),
        );
        self.cases().map(of_case).chain(Some(fits).filter(|fits| !fits.rows.is_empty())).collect()
    }
}

impl Trace {
    fn row(&self) -> Vec<String> {
        let outer = if self.outcome == Outcome::Finished {
            self.errors.len().to_string()
        } else {
            format!("{} ({})", self.errors.len(), self.outcome.describe())
        };
        vec![
            self.label.clone(),
            outer,
            self.inner_iterations.iter().sum::<usize>().to_string(),
            short(self.errors.first().copied()),
            short(self.order),
        ]
    }
}

impl Convergence {
    /// eₙ/eₙ₋₁², where eₙ is above the floor.
    pub(crate) fn ratio(&self, n: usize) -> Option<f64> {
        (n > 0 && self.errors[n] > self.floor).then(|| self.errors[n] / self.errors[n - 1].powi(2))
    }

    pub(crate) fn tables(&self) -> Vec<Table> {
        const MOST_ROWS: usize = 40;
        let order = self
            .order
            .map_or("no order: too few falling errors above the rounding floor".into(), |order| {
                format!("observed order {order:.2}")
            });
        let shown = self.errors.len().saturating_sub(MOST_ROWS)..self.errors.len();
        let steps =
            shown.map(|n| vec![(n + 1).to_string(), short(self.errors[n]), short(self.ratio(n))]);
        let meshes = self.meshes.iter().map(|mesh| {
            vec![
                shape(mesh.nodes.iter().copied()),
                short(mesh.spacing),
                mesh.iterations.to_string(),
                short(mesh.ratio),
                short(mesh.bound),
            ]
        });
        let linear = self.value_iteration.iter().map(|vi| {
            vec![
                vi.row()[1].clone(),
                vi.rate.map_or("-".into(), |rate| format!("{rate:.6}")),
                format!("{:.6}", self.report.discount_factor),
            ]
        });
        let traces = |title: &str, first: &str, traces: &[Trace]| {
            Table::new(
                title,
                &[first, "outer", "inner", "first error", "order"],
                traces.iter().map(Trace::row),
            )
        };
        let tables = [
            Table::new(
                format!("{}, {}: {order}", self.report.problem, self.report.label()),
                &["n", "e(n) = ‖V(n) − V*‖∞", "e(n)/e(n−1)²"],
                steps,
            ),
            Table::new(
                "The quadratic constant as Δx shrinks",
                &["nodes", "Δx", "outer", "largest e(n)/e(n−1)²", "γ/(Δx²(1−γ))"],
                meshes,
            ),
            Table::new(
                "Value iteration converges linearly",
                &["iterations", "observed rate", "γ"],
                linear,
            ),
            traces("Loose evaluations", "inner tolerance", &self.inner_tolerances),
            traces("The initial guess", "start", &self.starts),
        ];
        tables.into_iter().filter(|table| !table.rows.is_empty()).collect()
    }
}

impl fmt::Display for Compared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Table::join(&self.tables()))
    }
}

impl fmt::Display for Convergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Table::join(&self.tables()))
    }
}
