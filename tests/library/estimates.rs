//! Errors that every grid of a nest could share, so that comparing the grids would not show them.

use std::f64::consts::TAU;

use crate::solve_text;

/// The mean distance from a closed form where that is finite. It must be near its estimate.
#[track_caller]
fn estimated_error(text: &str, truth: impl Fn(&[f64]) -> f64) -> f64 {
    let solution = solve_text(text);
    let (axes, estimates) = (&solution.report().axes, solution.grid_error().unwrap());
    let [mut error, mut estimate, mut count] = [0.0; 3];
    for (node, value) in solution.value().indexed_iter() {
        let point: Vec<f64> = (0..axes.len()).map(|k| axes[k].coordinate(node[k])).collect();
        if truth(&point).is_finite() {
            error += (value - truth(&point)).abs();
            estimate += estimates[&node];
            count += 1.0;
        }
    }
    assert!((0.1..3.0).contains(&(error / estimate)), "{error} against {estimate}");
    error / count
}

#[test]
fn a_wave_goes_round_a_ring_for_any_horizon() {
    for (horizon, noise, most) in [(17.0, 0.0, 1e-3), (40.0, 0.0, 2e-3), (6.0, 0.02, 0.06)] {
        let source =
            if noise > 0.0 { format!("noise = [{{ x = {noise} }}]") } else { String::new() };
        let text = format!(
            "states.x = {{ min = 0, max = 1, nodes = 100, periodic = true }}
            dynamics.x = 1
            {source}
            objective = {{ minimize = 1, horizon = {horizon}, terminal = 'sin(2*pi*x)' }}"
        );
        let left = (-0.5 * (TAU * noise).powi(2) * horizon).exp();
        let error = estimated_error(&text, |x| horizon + left * (TAU * x[0]).sin());
        assert!(error < most, "{horizon}: {error}");
    }
}

#[test]
fn a_short_kick_moves_the_value_without_smearing_it() {
    let text = "states.x = { min = 0, max = 10, nodes = 100 }
        dynamics.x = 'if(abs(t - 5) < 0.01, 100, 0)'
        objective = { minimize = 0, horizon = 10, terminal = '(x - 5)^2' }";
    let error = estimated_error(text, |x| ((x[0] + 2.0).min(10.0) - 5.0).powi(2));
    assert!(error < 0.016, "{error}");
}

#[test]
fn the_estimate_sees_steps_that_fast_jumps_cut_short() {
    for nodes in [41, 100] {
        let text = format!(
            "states.x = {{ min = -2, max = 2, nodes = {nodes} }}
            modes.m = {{ values = [-1, 1], rates = [[0, 10], [10, 0]] }}
            dynamics.x = 'm - x'
            objective = {{ minimize = 'x^2', discount = 0.1 }}"
        );
        let (square, mixed) = (1.0 / 2.1, 2.0 / (2.1 * 21.1));
        let error = estimated_error(&text, |x| square * x[0] * x[0] + mixed * (x[0] * x[1] + 10.0));
        assert!(error < 3e-3, "{error}");
    }
}

#[test]
fn the_estimate_sees_a_place_of_rest_that_no_node_has() {
    for nodes in [50, 200] {
        let text = format!(
            "states.x = {{ min = -10, max = 10, nodes = {nodes} }}
            controls.u = [-1, 0, 1]
            dynamics.x = 'u'
            objective = {{ minimize = 'abs(x - 0.33)', discount = 0.01 }}"
        );
        let way = |x: &[f64]| 0.01 * (x[0] - 0.33).abs();
        estimated_error(&text, |x| 1e4 * (way(x) + (-way(x)).exp_m1()));
    }
}
