//! A problem of each kind, with the results and the checkpoints that the release wrote.

use std::path::{Path, PathBuf};

use downwind::ndarray::{ArrayD, Dimension, indices};
use downwind::{Options, Problem, Solution};

fn cases() -> Vec<PathBuf> {
    let entries = std::fs::read_dir(super::DATA).unwrap().map(|entry| entry.unwrap().path());
    let cases: Vec<PathBuf> = entries.filter(|path| path.is_dir()).collect();
    assert_eq!(cases.len(), 15);
    cases
}

/// The numbers of a `.npy` file, if there is one, read without the product's help.
fn numbers(path: &Path) -> Option<Vec<f64>> {
    let bytes = std::fs::read(path).ok()?;
    let (header, data) = bytes.split_at(10 + usize::from(bytes[8]) + 256 * usize::from(bytes[9]));
    let words = data.as_chunks::<8>().0.iter();
    Some(match String::from_utf8_lossy(header) {
        header if header.contains("|b1") => data.iter().map(|&truth| truth.into()).collect(),
        header if header.contains("<i8") => words.map(|w| i64::from_le_bytes(*w) as f64).collect(),
        _ => words.map(|word| f64::from_le_bytes(*word)).collect(),
    })
}

fn agree(found: &[f64], stored: &[f64], tolerance: f64) -> bool {
    let near = |a: f64, b: f64| a == b || a.is_nan() && b.is_nan() || (a - b).abs() <= tolerance;
    found.len() == stored.len() && found.iter().zip(stored).all(|(&a, &b)| near(a, b))
}

/// The result of a case, as it is loaded alone, for its problem, and after it is saved again.
fn loaded(case: &Path) -> [Solution; 3] {
    let result = case.join("result");
    let alone = Solution::load(&result).unwrap_or_else(|error| panic!("{case:?}: {error}"));
    let problem = Problem::from_file(case.join("problem.toml")).unwrap();
    let again = tempfile::tempdir().unwrap();
    alone.save(again.path()).unwrap();
    [alone, Solution::load_for(&problem, &result).unwrap(), Solution::load(again.path()).unwrap()]
}

#[test]
fn results_open_whole() {
    for case in cases() {
        for solution in loaded(&case) {
            let marks = |marks: Option<ArrayD<bool>>| marks.map(|marks| marks.mapv(f64::from));
            for (name, found) in [
                ("value.npy", Some(solution.value().to_owned())),
                ("time.npy", solution.time()),
                ("grid_error.npy", solution.grid_error().map(|errors| errors.to_owned())),
                ("snapshots.npy", solution.snapshots().map(|values| values.to_owned())),
                ("policy.npy", solution.policy().map(|policy| policy.mapv(|index| index as f64))),
                ("control.npy", Some(solution.control())),
                ("disturbance.npy", solution.disturbance()),
                ("stopped.npy", marks(solution.stopped())),
                ("safe.npy", marks(solution.safe())),
            ] {
                let found = found.map(|found| found.into_iter().collect::<Vec<_>>());
                match (found, numbers(&case.join("result").join(name))) {
                    (Some(found), Some(stored)) => {
                        assert!(agree(&found, &stored, 1e-12), "{case:?}: {name}")
                    }
                    (found, stored) => assert_eq!(found, stored, "{case:?}: {name}"),
                }
            }
            let report = solution.report();
            assert!(report.converged && report.grid_error.is_some() && !report.history.is_empty());
        }
    }
}

#[test]
fn the_system_has_the_stored_value_as_its_solution() {
    // Where the cost is the clock, the system is that of the Kruzkov value.
    for case in cases().iter().filter(|case| !case.ends_with("toll")) {
        for solution in loaded(case) {
            let (transition, cost) = solution.system();
            let gamma = solution.report().discount_factor;
            let again = downwind::evaluate(transition.view(), &cost, gamma).unwrap().value;
            let finite = solution.value().into_iter().zip(again).filter(|pair| pair.0.is_finite());
            let (stored, again): (Vec<f64>, Vec<f64>) = finite.unzip();
            assert!(agree(&again, &stored, 1e-6 + 2.0 * solution.report().error_bound), "{case:?}");
        }
    }
}

#[test]
fn the_feedback_gives_the_stored_controls_and_steers() {
    for case in cases() {
        let solution = Solution::load(case.join("result")).unwrap();
        let axes = &solution.report().axes;
        let controls = solution.control();
        let largest = controls.iter().fold(0.0, |most: f64, control| most.max(control.abs()));
        let mut verdicts = Vec::new();
        for node in indices(solution.value().shape()).into_iter().filter(|_| largest > 0.0) {
            let stored = controls[&[node.slice(), &[0]].concat()[..]];
            if stored.is_finite() && solution.time().is_none_or(|time| time[&node].is_finite()) {
                let point: Vec<f64> =
                    axes.iter().zip(node.slice()).map(|(axis, &k)| axis.coordinate(k)).collect();
                let found = solution.control_at(&point).unwrap()[0];
                verdicts.push((found - stored).abs() <= 0.1 * largest);
            }
        }
        // Ties may fall either way.
        let same = verdicts.iter().filter(|&&same| same).count();
        assert!(4 * same >= 3 * verdicts.len(), "{case:?}: {same} of {}", verdicts.len());
        let start: Vec<f64> = axes.iter().map(|axis| axis.coordinate(3 * axis.nodes / 4)).collect();
        assert!(solution.simulate(&start, Some(0.2)).unwrap().times.len() > 1, "{case:?}");
    }
}

#[test]
fn problem_files_are_still_solved() {
    for case in cases() {
        let problem = Problem::from_file(case.join("problem.toml")).unwrap();
        assert!(problem.solve(&Options::default()).unwrap().report().converged, "{case:?}");
    }
}

#[cfg(feature = "cli")]
#[test]
fn checkpoints_resume_to_the_answer_of_a_fresh_run() {
    let kinds = ["checkpoint", "interrupted"];
    let all = cases().into_iter().flat_map(|case| kinds.map(|kind| case.join(kind)));
    for kept in all.filter(|kept| kept.exists()) {
        let place = tempfile::tempdir().unwrap();
        for name in ["../problem.toml", "../speed.csv", "checkpoint.bin"] {
            let file = kept.join(name);
            if file.exists() {
                std::fs::copy(&file, place.path().join(file.file_name().unwrap())).unwrap();
            }
        }
        let solve = |more: &str| {
            let line = format!("solve problem.toml --out out --no-plots --json{more}");
            let report = super::command::printed(place.path(), &line);
            (report, numbers(&place.path().join("out/value.npy")).unwrap())
        };
        let (report, resumed) = solve(" --checkpoint .");
        assert!(report.contains("resumed from a checkpoint"), "{kept:?}");
        // The passes go on from the kept iterate, and so end a little elsewhere.
        let gaps =
            resumed.iter().zip(solve("").1).map(|(a, b)| (a - b).abs()).filter(|gap| !gap.is_nan());
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        assert!(
            gaps.sum::<f64>() / resumed.len() as f64 <= report["grid_error"].as_f64().unwrap(),
            "{kept:?}"
        );
    }
}
