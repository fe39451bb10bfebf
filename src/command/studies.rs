//! `compare`, `convergence`, `refine` and `paper`.

use std::path::PathBuf;

use downwind_formats::write::csv;
use downwind_solver::Error;
use serde_json::Value;

use super::args::{self, Compare, Paper};
use super::console::{Console, complain};
use super::convert::only_one;
use super::mdp::open_to_study;
use crate::pages::Page;
use crate::studies::{Compared, Comparison, Convergence, Outcome, Reproduction, Subject};

const SECONDS: f64 = 60.0;

pub(super) fn compare(args: &Compare) -> Result<bool, Error> {
    let args::Subject { problem, scheme, process } = &args.subject;
    // Here the inner tolerances are a list, which is no part of the options.
    let solver = &args::Solver { inner_tol: Vec::new(), ..args.solver.clone() };
    let (mut comparison, options) = match &problem[..] {
        [first, others @ ..] => {
            let problem = scheme.open_unswept(first)?;
            let first_grid =
                scheme.nodes.first().and_then(|nodes| problem.clone().with_nodes(&nodes.0).ok());
            let options = solver.options(first_grid.as_ref().unwrap_or(&problem))?;
            let also = |comparison: Comparison, source: &PathBuf| {
                Ok::<_, Error>(comparison.also(&scheme.open_unswept(source)?))
            };
            (
                others
                    .iter()
                    .try_fold(Comparison::new(&problem), also)?
                    .discounts(&scheme.discount),
                options,
            )
        }
        [] => {
            scheme.refuse()?;
            let swept =
                if process.discount_factor.len() > 1 { &process.discount_factor[..] } else { &[] };
            let (mdp, options) =
                open_to_study(process, solver, process.discount_factor[0], &args.output)?;
            (Comparison::new(&mdp).discounts(swept), options)
        }
    };
    comparison =
        scheme.nodes.iter().fold(comparison, |comparison, nodes| comparison.grid(&nodes.0));
    if !args.methods.is_empty() {
        comparison = comparison.methods(&args.methods);
    }
    if !args.evaluators.is_empty() {
        comparison = comparison.strategies(&args.evaluators);
    }
    let console = Console::new(&args.output, &())?;
    let compared = comparison
        .forcings(&args.solver.inner_tol)
        .replay(args.replay)
        .repeats(args.repeats)
        .options(console.with_progress(args.budget.apply(options, SECONDS)))
        .run()?;
    console.say(&compared.to_string())?;
    compared.warnings.iter().for_each(|warning| complain(&format!("warning: {warning}")));
    console.deliver(
        &compared,
        || Ok(Page::of_comparison(&compared)),
        |folder| folder.add("compare.csv", |file| csv(file, run_rows(&compared))),
    )?;
    let finished = || compared.runs.iter().filter(|run| run.outcome == Outcome::Finished);
    Ok(warn_unless(finished().count() > 0 && finished().all(|run| run.report.converged)))
}

pub(super) fn convergence(args: &args::Convergence) -> Result<bool, Error> {
    let args::Subject { problem, scheme, process } = &args.subject;
    let (subject, options) = match &problem[..] {
        [_, _, ..] => {
            return Err(Error::input(
                "convergence takes one problem; only `compare` takes several",
            ));
        }
        [source] => {
            let problem = scheme.open(source)?;
            (Subject::from(&problem), args.solver.options(&problem)?)
        }
        [] => {
            scheme.refuse()?;
            let discount_factor =
                only_one(&process.discount_factor, "--discount-factor")?.unwrap_or(f64::NAN);
            let (mdp, options) =
                open_to_study(process, &args.solver, discount_factor, &args.output)?;
            (Subject::from(&mdp), options)
        }
    };
    let console = Console::new(&args.output, &())?;
    let study = crate::studies::convergence(
        subject,
        &console.with_progress(args.budget.apply(args.choice.apply(options), SECONDS)),
    )?;
    console.say(&study.to_string())?;
    console.deliver(
        &study,
        || Ok(Page::of_convergence(&study)),
        |folder| folder.add("convergence.csv", |file| csv(file, error_rows(&study))),
    )?;
    Ok(warn_unless(study.report.converged))
}

pub(super) fn refine(args: &args::Refine) -> Result<bool, Error> {
    const KEYS: [&str; 7] =
        ["scheme", "states", "converged", "seconds", "error", "order", "grid_error"];
    if args.scheme.kind.is_some() {
        return Err(Error::input("refine runs both schemes, so it takes no --scheme"));
    }
    let problem = args.scheme.open(&args.problem)?;
    let console = Console::new(&args.output, &())?;
    let options = console.with_progress(args.budget.apply(args.solver.options(&problem)?, SECONDS));
    let refined = crate::studies::refine(&problem, args.levels, &options)?;
    console.say(&refined.to_string())?;
    console.deliver(
        &refined,
        || Ok(Page::of_refinement(&refined)),
        |folder| folder.add("refine.csv", |file| csv(file, keyed_rows(&KEYS, &refined.runs))),
    )?;
    let runs = &refined.runs;
    Ok(warn_unless(!runs.is_empty() && runs.iter().all(|run| run.report.converged)))
}

pub(super) fn paper(args: &Paper) -> Result<bool, Error> {
    let console = Console::new(&args.output, &())?;
    let unlimited = console.with_progress(args.machine.options());
    let options =
        args.budget.apply(unlimited.clone(), if args.full { 5.0 * SECONDS } else { SECONDS });
    let paper = Reproduction::run(&args.tests, args.full, &options, |test| {
        _ = console.say(&(test.text() + "\n"))
    })?;
    console.say(&(paper.differences.join("\n") + "\n"))?;
    console.deliver(
        &paper,
        || paper.page(&unlimited),
        |folder| folder.add("paper.csv", |file| csv(file, paper.csv())),
    )?;
    Ok(warn_unless(paper.converged))
}

fn warn_unless(converged: bool) -> bool {
    if !converged {
        complain("warning: not every run converged");
    }
    converged
}

/// Every key of a run that holds one value.
fn run_rows(compared: &Compared) -> Vec<Vec<String>> {
    const KEYS: [&str; 27] = [
        "problem",
        "states",
        "discount",
        "discount_factor",
        "method",
        "evaluator",
        "outcome",
        "converged",
        "seconds",
        "spread_seconds",
        "improve_seconds",
        "assemble_seconds",
        "evaluate_seconds",
        "iterations",
        "inner_iterations",
        "fill",
        "memory_bytes",
        "error_bound",
        "distance",
        "baseline",
        "speedup",
        "exponent",
        "threads",
        "label",
        "inner_tol",
        "shared_seconds",
        "agrees",
    ];
    keyed_rows(&KEYS, &compared.runs)
}

/// A header of `keys`, and what each run has under them.
fn keyed_rows(keys: &[&str], runs: &[impl serde::Serialize]) -> Vec<Vec<String>> {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let rows = runs
        .iter()
        .map(|run| serde_json::json!(run))
        .map(|run| keys.iter().map(|&key| cell(&run[key])).collect());
    std::iter::once(keys.iter().map(|&key| key.into()).collect()).chain(rows).collect()
}

/// One line for each iteration of each run.
fn error_rows(study: &Convergence) -> Vec<Vec<String>> {
    let mut rows = vec![
        ["study", "setting", "iteration", "error", "inner_iterations"].map(String::from).into(),
    ];
    let mut add = |name: &str, setting: &str, errors: &[f64], inner: &[usize]| {
        let steps = (1usize..).zip(errors.iter().zip(inner));
        rows.extend(steps.map(|(n, (error, inner))| {
            vec![
                name.into(),
                setting.into(),
                n.to_string(),
                format!("{error:e}"),
                inner.to_string(),
            ]
        }));
    };
    let finest = study.report.history.iter().filter(|record| record.level == 0);
    add(
        "main",
        &study.report.label(),
        &study.errors,
        &finest.map(|record| record.inner_iterations).collect::<Vec<_>>(),
    );
    for (name, traces) in [
        ("value_iteration", study.value_iteration.as_slice()),
        ("inner_tolerance", &study.inner_tolerances),
        ("start", &study.starts),
    ] {
        traces
            .iter()
            .for_each(|trace| add(name, &trace.label, &trace.errors, &trace.inner_iterations));
    }
    rows
}
