//! The paths of `simulate`, as the terminal, the report and the folder have them.

use downwind_formats::write::csv;
use downwind_solver::Error;
use ndarray::ArrayD;
use serde::Serialize;

use super::args::Simulate;
use crate::library::{Ending, Ensemble, Options, Problem, Solution, Table, Trajectory};
use crate::store::{Folder, path_rows};

/// The default is none.
#[derive(Default)]
pub(super) struct Paths {
    /// One from each start, or the first ones of each ensemble.
    pub shown: Vec<Trajectory>,
    ensembles: Vec<Ensemble>,
}

#[derive(Serialize)]
struct WithPaths<'a, R> {
    #[serde(flatten)]
    report: R,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    trajectories: Vec<PathSummary<'a>>,
}

/// For an ensemble, the path is its first one.
#[derive(Serialize)]
struct PathSummary<'a> {
    start: &'a [f64],
    end: &'a [f64],
    ending: Ending,
    time: f64,
    predicted_cost: f64,
    realised_cost: f64,
    #[serde(flatten)]
    of_all: Option<Statistics>,
}

#[derive(Serialize)]
struct Statistics {
    paths: usize,
    mean_cost: f64,
    standard_error: f64,
}

impl Paths {
    pub fn follow(args: &Simulate, solution: &Solution, options: &Options) -> Result<Self, Error> {
        let starts = args.from.iter().map(|start| &start.0);
        let Some(count) = args.paths else {
            let shown = starts
                .map(|start| solution.simulate_within(start, args.horizon, options))
                .collect::<Result<_, _>>()?;
            return Ok(Self { shown, ensembles: Vec::new() });
        };
        let ensembles: Vec<Ensemble> = starts
            .map(|start| solution.simulate_paths(start, args.horizon, count, args.seed, options))
            .collect::<Result<_, _>>()?;
        Ok(Self {
            shown: ensembles.iter().flat_map(|ensemble| ensemble.paths.clone()).collect(),
            ensembles,
        })
    }

    /// What the paths say against the value.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let alone = self.shown.iter().filter(|_| self.ensembles.is_empty()).map(|own| &own.warning);
        alone.chain(self.ensembles.iter().map(|own| &own.warning)).flatten().cloned()
    }

    pub fn table(&self) -> Option<Table> {
        let table = || {
            if self.ensembles.is_empty() {
                Trajectory::table(&self.shown)
            } else {
                Ensemble::table(&self.ensembles)
            }
        };
        (!self.shown.is_empty()).then(table)
    }

    /// `report`, with a summary for each start.
    pub fn beside(&self, report: impl Serialize) -> impl Serialize {
        let alone =
            self.shown.iter().filter(|_| self.ensembles.is_empty()).map(|path| summary(path, None));
        let together = self.ensembles.iter().map(
            |&Ensemble { ref costs, ref paths, mean_cost, standard_error, .. }| {
                summary(
                    &paths[0],
                    Some(Statistics { paths: costs.len(), mean_cost, standard_error }),
                )
            },
        );
        WithPaths { report, trajectories: alone.chain(together).collect() }
    }

    pub fn add_to(&self, folder: &mut Folder, problem: &Problem) -> Result<(), Error> {
        if let Some(first) = self.ensembles.first() {
            let costs =
                self.ensembles.iter().flat_map(|ensemble| ensemble.costs.iter().copied()).collect();
            let costs =
                ArrayD::from_shape_vec(vec![self.ensembles.len(), first.costs.len()], costs)
                    .map_err(Error::input)?;
            folder.lead(|staging| staging.add_array("path_costs.npy", costs.view()))?;
        }
        if self.shown.is_empty() {
            Ok(())
        } else {
            folder.add("trajectory.csv", |file| csv(file, path_rows(problem, &self.shown)))
        }
    }
}

fn summary(path: &Trajectory, of_all: Option<Statistics>) -> PathSummary<'_> {
    let last = path.times.len() - 1;
    let &Trajectory { ending, predicted_cost, realised_cost, .. } = path;
    PathSummary {
        start: &path.states[0],
        end: &path.states[last],
        ending,
        time: path.times[last],
        predicted_cost,
        realised_cost,
        of_all,
    }
}
