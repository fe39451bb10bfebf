//! Every command, flag, file and report key, as `tests/data/format-1/command.json` lists them.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

fn listed() -> Value {
    serde_json::from_str(include_str!("../../data/format-1/command.json")).unwrap()
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|text| text.as_str().unwrap())
}

/// Runs a command in `folder`, and checks that it succeeds.
pub fn run(folder: &Path, line: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_downwind"));
    let output = command.args(line.split(' ')).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "`{line}`: {}", String::from_utf8_lossy(&output.stderr));
    output
}

/// Whether `path` leads to a value of this kind. A `*` stands for some entry of a list.
fn holds(value: &Value, path: &[&str], kind: &str) -> bool {
    match path {
        ["*", rest @ ..] => {
            value.as_array().is_some_and(|list| list.iter().any(|entry| holds(entry, rest, kind)))
        }
        [key, rest @ ..] => value.get(key).is_some_and(|entry| holds(entry, rest, kind)),
        [] => match kind {
            "boolean" => value.is_boolean(),
            "number" => value.is_number(),
            "string" => value.is_string(),
            "list" => value.is_array(),
            _ => kind == "any",
        },
    }
}

#[test]
fn every_flag_is_still_offered() {
    for (command, flags) in listed()["flags"].as_object().unwrap() {
        let help = run(Path::new("."), &format!("{command} --help")).stdout;
        let help = String::from_utf8(help).unwrap();
        let words: Vec<&str> = help.split([' ', ',', '\n', ']']).collect();
        for flag in texts(flags) {
            assert!(words.contains(&flag), "`{command}` has lost {flag}");
        }
    }
    assert!(run(Path::new("."), "--version").stdout.starts_with(b"downwind "));
}

#[test]
fn every_example_is_still_there() {
    for name in texts(&listed()["examples"]) {
        let text = run(Path::new("."), &format!("examples {name}")).stdout;
        assert!(downwind::Problem::from_toml(&String::from_utf8(text).unwrap()).is_ok(), "{name}");
    }
}

#[test]
fn every_command_line_still_gives_its_keys_and_its_files() {
    let listed = listed();
    for listed_run in listed["runs"].as_array().unwrap() {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in listed["inputs"].as_object().unwrap() {
            std::fs::write(folder.path().join(name), text.as_str().unwrap()).unwrap();
        }
        let line = listed_run["line"].as_str().unwrap();
        let output = run(folder.path(), &format!("{line} --json"));
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        let of_command = listed["keys"][line.split(' ').next().unwrap()].as_object().unwrap();
        for (key, kind) in of_command.iter().chain(listed_run["keys"].as_object().unwrap()) {
            let path: Vec<&str> = key.split('/').skip(1).collect();
            assert!(holds(&report, &path, kind.as_str().unwrap()), "`{line}` has lost {key}");
        }
        for file in texts(&listed_run["files"]) {
            assert!(folder.path().join("out").join(file).is_file(), "`{line}` has lost {file}");
        }
    }
}
