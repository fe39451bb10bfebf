//! The pages of `compare`, `convergence` and `refine`.

use serde_json::json;

use super::figure::{Figure, Scale};
use super::page::Page;
use crate::studies::{Compared, Convergence, Outcome, Profile, Refined, Run, Trace};

/// The errors of several runs against the iteration.
pub(super) fn error_curves<'a>(
    caption: &str,
    x: Scale,
    traces: impl IntoIterator<Item = &'a Trace>,
) -> Figure {
    let mut figure = Figure::new(caption, x, Scale::Log("‖Vₙ − V*‖∞"));
    traces
        .into_iter()
        .for_each(|trace| _ = figure.series(&trace.label, trace.errors.iter().copied()));
    figure
}

/// For each run, the share of the cases against the factor within which it came of the fastest.
fn profile(profiles: &[Profile]) -> Figure {
    let factor = Scale::Log("time over that of the fastest run");
    let mut figure =
        Figure::new("Performance profile", factor, Scale::Linear("share of the cases"));
    let finite =
        |profile: &Profile| profile.ratios.clone().into_iter().filter(|ratio| ratio.is_finite());
    let last = 1.2 * profiles.iter().flat_map(finite).fold(1.0, f64::max);
    for profile in profiles {
        let mut factors: Vec<f64> = finite(profile).chain([1.0, last]).collect();
        factors.sort_by(f64::total_cmp);
        let curve =
            figure.curve(&profile.label, factors.into_iter().map(|own| (own, profile.within(own))));
        (curve["mode"], curve["line"]["shape"]) = (json!("lines"), json!("hv"));
    }
    figure
}

impl Page {
    pub fn of_comparison(compared: &Compared) -> Self {
        let mut page = Self::new(format!("{}: methods and evaluators", compared.problem));
        compared.warnings.iter().for_each(|warning| page.text("p", "warning", warning));
        compared.tables().iter().for_each(|table| page.table(table));
        let finished = |run: &&Run| run.outcome == Outcome::Finished;
        let last = compared.runs.last().map(|run| run.case).unwrap_or_default();
        if !compared.profile.is_empty() {
            page.figure(profile(&compared.profile));
        }
        if last.grid > 0 {
            page.sweep(compared, "Time against size", "nodes", |run| {
                (run.case.discount == 0).then_some(run.report.states as f64)
            });
        }
        if last.discount > 0 {
            page.sweep(compared, "Time against the discount", "1 − γ", |run| {
                (run.case.grid == 0).then_some(1.0 - run.report.discount_factor)
            });
        }
        for runs in compared.cases() {
            let split = |Run { report, label, .. }: &Run| {
                (
                    label.clone(),
                    [report.improve_seconds, report.assemble_seconds, report.evaluate_seconds],
                )
            };
            let setting = format!("{}, {}", runs[0].report.problem, runs[0].setting());
            page.phases(
                &format!("Time by phase: {setting}"),
                &runs.iter().filter(finished).map(split).collect::<Vec<_>>(),
            );
            let mut figure = Figure::new(
                format!("Residual against time: {setting}"),
                Scale::Log("seconds"),
                Scale::Log("Bellman residual"),
            );
            for Run { report, label, .. } in runs.iter().filter(finished) {
                let timed = report.history.iter().scan(0.0, |clock, record| {
                    *clock +=
                        record.improve_seconds + record.assemble_seconds + record.evaluate_seconds;
                    Some((record.level == 0).then_some((*clock, record.bellman_residual)))
                });
                figure.curve(label, timed.flatten());
            }
            page.figure(figure);
        }
        page
    }

    fn sweep(
        &mut self,
        compared: &Compared,
        caption: &str,
        label: &str,
        x: impl Fn(&Run) -> Option<f64>,
    ) {
        let mut figure = Figure::new(caption, Scale::Log(label), Scale::Log("seconds"));
        let has_several = compared.runs.iter().any(|run| run.case.problem > 0);
        for first in compared.runs.iter().filter(|run| run.case.grid + run.case.discount == 0) {
            let alike =
                |run: &&Run| run.label == first.label && run.case.problem == first.case.problem;
            let name = if has_several {
                format!("{}: {}", first.report.problem, first.label)
            } else {
                first.label.clone()
            };
            figure.curve(
                &name,
                compared
                    .runs
                    .iter()
                    .filter(alike)
                    .filter_map(|run| Some((x(run)?, run.report.seconds))),
            );
        }
        self.figure(figure);
    }

    pub fn of_refinement(refined: &Refined) -> Self {
        let mut page = Self::new(format!("{}: accuracy against time", refined.problem));
        page.table(&refined.table());
        refined.notes.iter().for_each(|note| page.text("p", "note", note));
        let error = Scale::Log(refined.error_name());
        let mut figure = Figure::new("Error against time", Scale::Log("seconds"), error);
        for runs in refined.runs.chunk_by(|a, b| a.report.scheme == b.report.scheme) {
            let points = runs.iter().filter_map(|run| Some((run.report.seconds, run.error?)));
            figure.curve(runs[0].report.scheme.as_deref().unwrap_or_default(), points);
        }
        page.figure(figure);
        page
    }

    pub fn of_convergence(study: &Convergence) -> Self {
        let mut page = Self::new(format!("{}: convergence", study.report.problem));
        study.tables().iter().for_each(|table| page.table(table));
        let iteration = Scale::Linear("iteration n");
        let dashed = json!({"dash": "dash", "color": "#777"});
        let mut errors = error_curves("The error of each iteration", iteration, []);
        errors.series(&study.report.label(), study.errors.iter().copied());
        errors.curve("rounding floor", [1, study.errors.len()].map(|n| (n as f64, study.floor)))
            ["line"] = dashed.clone();
        page.figure(errors);
        let mut order = Figure::new(
            "Each error against the one before: the slope is the order",
            Scale::Log("eₙ"),
            Scale::Log("eₙ₊₁"),
        );
        let pairs: Vec<(f64, f64)> = study
            .errors
            .windows(2)
            .map(|pair| (pair[0], pair[1]))
            .filter(|pair| pair.1 > study.floor)
            .collect();
        order.curve("observed", pairs.iter().copied());
        if let Some((first, last)) = pairs.first().zip(pairs.last()) {
            order.curve("slope 2", [*last, (first.0, last.1 * (first.0 / last.0).powi(2))])["line"] =
                dashed.clone();
        }
        page.figure(order);
        if !study.meshes.is_empty() {
            let mut meshes = Figure::new(
                "The quadratic constant as Δx shrinks",
                Scale::Log("Δx"),
                Scale::Log("eₙ₊₁/eₙ²"),
            );
            meshes.curve(
                "largest observed",
                study.meshes.iter().filter_map(|mesh| Some((mesh.spacing, mesh.ratio?))),
            );
            meshes.curve(
                "γ/(Δx²(1−γ))",
                study.meshes.iter().map(|mesh| (mesh.spacing, mesh.bound)),
            )["line"] = dashed.clone();
            page.figure(meshes);
        }
        if let Some(vi) = &study.value_iteration {
            let mut linear = error_curves("Value iteration", iteration, [vi]);
            linear.series(
                "γⁿ",
                (0..vi.errors.len())
                    .map(|n| vi.errors[0] * study.report.discount_factor.powi(n as i32)),
            )["line"] = dashed;
            page.figure(linear);
        }
        page.figure(error_curves(
            "Loose evaluations, by inner tolerance",
            iteration,
            &study.inner_tolerances,
        ));
        page.starts(&study.starts);
        page
    }

    pub fn starts(&mut self, starts: &[Trace]) {
        self.figure(error_curves(
            "The initial guess: errors",
            Scale::Linear("iteration n"),
            starts,
        ));
        let mut inner = Figure::new(
            "The initial guess: inner iterations",
            Scale::Linear("iteration n"),
            Scale::Linear("inner iterations"),
        );
        starts.iter().for_each(|trace| {
            _ = inner.series(&trace.label, trace.inner_iterations.iter().map(|&count| count as f64))
        });
        self.figure(inner);
    }
}
