//! Discrete time, logit shocks, derivatives and distributions, from the command line.

use crate::Place;

const GROWTH: &str = r#"
parameters.alpha = 0.4
states.y = { min = 0.05, max = 4, nodes = 60, scale = "log" }
controls.s = { min = 0, max = 1 }
shocks.e = { normal = [0, 0.1] }
next.y = "exp(e)*(s*y)^alpha"
objective.maximize = "log((1 - s)*y)"
objective.discount_factor = 0.96
"#;

#[test]
fn derivatives_are_written_beside_the_value() {
    let place = Place::new();
    place.write("growth.toml", GROWTH);
    place.write("last.csv", "0\n".repeat(59) + "1\n");
    let report = place.report(
        "solve growth.toml --derivative alpha --sensitivity last.csv --distribution --out out",
    );
    assert_eq!(report["discrete_time"], true);
    let value = |alpha: f64| {
        let rate = 0.96 * alpha;
        ((1.0 - rate).ln() + rate * rate.ln() / (1.0 - rate)) / 0.04 + 4f64.ln() / (1.0 - rate)
    };
    let known = (value(0.40001) - value(0.39999)) / 2e-5;
    let together: serde_json::Value =
        serde_json::from_str(&place.text("out/sensitivity.json")).unwrap();
    for found in
        [place.array("out/derivative-alpha.npy").values[59], together["alpha"].as_f64().unwrap()]
    {
        assert!((found / known - 1.0).abs() < 1e-3, "{found}, not {known}");
    }
    place.report("solve growth.toml --out out");
    assert!(!place.path("out/derivative-alpha.npy").exists());
    place.refuses("solve growth.toml --derivative alpah --out out", &["alpah", "`alpha`"]);
    place.write("short.csv", "1\n2\n");
    place.refuses("solve growth.toml --sensitivity short.csv --out out", &["short.csv", "60"]);
}

#[test]
fn each_period_has_its_distribution() {
    let place = Place::new();
    place.write("growth.toml", format!("{GROWTH}objective.horizon = 3"));
    place.write("last.csv", "0\n".repeat(59) + "1\n");
    place.report("solve growth.toml --distributions last.csv --out out");
    let shares = place.array("out/distributions.npy");
    assert_eq!(shares.shape, [4, 60]);
    let y = |node: usize| 0.05 * 80f64.powf(node as f64 / 59.0);
    let mean: f64 = (0..60).map(|node| shares.values[60 + node] * y(node)).sum();
    let saved = 1.0 - 1.0 / (1.0 + 0.384 + 0.384 * 0.384);
    assert!((mean / (0.005f64.exp() * f64::powf(4.0 * saved, 0.4)) - 1.0).abs() < 1e-3, "{mean}");
}

#[test]
fn the_studies_take_discrete_time() {
    let place = Place::new();
    place.write("growth.toml", GROWTH);
    for study in ["compare", "convergence", "refine", "simulate --from 1 --paths 20"] {
        place.report(&format!("{study} growth.toml"));
    }
    let report = place.report("solve growth.toml --nodes 12 --accuracy 1e-7");
    assert!(report["relative_grid_error"].as_f64().unwrap() < 1e-7);
}

#[test]
fn what_does_not_go_with_discrete_time_is_named() {
    let place = Place::new();
    for (more, cause) in [
        ("objective.avoid = 'y > 3'", "`avoid`"),
        ("objective.reach = 'y > 3'", "`reach`"),
        ("objective.discount = 1", "discount_factor"),
        ("objective.horizon = 2.5", "whole number"),
        ("scheme.dt = 1", "step"),
        ("dynamics.y = 0", "[next]"),
        ("noise = [{ y = 1 }]", "other kind of time"),
        ("shocks.f = { values = [0, 1], probabilities = [0.5, 0.6] }", "sum"),
        ("shocks.f = { normal = [0, -1] }", "deviation"),
        ("shocks.f = { normal = [0, 1], count = 1000000000 }", "count"),
        ("modes.z = { values = [0, 1], rates = [[0, 1], [1, 0]] }", "probabilities"),
        ("modes.z = { values = [0, 1], probabilities = [[0.9, 0.3], [0.1, 0.7]] }", "sum"),
    ] {
        place.write("bad.toml", format!("{GROWTH}{more}"));
        place.refuses("solve bad.toml", &[cause, "bad.toml:"]);
    }
}

#[test]
fn logit_shares_are_written() {
    let place = Place::new();
    place.write("t.csv", "state,action,next_state,probability,reward\ns,low,s,1,0\ns,high,s,1,1\n");
    place.report("mdp --table t.csv --discount-factor 0.5 --logit 2 --out out");
    let sum = 1.0 + 0.5f64.exp();
    assert!((place.array("out/value.npy").values[0] - 4.0 * sum.ln()).abs() < 1e-9);
    assert!((place.array("out/probabilities.npy").values[0] - 1.0 / sum).abs() < 1e-12);
    place.refuses("mdp --table t.csv --discount-factor 0.5 --logit -1", &["logit", "positive"]);
}
