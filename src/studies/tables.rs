//! The studies as tables.

use std::fmt;

use super::compared::{Compared, Outcome, Run};
use super::convergence::Convergence;
use super::order::Regime;
use super::profile::Profile;
use super::reference::Trace;
use crate::library::{Table, duration, shape, short};

impl Run {
    /// Its grid and its discount.
    pub(crate) fn setting(&self) -> String {
        match self.report.discount {
            Some(rate) if self.report.axes.is_empty() => {
                format!("{} states, ρ = {rate}", self.report.states)
            }
            None if self.report.axes.is_empty() => {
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
            return vec![self.label.clone(), self.outcome.describe().into()];
        }
        let shares = [report.improve_seconds, report.assemble_seconds, report.evaluate_seconds]
            .map(|phase| format!("{:.0}", 100.0 * phase / report.seconds));
        vec![
            self.label.clone(),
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
            short(self.distance)
                + if self.agrees == Some(false) { " (beyond the bounds)" } else { "" },
            report
                .routes()
                .first()
                .filter(|own| own.0 != report.evaluator)
                .map_or(String::new(), |own| own.0.clone()),
        ]
    }
}

impl Compared {
    pub(crate) fn tables(&self) -> Vec<Table> {
        let header = [
            "run",
            "time",
            "spread",
            "speed-up",
            "imp/asm/eval %",
            if self.replay { "systems" } else { "outer" },
            "inner",
            "fill",
            "memory",
            "bound",
            "distance",
            "commonest route",
        ];
        let of_case = |runs: &[Run]| {
            let Run { report, baseline, shared_seconds, .. } = &runs[0];
            let shared = match (self.replay, report.scheme.as_deref()) {
                (true, _) => "recording the systems",
                (_, Some("accurate")) if report.horizon.is_none() => {
                    "the discretisation and its correction"
                }
                _ => "the discretisation",
            };
            let mut title =
                format!("{}: {}; speed-up over {baseline}", report.problem, runs[0].setting());
            if *shared_seconds > 0.0 {
                title +=
                    &format!("; {shared} took {}, outside these clocks", duration(*shared_seconds));
            }
            Table::new(title, &header, runs.iter().map(Run::row))
        };
        let fitted = self.runs.iter().filter(|run| run.case.grid == 0 && run.exponent.is_some());
        let fit = |run: &Run| {
            vec![
                run.report.problem.clone(),
                run.label.clone(),
                short(run.report.discount),
                short(run.exponent),
            ]
        };
        let fits = Table::new(
            "Fitted p in time ∝ nodes^p",
            &["problem", "run", "λ", "p"],
            fitted.map(fit),
        );
        let profile = Table::new(
            "Performance profile: the share of the cases within each factor of the fastest run",
            &["run", "1×", "1.5×", "2×", "4×", "10×", "100×", "solved"],
            self.profile.iter().map(Profile::row),
        );
        let summaries = [fits, profile].into_iter().filter(|table| !table.rows.is_empty());
        self.cases().map(of_case).chain(summaries).collect()
    }
}

impl Profile {
    fn row(&self) -> Vec<String> {
        let shares = [1.0, 1.5, 2.0, 4.0, 10.0, 100.0, f64::MAX]
            .map(|factor| format!("{:.0}%", 100.0 * self.within(factor)));
        std::iter::once(self.label.clone()).chain(shares).collect()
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
            self.regime.name().into(),
            short(self.order),
            short(self.rate.filter(|_| self.regime == Regime::Linear)),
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
        let order = match (self.regime, self.order) {
            (regime, Some(order)) => {
                format!("{}, with an observed order of {order:.2}", regime.name())
            }
            (Regime::Finite, _) => {
                "finite: it ends in finitely many steps, and has no order".into()
            }
            (regime, _) => {
                format!("{}: no one order fits the errors above the rounding floor", regime.name())
            }
        };
        let shown = self.errors.len().saturating_sub(MOST_ROWS)..self.errors.len();
        let steps = shown.map(|n| {
            vec![
                (n + 1).to_string(),
                short(self.errors[n]),
                short(self.ratio(n)),
                short(self.orders[n]),
            ]
        });
        let meshes = self.meshes.iter().map(|mesh| {
            vec![
                shape(mesh.nodes.iter().copied()),
                short(mesh.spacing),
                mesh.iterations.to_string(),
                mesh.regime.name().into(),
                short(mesh.order),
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
                &[first, "outer", "inner", "first error", "regime", "order", "rate"],
                traces.iter().map(Trace::row),
            )
        };
        let tables = [
            Table::new(
                format!("{}, {}: {order}", self.report.problem, self.report.label()),
                &["n", "e(n) = ‖V(n) − V*‖∞", "e(n)/e(n−1)²", "order"],
                steps,
            ),
            Table::new(
                "The quadratic constant as Δx shrinks",
                &[
                    "nodes",
                    "Δx",
                    "outer",
                    "regime",
                    "order",
                    "largest e(n)/e(n−1)²",
                    "γ/(Δx²(1−γ))",
                ],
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
