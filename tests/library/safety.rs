//! Safe sets, against their closed forms and under their own feedback.

use downwind::{Axis, Controls, Objective, Problem, Solution};

use crate::{solve, solve_text};

/// The nodes at which the safe set is wrong, as a share of the true one.
fn misplaced(problem: &Problem, solution: &Solution, is_safe: impl Fn(f64, f64) -> bool) -> f64 {
    let at = |k: usize, index: usize| problem.axes()[k].coordinate(index);
    let safe = solution.safe().unwrap();
    let verdicts: Vec<(bool, bool)> = safe
        .indexed_iter()
        .map(|(node, &found)| (found, is_safe(at(0, node[0]), at(1, node[1]))))
        .collect();
    verdicts.iter().filter(|(found, truth)| found != truth).count() as f64
        / verdicts.iter().filter(|verdict| verdict.1).count() as f64
}

fn can_brake(x: f64, v: f64, push: f64) -> bool {
    x.abs().max((x + v * v.abs() / (2.0 * push)).abs()) <= 1.0 + 1e-12
}

#[test]
fn a_cart_is_safe_where_it_can_brake_and_its_feedback_keeps_it_so() {
    let problem = Problem::example("corridor").unwrap();
    let solution = solve(&problem);
    let share = misplaced(&problem, &solution, |x, v| can_brake(x, v, 1.0));
    assert!(share < 0.005, "{share}");
    // The value has a kink at the safest states, where it is a cell off.
    for start in [[-0.9, 1.9], [0.9, 0.4], [0.0, -1.39], [0.99, 0.0], [0.3, 0.1]] {
        let path = solution.simulate(&start, Some(20.0)).unwrap();
        assert!(
            path.realised_cost >= 0.0 && (path.realised_cost - path.predicted_cost).abs() < 0.03,
            "{start:?}: {}",
            path.realised_cost
        );
    }
    assert!(solution.simulate(&[0.0, 1.5], Some(20.0)).unwrap().realised_cost < 0.0);
}

#[test]
fn a_box_that_ends_at_the_wall_does_not_hold_a_cart_back() {
    let axes = [Axis::new("x", -1000.0, 1000.0, 81), Axis::new("v", -2500.0, 2500.0, 81)];
    let stay = Objective::stay(|[x, _]: [f64; 2]| 1000.0 - x.abs());
    let problem = Problem::from_fn(
        axes,
        Controls::range("a", -1e3, 1e3, 3),
        |[_, v], [a]| [v, a],
        |_, _| 0.0,
        stay,
    )
    .unwrap();
    let share = misplaced(&problem, &solve(&problem), |x, v| can_brake(x / 1e3, v / 1e3, 1.0));
    assert!(share < 0.02, "{share}");
}

#[test]
fn an_opponent_and_a_horizon_each_change_the_safe_set_as_they_should() {
    let text = "states = { x = { min = -1.5, max = 1.5, nodes = 81 }, v = { min = -3, max = 3, nodes = 81 } }
        controls.a = [-1, 1]\ndisturbances.d = [-0.4, 0.4]\ndynamics = { x = 'v', v = 'a + d' }\nobjective.stay = '-1 <= x <= 1'\n";
    let problem = Problem::from_toml(text).unwrap();
    let share = misplaced(&problem, &solve(&problem), |x, v| can_brake(x, v, 0.6));
    assert!(share < 0.02, "{share}");
    let solution = solve_text(&format!("{text}objective.horizon = 0.5"));
    let lasts = |x: f64, v: f64| {
        let time = (v.abs() / 0.6).min(0.5);
        x.abs().max((x + v * time - 0.3 * v.signum() * time * time).abs()) <= 1.0
    };
    let share = misplaced(&problem, &solution, lasts);
    assert!(share < 0.02, "{share}");
}

#[test]
fn no_step_passes_over_a_thin_wall_before_the_horizon() {
    let solution = solve_text(
        "states.x = { min = 0, max = 100, nodes = 101 }\ncontrols.v = [9, 10]\ndynamics.x = 'v'
        objective = { stay = 'abs(x - 70) >= 1.2', horizon = 6 }",
    );
    let safe = solution.safe().unwrap();
    assert!(
        (0..=100).all(|x| safe[[x]] != (15..=71).contains(&x) || (13..=16).contains(&x)),
        "{safe}"
    );
}

#[test]
fn a_control_that_can_only_chatter_keeps_a_coarse_grid_safe() {
    let solution = crate::solve_text(
        "states = { x = { min = -1.5, max = 1.5, nodes = 15 }, v = { min = -3, max = 3, nodes = 15 } }
        controls.a = [-1, 1]
        dynamics = { x = 'v', v = 'a' }
        objective.stay = '-1 <= x <= 1'",
    );
    for (node, &safe) in solution.safe().unwrap().indexed_iter() {
        let [x, v] = [0, 1].map(|k| solution.report().axes[k].coordinate(node[k]));
        assert_eq!(safe, x.abs().max((x + v * v.abs() / 2.0).abs()) <= 1.0, "{x}, {v}");
    }
}
