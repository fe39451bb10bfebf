//! `evaluate` and `mdp`, on one chain saved in the ways that people save it.

use crate::{Place, ROOT, samples};

const VALUE: [f64; 4] =
    [18.303164875311058, 19.765016942870755, 18.30938608566739, 21.122432096150792];

fn files(prefix: &str) -> Vec<String> {
    [samples("chain", prefix), samples("programs", prefix)].concat()
}

fn assert_value(place: &Place, expected: &[f64], what: &str) {
    let value = place.array("out/value.npy").values;
    assert!(
        value.len() == expected.len() && downwind_solver::distance(&value, expected) < 1e-8,
        "{what}: {value:?}"
    );
}

#[test]
fn every_matrix_with_every_cost_gives_the_known_value() {
    let place = Place::new();
    let matrices = files("P");
    let costs = files("c");
    assert!(matrices.len() >= 15 && costs.len() >= 5);
    for matrix in &matrices {
        place.report(&format!(
            "evaluate --transition {matrix} --cost {} --discount-factor 0.9 --out out --no-plots",
            costs.join(" ")
        ));
        assert_value(&place, &VALUE.map(|value| vec![value; costs.len()]).concat(), matrix);
    }
}

#[test]
fn every_bad_file_gets_its_cause() {
    for (file, cause) in [
        ("chain/bad-huge.mtx", "claims"),
        ("chain/bad-row-sum.mtx", "more than 1"),
        ("chain/bad-truncated.mtx", "truncated"),
        ("chain/bad-zero-based.mtx", "zero"),
        ("programs/bad-7.3.mat", "7.3"),
    ] {
        Place::new().refuses(&format!("evaluate --transition @/tests/data/{file} --cost @/tests/data/chain/c.npy --discount-factor 0.9"), &[file, cause]);
    }
}

#[test]
fn a_cut_binary_file_is_refused() {
    let place = Place::new();
    for file in files("P").iter().filter(|file| !file.ends_with(".mtx") && !file.ends_with(".txt"))
    {
        let whole = std::fs::read(file.replace('@', ROOT)).unwrap();
        for len in [3, whole.len() / 3, whole.len() - 9] {
            place.write("cut", &whole[..len]);
            place.refuses(
                "evaluate --transition cut --cost @/tests/data/chain/c.npy --discount-factor 0.9",
                &["cut"],
            );
        }
    }
}

#[test]
fn generators_adjoints_and_several_right_hand_sides_solve() {
    let place = Place::new();
    place.write("A.csv", "-2,2\n1,-1\n");
    place.write("c.csv", "1.75,0\n0,1.75\n");
    place.report("evaluate --generator A.csv --discount 0.5 --cost c.csv --out out");
    assert_value(&place, &[1.5, 2.0, 1.0, 2.5], "the inverse");
    let report = place
        .report("evaluate --generator A.csv --discount 0.5 --cost c.csv --transpose --out out");
    assert_value(&place, &[1.5, 1.0, 2.0, 2.5], "its transpose");
    assert!(report["notes"].to_string().contains("1-norm"));
    let cut_short = place.run("evaluate --generator A.csv --discount 0.5 --cost c.csv --evaluator sweeps --max-iterations 3");
    assert_eq!(cut_short.status.code(), Some(1));
    place.refuses(
        "evaluate --generator A.csv --discount 0.5 --cost @/tests/data/chain/c.npy",
        &["A.csv", "c.npy", "2 × 2"],
    );
}

#[test]
fn both_layouts_of_an_mdp_agree() {
    let place = Place::new();
    for (name, content) in [
        ("stay.csv", "1,0\n0,1\n"),
        ("move.csv", "0,1\n0,1\n"),
        ("both.csv", "1,0\n0,1\n0,1\n0,1\n"),
        ("cost.csv", "2,3\n0,inf\n"),
        ("reward.csv", "2,3\n0,-inf\n"),
    ] {
        place.write(name, content);
    }
    for transition in ["both.csv", "stay.csv move.csv", "stay.csv --transition move.csv"] {
        for (table, value, policy) in [
            ("--cost cost.csv", [3.0, 0.0], [1.0, 0.0]),
            ("--reward reward.csv", [4.0, 0.0], [0.0, 0.0]),
        ] {
            place.report(&format!("mdp --transition {transition} {table} --discount-factor 0.5 --out out --export-system"));
            assert_value(&place, &value, transition);
            assert_eq!(place.array("out/policy.npy").values, policy);
        }
    }
    assert_eq!(place.report("compare --transition both.csv --cost cost.csv --discount-factor 0.5,1")["runs"].as_array().unwrap().len(), 8);
    assert!(
        place.report(
            "convergence --transition both.csv --cost cost.csv --discount-factor 0.9 --out out"
        )["errors"]
            .is_array()
    );
    place.refuses(
        "mdp --transition stay.csv --cost cost.csv --discount-factor 0.5",
        &["stay.csv", "cost.csv"],
    );
    place.refuses(
        "mdp --transition stay.csv both.csv --cost cost.csv --discount-factor 0.5",
        &["stay.csv", "both.csv"],
    );
    place.refuses(
        "mdp --transition both.csv --cost cost.csv --discount-factor 1.5",
        &["between 0 and 1"],
    );
}
