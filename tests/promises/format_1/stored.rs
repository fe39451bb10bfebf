//! Problem files, results and checkpoints that the release wrote, in `tests/data/format-1`.

use std::path::{Path, PathBuf};

use downwind::{Options, Problem, Solution};

const CASES: [&str; 4] = ["no-step", "game", "continuous", "field"];

fn folder(case: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-1").join(case)
}

/// The numbers of a `.npy` file, read without the product's help.
fn numbers(path: PathBuf) -> Vec<f64> {
    let bytes = std::fs::read(path).unwrap();
    let (header, data) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    let whole = String::from_utf8_lossy(header).contains("<i8");
    let number = |&bytes: &[u8; 8]| {
        if whole { i64::from_le_bytes(bytes) as f64 } else { f64::from_le_bytes(bytes) }
    };
    data.as_chunks().0.iter().map(number).collect()
}

fn agree<'a>(found: impl IntoIterator<Item = &'a f64>, stored: &[f64], tolerance: f64) -> bool {
    let found: Vec<&f64> = found.into_iter().collect();
    let near = |a: f64, b: f64| a == b || a.is_nan() && b.is_nan() || (a - b).abs() <= tolerance;
    found.len() == stored.len() && found.iter().zip(stored).all(|(a, b)| near(**a, *b))
}

#[test]
fn results_open_whole() {
    for case in CASES {
        let result = folder(case).join("result");
        let solution = Solution::load(&result).unwrap();
        let stored = |name: &str| result.join(name).exists().then(|| numbers(result.join(name)));
        let policy = solution.policy().map(|policy| policy.mapv(|index| index as f64));
        for (name, found, tolerance) in [
            ("value.npy", Some(solution.value().to_owned()), 0.0),
            ("time.npy", solution.time(), 1e-12),
            ("policy.npy", policy, 0.0),
            ("control.npy", Some(solution.control()), 0.0),
            ("disturbance.npy", solution.disturbance(), 0.0),
        ] {
            match (found, stored(name)) {
                (Some(found), Some(stored)) => {
                    assert!(agree(&found, &stored, tolerance), "{case}: {name}")
                }
                (found, stored) => assert_eq!(found.is_some(), stored.is_some(), "{case}: {name}"),
            }
        }
        let report = solution.report();
        assert!(report.converged && report.format == 1 && !report.history.is_empty());
        let (transition, cost) = solution.system();
        let again = downwind::evaluate(transition.view(), &cost, report.discount_factor).unwrap();
        assert!(agree(solution.value(), &again.value, 1e-7), "{case}");
        let start: Vec<f64> =
            report.axes.iter().map(|axis| axis.min + 0.7 * (axis.max - axis.min)).collect();
        assert!(solution.simulate(&start, Some(0.5)).unwrap().times.len() > 1, "{case}");
    }
}

#[test]
fn problem_files_open_and_take_their_results() {
    for case in CASES {
        let problem = Problem::from_file(folder(case).join("problem.toml")).unwrap();
        let stored = Solution::load_for(&problem, folder(case).join("result")).unwrap();
        let fresh = problem.solve(&Options::default()).unwrap();
        assert!(fresh.report().converged && fresh.value().shape() == stored.value().shape());
    }
}

#[cfg(feature = "cli")]
#[test]
fn checkpoints_resume_to_the_answer_of_a_fresh_run() {
    for case in CASES {
        let place = tempfile::tempdir().unwrap();
        std::fs::create_dir(place.path().join("checkpoint")).unwrap();
        for name in ["problem.toml", "speed.csv", "checkpoint/checkpoint.bin"] {
            if folder(case).join(name).exists() {
                std::fs::copy(folder(case).join(name), place.path().join(name)).unwrap();
            }
        }
        let line = "solve problem.toml --checkpoint checkpoint --out resumed --no-plots --json";
        let report = super::command::run(place.path(), line).stdout;
        assert!(String::from_utf8(report).unwrap().contains("resumed from a checkpoint"), "{case}");
        super::command::run(place.path(), "solve problem.toml --out fresh --no-plots");
        let [resumed, fresh] =
            ["resumed", "fresh"].map(|name| numbers(place.path().join(name).join("value.npy")));
        assert!(agree(&resumed, &fresh, 1e-7), "{case}");
    }
}
