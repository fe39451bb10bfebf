//! The `downwind` command. It converts, calls and prints, and holds no mathematics.

mod answer;
mod args;
mod console;
mod convert;
mod evaluate;
mod extras;
mod inputs;
mod launch;
mod long_run;
mod mdp;
#[cfg(feature = "petsc")]
mod petsc;
mod simulate;
mod solve;
mod studies;

use std::ffi::OsString;

use clap::Parser;
use downwind_solver::Error;

use self::args::{Cli, Command};
use self::launch::Launch;
use crate::library::{EXAMPLES, Table, example_text};

/// Runs a command line, whose first word is the program's name. Returns the exit status.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let words = Vec::from_iter(words);
    let cli = match Cli::try_parse_from(&words) {
        Ok(cli) => cli,
        Err(error) => {
            if launch::leads() {
                _ = error.print();
            } else if error.exit_code() != 0 {
                launch::wait_for_leader();
            }
            return error.exit_code() as u8;
        }
    };
    let fail = |error: &Error, speaks: bool| {
        if speaks {
            let is_memory = matches!(error, Error::Memory { .. });
            let remedy = if is_memory { "; --memory-budget sets another limit" } else { "" };
            console::complain(&format!("error: {error}{remedy}"));
        }
        if matches!(error, Error::Time | Error::Interrupted) { 1 } else { 2 }
    };
    match Launch::new(&cli.command) {
        Ok(launch) => {
            launch.check_agreement(&words).and_then(|()| run(&cli.command, &launch)).map_or_else(
                |error| fail(&error, launch.cluster().leads()),
                |converged| u8::from(!converged),
            )
        }
        Err(error) => {
            if !launch::leads() {
                launch::wait_for_leader();
            }
            fail(&error, launch::leads())
        }
    }
}

/// Returns whether the command converged.
fn run(command: &Command, launch: &Launch) -> Result<bool, Error> {
    match command {
        Command::Solve(args) => solve::solve(args, None, launch),
        Command::Simulate(args) => solve::solve(&args.solve, Some(args), launch),
        Command::Examples { name } => {
            console::print(&list_examples(name.as_deref())?).map(|()| true)
        }
        Command::Compare(args) => studies::compare(args),
        Command::Convergence(args) => studies::convergence(args),
        Command::Refine(args) => studies::refine(args),
        Command::Paper(args) => studies::paper(args),
        Command::Evaluate(args) => evaluate::evaluate(args),
        Command::Stationary(args) => long_run::stationary(args),
        Command::Hitting(args) => long_run::hitting(args),
        Command::Mdp(args) => mdp::mdp(args),
    }
}

fn list_examples(name: Option<&str>) -> Result<String, Error> {
    if let Some(name) = name {
        return example_text(name, "example").map(String::from);
    }
    let row = |&(name, text): &(&str, &str)| {
        vec![name.into(), text.lines().next().unwrap_or_default().trim_start_matches("# ").into()]
    };
    Ok(Table::new(
        "Solve one with `downwind solve NAME`, or print it with `downwind examples NAME`.",
        &[],
        EXAMPLES.iter().map(row),
    )
    .to_string())
}
