//! Running the paper's tests, and tabulating them.

use downwind_solver::Error;
use serde::Serialize;

use super::published::{Cell, Errors, Published, Row, Test};
use crate::EvaluatorKind::{Gmres, Lu, Sweeps};
use crate::library::{EvaluatorKind, FORMAT, Method, Options, Table, short};
use crate::studies::compared::Outcome;

/// A column's key in the data, its heading, and its run. The two phases of API are read off one run.
const COLUMNS: [(&str, &str, Method, EvaluatorKind); 9] = [
    ("vi", "VI", Method::Vi, Sweeps),
    ("pi", "PI", Method::Pi, Sweeps),
    ("amvi", "AMVI", Method::Amvi, Sweeps),
    ("gsvi", "GSVI", Method::Gsvi, Sweeps),
    ("coarse", "VI(2Δx)", Method::Api, Sweeps),
    ("fine", "PI(Δx)", Method::Api, Sweeps),
    ("api", "API", Method::Api, Sweeps),
    ("api_lu", "API + LU", Method::Api, Lu),
    ("api_gmres", "API + GMRES", Method::Api, Gmres),
];

const DIFFERENCES: [&str; 4] = [
    "Each cell is seconds (iterations). The published times are from another program on another machine, so only counts and ratios compare.",
    "The paper names no norm. Runs stop when the sup norm of a step is below Δx²/5, counting that last step; so do the sweeps of an evaluation.",
    "The paper gives no first policy, on which PI's counts depend. Here it is the best one for the starting value.",
    "The paper chose the coarse tolerance CΔx² with C from 1 to 10, and does not say which. Here C is 1 throughout.",
];

/// Our results beside the published ones.
#[derive(Serialize)]
pub(crate) struct Reproduction {
    format: u32,
    pub source: String,
    pub differences: [&'static str; 4],
    /// Whether every run that finished met the stopping rule.
    pub converged: bool,
    pub tests: Vec<Reproduced>,
}

#[derive(Serialize)]
pub(crate) struct Reproduced {
    test: usize,
    pub problem: String,
    dt_over_dx: f64,
    start: f64,
    differences: Vec<String>,
    runs: Vec<Entry>,
    errors: Vec<Beside<Errors>>,
    #[serde(skip)]
    pub tables: Vec<Table>,
}

#[derive(Serialize)]
struct Beside<T> {
    ours: T,
    paper: T,
}

/// One cell of a table.
#[derive(Serialize)]
struct Entry {
    nodes: usize,
    discount: Option<f64>,
    column: &'static str,
    outcome: Outcome,
    converged: bool,
    ours: Option<Cell>,
    paper: Option<Cell>,
}

impl Reproduction {
    /// Runs the named tests, or all, and shows each to `finished` as it ends.
    pub fn run(
        names: &[String],
        full: bool,
        options: &Options,
        mut finished: impl FnMut(&Reproduced),
    ) -> Result<Self, Error> {
        let published = Published::load();
        let chosen = if names.is_empty() {
            published.tests.iter().collect()
        } else {
            names.iter().map(|name| published.find(name)).collect::<Result<Vec<_>, _>>()?
        };
        let tests: Vec<Reproduced> = chosen
            .into_iter()
            .map(|test| Reproduced::run(test, full, options).inspect(&mut finished))
            .collect::<Result<_, _>>()?;
        let converged = tests
            .iter()
            .flat_map(|test| &test.runs)
            .all(|run| run.converged || run.outcome != Outcome::Finished);
        Ok(Self {
            format: FORMAT,
            source: published.source,
            differences: DIFFERENCES,
            converged,
            tests,
        })
    }

    /// One line per cell, after a header.
    pub fn csv(&self) -> Vec<Vec<String>> {
        let header = [
            "test",
            "nodes",
            "discount",
            "column",
            "outcome",
            "seconds",
            "iterations",
            "paper_seconds",
            "paper_iterations",
        ];
        let text = |number: Option<f64>| number.map_or(String::new(), |x| x.to_string());
        let numbers = |cell: Option<Cell>| {
            [cell.map(|cell| cell.seconds), cell.and_then(|cell| cell.iterations).map(|n| n as f64)]
                .map(text)
        };
        let line = |test: &Reproduced, run: &Entry| {
            let key = [
                test.test.to_string(),
                run.nodes.to_string(),
                text(run.discount),
                run.column.into(),
                run.outcome.describe().into(),
            ];
            [&key[..], &numbers(run.ours), &numbers(run.paper)].concat()
        };
        let lines =
            self.tests.iter().flat_map(|test| test.runs.iter().map(move |run| line(test, run)));
        std::iter::once(header.map(String::from).into()).chain(lines).collect()
    }
}

impl Reproduced {
    fn run(test: &Test, full: bool, options: &Options) -> Result<Self, Error> {
        let mut runs = Vec::new();
        let mut tables = Vec::new();
        for rows in &test.tables {
            let measured: Vec<Vec<Entry>> = rows
                .iter()
                .filter(|row| full || !row.large)
                .map(|row| measure(test, row, options))
                .collect::<Result<_, _>>()?;
            tables.push(timings(test, &measured));
            runs.extend(measured.into_iter().flatten());
        }
        let exact = |&paper: &Errors| {
            let report = test.problem(paper.nodes)?.solve(options)?.report;
            Ok(Beside {
                ours: Errors {
                    l1: report.l1_error.unwrap_or(f64::NAN),
                    sup: report.sup_error.unwrap_or(f64::NAN),
                    ..paper
                },
                paper,
            })
        };
        let errors: Vec<Beside<Errors>> =
            test.errors.iter().map(exact).collect::<Result<_, Error>>()?;
        tables.extend((!errors.is_empty()).then(|| rates(&errors)));
        let problem = test.problem.clone();
        let differences = test.differences.clone();
        Ok(Self {
            test: test.test,
            problem,
            dt_over_dx: test.dt_over_dx,
            start: test.start,
            differences,
            runs,
            errors,
            tables,
        })
    }

    pub fn text(&self) -> String {
        self.differences
            .iter()
            .fold(Table::join(&self.tables), |text, difference| format!("{text}  * {difference}\n"))
    }
}

fn measure(test: &Test, row: &Row, options: &Options) -> Result<Vec<Entry>, Error> {
    let problem = test.problem_of(row)?;
    let wanted: Vec<_> = COLUMNS
        .iter()
        .filter(|(key, .., evaluator)| row.published.contains_key(*key) || *evaluator != Sweeps)
        .collect();
    let mut entries = Vec::new();
    for columns in wanted.chunk_by(|a, b| (a.2, a.3) == (b.2, b.3)) {
        let (outcome, report) = match problem
            .solve(&test.options(options).method(columns[0].2).evaluator(columns[0].3))
        {
            Ok(solution) => (Outcome::Finished, Some(solution.report)),
            Err(error) => (Outcome::of(error)?, None),
        };
        entries.extend(columns.iter().map(|&&(column, ..)| Entry {
            nodes: row.nodes,
            discount: row.discount,
            column,
            outcome,
            converged: report.as_ref().is_some_and(|report| report.converged),
            ours: report.as_ref().map(|report| Cell::of(report, column)),
            paper: row.published.get(column).copied(),
        }));
    }
    Ok(entries)
}

fn timings(test: &Test, measured: &[Vec<Entry>]) -> Table {
    let text = |cell: Cell| {
        let count = cell.iterations.map_or(String::new(), |count| format!(" ({count})"));
        format!("{}{}{count}", if cell.stopped { "≥ " } else { "" }, short(cell.seconds))
    };
    let lines = |entries: &Vec<Entry>| -> [Vec<String>; 2] {
        let size = entries[0].discount.map_or(entries[0].nodes.to_string(), |rate| {
            format!("{}, λ = {rate}", entries[0].nodes)
        });
        let ours = entries.iter().map(|entry| match entry.ours {
            Some(_) if !entry.converged => "not converged".into(),
            ours => ours.map_or(entry.outcome.describe().into(), text),
        });
        let paper = entries.iter().map(|entry| entry.paper.map_or(String::new(), text));
        [
            [size, "ours".into()].into_iter().chain(ours).collect(),
            [String::new(), "paper".into()].into_iter().chain(paper).collect(),
        ]
    };
    let shown = COLUMNS
        .iter()
        .filter(|column| measured.iter().flatten().any(|entry| entry.column == column.0));
    let header: Vec<&str> =
        ["nodes per axis", ""].into_iter().chain(shown.map(|column| column.1)).collect();
    Table::new(
        format!(
            "Test {}, {}: Δt = {} Δx, from V = {}",
            test.test, test.problem, test.dt_over_dx, test.start
        ),
        &header,
        measured.iter().flat_map(lines),
    )
}

fn rates(errors: &[Beside<Errors>]) -> Table {
    let line = |k: usize, source: &str, of: fn(&Beside<Errors>) -> Errors| {
        let own = of(&errors[k]);
        let finer = errors.get(k + 1).map(of);
        let rate =
            |norm: fn(Errors) -> f64| short(finer.map(|finer| (norm(own) / norm(finer)).log2()));
        vec![
            own.nodes.to_string(),
            source.into(),
            short(own.l1),
            rate(|e| e.l1),
            short(own.sup),
            rate(|e| e.sup),
        ]
    };
    let lines = (0..errors.len())
        .flat_map(|k| [line(k, "ours", |e| e.ours), line(k, "paper", |e| e.paper)]);
    Table::new(
        "Errors in the Kruzkov value, with rates from the errors shown",
        &["nodes per axis", "", "L1", "rate", "sup", "rate"],
        lines,
    )
}
