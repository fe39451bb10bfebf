//! `stationary`, `hitting`, `mdp --average`, and the layout of a cube of probabilities.

use downwind::ndarray::Array3;
use downwind_formats::write::Staging;

use crate::Place;

fn assert_file(place: &Place, name: &str, expected: &[f64]) {
    let found = place.array(name).values;
    let is_near = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= 1e-13 * b.abs();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{name}: {found:?}"
    );
}

#[test]
fn a_chain_has_its_distribution_and_its_times_of_arrival() {
    let place = Place::new();
    place.write("P.csv", "0.5,0.25,0.25\n0,1,0\n0,0,1\n");
    place.write("A.csv", "-3,3\n1,-1\n");
    place.write("start.csv", "2\n0\n2\n");
    place.refuses("stationary --transition P.csv", &["P.csv", "{1}, {2}", "give a start"]);
    place.refuses("stationary --transition P.csv --start 3", &["the indices 0 to 2"]);
    place.refuses(
        "stationary --generator A.csv --start start.csv",
        &["start.csv", "one row for each state"],
    );
    place.refuses("hitting --transition P.csv --target 1,7", &["index 7"]);
    for (line, expected) in [
        ("--transition P.csv --start 0", &[0.0, 0.5, 0.5][..]),
        ("--transition P.csv --start start.csv", &[0.0, 0.25, 0.75]),
        ("--generator A.csv", &[0.25, 0.75]),
    ] {
        let report = place.report(&format!("stationary {line} --out out --no-plots"));
        assert!(
            report["method"] == "stationary" && report["error_bound"].as_f64().unwrap() < 1e-13
        );
        assert_file(&place, "out/value.npy", expected);
    }
    place.report("hitting --transition P.csv --target 1 --out out");
    assert_file(&place, "out/probability.npy", &[0.5, 1.0, 0.0]);
    assert_file(&place, "out/time.npy", &[f64::INFINITY, 0.0, f64::INFINITY]);
    assert!(
        place.text("out/report.html").contains("Probability")
            && !place.path("out/value.npy").exists()
    );
    place.report("hitting --transition P.csv --target 1,2 --out out --no-plots");
    assert_file(&place, "out/time.npy", &[2.0, 0.0, 0.0]);
}

#[test]
fn a_generator_keeps_its_slow_rates_beside_a_fast_one() {
    let place = Place::new();
    place.write("c.csv", "0\n1\n0\n");
    for fast in ["1e12", "1e16"] {
        place.write("A.csv", format!("-{fast},{fast},0\n0,-1,1\n0,1,-1\n"));
        place
            .report("evaluate --generator A.csv --discount 0.05 --cost c.csv --out out --no-plots");
        assert_file(&place, "out/value.npy", &[1.05 / 0.1025, 1.05 / 0.1025, 1.0 / 0.1025]);
    }
}

#[test]
fn an_average_has_a_gain_and_a_bias() {
    let place = Place::new();
    place.write("P.csv", "1,0\n0,1\n1,0\n0,1\n");
    place.write("R.csv", "1,0\n6,2\n");
    place.refuses("mdp --transition P.csv --reward R.csv", &["--discount-factor", "--average"]);
    place.refuses(
        "mdp --transition P.csv --reward R.csv --average --discount-factor 0.9",
        &["--average"],
    );
    place.report("mdp --transition P.csv --reward R.csv --average --out out");
    assert_file(&place, "out/gain.npy", &[3.0, 3.0]);
    assert_file(&place, "out/value.npy", &[-1.5, 1.5]);
    assert_file(&place, "out/policy.npy", &[1.0, 0.0]);
}

#[test]
fn a_cube_of_probabilities_is_read_by_state_with_a_warning_unless_its_layout_is_given() {
    let place = Place::new();
    // Entry [i, j, k] is 1 where k = j. By state, action j leads to state j. By action, all stay put.
    let cube = Array3::from_shape_fn((3, 3, 3), |(_, j, k)| f64::from(j == k));
    let mut staging = Staging::new(&place.path("")).unwrap();
    staging.add_array("P.npy", cube.view().into_dyn()).unwrap();
    staging.commit(&[]).unwrap();
    place.write("c.csv", "4,4,4\n2,2,2\n1,1,1\n");
    for (flag, warnings, value) in [
        ("", 1, [5.0, 3.0, 2.0]),
        ("--layout state", 0, [5.0, 3.0, 2.0]),
        ("--layout action", 0, [8.0, 4.0, 2.0]),
    ] {
        let report = place.report(&format!(
            "mdp --transition P.npy --cost c.csv --discount-factor 0.5 --out out --no-plots {flag}"
        ));
        assert_eq!(report["warnings"].as_array().unwrap().len(), warnings);
        assert_file(&place, "out/value.npy", &value);
    }
}
