//! The page of a solved problem.

use downwind_grid::Part;
use serde_json::json;

use super::figure::{Figure, Scale};
use super::page::Page;
use super::sample::{Colours, Sample};
use crate::library::{Cluster, Solution, Trajectory};

impl Page {
    /// Every process must call this, since each holds only its part of the solution.
    pub fn of_solution(solution: &Solution, paths: &[Trajectory], cluster: &dyn Cluster) -> Self {
        let mut page = Self::of_report(&solution.report);
        if !paths.is_empty() {
            page.table(&Trajectory::table(paths));
        }
        page.values(solution, paths, cluster);
        let sample =
            Sample::new(solution, cluster, &[0, 1][..solution.problem.axes().len().min(2)]);
        if let Some(errors) = &solution.grid_error {
            let errors = sample.values(|node| errors[node]);
            page.figure(sample.figure("Estimated grid error", &errors, Colours::Cells));
        }
        let definition = &solution.problem.definition;
        let periods = [definition.controls.periods(), definition.disturbances.periods()].concat();
        for (k, name) in definition.action_names().iter().enumerate() {
            let component = solution.components(k..k + 1);
            page.figure(sample.figure(
                &format!("Policy: {name}"),
                &sample.values(|node| component[node]),
                periods[k].map_or(Colours::Cells, Colours::Cyclic),
            ));
        }
        page.histories(solution, paths);
        page.iterations(&solution.report);
        page.sparsity(
            solution.system().0.view(),
            if cluster.ranks() > 1 { "The first rank's part of Λ" } else { "Λ" },
        );
        page
    }

    /// A curve, contours, or isosurfaces with two slices.
    pub fn values(&mut self, solution: &Solution, paths: &[Trajectory], cluster: &dyn Cluster) {
        let definition = &solution.problem.definition;
        let (what, timed) =
            if definition.is_minimum_time() { ("Time", true) } else { ("Value", false) };
        let views: &[&[usize]] = match definition.grid.axes().len() {
            1 => &[&[0]],
            2 => &[&[0, 1]],
            _ => &[&[0, 1, 2], &[0, 1], &[0, 2]],
        };
        for shown in views {
            let sample = Sample::new(solution, cluster, shown);
            let values = sample.values(|node| {
                if timed { solution.time_of(solution.value[node]) } else { solution.value[node] }
            });
            let mut figure = sample.figure(what, &values, Colours::Contours);
            if let ([_], Some(exact)) = (shown, &definition.exact) {
                let exact =
                    solution.operator.mesh().tabulate(exact, Part::Exact).unwrap_or_default();
                let exact = sample.values(|node| exact.get(node).copied().unwrap_or(f64::NAN));
                figure.curve("Exact", sample.ticks(0).zip(exact))["line"] = json!({"dash": "dash"});
            }
            if let [across, up] = **shown {
                paths.iter().for_each(|path| draw_path(&mut figure, solution, path, [across, up]));
            }
            self.figure(figure);
        }
    }

    /// The states and the controls of each path against time.
    fn histories(&mut self, solution: &Solution, paths: &[Trajectory]) {
        const MOST_PATHS: usize = 6;
        let definition = &solution.problem.definition;
        let names: Vec<String> = definition
            .grid
            .axes()
            .iter()
            .map(|axis| axis.name.clone())
            .chain(definition.action_names())
            .collect();
        for path in paths.iter().take(MOST_PATHS) {
            let mut figure = Figure::new(
                format!("The path from {}", definition.grid.describe(&path.states[0])),
                Scale::Linear("time"),
                Scale::Linear(""),
            );
            for (k, name) in names.iter().enumerate() {
                let entries = path
                    .states
                    .iter()
                    .zip(&path.controls)
                    .filter_map(|(state, control)| state.iter().chain(control).nth(k));
                figure.curve(name, path.times.iter().copied().zip(entries.copied()));
            }
            self.figure(figure);
        }
    }
}

fn draw_path(figure: &mut Figure, solution: &Solution, path: &Trajectory, shown: [usize; 2]) {
    let jumps = |from: &[f64], to: &[f64], k: usize| {
        let axis = &solution.problem.axes()[k];
        axis.periodic && (from[k] - to[k]).abs() > 0.5 * (axis.max - axis.min)
    };
    let point = |state: &Vec<f64>| (state[shown[0]], state[shown[1]]);
    // The line is broken where it crosses a periodic edge.
    for stretch in
        path.states.chunk_by(|from, to| !shown.iter().any(|&k| jumps(from, to, k))).take(200)
    {
        let line = figure.curve("path", stretch.iter().map(point));
        line["mode"] = json!("lines");
        line["line"] = json!({"color": "#ff5a36", "width": 2.5});
    }
    figure.curve("start", path.states.first().map(point))["marker"] =
        json!({"color": "white", "size": 9, "line": {"width": 2, "color": "#ff5a36"}});
    figure.layout()["showlegend"] = json!(false);
}

/// The page of a solution.
pub fn solution_html(solution: &Solution) -> String {
    Page::of_solution(solution, &[], &()).render()
}
