//! The accurate scheme against true values, and its estimate against its true error.

use downwind::ndarray::ArrayD;
use downwind::{Ending, EvaluatorKind, Method, Options, Problem, Scheme, Solution, Status};
use downwind_formats::array;

use crate::{distance, example, solve, solve_text};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data/accuracy");

fn studied(name: &str) -> Problem {
    Problem::from_toml(&std::fs::read_to_string(format!("{FOLDER}/{name}.toml")).unwrap()).unwrap()
}

/// The true value at each node, and NaN where it is not scored.
fn truth(name: &str) -> Vec<f64> {
    let path = format!("{FOLDER}/{name}.npy");
    array::read(path.as_ref(), None).unwrap().into_dense().unwrap().values
}

/// A closed form at each node.
fn tabulated(problem: &Problem, form: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    let axes = problem.axes();
    let shape: Vec<usize> = axes.iter().map(|axis| axis.nodes).collect();
    let table = ArrayD::from_shape_fn(shape, |at| {
        form(&axes.iter().enumerate().map(|(k, axis)| axis.coordinate(at[k])).collect::<Vec<_>>())
    });
    table.into_iter().collect()
}

fn mean_where_scored(truth: &[f64], numbers: impl Iterator<Item = f64>) -> f64 {
    let scored: Vec<f64> =
        numbers.zip(truth).filter(|(_, truth)| truth.is_finite()).map(|pair| pair.0).collect();
    scored.iter().sum::<f64>() / scored.len() as f64
}

/// The mean distance from the truth, in time for minimum time.
fn error(solution: &Solution, truth: &[f64]) -> f64 {
    let found = solution.time().unwrap_or_else(|| solution.value().to_owned());
    mean_where_scored(truth, found.iter().zip(truth).map(|(found, truth)| (found - truth).abs()))
}

fn percent(solution: &Solution, truth: &[f64]) -> f64 {
    100.0 * error(solution, truth) / mean_where_scored(truth, truth.iter().map(|x| x.abs()))
}

fn meets(name: &str, bar: f64) -> Solution {
    let solution = solve(&studied(name));
    let percent = percent(&solution, &truth(name));
    assert!(percent <= bar, "{name} is {percent}% off");
    solution
}

#[test]
fn discounted_problems_are_close_to_the_truth() {
    meets("noisy-regulator-2d", 0.4);
    meets("smooth-pendulum", 0.075);
    meets("regulator-4d", 0.9);
}

#[test]
fn least_times_are_close_to_the_truth() {
    meets("graded-speed", 0.012);
    meets("brake-to-point", 1.7);
    meets("car-to-pose", 7.0);
}

#[test]
fn the_feedback_realises_the_true_cost() {
    for (name, bar, nodes) in
        [("regulator-2d", 0.03, [[35, 25], [20, 35]]), ("brake-to-disc", 0.8, [[75, 50], [25, 40]])]
    {
        let solution = meets(name, bar);
        let axes = &solution.report().axes;
        for [i, j] in nodes {
            let start = [axes[0].coordinate(i), axes[1].coordinate(j)];
            let cost = solution.simulate(&start, None).unwrap().realised_cost;
            let truth = truth(name)[i * axes[1].nodes + j];
            assert!((cost / truth - 1.0).abs() < 0.02, "{name} from {start:?}: {cost}, {truth}");
        }
    }
}

#[test]
fn the_cart_balances_its_pole_and_returns_to_the_middle() {
    let path = meets("cart-pole", 8.4).simulate(&[0.0, 0.0, 0.1, 0.0], Some(20.0)).unwrap();
    let end = path.states.last().unwrap();
    assert_eq!(path.ending, Ending::Horizon);
    assert!(end[0].abs() < 0.34 && end[2].abs() < 0.057, "{end:?}");
}

#[test]
fn an_unstable_rest_point_between_the_nodes_settles() {
    let solution = solve(&studied("cart-pole").with_nodes(&[12]).unwrap());
    let path = solution.simulate(&[0.0, 0.0, 0.1, 0.0], Some(20.0)).unwrap();
    assert!(solution.value().iter().all(|&value| value >= 0.0));
    assert!(
        path.ending == Ending::Horizon && path.states.last().unwrap()[2].abs() < 0.15,
        "{:?}",
        path.states.last()
    );
}

#[test]
fn a_smooth_value_is_found_to_second_order() {
    let study = downwind::refine(&example("smooth-pendulum", 48), 2, &Options::default()).unwrap();
    let [accurate, paper] = [1, 3].map(|run| study.runs[run].order.unwrap());
    assert!(study.exact && accurate >= 1.8 && (0.7..1.3).contains(&paper), "{accurate}, {paper}");
}

/// Checks the estimate, and that the accurate scheme divides the paper's error by `gain`.
fn gains(problem: Problem, gain: f64, form: impl Fn(&[f64]) -> f64) -> Solution {
    let truth = tabulated(&problem, form);
    let paper = error(&solve(&problem.clone().with_scheme(Scheme::Paper)), &truth);
    let solution = solve(&problem.with_scheme(Scheme::Accurate));
    let accurate = error(&solution, &truth);
    let ratio = accurate / solution.report().grid_error.unwrap();
    assert!(gain * accurate <= paper, "{accurate} against {paper}");
    assert!((0.1..3.0).contains(&ratio), "the error is {ratio} times its estimate");
    solution
}

#[test]
fn examples_with_known_values_gain_and_know_their_error() {
    let golden = (5f64.sqrt() - 1.0) / 2.0;
    gains(example("regulator", 201), 5.0, |x| golden * x[0] * x[0]);
    gains(example("eikonal-2d-point", 81), 2.0, |x| x[0].hypot(x[1]));
    gains(example("eikonal-2d-disc", 81), 2.0, |x| (x[0].hypot(x[1]) - 1.0).max(0.0));
}

#[test]
fn a_heading_that_fails_beside_the_best_one_does_not_swell_the_estimate() {
    let shore = "states.x = { min = -400, max = 400, nodes = 81 }
        states.y = { min = 0, max = 400, nodes = 41 }
        controls.h = { min = 0, max = '2*pi', count = 64, periodic = true }
        dynamics = { x = '3*cos(h)', y = '3*sin(h)' }
        objective.reach = 'abs(x) <= 15 and y >= 395'";
    assert!(solve_text(shore).report().relative_grid_error.unwrap() < 0.02);
}

#[test]
fn a_game_gains_too() {
    let game = "states.x = { min = -2, max = 2, nodes = 41 }
        controls.u = { min = -2, max = 2, count = 81 }
        disturbances.w = { min = -0.5, max = 0.5, count = 41 }
        dynamics.x = 'u + w'
        objective = { minimize = 'x^2 + u^2 - 4*w^2', discount = 1 }";
    // The Riccati equation is 0.75 p² + p = 1.
    gains(Problem::from_toml(game).unwrap(), 5.0, |x| 2.0 / 3.0 * x[0] * x[0]);
}

#[test]
fn a_value_that_jumps_stays_within_the_range_of_the_costs() {
    let jump = "states.x = { min = 0, max = 4, nodes = 81 }
        states.y = { min = -2, max = 3, nodes = 81 }
        controls.a = [0.5, 1]
        dynamics = { x = '-a*x', y = '-0.37*a*x' }
        objective = { minimize = 'if(y - 0.37*x > 0.013, 1, 0)', discount = 1 }";
    let solution =
        gains(Problem::from_toml(jump).unwrap(), 1.0, |x| f64::from(x[1] - 0.37 * x[0] > 0.013));
    assert!(solution.value().iter().all(|value| (-1e-7..=1.0 + 1e-7).contains(value)));
}

#[test]
fn a_change_of_units_changes_the_value_by_its_factor_alone() {
    let spring = |metre: f64, second: f64| {
        let speed = metre / second;
        solve_text(&format!(
            "states.x = {{ min = '-2*{metre}', max = '2*{metre}', nodes = 31 }}
            states.v = {{ min = '-2*{speed}', max = '2*{speed}', nodes = 31 }}
            controls.u = {{ min = -4, max = 4 }}
            dynamics = {{ x = 'v', v = '(u - x/{metre}) * {speed}/{second}' }}
            objective.minimize = '(x/{metre})^2 + (v/{speed})^2 + u^2'
            objective.discount = '0.2/{second}'"
        ))
    };
    assert!(distance(spring(1.0, 1.0).value(), &(&spring(1e3, 60.0).value() / 60.0)) < 1e-3);
}

#[test]
fn every_method_evaluator_and_thread_count_solves_the_same_problem() {
    for problem in [example("brake-to-disc", 31), example("chase", 21), example("pendulum", 20)] {
        let problem = problem.with_scheme(Scheme::Accurate);
        let with = |options: Options| problem.solve(&options).unwrap();
        let usual = with(Options::default().threads(1));
        assert_eq!(usual.value(), with(Options::default().threads(3)).value());
        let methods = [Method::Api, Method::Pi, Method::Vi].map(|m| Options::default().method(m));
        let evaluators = [EvaluatorKind::Lu, EvaluatorKind::Gmres, EvaluatorKind::Sweeps]
            .map(|evaluator| Options::default().evaluator(evaluator));
        let size = usual.value().iter().fold(1.0, |size: f64, own| size.max(own.abs()));
        for other in methods.into_iter().chain(evaluators).map(with) {
            // Another evaluator also makes the passes, whose correction is kept in single precision.
            let allowed = if matches!(&other.report().evaluator[..], "auto" | "none") {
                1e-7
            } else {
                1e-7 * size
            };
            let label = (&other.report().problem, &other.report().method);
            assert!(other.report().converged, "{label:?}");
            assert!(distance(usual.value(), other.value()) < allowed, "{label:?}");
        }
    }
}

#[test]
fn searching_from_favourites_misses_no_control() {
    let two_wells = "states.x = { min = -2, max = 2, nodes = 61 }
        controls.a = { min = -2, max = 2, count = 101 }
        dynamics.x = 'sin(3*a) - 0.3*x'
        objective = { minimize = 'cos(4*x) + 0.1*(a^2 - 1)^2 + 0.05*a*x', discount = 0.5 }";
    let problem = Problem::from_toml(two_wells).unwrap();
    // Gauss-Seidel lists every control of every node.
    let listed = problem.solve(&Options::default().method(Method::Gsvi)).unwrap();
    assert!(listed.report().converged && distance(solve(&problem).value(), listed.value()) < 1e-7);
}

#[test]
fn the_system_holds_and_a_stored_result_loads_whole() {
    for problem in
        [example("brake-to-disc", 31), example("smooth-pendulum", 20), example("chase", 21)]
    {
        let solution = solve(&problem.with_scheme(Scheme::Accurate));
        let folder = tempfile::tempdir().unwrap();
        solution.save(folder.path()).unwrap();
        let loaded = Solution::load(folder.path()).unwrap();
        assert_eq!(loaded.report().scheme.as_deref(), Some("accurate"));
        assert_eq!(loaded.policy(), solution.policy());
        assert_eq!(
            loaded.control_at(&[0.7, 0.4]).unwrap(),
            solution.control_at(&[0.7, 0.4]).unwrap()
        );
        assert!(loaded.grid_error().is_some());
        for solution in [solution, loaded] {
            let (transition, cost) = solution.system();
            let gamma = solution.report().discount_factor;
            let again = downwind::evaluate(transition.view(), &cost, gamma).unwrap();
            assert!(distance(&again.value, solution.value()) < 1e-7);
        }
    }
}

#[test]
fn an_accuracy_is_met_or_said_to_be_missed() {
    let problem = example("smooth-pendulum", 16);
    let fine = problem.solve(&Options::default().accuracy(1e-3)).unwrap();
    let same = example("smooth-pendulum", fine.report().axes[0].nodes);
    let truth = tabulated(&same, |x| 2.0 - x[0].cos() - x[1].cos() + x[0].sin() * x[1].sin() / 2.0);
    assert!(fine.report().converged && percent(&fine, &truth) < 0.1);
    let cut = problem.solve(&Options::default().accuracy(1e-9).memory_budget(3_000_000)).unwrap();
    assert!(!cut.report().converged && cut.report().status == Status::AccuracyLimit);
}
