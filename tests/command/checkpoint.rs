//! `--checkpoint`.

use std::process::Stdio;
use std::time::Duration;

use crate::{Place, distance};

/// Starts a run that takes thousands of iterations, and kills it once it has saved one.
pub fn kill_midway(place: &Place, launcher: &[&str], kill: impl FnOnce(&mut std::process::Child)) {
    let mut child = place
        .command(launcher, "solve pendulum --nodes 40 --method vi --checkpoint kept")
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !place.path("kept/checkpoint.bin").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(2));
    }
    kill(&mut child);
    assert!(!child.wait().unwrap().success());
}

#[test]
fn a_killed_run_resumes_to_the_same_answer() {
    let place = Place::new();
    kill_midway(&place, &[], |child| child.kill().unwrap());
    let report = place.report("solve pendulum --nodes 40 --checkpoint kept --out out --no-plots");
    assert!(report["notes"].to_string().contains("resumed"));
    assert!(
        distance(
            &place.array("out/value.npy"),
            &place.array(&format!("{}/data/reference/pendulum-40.npy", crate::ROOT))
        ) < 1e-7
    );
    assert_eq!(std::fs::read_dir(place.path("kept")).unwrap().count(), 1);
}

#[test]
fn a_resumed_run_does_only_what_is_left() {
    let place = Place::new();
    let line = "solve kink-1d --method vi --checkpoint kept";
    assert_eq!(place.run(&format!("{line} --max-iterations 300")).status.code(), Some(1));
    let left = place.report(line)["iterations"].as_u64().unwrap();
    let all = place.report("solve kink-1d --method vi")["iterations"].as_u64().unwrap();
    assert_eq!(300 + left, all);
}

#[test]
fn a_checkpoint_of_another_problem_or_a_damaged_one_is_refused() {
    let place = Place::new();
    place.report("solve pendulum --nodes 20 --checkpoint kept");
    for other in [
        "van-der-pol --nodes 20",
        "pendulum --nodes 21",
        "pendulum --nodes 20 --set gravity=9",
        "pendulum --nodes 20 --dt-over-dx 0.1",
    ] {
        place.refuses(&format!("solve {other} --checkpoint kept"), &["another problem"]);
    }
    let whole = std::fs::read(place.path("kept/checkpoint.bin")).unwrap();
    for len in [10, whole.len() - 8] {
        place.write("kept/checkpoint.bin", &whole[..len]);
        place.refuses("solve pendulum --nodes 20 --checkpoint kept", &["checkpoint.bin"]);
    }
}
