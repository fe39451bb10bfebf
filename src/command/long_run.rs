//! `stationary` and `hitting`: a user's own chain, without a discount.

use std::path::{Path, PathBuf};
use std::time::Instant;

use downwind_formats::labels::Names;
use downwind_solver::{Error, Matrix};

use super::answer::{Answer, add_vector};
use super::args::{Hitting, Markov, Stationary};
use super::console::Console;
use super::inputs::{Files, explained};
use crate::library::{Options, Process, Report};
use crate::pages::Page;
use crate::store::{Folder, in_file};

pub(super) fn stationary(args: &Stationary) -> Result<bool, Error> {
    let chain = &args.chain;
    let path = chain.path()?;
    let mut files = Files::new(&chain.tables, args.start.iter().chain([path]))?;
    let (matrix, mut states) = files.chain(path)?;
    let start = args
        .start
        .as_deref()
        .map(|start| read_start(start, &mut files, &mut states))
        .transpose()?;
    let console = Console::new(&chain.output, &())?;
    let started = Instant::now();
    let found = chain.check(&matrix).and_then(|process| match start {
        Some(start) => process.stationary_from(&start, &chain.options()),
        None => process.stationary(&chain.options()),
    });
    let found = found.map_err(|error| in_file(path)(explained(&states, error)))?;
    let mut report = Report { seconds: started.elapsed().as_secs_f64(), ..found.report };
    files.complete(&mut report, path, &states);
    deliver(&console, &report, &states, &[("distribution", &found.value)], &["value.npy"])
}

pub(super) fn hitting(args: &Hitting) -> Result<bool, Error> {
    let chain = &args.chain;
    let path = chain.path()?;
    let mut files = Files::new(&chain.tables, [path])?;
    let (matrix, states) = files.chain(path)?;
    let target: Vec<usize> = args
        .target
        .iter()
        .map(|state| states.find(state, "the target"))
        .collect::<Result<_, _>>()
        .map_err(Error::input)?;
    let console = Console::new(&chain.output, &())?;
    let started = Instant::now();
    let found = chain.check(&matrix).and_then(|process| process.hitting(&target, &chain.options()));
    let found = found.map_err(|error| in_file(path)(explained(&states, error)))?;
    let mut report = Report { seconds: started.elapsed().as_secs_f64(), ..found.report };
    files.complete(&mut report, path, &states);
    let columns = [("probability", &found.probability[..]), ("time", &found.time[..])];
    deliver(&console, &report, &states, &columns, &["probability.npy", "time.npy"])
}

/// Shows the columns under their titles, and writes each to its file.
fn deliver(
    console: &Console,
    report: &Report,
    states: &Names,
    columns: &[(&str, &[f64])],
    files: &[&str],
) -> Result<bool, Error> {
    let answer = Answer { states, columns, policy: None };
    console.summarise(report, &answer.text())?;
    let write = |folder: &mut Folder| {
        answer.add_to(folder)?;
        files
            .iter()
            .zip(columns)
            .try_for_each(|(file, (_, entries))| add_vector(folder, file, entries))
    };
    console.deliver(report, || Ok(Page::of_vectors(report, columns)), write)?;
    Ok(report.converged)
}

/// The weight of each state, from the name of one or from a file.
fn read_start(start: &Path, files: &mut Files, states: &mut Names) -> Result<Vec<f64>, Error> {
    let text = start.to_string_lossy();
    let is_file =
        start.exists() || text.rsplit_once(':').is_some_and(|(file, _)| Path::new(file).is_file());
    match states.find(&text, "the start") {
        Ok(state) => Ok((0..states.count).map(|i| f64::from(i == state)).collect()),
        Err(error) if !is_file && start.extension().is_none() => Err(Error::input(error)),
        Err(_) => files.vector(start, states, "the start"),
    }
}

impl Markov {
    fn path(&self) -> Result<&PathBuf, Error> {
        let path = self.transition.as_ref().or(self.generator.as_ref());
        path.ok_or_else(|| Error::input("give --transition or --generator"))
    }

    fn check(&self, matrix: &Matrix) -> Result<Process, Error> {
        match self.generator {
            Some(_) => Process::from_generator(matrix.view()),
            None => Process::from_transition(matrix.view()),
        }
    }

    fn options(&self) -> Options {
        Options {
            evaluator: self
                .evaluator
                .clone()
                .and_then(|own| Options::default().strategy(own).evaluator),
            traces: self.output.trace,
            tolerance: self.tol,
            max_iterations: self.max_iterations,
            ..self.machine.options()
        }
    }
}
