//! Horizons, stopping, safety and jumps: their files, their flags, and what they do not go with.

use crate::Place;

const STILL: &str = "states.x = { min = 0, max = 2, nodes = 3 }\ndynamics.x = 0\n";

#[test]
fn each_kind_writes_its_files_and_the_next_solve_removes_them() {
    let place = Place::new();
    let kinds = [
        ("solve american-put --nodes 41 --snapshots 3", &["snapshots.npy", "stopped.npy"][..]),
        ("solve corridor --nodes 21", &["safe.npy"]),
        ("solve huggett --nodes 101 --distribution", &["distribution.npy"]),
        ("simulate brownian-exit --from 0 --paths 30", &["path_costs.npy", "trajectory.csv"]),
    ];
    for (line, own) in kinds {
        place.report(&format!("{line} --out out"));
        for name in kinds.iter().flat_map(|kind| kind.1) {
            assert_eq!(place.path("out").join(name).exists(), own.contains(name), "{line}: {name}");
        }
    }
    assert_eq!(place.array("out/path_costs.npy").shape, [1, 30]);
}

#[test]
fn a_seed_gives_the_same_paths_on_any_number_of_threads() {
    let place = Place::new();
    let mean = |options: &str| {
        let report =
            place.report(&format!("simulate brownian-exit --from 0 --paths 300 {options}"));
        report["trajectories"][0]["mean_cost"].as_f64().unwrap()
    };
    let first = mean("--seed 4 --threads 1");
    assert_eq!(first, mean("--seed 4 --threads 3"));
    assert_ne!(first, mean("--seed 5"));
}

#[test]
fn an_mdp_with_a_horizon_writes_a_row_for_each_time() {
    let place = Place::new();
    place.write("t.csv", "state,action,next_state,probability,cost\nnew,use,worn,1,0\nworn,use,worn,1,1\nworn,mend,new,1,3\n");
    place.write("end.csv", "state,fee\nworn,10\nnew,0\n");
    place.report("mdp --table t.csv --horizon 2 --terminal end.csv --out out --no-plots");
    let value = place.array("out/value.npy");
    assert_eq!((value.shape, value.values), (vec![3, 2], vec![3.0, 4.0, 10.0, 3.0, 0.0, 10.0]));
    assert_eq!(place.array("out/policy.npy").values, [0.0, 0.0, 0.0, 1.0]);
    place.refuses("mdp --table t.csv --horizon 2 --method vi", &["no method"]);
}

#[test]
fn definitions_curves_and_a_files_own_names_are_used() {
    let place = Place::new();
    place.write("curve.csv", "1\n3\n");
    place.write(
        "p.toml",
        "parameters = { e = 2, round = 10 }\nfields.rent = { file = 'curve.csv', states = ['y'] }
        states = { t = [0, 1, 4], y = { min = 0, max = 1, nodes = 2 } }\ndynamics = { t = 0, y = 0 }
        definitions = { clip = 'e*t', total = 'clip + round*rent' }\nobjective = { minimize = 'total', discount = 1 }",
    );
    place.report("solve p.toml --out out --no-plots");
    let value = place.array("out/value.npy").values;
    assert!(
        downwind_solver::distance(&value, &[10.0, 30.0, 12.0, 32.0, 18.0, 38.0]) < 1e-3,
        "{value:?}"
    );
}

#[test]
fn what_does_not_go_together_is_refused_by_name() {
    let place = Place::new();
    for (rest, causes) in [
        ("objective = { minimize = 't', discount = 1 }", &["`t`", "horizon"][..]),
        ("objective = { minimize = 1, discount = 1, terminal = 'x' }", &["`terminal`", "neither"]),
        ("objective = { minimize = 1, horizon = -1 }", &["horizon", "positive"]),
        ("objective = { reach = 'x < 1', horizon = 1 }", &["`horizon`", "minimize = 1"]),
        ("objective = { minimize = 1, reach = 'x < t' }", &["`t`", "horizon"]),
        ("objective = { stop = 'x' }", &["maximize = 0"]),
        ("objective.stay = 'x < 1'\nnoise = [{ x = 1 }]", &["noise", "`stay`"]),
        ("objective = { minimize = 1, discount = 1, boundary = { y = 0 } }", &["`y`", "faces"]),
        (
            "objective = { minimize = 1, discount = 1 }\nmodes.m = { values = [0, 1], rates = [[0, -1], [1, 0]] }",
            &["rate", "-1"],
        ),
        (
            "objective = { minimize = 'a', discount = 1 }\ndefinitions = { a = 'b', b = 1 }",
            &["`b`"],
        ),
    ] {
        place.write("p.toml", format!("{STILL}{rest}"));
        place.refuses("solve p.toml", &[causes, &["p.toml:"]].concat());
    }
    for (line, causes) in [
        ("solve merton --scheme paper", &["accurate scheme"][..]),
        ("solve kink-1d --snapshots 3", &["`horizon`"]),
        ("solve american-put --checkpoint kept", &["checkpoint", "`horizon`"]),
        ("solve american-put --snapshots 1000000000000", &["memory"]),
        ("solve perpetual-put --method gsvi", &["gsvi", "`stop`"]),
        ("solve american-put --distribution --out out", &["never end"]),
        ("simulate noisy-regulator --from 0 --paths 0", &["at least 1"]),
    ] {
        place.refuses(line, causes);
    }
}
