//! `stationary` and `hitting`: a user's own chain, without a discount.

use std::path::Path;
use std::time::Instant;

use downwind_solver::{Error, Matrix};

use super::args::{Hitting, Markov, Stationary};
use super::arrays::{add_vector, mismatch, name, preview, read_dense, read_matrix};
use super::console::Console;
use crate::library::{Options, Process, Report};
use crate::pages::Page;
use crate::store::{Folder, in_file};

pub(super) fn stationary(args: &Stationary) -> Result<bool, Error> {
    let chain = &args.chain;
    let (path, matrix) = chain.read()?;
    let start =
        args.start.as_deref().map(|start| read_start(start, path, matrix.rows())).transpose()?;
    let console = Console::new(&chain.output, &())?;
    let started = Instant::now();
    let found = chain.check(&matrix).and_then(|process| match start {
        Some(start) => process.stationary_from(&start, &chain.options()),
        None => process.stationary(&chain.options()),
    });
    let found = found.map_err(in_file(path))?;
    let report =
        Report { problem: name(path), seconds: started.elapsed().as_secs_f64(), ..found.report };
    deliver(&console, &report, &[("distribution", &found.value)], &["value.npy"])
}

pub(super) fn hitting(args: &Hitting) -> Result<bool, Error> {
    let chain = &args.chain;
    let (path, matrix) = chain.read()?;
    let console = Console::new(&chain.output, &())?;
    let started = Instant::now();
    let found =
        chain.check(&matrix).and_then(|process| process.hitting(&args.target, &chain.options()));
    let found = found.map_err(in_file(path))?;
    let report =
        Report { problem: name(path), seconds: started.elapsed().as_secs_f64(), ..found.report };
    let results = [("probability", &found.probability[..]), ("time", &found.time[..])];
    deliver(&console, &report, &results, &["probability.npy", "time.npy"])
}

/// Shows the results under their names, and writes each to its file.
fn deliver(
    console: &Console,
    report: &Report,
    results: &[(&str, &[f64])],
    files: &[&str],
) -> Result<bool, Error> {
    let previews: String = results.iter().map(|(what, entries)| preview(what, entries)).collect();
    console.summarise(report, &previews)?;
    let write = |folder: &mut Folder| {
        files
            .iter()
            .zip(results)
            .try_for_each(|(file, (_, entries))| add_vector(folder, file, entries))
    };
    console.deliver(report, || Ok(Page::of_vectors(report, results)), write)?;
    Ok(report.converged)
}

/// The weight of each state, from the index of one or from a file.
fn read_start(start: &Path, matrix_path: &Path, states: usize) -> Result<Vec<f64>, Error> {
    if let Some(state) = start.to_str().and_then(|text| text.parse::<usize>().ok()) {
        if state >= states {
            return Err(Error::input(format!(
                "the start has the index {state}, but the states have the indices 0 to {}",
                states - 1
            )));
        }
        return Ok((0..states).map(|i| f64::from(i == state)).collect());
    }
    let weights = read_dense(start, 1)?;
    if weights.values.len() != states || weights.shape.iter().filter(|&&len| len > 1).count() > 1 {
        let rule = "the start needs one weight for each state";
        return Err(mismatch((matrix_path, &[states, states]), (start, &weights.shape), rule));
    }
    Ok(weights.values)
}

impl Markov {
    fn read(&self) -> Result<(&Path, Matrix), Error> {
        let path = self.transition.as_deref().or(self.generator.as_deref());
        let path = path.ok_or_else(|| Error::input("give --transition or --generator"))?;
        Ok((path, read_matrix(path)?))
    }

    fn check(&self, matrix: &Matrix) -> Result<Process, Error> {
        match self.generator {
            Some(_) => Process::from_generator(matrix.view()),
            None => Process::from_transition(matrix.view()),
        }
    }

    fn options(&self) -> Options {
        Options {
            evaluator: self.evaluator,
            tolerance: self.tol,
            max_iterations: self.max_iterations,
            threads: self.threads,
            ..Options::default()
        }
    }
}
