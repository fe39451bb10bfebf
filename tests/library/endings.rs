//! Stopping, exits, faces, obstacles and uneven axes, against closed forms.

use downwind::{Axis, Boundary, Controls, Ending, Objective, Options, Problem, Side, Solution};

use crate::{assert_near, solve, solve_text};

fn example(name: &str) -> Solution {
    solve(&Problem::example(name).unwrap())
}

fn assert_mean(solution: &Solution, start: &[f64], paths: usize, truth: f64) {
    let found = solution.simulate_paths(start, None, paths, 7, &Options::default()).unwrap();
    let [mean, error] = [found.mean_cost, found.standard_error];
    assert!(
        (mean - truth).abs() < 3.0 * error && error < 0.05 * truth.abs(),
        "{mean} ± {error}, not {truth}"
    );
}

#[test]
fn the_perpetual_put_has_its_price_and_its_threshold() {
    let solution = example("perpetual-put");
    assert_near(&[solution.value_at(&[1.0]).unwrap()], &[0.2321468], 2e-3);
    let stopped = solution.stopped().unwrap();
    assert!(stopped[[10]] && !stopped[[12]] && solution.policy().unwrap()[[10]] == -1);
}

#[test]
fn a_walker_stops_where_a_step_costs_more_than_it_saves() {
    // In metres and seconds, with no discount: he walks at 2 for 3 a second, until the fee's slope is 1.5.
    let objective = Objective::minimize(0.0).stop(|[x], _| x * x / 100.0);
    let axes = [Axis::new("x", 0.0, 400.0, 101)];
    let problem = Problem::from_fn(
        axes,
        Controls::range("a", -2.0, 2.0, 5),
        |_, [a]| [a],
        |_, _| 3.0,
        objective,
    );
    let solution = solve(&problem.unwrap());
    let truth = 56.25 + 1.5 * 225.0;
    let path = solution.simulate(&[300.0], None).unwrap();
    assert_near(&[solution.value_at(&[300.0]).unwrap(), path.realised_cost], &[truth; 2], 1e-3);
    assert_eq!(path.ending, Ending::Stop);
}

#[test]
fn brownian_motion_leaves_an_interval_at_the_known_cost_wherever_the_nodes_lie() {
    let solution = example("brownian-exit");
    assert!(solution.report().sup_error < Some(1e-5));
    assert_mean(&solution, &[0.5], 2000, 2.25);
    let text =
        "states.x = { min = -1.2, max = 1.37, nodes = 101 }\ndynamics.x = 0\nnoise = [{ x = 1 }]
        objective = { minimize = 1, reach = 'abs(x) >= 1', terminal = '1 + x', discount = 0 }";
    assert_near(&[solve_text(text).value_at(&[0.0]).unwrap()], &[2.0], 1e-3);
}

#[test]
fn the_place_of_exit_is_paid_for_in_the_plane() {
    // x² − y² is harmonic, so it is its own mean at the exit.
    let solution = solve_text(
        "states = { x = { min = -1, max = 2, nodes = 41 }, y = { min = 0, max = 1, nodes = 21 } }
        dynamics = { x = 0, y = 0 }\nnoise = [{ x = 1 }, { y = 1 }]
        objective = { maximize = 0, discount = 0, boundary = 'x^2 - y^2', exact = 'x^2 - y^2' }",
    );
    assert!(solution.report().sup_error < Some(1e-4), "{:?}", solution.report().sup_error);
}

#[test]
fn a_toll_until_a_target_is_least_along_the_known_way() {
    let solution = example("toll-road");
    // Straight to the line costs x + x³/3 + y².
    let path = solution.simulate(&[0.5, 0.0], None).unwrap();
    assert_near(&[path.predicted_cost, path.realised_cost], &[0.5 + 0.125 / 3.0; 2], 2e-3);
    let round = solution.simulate(&[1.8, 0.05], None).unwrap();
    assert_eq!(round.ending, Ending::Target);
    assert_near(&[round.realised_cost], &[round.predicted_cost], 0.02);
    assert!(solution.value_at(&[1.0, 0.0]).unwrap().is_infinite() && solution.time().is_none());
}

#[test]
fn a_cost_that_may_vanish_runs_until_the_target_too() {
    let solution = solve_text(
        "states.x = { min = -2, max = 2, nodes = 81 }\ncontrols.u = { min = -3, max = 3 }\ndynamics.x = 'u'
        objective = { minimize = 'max(abs(x) - 1, 0)^2 + u^2', reach = 'abs(x) <= 1.1', terminal = 5 }",
    );
    assert_near(&[solution.value_at(&[1.9]).unwrap()], &[5.0 + 0.81 - 0.01], 1e-3);
}

#[test]
fn an_obstacle_is_gone_round_under_a_discount() {
    let text = "states = { x = { min = -2, max = 2, nodes = 81 }, y = { min = -2, max = 2, nodes = 81 } }
        controls.a = { min = 0, max = '2*pi', count = 32, periodic = true }\ndynamics = { x = 'cos(a)', y = 'sin(a)' }
        [objective]\nminimize = 'x > -1.5'\ndiscount = 0.3\navoid = 'abs(x) < 0.11 and abs(y) < 1.01'";
    let solution = solve_text(text);
    let time = 0.89f64.hypot(1.01) + 1.61;
    let truth = (1.0 - (-0.3 * time).exp()) / 0.3;
    let path = solution.simulate(&[1.0, 0.0], None).unwrap();
    assert_near(&[path.predicted_cost, path.realised_cost], &[truth; 2], 0.03);
    assert!(
        solution.value()[[40, 40]].is_infinite()
            && solution.report().warnings.iter().all(|warning| !warning.contains("infinite"))
    );
}

#[test]
fn mertons_investor_has_the_known_value_and_share() {
    let solution = example("merton");
    assert_near(&[solution.value_at(&[1.0]).unwrap()], &[-625.0], 3e-4);
    assert_near(&solution.control_at(&[1.0]).unwrap(), &[0.5, 0.04], 0.02);
    assert_near(&[solution.control()[[100, 0]]], &[0.5], 0.02);
}

#[test]
fn nodes_in_a_list_and_a_rule_for_each_face_keep_the_answer() {
    // Reflected at 0 and paid on reaching 3.
    let nodes: Vec<f64> = (0..=30)
        .map(|k| 0.02 * f64::from(k))
        .chain((1..=40).map(|k| 0.6 + 0.06 * f64::from(k)))
        .collect();
    let text = format!(
        "states.x = {nodes:?}\ndynamics.x = 0\nnoise = [{{ x = 1 }}]\n[objective]\nmaximize = 0\ndiscount = 0.5\nboundary.x = ['clamp', '1 + x']"
    );
    let solution = solve_text(&text);
    assert_near(
        &[1.0, 2.5].map(|x| solution.value_at(&[x]).unwrap()),
        &[1.0f64, 2.5].map(|x| 4.0 * x.cosh() / 3f64.cosh()),
        3e-3,
    );
    let objective = Objective::minimize(1.0).face(0, Side::Lower, Boundary::Forbid).face_value(
        0,
        Side::Upper,
        |[x], _| -x,
    );
    let problem = Problem::from_fn(
        [Axis::listed("x", &nodes)],
        Controls::range("a", -1.0, 1.0, 3),
        |_, [a]| [a],
        |_, _| 0.0,
        objective,
    );
    assert_near(
        &[solve(&problem.unwrap()).value_at(&[0.0]).unwrap()],
        &[-3.0 * (-3f64).exp()],
        2e-4,
    );
}

#[test]
fn paths_of_the_noisy_regulator_cost_its_value_on_any_number_of_threads() {
    let solution = solve(
        &Problem::example("noisy-regulator")
            .unwrap()
            .with_scheme(downwind::Scheme::Accurate)
            .with_nodes(&[121])
            .unwrap(),
    );
    assert_mean(&solution, &[0.5], 1000, solution.value_at(&[0.5]).unwrap());
    let on = |threads| {
        solution
            .simulate_paths(&[0.5], Some(1.0), 300, 3, &Options::default().threads(threads))
            .unwrap()
            .costs
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn every_new_kind_of_solution_is_stored_and_loaded_whole() {
    let folder = tempfile::tempdir().unwrap();
    for name in [
        "finite-regulator",
        "american-put",
        "perpetual-put",
        "brownian-exit",
        "toll-road",
        "merton",
        "huggett",
        "corridor",
        "two-aircraft",
    ] {
        let problem = Problem::example(name).unwrap().with_nodes(&[15]).unwrap();
        let has_horizon = ["finite-regulator", "american-put", "two-aircraft"].contains(&name);
        let options =
            if has_horizon { Options::default().snapshots(3) } else { Options::default() };
        let solution = problem.solve(&options).unwrap();
        solution.save(folder.path()).unwrap();
        let loaded =
            Solution::load(folder.path()).unwrap_or_else(|error| panic!("{name}: {error}"));
        let point: Vec<f64> = problem.axes().iter().map(|axis| axis.coordinate(1)).collect();
        assert_eq!(
            (loaded.value(), loaded.snapshots(), loaded.policy()),
            (solution.value(), solution.snapshots(), solution.policy()),
            "{name}"
        );
        assert_eq!(
            (loaded.stopped(), loaded.safe()),
            (solution.stopped(), solution.safe()),
            "{name}"
        );
        assert_eq!(
            (loaded.control_at(&point), loaded.value_at(&point)),
            (solution.control_at(&point), solution.value_at(&point)),
            "{name}"
        );
        if name != "toll-road" {
            let (transition, cost) = loaded.system();
            let again =
                downwind::evaluate(transition.view(), &cost, loaded.report().discount_factor)
                    .unwrap()
                    .value;
            let gap = downwind_solver::distance(&again, solution.value().as_slice().unwrap());
            assert!(gap < 1e-6 + 2.0 * solution.report().error_bound, "{name}: {gap}");
        }
    }
}
