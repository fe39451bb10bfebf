//! What the commands print and write.

use crate::{Place, distance};

#[test]
fn a_solve_writes_the_promised_files_and_keys() {
    let place = Place::new();
    let report = place.report("solve harbour --nodes 41,21 --out out --vtk");
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&place.text("out/report.json")).unwrap(),
        report
    );
    assert!(report["format"] == 1 && report["converged"] == true && report["simd"].is_string());
    assert!(
        ["iterations", "error_bound", "seconds", "discount_factor", "threads", "ranks"]
            .iter()
            .all(|key| report[key].is_number())
    );
    let keys = [
        "level",
        "bellman_residual",
        "changed_controls",
        "inner_iterations",
        "improve_seconds",
        "assemble_seconds",
        "evaluate_seconds",
    ];
    assert!(keys.iter().all(|key| report["history"][0][key].is_number()));
    let [value, time, policy, control] =
        ["value", "time", "policy", "control"].map(|name| place.array(&format!("out/{name}.npy")));
    assert!(
        value.shape == [41, 21]
            && time.shape == [41, 21]
            && policy.shape == [41, 21]
            && control.shape == [41, 21, 1]
    );
    for (k, &v) in value.values.iter().enumerate() {
        assert!((1.0 - (-0.2 * time.values[k]).exp() - v).abs() < 1e-8);
        assert_eq!(policy.values[k] == -1.0, v == 0.0 || control.values[k].is_nan());
        assert!(
            policy.values[k] == -1.0
                || (control.values[k] - policy.values[k] * std::f64::consts::TAU / 48.0).abs()
                    < 1e-12
        );
    }
    // In the image the first axis varies fastest.
    let image = std::fs::read(place.path("out/value.vti")).unwrap();
    let numbers = &image[image.windows(6).position(|window| window == b"raw\">_").unwrap() + 14..];
    assert_eq!(numbers[8 * (3 + 41 * 5)..][..8], value.values[3 * 21 + 5].to_le_bytes());
    assert!(place.text("out/report.html").len() < 6_000_000);
}

#[test]
fn a_failed_run_leaves_earlier_results_whole_and_a_new_one_leaves_none_of_them() {
    let place = Place::new();
    place.report("solve harbour --nodes 21 --out out");
    place.write("out/mine.txt", "kept");
    let before = (place.text("out/report.json"), place.array("out/value.npy"));
    place.refuses("solve harbour --nodes 2 --out out", &["no node"]);
    std::fs::create_dir(place.path("out/value.vti")).unwrap();
    place.refuses("solve kink-1d --out out --vtk --quiet", &["value.vti"]);
    assert_eq!((place.text("out/report.json"), place.array("out/value.npy")), before);
    place.report("solve kink-1d --out out --no-plots");
    let mut names: Vec<_> = std::fs::read_dir(place.path("out"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name())
        .collect();
    names.sort();
    assert_eq!(
        names,
        ["control.npy", "mine.txt", "policy.npy", "report.json", "value.npy", "value.vti"]
    );
}

#[test]
fn a_run_that_did_not_converge_says_so() {
    let output = Place::new().run("solve van-der-pol --method vi --max-iterations 3 --quiet");
    assert!(output.status.code() == Some(1) && output.stdout.is_empty());
    assert!(String::from_utf8_lossy(&output.stderr).contains("did not converge"));
}

#[test]
fn a_printed_example_with_a_parameter_edited_matches_set() {
    let place = Place::new();
    place.write(
        "mine.toml",
        String::from_utf8(place.run("examples pendulum").stdout).unwrap().replace("9.81", "5"),
    );
    place.report("solve mine.toml --nodes 20 --out a --no-plots");
    place.report("solve pendulum --nodes 20 --set gravity=10/2 --out b --no-plots");
    assert_eq!(place.array("a/value.npy"), place.array("b/value.npy"));
    assert_eq!(place.report("solve mine.toml --nodes 20 --start a/value.npy")["iterations"], 0);
}

#[test]
fn the_exported_system_evaluates_to_the_value() {
    let place = Place::new();
    let gamma = place.report("solve van-der-pol --nodes 31 --out a --export-system --no-plots")["discount_factor"].clone();
    place.report(&format!("evaluate --transition a/transition.mtx --cost a/cost.npy --discount-factor {gamma} --out b --no-plots"));
    assert!(
        downwind_solver::distance(
            &place.array("a/value.npy").values,
            &place.array("b/value.npy").values
        ) < 3e-8
    );
}

#[test]
fn simulate_writes_each_path() {
    let place = Place::new();
    let report = place.report("simulate harbour --from -2,0 --out out --no-plots");
    assert_eq!(report["trajectories"][0]["ending"], "target");
    assert!(place.text("out/trajectory.csv").starts_with("t,x,y,heading\n0,-2,0,"));
    place.report("simulate harbour --from -2,0 --from 0,-pi/2 --out out --no-plots");
    let paths = place.array("out/trajectory.csv");
    assert!(paths.shape[1] == 5 && paths.values.last() == Some(&1.0));
}

#[test]
fn the_studies_write_json_and_csv_in_which_a_name_stays_text() {
    let place = Place::new();
    place.write("=1+1.toml", place.run("examples kink-1d").stdout);
    let runs =
        place.report("compare =1+1.toml --nodes 21,41 --repeats 1 --out out --no-plots")["runs"]
            .clone();
    assert!(
        runs.as_array().unwrap().len() == 20
            && runs[1]["method"] == "pi"
            && runs[1]["evaluator"] == "sweeps"
            && runs[1]["history"].is_array()
    );
    assert!(
        place
            .text("out/compare.csv")
            .lines()
            .skip(1)
            .filter(|line| line.starts_with("'=1+1,"))
            .count()
            == 20
    );
    let study = place.report("convergence regulator --out out --no-plots");
    assert!(study["order"].as_f64().unwrap() > 1.7 && study["errors"].is_array());
    assert!(place.text("out/convergence.csv").contains("main,pi + auto,1,3.4"));
    let first = place.report("paper 1 --out out --no-plots")["tests"][0]["runs"][0].clone();
    assert!(first["ours"]["iterations"] == 229 && first["paper"]["iterations"] == 228);
    assert!(place.text("out/paper.csv").contains("1,81,,vi,finished,"));
}

#[test]
fn every_method_writes_the_same_value() {
    let place = Place::new();
    place.report("solve kink-1d --out a --no-plots");
    for method in ["api", "pi", "vi", "amvi", "gsvi"] {
        assert_eq!(
            place.report(&format!("solve kink-1d --method {method} --out b --no-plots"))["method"],
            method
        );
        assert!(distance(&place.array("a/value.npy"), &place.array("b/value.npy")) < 2e-8);
    }
}

#[test]
fn the_tutorial_works_as_written() {
    let place = Place::new();
    let tutorial = include_str!("../../docs/tutorial.md");
    let blocks = |language: &'static str| {
        tutorial.split("```").filter_map(move |block| block.strip_prefix(language))
    };
    place.write("ferry.toml", blocks("toml").collect::<String>());
    for line in blocks("sh") {
        let report = place.report(line.trim().strip_prefix("downwind").unwrap());
        assert_eq!(report["warnings"].to_string(), "[]");
        assert!(
            report["trajectories"]
                .as_array()
                .into_iter()
                .flatten()
                .all(|path| path["ending"] == "target"),
            "{line}"
        );
    }
}

#[test]
fn what_a_killed_writer_has_left_is_removed_and_a_living_ones_files_stay() {
    use downwind_formats::write::Staging;
    let place = Place::new();
    let mut living = Staging::new(&place.path("out")).unwrap();
    living.add("own.txt", |file| file.write_all(b"kept")).unwrap();
    let left = [
        ".value.npy.9a3f00c1d2e4.partial",
        ".writer.9a3f00c1d2e4.partial",
        ".control.npy.77aa00c1d2e4.partial",
    ];
    for name in left.iter().chain(&[".notes.1.partial"]) {
        place.write(&format!("out/{name}"), "");
    }
    place.report("solve kink-1d --out out --no-plots");
    living.commit(&[]).unwrap();
    let names =
        std::fs::read_dir(place.path("out")).unwrap().map(|entry| entry.unwrap().file_name());
    let hidden: Vec<_> = names.filter(|name| name.to_string_lossy().starts_with('.')).collect();
    assert!(hidden == [".notes.1.partial"] && place.text("out/own.txt") == "kept", "{hidden:?}");
}
