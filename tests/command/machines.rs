//! Limits on memory, and launchers.

use crate::Place;

#[test]
fn a_budget_of_memory_replaces_the_guards_own() {
    let place = Place::new();
    place.refuses(
        "solve van-der-pol --memory-budget 10kB",
        &["needs about", "10.0 kB", "--memory-budget"],
    );
    place.report("solve van-der-pol --memory-budget 1GB");
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_addresses_ends_a_run_with_a_message() {
    let place = Place::new();
    for (line, status, said) in [
        ("solve dubins --nodes 251", 2, "a grid of 251 × 251 × 251 nodes needs about"),
        (
            "solve van-der-pol --nodes 20000 --method vi --memory-budget 1TB",
            2,
            "the memory ran out",
        ),
        ("solve dubins --nodes 21", 0, ""),
    ] {
        let limited = ["sh", "-c", "ulimit -v 2000000 && exec \"$0\" \"$@\" --threads 2"];
        let output = place.command(&limited, line).env("RAYON_NUM_THREADS", "2").output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && message.contains(said),
            "{line}: {message}"
        );
    }
}

#[test]
fn tasks_of_srun_never_all_do_the_same_work_in_silence() {
    let place = Place::new();
    let under = |variables: &[(&str, &str)], line: &str| {
        let output = place.command(&[], line).envs(variables.iter().copied()).output().unwrap();
        (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned())
    };
    let (status, message) =
        under(&[("PMIX_RANK", "0"), ("SLURM_STEP_NUM_TASKS", "4")], "refine kink-1d");
    assert!(
        status == Some(0) && message.contains("only `solve`") && message.contains("--mpi=none"),
        "{message}"
    );
    let (status, message) = under(&[("OMPI_COMM_WORLD_SIZE", "4")], "compare kink-1d");
    assert!(status == Some(2) && message.contains("only `solve`"), "{message}");
    let third = [("PMI_RANK", "2"), ("PMI_SIZE", "4"), ("SLURM_STEP_NUM_TASKS", "4")];
    assert_eq!(under(&third, "examples"), (Some(0), String::new()));
    assert!(under(&third, "examples lost").1.contains("`lost`"));
    let (status, message) =
        under(&[("SLURM_PROCID", "0"), ("SLURM_STEP_NUM_TASKS", "4")], "solve kink-1d");
    assert!(status == Some(0) && message.contains("--mpi=pmix"), "{message}");
    // A batch script, and a shell of one task.
    for variables in [
        [("SLURM_PROCID", "0"), ("SLURM_NTASKS", "4")],
        [("PMIX_RANK", "0"), ("SLURM_STEP_NUM_TASKS", "1")],
        [("PMI_SIZE", "1"), ("SLURM_STEP_NUM_TASKS", "1")],
    ] {
        assert_eq!(under(&variables, "solve kink-1d"), (Some(0), String::new()));
    }
}
