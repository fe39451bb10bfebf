//! The new commands, flags, files and report keys, as `command.json` lists them.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

fn listed() -> Value {
    serde_json::from_slice(&std::fs::read(Path::new(super::DATA).join("command.json")).unwrap())
        .unwrap()
}

fn texts(list: &Value) -> Vec<String> {
    serde_json::from_value(list.clone()).unwrap()
}

/// What a command prints in `folder`. It must succeed.
pub fn printed(folder: &Path, line: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_downwind"));
    let output = command.args(line.split(' ')).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "`{line}`: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Each path within `value`, with a `*` for any entry of a list, and the kind of what it leads to.
fn paths(value: &Value, path: String, found: &mut Vec<(String, &str)>) {
    let kind = match value {
        Value::Object(entries) => {
            entries.iter().for_each(|(key, entry)| paths(entry, format!("{path}/{key}"), found));
            "object"
        }
        Value::Array(entries) => {
            entries.iter().for_each(|entry| paths(entry, format!("{path}/*"), found));
            "list"
        }
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Null => "null",
    };
    found.extend([(path.clone(), kind), (path, "any")]);
}

#[test]
fn every_flag_and_example_is_still_offered() {
    let here = Path::new(".");
    for (command, flags) in listed()["flags"].as_object().unwrap() {
        let help = printed(here, &format!("{command} --help"));
        for flag in texts(flags) {
            assert!(help.split([' ', ',', '\n']).any(|word| word == flag), "{command} {flag}");
        }
    }
    for name in texts(&listed()["examples"]) {
        let text = printed(here, &format!("examples {name}"));
        assert!(downwind::Problem::from_toml(&text).is_ok(), "{name}");
    }
}

#[test]
fn every_command_line_still_gives_its_keys_and_its_files() {
    let listed = listed();
    for run in listed["runs"].as_array().unwrap() {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in listed["inputs"].as_object().unwrap() {
            std::fs::write(folder.path().join(name), text.as_str().unwrap()).unwrap();
        }
        let line = run["line"].as_str().unwrap();
        let report = printed(folder.path(), &format!("{line} --json"));
        let mut found = Vec::new();
        paths(&serde_json::from_str(&report).unwrap(), String::new(), &mut found);
        let tables = [&listed["keys"][line.split(' ').next().unwrap()], &run["keys"]];
        for (key, kind) in tables.into_iter().flat_map(|keys| keys.as_object().unwrap()) {
            let wanted = (key.clone(), kind.as_str().unwrap());
            assert!(found.contains(&wanted), "`{line}` has lost {key}");
        }
        for file in texts(&run["files"]) {
            assert!(folder.path().join("out").join(&file).is_file(), "`{line}` has lost {file}");
        }
    }
}
