//! Figures of how a solve went: its residuals, its time, and the structure of its matrix.

use downwind_solver::iterate::Iteration;
use downwind_solver::{MatrixView, flow_order};
use serde_json::json;

use super::figure::{Figure, Scale, rounded, spread};
use super::page::Page;
use super::text::escape;
use crate::library::Report;

impl Page {
    /// The page of a solve without a grid.
    #[cfg(feature = "cli")]
    pub fn of_matrix(report: &Report, values: &[Vec<f64>], transition: MatrixView) -> Self {
        let mut page = Self::of_report(report);
        let mut figure = Figure::new("Value", Scale::Linear("state"), Scale::Linear("value"));
        for (k, value) in values.iter().enumerate().take(10) {
            figure.curve(
                &format!("cost {}", k + 1),
                spread(value.len(), 2000).into_iter().map(|state| (state as f64, value[state])),
            );
        }
        page.figure(figure);
        if report.method != "evaluate" {
            page.iterations(report);
        }
        page.sparsity(transition, "P");
        page
    }

    /// The page of some vectors with one number per state, each under its name.
    #[cfg(feature = "cli")]
    pub fn of_vectors(report: &Report, vectors: &[(&str, &[f64])]) -> Self {
        let mut page = Self::of_report(report);
        for &(name, entries) in vectors {
            let caption = name[..1].to_uppercase() + &name[1..];
            let mut figure = Figure::new(&caption, Scale::Linear("state"), Scale::Linear(name));
            let states = spread(entries.len(), 2000).into_iter();
            figure.curve(name, states.map(|state| (state as f64, entries[state])));
            page.figure(figure);
        }
        if report.history.len() > 1 {
            page.iterations(report);
        }
        page
    }

    pub(super) fn iterations(&mut self, report: &Report) {
        let mut residuals =
            Figure::new("Convergence", Scale::Linear("iteration"), Scale::Log("Bellman residual"));
        let mut done = 0;
        let mut levels = Vec::new();
        for level in report.history.chunk_by(|a, b| a.level == b.level) {
            let name = format!("{} states", level[0].states);
            residuals.curve(
                &name,
                (done + 1..).zip(level).map(|(n, record)| (n as f64, record.bellman_residual)),
            );
            let total = |phase: fn(&Iteration) -> f64| level.iter().map(phase).sum();
            levels.push((
                name,
                [
                    total(|r| r.improve_seconds),
                    total(|r| r.assemble_seconds),
                    total(|r| r.evaluate_seconds),
                ],
            ));
            done += level.len();
        }
        self.figure(residuals);
        self.phases("Time by phase", &levels);
        let traced = report.history.iter().zip(&report.inner_residuals).enumerate();
        let finest: Vec<_> =
            traced.filter(|(_, (record, norms))| record.level == 0 && !norms.is_empty()).collect();
        if !finest.is_empty() {
            let mut inner = Figure::new(
                "Inner iterations",
                Scale::Linear("inner iteration"),
                Scale::Log("linear residual"),
            );
            for (n, (_, norms)) in spread(finest.len(), 14).into_iter().map(|k| finest[k]) {
                inner.curve(
                    &format!("iteration {}", n + 1),
                    (0u32..).map(f64::from).zip(norms.iter().copied()),
                );
            }
            self.figure(inner);
        }
    }

    /// Stacked bars of the seconds to improve, assemble and evaluate.
    pub(super) fn phases(&mut self, caption: &str, bars: &[(String, [f64; 3])]) {
        let mut figure = Figure::new(caption, Scale::Linear("seconds"), Scale::Linear(""));
        let names: Vec<String> = bars.iter().map(|bar| escape(&bar.0)).collect();
        for (k, phase) in ["improve", "assemble", "evaluate"].into_iter().enumerate() {
            figure.trace(json!({"type": "bar", "orientation": "h", "name": phase, "y": names, "x": rounded(bars.iter().map(|bar| bar.1[k]))}));
        }
        figure.layout()["yaxis"] =
            json!({"type": "category", "autorange": "reversed", "automargin": true});
        figure.layout()["barmode"] = json!("stack");
        self.figure(figure);
    }

    /// The entries of some rows, as numbered and in flow order.
    pub(super) fn sparsity(&mut self, matrix: MatrixView, name: &str) {
        const MOST_ENTRIES: usize = 6000;
        let order = flow_order(matrix);
        let mut position = vec![0; order.len()];
        (0..).zip(&order).for_each(|(k, &state)| position[state as usize] = k);
        let rows = spread(
            matrix.rows(),
            (MOST_ENTRIES * matrix.rows() / matrix.nnz().max(1)).clamp(2, MOST_ENTRIES),
        );
        let columns = |row: usize| &matrix.indices()[matrix.indptr().outer_inds_sz(row)];
        let entries: Vec<(u32, u32)> = rows
            .iter()
            .flat_map(|&row| {
                columns(row).iter().take(MOST_ENTRIES).map(move |&column| (row as u32, column))
            })
            .collect();
        for ordered in [false, true] {
            let place = |state: u32| if ordered { position[state as usize] } else { state };
            let caption = format!(
                "{name} {}",
                if ordered {
                    "in flow order: only cycles lie above the diagonal"
                } else {
                    "as numbered"
                }
            );
            let mut figure = Figure::new(caption, Scale::Linear("column"), Scale::Linear("row"));
            for (name, above) in [("on or below", false), ("above", true)] {
                let (y, x): (Vec<u32>, Vec<u32>) = entries
                    .iter()
                    .map(|&(i, j)| (place(i), place(j)))
                    .filter(|(i, j)| (j > i) == above)
                    .unzip();
                let size = if matrix.rows() < 100 { 7 } else { 2 };
                figure.trace(json!({"mode": "markers", "name": format!("{name}: {:.0}%", 100.0 * x.len() as f64 / entries.len().max(1) as f64), "x": x, "y": y, "marker": {"size": size}}));
            }
            figure.layout()["yaxis"]["autorange"] = json!("reversed");
            figure.layout()["legend"] =
                json!({"itemsizing": "constant", "x": 1, "xanchor": "right"});
            figure.layout()["showlegend"] = json!(true);
            self.figure(figure);
        }
    }
}
