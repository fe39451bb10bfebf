//! Problems whose answers are known, with errors that must shrink as the grid is refined.

use downwind::{Axis, Controls, Dynamics, Ending, Objective, Problem, Solution};

use crate::{distance, example, solve, solve_text};

/// A boat at 3 m/s in a current of 1 m/s, in units of `metre` and `second`.
fn boat(nodes: usize, metre: f64, second: f64, more: &str) -> Solution {
    solve_text(&format!(
        r#"
        states.x = {{ min = "-20000 * {metre}", max = "20000 * {metre}", nodes = {nodes} }}
        states.y = {{ min = "-20000 * {metre}", max = "20000 * {metre}", nodes = {nodes} }}
        controls.heading = {{ min = 0, max = "2*pi", count = 64, periodic = true }}
        dynamics.x = "(3 * cos(heading) + 1) * {metre} / {second}"
        dynamics.y = "3 * sin(heading) * {metre} / {second}"
        objective.reach = [0, 0]
        {more}"#
    ))
}

/// The largest `error(point)` over the nodes of a square grid.
fn worst(solution: &Solution, error: impl Fn(f64, f64) -> f64) -> f64 {
    let ticks = |axis: &Axis| (0..axis.nodes).map(|k| axis.coordinate(k)).collect::<Vec<_>>();
    let [xs, ys] = [0, 1].map(|k| ticks(&solution.report().axes[k]));
    xs.iter()
        .flat_map(|&x| ys.iter().map(move |&y| (x, y)))
        .map(|(x, y)| error(x, y))
        .fold(0.0, f64::max)
}

#[test]
fn a_boat_in_a_current_takes_its_known_time() {
    let error = |nodes| {
        let solution = boat(nodes, 1.0, 1.0, "");
        assert_eq!(solution.report().warnings, [""; 0]);
        // |(x + t, y)| = 3t.
        let exact = |x: f64, y: f64| (x + (9.0 * x * x + 8.0 * y * y).sqrt()) / 8.0;
        worst(&solution, |x, y| {
            if x.hypot(y) >= 5000.0 {
                (solution.time_at(&[x, y]).unwrap() / exact(x, y) - 1.0).abs()
            } else {
                0.0
            }
        })
    };
    let coarse = error(101);
    let fine = error(201);
    assert!(fine < 0.08 && fine < 0.8 * coarse, "{coarse}, {fine}");
}

#[test]
fn a_change_of_units_changes_the_time_by_that_factor_alone() {
    let seconds = boat(41, 1.0, 1.0, "");
    let years = boat(41, 1e-3, 3e-8, "");
    assert!(distance(&seconds.time().unwrap(), &(years.time().unwrap() / 3e-8)) < 1e-3);
}

#[test]
fn a_rate_that_saturates_the_value_gets_a_warning_whose_advice_works() {
    for rate in [1.0, 0.01, 0.003] {
        let warnings = boat(41, 1.0, 1.0, &format!("objective.discount = {rate}\nscheme.dt = 250"))
            .report()
            .warnings
            .clone();
        let advice =
            warnings[0].split("try discount = ").nth(1).unwrap_or_else(|| panic!("{warnings:?}"));
        let advised =
            boat(41, 1.0, 1.0, &format!("objective.discount = {advice}\nscheme.dt = 250"));
        assert!(
            !advised.report().warnings.concat().contains("discount")
                && advised.time().unwrap().iter().all(|time| time.is_finite())
        );
    }
}

#[test]
fn long_steps_and_thin_obstacles_get_warnings() {
    let warns = |more: &str, about: &str| {
        boat(41, 1.0, 1.0, more).report().warnings.iter().any(|warning| warning.contains(about))
    };
    assert!(warns("scheme.dt = 20000", "out of the box"));
    let wall = "objective.avoid = 'abs(x - 5000) < 100 and y < 15000'";
    assert!(
        warns(&format!("{wall}\nscheme.dt = 1500"), "stepped over") && !warns(wall, "stepped over")
    );
}

#[test]
fn the_double_integrator_takes_its_known_time_and_its_path_arrives() {
    let exact = |x: f64, v: f64| {
        if x + v * v.abs() / 2.0 > 0.0 {
            v + 2.0 * (v * v / 2.0 + x).sqrt()
        } else {
            -v + 2.0 * (v * v / 2.0 - x).sqrt()
        }
    };
    let starts = [[1.0, 0.0], [-1.0, -0.5], [0.5, 1.0], [-1.5, 0.5]];
    let problem = Problem::example("double-integrator").unwrap();
    let coarse = solve(
        &problem
            .clone()
            .with_nodes(&[251, 51])
            .unwrap()
            .with_step(downwind::Step::Fixed(0.08))
            .unwrap(),
    );
    let fine = solve(&problem);
    for start in starts {
        let error = |time: f64| (time / exact(start[0], start[1]) - 1.0).abs();
        let [before, after] =
            [&coarse, &fine].map(|solution| error(solution.time_at(&start).unwrap()));
        assert!(after < 0.1 && after < 0.7 * before, "{start:?}: {before}, {after}");
        let path = fine.simulate(&start, None).unwrap();
        assert!(
            path.ending == Ending::Target && error(path.realised_cost) < 0.1,
            "{start:?}: {}",
            path.realised_cost
        );
    }
}

#[test]
fn the_noisy_regulator_tends_to_its_known_value() {
    let exact = |x: f64| (5f64.sqrt() - 1.0) / 2.0 * (x * x + 0.09);
    let error = |nodes| {
        let solution = solve(&example("noisy-regulator", nodes));
        [-1.0, 0.0, 0.5]
            .map(|x| (solution.value_at(&[x]).unwrap() - exact(x)).abs())
            .into_iter()
            .fold(0.0, f64::max)
    };
    let coarse = error(151);
    let fine = error(601);
    assert!(fine < 0.015 && fine < 0.5 * coarse, "{coarse}, {fine}");
}

#[test]
fn the_chase_tends_to_its_known_time() {
    let [coarse, fine] =
        [41, 161].map(|nodes| solve(&example("chase", nodes)).report().sup_error.unwrap());
    assert!(fine < 0.02 && fine < 0.6 * coarse, "{coarse}, {fine}");
}

#[test]
fn a_game_from_rust_matches_the_one_from_its_file() {
    struct Chase;
    impl Dynamics<2, 2> for Chase {
        fn velocity(&self, _: [f64; 2], [a, b]: [f64; 2]) -> [f64; 2] {
            [b.cos() - 2.0 * a.cos(), b.sin() - 2.0 * a.sin()]
        }
    }
    let axes = ["x", "y"].map(|name| Axis::new(name, -1.0, 1.0, 21));
    let angle = |name| Controls::periodic(name, 0.0, std::f64::consts::TAU, 24);
    let problem = Problem::game(
        axes,
        angle("a"),
        angle("b"),
        Chase,
        Objective::reach(|[x, y]| f64::hypot(x, y) <= 0.21),
    )
    .unwrap();
    let problem =
        problem.with_discount(1.0).unwrap().with_step(downwind::Step::PerSpacing(0.5)).unwrap();
    assert!(distance(solve(&problem).value(), solve(&example("chase", 21)).value()) < 2e-8);
}

#[test]
fn several_continuous_controls_find_the_known_gains() {
    let solution = solve_text(
        r#"
        states = { x = { min = -2, max = 2, nodes = 81 }, y = { min = -2, max = 2, nodes = 81 } }
        controls = { a = { min = -2, max = 2 }, b = { min = -2, max = 2 } }
        dynamics = { x = "a", y = "b" }
        objective = { minimize = "x^2 + y^2 + a^2 + b^2", discount = 1 }"#,
    );
    let gain = (5f64.sqrt() - 1.0) / 2.0;
    assert!(distance(&solution.control_at(&[1.0, -0.5]).unwrap(), &[-gain, 0.5 * gain]) < 0.03);
}

#[test]
fn the_scan_finds_the_deeper_of_two_minima() {
    let solution = solve_text(
        r#"
        states.x = { min = 0, max = 1, nodes = 3 }
        controls.a = { min = -2, max = 2 }
        dynamics.x = 0
        objective = { minimize = "min((a + 0.2)^2 + 0.1, 9 * (a - 1.777)^2)", discount = 1 }"#,
    );
    assert!(solution.control().iter().all(|a| (a - 1.777).abs() < 1e-6));
}

#[test]
fn allow_rules_out_controls_by_state() {
    let solution = solve_text(
        r#"
        states.x = { min = 0, max = 2, nodes = 201 }
        controls.speed = [1, 4]
        dynamics.x = "-speed"
        objective = { reach = [0], allow = "speed < 2 or x > 1" }"#,
    );
    assert!((solution.time_at(&[2.0]).unwrap() - 1.25).abs() < 0.01);
}
