//! Steering with a solution, storing it, and data in fields.

use std::path::Path;

use downwind::{Axis, Controls, Ending, Objective, Problem, Solution};

use crate::{Random, assert_near, distance, example, solve, solve_text};

#[test]
fn the_realised_cost_is_the_known_one() {
    let solution = solve(&example("regulator", 1201));
    let path = solution.simulate(&[2.0], None).unwrap();
    let exact = 4.0 * (5f64.sqrt() - 1.0) / 2.0;
    assert!(
        path.ending == Ending::Horizon
            && (path.realised_cost - exact).abs() < 1e-3
            && (path.predicted_cost - exact).abs() < 0.02
    );
}

#[test]
fn the_integrator_is_of_higher_order() {
    let text = "states.x = { min = 0, max = 2, nodes = 11 }\ncontrols.a = [0]\ndynamics.x = '-x'\nobjective = { minimize = 'x', discount = 1 }\nscheme.dt = 0.4";
    let path = solve_text(text).simulate(&[1.0], Some(1.0)).unwrap();
    assert!((path.states.last().unwrap()[0] - (-1f64).exp()).abs() < 1e-6);
}

#[test]
fn a_path_says_where_it_stopped() {
    let drift = "states.x = { min = 0, max = 4, nodes = 41 }\ncontrols.a = [1]\ndynamics.x = 'a'\nobjective = { reach = 'abs(x - 1) <= 0.1', avoid = 'abs(x - 3) <= 0.1' }";
    let solution = solve_text(drift);
    for (start, horizon, ending, time) in [
        (0.0, 9.0, Ending::Target, 0.9),
        (2.0, 9.0, Ending::Obstacle, 0.9),
        (3.5, 9.0, Ending::Edge, 0.5),
        (0.0, 0.3, Ending::Horizon, 0.3),
    ] {
        let path = solution.simulate(&[start], Some(horizon)).unwrap();
        assert!(
            path.ending == ending && (path.times.last().unwrap() - time).abs() < 1e-6,
            "{ending:?}"
        );
    }
    assert!(solution.report().warnings[0].contains("infinite time"));
    assert!(solution.simulate(&[5.0], None).unwrap_err().to_string().contains("outside the box"));
}

#[test]
fn the_shipped_vehicles_arrive() {
    for (name, start) in [
        ("mountain-car", &[-0.5, 0.0][..]),
        ("parking", &[-7.0, 5.0, 3.0]),
        ("harbour", &[-2.5, 0.0]),
        ("maze", &[0.9, 0.0]),
    ] {
        let path = solve(&Problem::example(name).unwrap()).simulate(start, None).unwrap();
        assert!(
            path.ending == Ending::Target
                && (path.realised_cost / path.predicted_cost - 1.0).abs() < 0.3,
            "{name}: {:?}, {} for {}",
            path.ending,
            path.realised_cost,
            path.predicted_cost
        );
    }
}

#[test]
fn a_car_does_not_dither_beside_its_berth() {
    let solution = solve(&example("parking", 33));
    for k in 0..24 {
        let turn = f64::from(k);
        let start = [7.0 * turn.sin(), 5.0 + 2.0 * (3.0 * turn).cos(), 0.25 * turn - 3.0];
        assert_eq!(solution.simulate(&start, None).unwrap().ending, Ending::Target, "{start:?}");
    }
}

#[test]
fn a_loop_of_ones_own_parks_as_well_as_the_simulation() {
    let solution = solve(&example("parking", 33));
    for start in [[4.506, 5.846, -0.514], [5.375, 4.308, -2.233], [4.964, 3.313, -1.866]] {
        let ([mut x, mut y, mut heading], mut time) = (start, 0.0);
        let simulated = solution.simulate(&start, None).unwrap().realised_cost;
        while f64::abs(x) > 0.6 || f64::abs(y) > 0.6 || f64::abs(heading) > 0.2 {
            let [speed, steering] = solution.control_at(&[x, y, heading]).unwrap()[..] else {
                panic!()
            };
            let [along, turn] = [0.05 * speed, 0.05 * speed * steering / 4.0];
            (x, y) = (
                x + along * f64::cos(heading + 0.5 * turn),
                y + along * f64::sin(heading + 0.5 * turn),
            );
            (heading, time) = (heading + turn, time + 0.05);
            assert!(time < 1.1 * simulated && simulated < 12.0, "{start:?}");
        }
    }
}

#[test]
fn no_path_cuts_the_corner_of_a_wall() {
    let solution = solve_text(
        "states = { x = { min = 0, max = 10, nodes = 51 }, y = { min = 0, max = 10, nodes = 51 } }
        controls.a = { min = 0, max = '2*pi', count = 32, periodic = true }
        dynamics = { x = 'cos(a)', y = 'sin(a)' }
        objective = { minimize = 1, reach = 'hypot(x - 9, y - 1) <= 0.5', avoid = 'abs(x - 5) < 1 and y < 7' }",
    );
    let mut random = Random(0);
    for _ in 0..20 {
        let [mut x, mut y] = [3.5 * random.unit(), 6.0 * random.unit()];
        let way = f64::hypot(4.0 - x, 7.0 - y) + 2.0 + f64::hypot(3.0, 6.0) - 0.5;
        let simulated = solution.simulate(&[x, y], None).unwrap().realised_cost;
        assert!((way..1.02 * way).contains(&simulated), "{simulated} for {way}");
        let (step, mut time) = (0.01 + 0.15 * random.unit(), 0.0);
        while f64::hypot(x - 9.0, y - 1.0) > 0.5 {
            let (sin, cos) = solution.control_at(&[x, y]).unwrap()[0].sin_cos();
            (x, y, time) = (x + step * cos, y + step * sin, time + step);
            assert!(
                ((x - 5.0).abs() >= 1.0 || y >= 7.0) && time < 1.03 * way,
                "{x}, {y} at {time}"
            );
        }
    }
}

#[test]
fn a_car_is_not_drawn_to_the_edge_of_its_box() {
    let solution = solve_text(
        "states.x = { min = -4, max = 4, nodes = 35 }
        states.y = { min = -4, max = 4, nodes = 35 }
        states.h = { min = '-pi', max = 'pi', nodes = 24, periodic = true }
        controls.w = [-1, 0, 1]
        dynamics = { x = 'cos(h)', y = 'sin(h)', h = 'w' }
        objective = { reach = 'hypot(x - 2.5, y) <= 0.5', avoid = 'hypot(x, y) <= 1' }",
    );
    // It turns right until it faces the disc, and then goes straight.
    assert_near(
        &[solution.simulate(&[3.09, -1.04, -0.43], None).unwrap().realised_cost],
        &[5.915],
        0.01,
    );
    assert_eq!(solution.time_at(&[2.14, -0.34, 2.37]).unwrap(), 0.0);
}

#[test]
fn a_field_is_interpolated_and_a_stored_solution_needs_neither_it_nor_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("walk.toml");
    let field = folder.path().join("speed.csv");
    let out = folder.path().join("out");
    std::fs::write(&field, "1\n2\n3\n").unwrap();
    std::fs::write(&file, "states.x = { min = 0, max = 2, nodes = 401 }\ncontrols.a = [-1, 1]\nfields.speed = 'speed.csv'\ndynamics.x = 'a * speed'\nobjective.reach = [0]").unwrap();
    let solution = solve(&Problem::from_file(&file).unwrap());
    assert!((solution.time_at(&[2.0]).unwrap() - 3f64.ln()).abs() < 0.005);
    solution.save(&out).unwrap();
    [file, field].iter().for_each(|path| std::fs::remove_file(path).unwrap());
    let loaded = Solution::load(&out).unwrap();
    assert_eq!(
        (loaded.value(), loaded.policy(), loaded.report()),
        (solution.value(), solution.policy(), solution.report())
    );
    assert_eq!(loaded.control_at(&[1.234]).unwrap(), [-1.0]);
}

#[test]
fn a_stored_solution_loads_for_its_own_problem_only() {
    let problem = |weight: f64| {
        Problem::from_fn(
            [Axis::new("x", -1.0, 1.0, 21)],
            Controls::continuous("a", -1.0, 1.0),
            |_, [a]| [a],
            move |[x], [a]| -x * x - weight * a * a,
            Objective::maximize(1.0),
        )
        .unwrap()
    };
    let folder = tempfile::tempdir().unwrap();
    let solution = solve(&problem(1.0));
    solution.save(folder.path()).unwrap();
    assert_eq!(
        Solution::load_for(&problem(1.0), folder.path()).unwrap().control_at(&[0.5]),
        solution.control_at(&[0.5])
    );
    assert!(
        Solution::load_for(&problem(2.0), folder.path()).is_err()
            && Solution::load(folder.path()).is_err()
    );
}

#[test]
fn results_stored_in_format_1_still_open() {
    let stored =
        Solution::load(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-1")).unwrap();
    assert!(
        stored.report().converged
            && distance(stored.value(), solve(&example("harbour", 21)).value()) < 2e-8
    );
    assert_eq!(stored.simulate(&[1.0, 0.0], None).unwrap().ending, Ending::Target);
}

#[test]
fn the_exported_system_has_the_value_as_its_solution() {
    for name in ["growth", "chase", "regulator"] {
        let solution = solve(&example(name, 41));
        let (transition, cost) = solution.system();
        let evaluated =
            downwind::evaluate(transition.view(), &cost, solution.report().discount_factor)
                .unwrap();
        assert!(distance(&evaluated.value, solution.value()) < 3e-8, "{name}");
    }
}
