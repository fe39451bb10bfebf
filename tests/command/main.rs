//! The `downwind` command, as its users run it.

#![cfg(feature = "cli")]

mod accuracy;
mod bad_problems;
mod checkpoint;
#[cfg(feature = "petsc")]
mod cluster;
mod endings;
mod fields;
mod labels;
mod long_run;
mod machines;
mod matrix_files;
mod models;
mod page;
mod results;
mod strategies;
mod tables;

use std::path::PathBuf;
use std::process::{Command, Output};

use downwind_formats::array::{self, Dense};
use serde_json::Value;

const PROGRAM: &str = env!("CARGO_BIN_EXE_downwind");
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// An empty folder to run commands in. A command is one string, split at spaces.
struct Place(tempfile::TempDir);

impl Place {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into_owned()
    }

    fn array(&self, name: &str) -> Dense {
        array::read(&self.path(name), None).unwrap().into_dense().unwrap()
    }

    /// `@` stands for the root of the project.
    fn command(&self, launcher: &[&str], line: &str) -> Command {
        let words = launcher.iter().chain([&PROGRAM]).map(|word| word.to_string());
        let mut words = words.chain(line.split_whitespace().map(|word| word.replace('@', ROOT)));
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path());
        command
    }

    fn run(&self, line: &str) -> Output {
        self.command(&[], line).output().unwrap()
    }

    /// The report of a command that must succeed.
    fn report(&self, line: &str) -> Value {
        report_of(self.run(&format!("{line} --json")))
    }

    /// Checks that a command exits with 2, prints no result, and says each of `causes`.
    fn refuses(&self, line: &str, causes: &[&str]) {
        let output = self.run(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && output.stdout.is_empty(),
            "`{line}` gives {:?}: {message}",
            output.status
        );
        assert!(
            causes.iter().all(|cause| message.contains(cause)),
            "`{line}` should say {causes:?}, and says: {message}"
        );
    }
}

/// The files in a folder of tests/data whose names begin with `prefix`.
fn samples(folder: &str, prefix: &str) -> Vec<String> {
    let entries = std::fs::read_dir(format!("{ROOT}/tests/data/{folder}")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names
        .filter(|name| name.starts_with(prefix))
        .map(|name| format!("@/tests/data/{folder}/{name}"))
        .collect()
}

fn report_of(output: Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn distance(a: &Dense, b: &Dense) -> f64 {
    assert_eq!(a.shape, b.shape);
    downwind_solver::distance(&a.values, &b.values)
}
