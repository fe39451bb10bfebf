//! The paper's tests and its published figures, from data/paper.json.

use std::collections::BTreeMap;

use downwind_grid::{Controls, Step};
use downwind_solver::Error;
use serde::{Deserialize, Serialize};

use crate::library::{Options, Problem, Report};

#[derive(Deserialize)]
pub(crate) struct Published {
    pub source: String,
    pub tests: Vec<Test>,
}

#[derive(Deserialize)]
pub(crate) struct Test {
    pub test: usize,
    pub problem: String,
    pub title: String,
    /// The step and the start from which the published counts follow best.
    pub dt_over_dx: f64,
    pub start: f64,
    pub differences: Vec<String>,
    #[serde(default)]
    pub errors: Vec<Errors>,
    pub tables: Vec<Vec<Row>>,
}

#[derive(Deserialize)]
pub(crate) struct Row {
    pub nodes: usize,
    pub discount: Option<f64>,
    /// The number of controls in [−1, 1], where it is not the problem's own.
    pub controls: Option<usize>,
    /// Whether it takes `--full`.
    #[serde(default)]
    pub large: bool,
    pub published: BTreeMap<String, Cell>,
}

/// A time with its iterations.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Cell {
    pub seconds: f64,
    pub iterations: Option<usize>,
    /// Whether the run was given up at that time.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stopped: bool,
}

/// The distance from the exact value.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Errors {
    pub nodes: usize,
    pub l1: f64,
    pub sup: f64,
}

impl Cell {
    /// The time and the iterations of a run, or of the phase of API that `column` names.
    pub fn of(report: &Report, column: &str) -> Self {
        let coarse = || report.history.iter().filter(|record| record.level > 0);
        let coarse_seconds = coarse().fold(0.0, |sum, record| sum + record.improve_seconds);
        let (seconds, iterations) = match column {
            "coarse" => (coarse_seconds, coarse().count()),
            "fine" => (report.seconds - coarse_seconds, report.iterations),
            _ => (report.seconds, report.history.len()),
        };
        Self { seconds, iterations: Some(iterations), stopped: false }
    }
}

impl Published {
    pub fn load() -> Self {
        serde_json::from_str(include_str!("../../../data/paper.json"))
            .expect("the file is part of the build, and tested")
    }

    /// The test with this number, or with this problem.
    pub fn find(&self, name: &str) -> Result<&Test, Error> {
        self.tests
            .iter()
            .find(|test| test.problem == name || test.test.to_string() == name)
            .ok_or_else(|| {
                let hint = downwind_formats::suggestion(
                    name,
                    self.tests.iter().map(|test| test.problem.as_str()),
                );
                Error::input(format!(
                    "the paper has no test `{name}`: give a number from 1 to {} or a name{hint}",
                    self.tests.len()
                ))
            })
    }
}

impl Test {
    pub fn problem(&self, nodes: usize) -> Result<Problem, Error> {
        Problem::example(&self.problem)?
            .with_nodes(&[nodes])?
            .with_step(Step::PerSpacing(self.dt_over_dx))
    }

    pub fn problem_of(&self, row: &Row) -> Result<Problem, Error> {
        let mut problem = self.problem(row.nodes)?;
        if let Some(count) = row.controls {
            problem.definition.controls =
                Controls::range(&problem.definition.controls.names()[0], -1.0, 1.0, count);
        }
        row.discount.map_or(Ok(problem.clone()), |rate| problem.with_discount(rate))
    }

    /// The paper's start and stopping rule.
    pub fn options(&self, base: &Options) -> Options {
        base.clone().start_constant(self.start).stop_as_in_paper()
    }
}
