//! The page of a solved problem.

use downwind_grid::Part;
use serde_json::json;

use super::figure::{Figure, Scale, spread};
use super::page::Page;
use super::sample::{Colours, Sample};
use crate::library::{Cluster, Solution, Table, Trajectory};

/// What a page shows beside the solution. The default is nothing.
#[derive(Default)]
pub(crate) struct Extras<'a> {
    pub paths: &'a [Trajectory],
    /// What the paths came to.
    pub table: Option<Table>,
    pub distribution: Option<&'a [f64]>,
}

/// The axes that a picture can run along, which are those of the states and not of the modes.
fn states_of(solution: &Solution) -> Vec<usize> {
    let axes = solution.problem.axes();
    let states: Vec<usize> = (0..axes.len()).filter(|&k| !axes[k].is_modes()).collect();
    if states.is_empty() { vec![0] } else { states }
}

impl Page {
    /// Every process must call this, since each holds only its part of the solution.
    pub fn of_solution(solution: &Solution, extras: &Extras, cluster: &dyn Cluster) -> Self {
        let paths = extras.paths;
        let mut page = Self::of_report(&solution.report);
        extras.table.iter().for_each(|table| page.table(table));
        page.values(solution, paths, cluster);
        let states = states_of(solution);
        let shown = &states[..states.len().min(2)];
        let sample = Sample::new(solution, cluster, shown);
        page.snapshots(solution, shown);
        for (what, mask) in
            [("Where it is best to stop", solution.stopped()), ("The safe set", solution.safe())]
        {
            if let Some(mask) = mask.as_ref().and_then(|mask| mask.as_slice()) {
                page.figure(sample.figure(
                    what,
                    &sample.values(|node| mask[node].into()),
                    Colours::Mask,
                ));
            }
        }
        if let Some(shares) = extras.distribution {
            page.figure(sample.figure(
                "Long-run share of time",
                &sample.values(|node| shares[node]),
                Colours::Contours,
            ));
        }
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
        if let Some(errors) = &solution.control_error {
            let errors = sample.values(|node| errors[node]);
            page.figure(sample.figure("Estimated control error", &errors, Colours::Cells));
        }
        page.histories(solution, paths);
        page.iterations(&solution.report);
        page.sparsity(
            solution.system().0.view(),
            if cluster.ranks() > 1 { "The first rank's part of Λ" } else { "Λ" },
        );
        page
    }

    /// The value at some of the times that were kept.
    fn snapshots(&mut self, solution: &Solution, shown: &[usize]) {
        let all = &solution.report.snapshot_times;
        let picks = spread(all.len(), if shown.len() == 1 { 5 } else { 9 });
        if picks.len() > 1 {
            let sample = Sample::at_times(
                solution,
                &(),
                shown,
                &picks.iter().map(|&k| all[k]).collect::<Vec<_>>(),
            );
            let at = |&k: &usize| {
                sample.values(|node| solution.snapshots[k * solution.value.len() + node])
            };
            self.figure(sample.figure(
                "Value over time",
                &picks.iter().flat_map(at).collect::<Vec<_>>(),
                Colours::Contours,
            ));
        }
    }

    /// A curve, contours, or isosurfaces with two slices.
    pub fn values(&mut self, solution: &Solution, paths: &[Trajectory], cluster: &dyn Cluster) {
        let definition = &solution.problem.definition;
        let (what, timed) =
            if definition.is_minimum_time() { ("Time", true) } else { ("Value", false) };
        let views = match states_of(solution)[..] {
            [x, y, z, ..] => vec![vec![x, y, z], vec![x, y], vec![x, z]],
            ref states => vec![states.into()],
        };
        for shown in views.iter().map(Vec::as_slice) {
            let sample = Sample::new(solution, cluster, shown);
            let values = sample.values(|node| {
                if timed { solution.time_of(solution.value[node]) } else { solution.value[node] }
            });
            let mut figure = sample.figure(what, &values, Colours::Contours);
            if let ([_], Some(exact)) = (shown, &definition.exact) {
                let exact = solution
                    .operator
                    .discretisation()
                    .mesh()
                    .tabulate(exact, Part::Exact)
                    .unwrap_or_default();
                let exact = sample.values(|node| exact.get(node).copied().unwrap_or(f64::NAN));
                sample.add_curves(&mut figure, "Exact", &exact, Some("dash"));
            }
            if let [across, up] = *shown {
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
    Page::of_solution(solution, &Extras::default(), &()).render()
}
