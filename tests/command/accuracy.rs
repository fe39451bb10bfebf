//! `--scheme`, `--accuracy` and `refine`.

use crate::{Place, distance};

#[test]
fn a_step_selects_the_papers_scheme_unless_another_is_asked_for() {
    let place = Place::new();
    for (line, scheme) in [
        ("brake-to-disc", "accurate"),
        ("brake-to-disc --dt-over-dx 0.5", "paper"),
        ("brake-to-disc --scheme paper", "paper"),
        ("van-der-pol", "paper"),
        ("van-der-pol --scheme accurate", "accurate"),
    ] {
        assert_eq!(place.report(&format!("solve {line} --nodes 21"))["scheme"], scheme, "{line}");
    }
}

#[test]
fn a_poor_grid_gets_a_warning_and_a_map_of_its_error() {
    let place = Place::new();
    let report =
        place.report("solve @/data/accuracy/regulator-2d.toml --nodes 21 --scheme paper --out out");
    assert!(report["relative_grid_error"].as_f64().unwrap() > 0.1);
    assert!(report["warnings"].to_string().contains("grid"));
    let errors = place.array("out/grid_error.npy").values;
    let mean = errors.iter().sum::<f64>() / errors.len() as f64;
    assert!((mean / report["grid_error"].as_f64().unwrap() - 1.0).abs() < 1e-9);
    assert!(place.text("out/report.html").contains("Estimated grid error"));
}

#[test]
fn an_accuracy_refines_the_grid() {
    let place = Place::new();
    let report = place.report("solve smooth-pendulum --nodes 12 --accuracy 0.003");
    assert!(report["states"].as_u64().unwrap() > 144);
    assert!(report["relative_grid_error"].as_f64().unwrap() <= 0.003);
    place.refuses("solve smooth-pendulum --accuracy 5", &["accuracy", "between 0 and 1"]);
}

#[test]
fn refine_runs_both_schemes() {
    let place = Place::new();
    let report = place.report("refine brake-to-disc --nodes 21 --levels 2 --out out");
    let runs = report["runs"].as_array().unwrap();
    let grids =
        runs.iter().map(|run| format!("{} {}", run["scheme"].as_str().unwrap(), run["nodes"]));
    assert!(grids.eq(["accurate [21,21]", "accurate [41,41]", "paper [21,21]", "paper [41,41]"]));
    assert_eq!(place.text("out/refine.csv").lines().count(), 5);
    assert!(place.text("out/report.html").contains("Error against time"));
    place.refuses("refine brake-to-disc --levels 0", &["levels"]);
}

#[test]
fn a_checkpoint_of_the_accurate_scheme_resumes() {
    let place = Place::new();
    let line = "solve smooth-pendulum --nodes 24 --no-plots";
    let whole = place.report(&format!("{line} --out whole"));
    place.report(&format!("{line} --checkpoint kept"));
    let resumed = place.report(&format!("{line} --checkpoint kept --out again"));
    assert!(resumed["notes"].to_string().contains("resumed"));
    assert!(resumed["iterations"].as_u64() < whole["iterations"].as_u64());
    assert!(distance(&place.array("whole/value.npy"), &place.array("again/value.npy")) < 1e-7);
}

#[test]
fn a_run_that_was_cut_short_between_passes_resumes() {
    let place = Place::new();
    let line = "solve smooth-pendulum --nodes 24 --no-plots";
    place.report(&format!("{line} --out whole"));
    let cut = place.run(&format!("{line} --checkpoint kept --max-iterations 1"));
    assert_eq!(cut.status.code(), Some(1));
    place.report(&format!("{line} --checkpoint kept --out again"));
    assert!(distance(&place.array("whole/value.npy"), &place.array("again/value.npy")) < 1e-3);
}
