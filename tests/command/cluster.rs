//! The same solve under `mpirun`, on this machine alone.

use std::process::{Command, Output};

use crate::checkpoint::kill_midway;
use crate::{Place, ROOT, distance, report_of};

fn launcher(ranks: &str) -> Vec<&str> {
    // With shared memory as the only transport, no rank looks for a network.
    "mpirun --timeout 120 --allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader --mca mpi_yield_when_idle 1 -n".split(' ').chain([ranks]).collect()
}

fn run(place: &Place, ranks: &str, line: &str) -> Output {
    place.command(&launcher(ranks), line).output().unwrap()
}

fn assert_matches(place: &Place, name: &str, nodes: usize, what: &str) {
    let error = distance(
        &place.array("out/value.npy"),
        &place.array(&format!("{ROOT}/data/reference/{name}-{nodes}.npy")),
    );
    assert!(error < 1e-7, "{name} with {what} is off by {error}");
}

#[test]
fn any_number_of_ranks_matches_the_references() {
    let place = Place::new();
    for (name, nodes) in [
        ("van-der-pol", 41),
        ("harbour", 41),
        ("pendulum", 40),
        ("noisy-regulator", 601),
        ("heat-pod", 15),
        ("growth", 400),
        ("chase", 41),
    ] {
        for ranks in ["1", "2", "3", "4"] {
            let report = report_of(run(
                &place,
                ranks,
                &format!("solve {name} --nodes {nodes} --out out --no-plots --json"),
            ));
            assert!(
                report["ranks"].as_u64() == ranks.parse().ok() && report["evaluator"] == "petsc"
            );
            assert_matches(&place, name, nodes, ranks);
        }
    }
}

#[test]
fn our_options_and_those_of_petsc_apply() {
    let place = Place::new();
    for options in [
        "--method api --evaluator sweeps",
        "--method pi --evaluator lu",
        "--method vi",
        "-- -pc_type asm -pc_asm_overlap 2",
        "-- -ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps",
        "-- -pc_type hypre",
        "-- -pc_bjacobi_blocks 1",
    ] {
        report_of(run(
            &place,
            "2",
            &format!("solve van-der-pol --nodes 41 --out out --no-plots --json {options}"),
        ));
        assert_matches(&place, "van-der-pol", 41, options);
    }
    assert_eq!(
        report_of(run(&place, "3", "solve van-der-pol --nodes 41 --start out/value.npy --json"))["iterations"],
        0
    );
}

#[test]
fn the_files_are_those_of_one_process() {
    let place = Place::new();
    let line = "solve parking --nodes 25,13,16 --scheme paper --tol 1e-12 --vtk --export-system --json --out";
    report_of(place.run(&format!("{line} one")));
    let gamma = report_of(run(&place, "4", &format!("{line} four")))["discount_factor"].clone();
    assert!(distance(&place.array("one/value.npy"), &place.array("four/value.npy")) < 1e-11);
    for name in ["time.npy", "policy.npy", "control.npy", "value.vti", "cost.npy"] {
        let [one, four] =
            ["one", "four"].map(|folder| place.path(folder).join(name).metadata().unwrap().len());
        assert_eq!(one, four);
    }
    place.report(&format!("evaluate --transition four/transition.mtx --cost four/cost.npy --discount-factor {gamma} --out again"));
    assert!(
        downwind_solver::distance(
            &place.array("again/value.npy").values,
            &place.array("one/value.npy").values
        ) < 1e-7
    );
    assert!(
        downwind::Solution::load(place.path("four")).is_ok()
            && place.text("four/report.html").contains("isosurface")
    );
}

#[test]
fn the_accurate_scheme_agrees_with_one_process_within_its_grid_error() {
    let place = Place::new();
    for problem in ["smooth-pendulum", "brake-to-disc", "parking --nodes 41,25,24"] {
        let line = format!("solve {problem} --no-plots --json --out");
        let one = report_of(place.run(&format!("{line} one")));
        let three = report_of(run(&place, "3", &format!("{line} three")));
        assert_eq!(three["scheme"], "accurate");
        let [one_value, three_value] =
            ["one", "three"].map(|folder| place.array(&format!("{folder}/value.npy")).values);
        let gap: f64 = one_value.iter().zip(&three_value).map(|(a, b)| (a - b).abs()).sum();
        let share = gap / one_value.iter().sum::<f64>();
        assert!(share < one["relative_grid_error"].as_f64().unwrap(), "{problem}: {share}");
    }
}

#[test]
fn an_error_on_any_rank_ends_all_with_one_message() {
    let place = Place::new();
    place.write("p.toml", "states.x = { min = 0, max = 1, nodes = 31 }\ncontrols.a = [0]\ndynamics.x = 'sqrt(0.9 - x)'\nobjective = { minimize = 'x', discount = 1 }");
    for (line, cause) in [
        ("solve p.toml", "p.toml:3:"),
        ("solve none", "no file"),
        ("solve kink-1d --nodes 3", "too few nodes"),
        ("solve kink-1d -- -pc_type nonsense", "nonsense"),
        ("solve dubins --nodes 1400", "64-bit"),
        ("solve dubins --nodes 81 --memory-budget 10MB", "needs about"),
        ("solve american-put", "a `horizon` is solved on one process only"),
        ("solve merton", "one process only"),
        ("compare kink-1d", "only `solve`"),
    ] {
        let output = run(&place, "3", line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2)
                && message.matches("error: ").count() == 1
                && message.contains(cause),
            "{line}: {message}"
        );
    }
}

#[test]
fn ranks_that_know_only_pmix_share_the_solve() {
    let place = Place::new();
    let as_under_srun = ["env", "-u", "OMPI_COMM_WORLD_SIZE", "-u", "OMPI_COMM_WORLD_RANK"];
    let launcher = [launcher("2"), as_under_srun.into()].concat();
    assert_eq!(
        report_of(place.command(&launcher, "solve kink-1d --json").output().unwrap())["ranks"],
        2
    );
}

#[test]
fn the_memory_guard_counts_the_halo() {
    let place = Place::new();
    // With this step every rank holds all of the grid, of which it owns a quarter.
    let line = "solve van-der-pol --nodes 400 --method vi --max-iterations 1 --memory-budget 5MB --dt-over-dx";
    assert_eq!(run(&place, "4", &format!("{line} 0.3")).status.code(), Some(1));
    let output = run(&place, "4", &format!("{line} 200"));
    assert!(String::from_utf8_lossy(&output.stderr).contains("needs about"));
}

#[test]
fn a_failure_of_petsc_on_one_rank_ends_the_run() {
    let place = Place::new();
    let line = "solve van-der-pol --nodes 41";
    let mut command =
        place.command(&launcher("1"), &format!("{line} -- -sub_pc_type nonsense : -n 1"));
    let output = command.arg(crate::PROGRAM).args(line.split(' ')).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains("nonsense"), "{message}");
}

#[test]
fn a_killed_run_resumes_on_other_ranks_and_without_mpi() {
    let place = Place::new();
    kill_midway(&place, &launcher("3"), |mpirun| {
        assert!(
            Command::new("pkill")
                .args(["-KILL", "-P", &mpirun.id().to_string()])
                .status()
                .unwrap()
                .success()
        )
    });
    let line = "solve pendulum --nodes 40 --checkpoint kept --out out --no-plots";
    let saved = std::fs::read(place.path("kept/checkpoint.bin")).unwrap();
    for ranks in [Some("2"), None] {
        place.write("kept/checkpoint.bin", &saved);
        let report = ranks.map_or_else(
            || place.report(line),
            |ranks| report_of(run(&place, ranks, &format!("{line} --json"))),
        );
        assert!(
            report["notes"].to_string().contains("resumed")
                && report["iterations"].as_u64() > Some(0)
        );
        assert_matches(&place, "pendulum", 40, "a checkpoint");
    }
}

#[test]
fn a_folder_may_have_a_colon_in_its_name() {
    let place = Place::new();
    let line = "solve van-der-pol --nodes 41 --out 12:30 --no-plots --json";
    let mut command = place.command(&launcher("2"), line);
    report_of(command.env("OMPI_MCA_io", "romio321").output().unwrap());
    std::fs::rename(place.path("12:30"), place.path("out")).unwrap();
    assert_matches(&place, "van-der-pol", 41, "ROMIO");
}

#[test]
fn ranks_with_different_arguments_are_refused_but_for_their_shares() {
    let place = Place::new();
    let both = |first: &str, second: &str| {
        run(
            &place,
            "1",
            &format!("solve kink-1d {first} : -n 1 {} solve kink-1d {second}", crate::PROGRAM),
        )
    };
    assert!(both("--threads 1", "--threads=2").status.success());
    let output = both("--nodes 21", "--nodes 41");
    assert!(
        !output.status.success() && String::from_utf8_lossy(&output.stderr).contains("--mpi=none")
    );
}
