//! The control at the very point and time, its estimate, and the gradient.

use downwind::ndarray::Dimension;
use downwind::{Options, Problem, Solution};

use crate::{Random, assert_near, refusal, solve_text};

/// Over the nodes that have a `truth`: the first control's mean error over its mean size, its worst error over that
/// size, and its mean error over the estimate.
fn errors(solution: &Solution, truth: impl Fn(&[f64]) -> f64) -> [f64; 3] {
    let (axes, controls) = (&solution.report().axes, solution.control());
    let [mut error, mut worst, mut estimate, mut size, mut count] = [0.0; 5];
    for (node, estimated) in solution.control_error().unwrap().indexed_iter() {
        let at = node.slice();
        let truth =
            truth(&axes.iter().zip(at).map(|(axis, &k)| axis.coordinate(k)).collect::<Vec<_>>());
        if truth.is_finite() {
            let own = (controls[&[at, &[0]].concat()[..]] - truth).abs();
            (error, worst) = (error + own, own.max(worst));
            (estimate, size, count) = (estimate + estimated, size + truth.abs(), count + 1.0);
        }
    }
    [error / size, worst * count / size, error / estimate]
}

/// A value of cos x + cos(x + y), on a torus, whose best control is its slope along x over −2.
fn torus(nodes: usize, noise: f64) -> Solution {
    let sources = if noise > 0.0 { format!("noise = [{{ x = {noise} }}]") } else { String::new() };
    solve_text(&format!(
        "states.x = {{ min = 0, max = '2*pi', nodes = {nodes}, periodic = true }}
        states.y = {{ min = 0, max = '2*pi', nodes = {nodes}, periodic = true }}
        controls.u = {{ min = -3, max = 3 }}
        definitions = {{ v = 'cos(x) + cos(x + y)', p = '-sin(x) - sin(x + y)' }}
        dynamics = {{ x = 'sin(y) + u', y = 0.7 }}
        objective = {{ minimize = 'u^2 + (1 + {noise}^2/2)*v - sin(y)*p + 0.7*sin(x + y) + p^2/4', discount = 1 }}
        {sources}"
    ))
}

#[test]
fn the_control_is_of_second_order_and_its_estimate_is_near_its_error() {
    for noise in [0.0, 0.4] {
        let truth = |x: &[f64]| 0.5 * (x[0].sin() + (x[0] + x[1]).sin());
        let [coarse, fine] = [32, 64].map(|nodes| errors(&torus(nodes, noise), truth));
        assert!(
            fine[0] < 0.004 && fine[1] < 0.03 && coarse[0] > 3.0 * fine[0],
            "{coarse:?} {fine:?}"
        );
        assert!(
            [coarse, fine].iter().all(|own| (0.1..3.0).contains(&own[2])),
            "{coarse:?} {fine:?}"
        );
    }
}

#[test]
fn between_the_nodes_the_control_and_the_gradient_are_as_good() {
    let (solution, mut random) = (torus(64, 0.0), Random(1));
    for _ in 0..50 {
        let [x, y] = [(); 2].map(|()| 20.0 * random.unit() - 10.0);
        let slopes = [-x.sin() - (x + y).sin(), -(x + y).sin()];
        let gradient = solution.gradient(&[x, y]).unwrap();
        assert!((0..2).all(|k| (gradient[k] - slopes[k]).abs() < 0.02), "{gradient:?} {slopes:?}");
        assert!((solution.control_at(&[x, y]).unwrap()[0] + 0.5 * slopes[0]).abs() < 0.012);
    }
}

#[test]
fn on_a_ridge_the_control_takes_a_side() {
    // The slope by central differences is zero at the origin, and would keep the path on the top of the hill.
    let solution = solve_text(
        "states.x = { min = -2, max = 2, nodes = 81 }
        controls.u = { min = -3, max = 3 }
        dynamics.x = 'u'
        objective = { minimize = '(x^2 - 1)^2 + u^2', discount = 1e-3 }",
    );
    for node in 38..=42 {
        let x = solution.report().axes[0].coordinate(node);
        assert_near(&[solution.control()[[node, 0]].abs()], &[1.0 - x * x], 0.02);
    }
}

#[test]
fn a_rough_value_along_one_axis_does_not_spoil_the_control_of_another() {
    let solution = solve_text(
        "states = { k = { min = 1, max = 12, nodes = 101 }, z = { min = -0.4, max = 0.4, nodes = 41 } }
        controls.c = { min = 0.001, max = 6 }
        dynamics = { k = 'exp(z)*k^0.3 - 0.05*k - c', z = '-0.2*z' }
        noise = [{ z = 0.05 }]
        objective = { maximize = 'c^0.7/0.7', discount = 0.05, boundary = { k = 'forbid', z = 'clamp' } }",
    );
    assert_near(&solution.control_at(&[12.0, -0.4]).unwrap(), &[3.4], 0.01);
}

const SEASONS: &str = "states.x = { min = -2, max = 2, nodes = 41 }
    controls.u = { min = -9, max = 9 }
    dynamics.x = 'u + sin(5*t)'
    objective = { minimize = 'u^2', terminal = 'x^2', horizon = 20 }";

#[test]
fn the_control_is_that_of_the_very_time_and_is_stored() {
    let problem = Problem::from_toml(SEASONS).unwrap();
    for options in [Options::default(), Options::default().snapshots(3)] {
        let (solution, folder) = (problem.solve(&options).unwrap(), tempfile::tempdir().unwrap());
        solution.save(folder.path()).unwrap();
        let loaded = Solution::load(folder.path()).unwrap();
        assert!(
            loaded.control() == solution.control()
                && loaded.control_error() == solution.control_error()
        );
        for time in [0.0, 7.3, 18.1, 19.6, 19.99, 20.0] {
            // The path would end here without a control.
            let end = 0.5 + (f64::cos(5.0 * time) - f64::cos(100.0)) / 5.0;
            let control = solution.control_at_time(&[0.5], time).unwrap();
            assert_near(&control, &[-end / (21.0 - time)], 0.02);
            assert_near(
                &solution.gradient_at_time(&[0.5], time).unwrap(),
                &[2.0 * end / (21.0 - time)],
                0.02,
            );
            assert_near(&loaded.control_at_time(&[0.5], time).unwrap(), &control, 1e-9);
        }
        assert!(refusal(solution.control_at_time(&[0.5], 20.1)).contains("from 0 to 20"));
    }
}

#[test]
fn a_state_just_outside_the_box_gets_the_control_of_its_face() {
    let solution = solve_text(SEASONS);
    assert_eq!(solution.control_at(&[2.1]).unwrap(), solution.control_at(&[2.0]).unwrap());
    for far in [3.0, f64::NAN] {
        assert!(refusal(solution.control_at(&[far])).contains("outside the box"));
    }
}

#[test]
fn beside_a_target_or_a_wall_the_time_and_its_gradient_are_those_of_the_own_side() {
    let solution = solve_text(
        "states.x = { min = 0, max = 4, nodes = 21 }
        controls.u = [-2, 2]
        dynamics.x = 'u'
        objective = { reach = 'abs(x - 1) <= 0.25', avoid = 'abs(x - 3.1) < 0.01' }",
    );
    for (x, time, slope) in
        [(1.24, 0.0, 0.0), (1.3, 0.025, 0.5), (0.7, 0.025, -0.5), (3.05, 0.9, 0.5)]
    {
        let found = [solution.time_at(&[x]).unwrap(), solution.gradient(&[x]).unwrap()[0]];
        assert_near(&found, &[time, slope], 0.03);
    }
    for x in [3.1, 3.15] {
        assert!(
            solution.time_at(&[x]).unwrap().is_infinite()
                && solution.gradient(&[x]).unwrap()[0].is_nan()
        );
    }
}

#[test]
fn a_sampled_range_counts_its_spacing_in_the_estimate() {
    let solution = solve_text(
        "states.x = { min = -1, max = 1, nodes = 201 }
        controls.u = { min = -2, max = 2, count = 17 }
        dynamics.x = 'u'
        objective = { minimize = '2*x^2 + u^2', discount = 1 }",
    );
    let [.., ratio] = errors(&solution, |x| -x[0]);
    assert!((0.5..2.0).contains(&ratio), "{ratio}");
    let listed = solution.policy().unwrap().mapv(|index| 0.25 * index as f64 - 2.0);
    assert!(listed.iter().eq(&solution.control()));
}

#[test]
fn a_thermostat_that_cools_slowly_finds_a_set_point_between_the_nodes() {
    for k in 0..8 {
        let wanted = 293.05 + 0.4 * f64::from(k);
        let solution = solve_text(&format!(
            "states.heat = {{ min = 250, max = 330, nodes = 81 }}
            controls.q = {{ min = 0, max = 2e4 }}
            dynamics.heat = '(q - 200*(heat - 273.15))/5e6'
            objective.minimize = '(heat - {wanted})^2 + 1e-8*(q - 200*({wanted} - 273.15))^2'
            objective.discount = 1e-5
            objective.boundary = 'forbid'"
        ));
        let path = solution.simulate(&[290.0], None).unwrap();
        let end = path.states[path.states.len() - 1][0];
        assert!((end - wanted).abs() < 0.4 && path.times.len() < 5000, "{end} for {wanted}");
        // To rest at the nearest node for ever would cost up to 20,000.
        assert!(solution.value_at(&[wanted.round()]).unwrap() < 500.0, "{wanted}");
    }
}
