//! Every method and evaluator against the solutions of an independent solver, in data/reference.

use downwind::EvaluatorKind::{Auto, Gmres, Lu, Sweeps};
use downwind::Method::{Amvi, Api, Gsvi, Multilevel, Pi, Vi};
use downwind::{Axis, Boundary, Controls, Objective, Options, Problem, Status, Step};
use downwind_formats::array;

use crate::{distance, example, solve};

fn reference(name: &str, nodes: usize) -> Vec<f64> {
    let path = format!("{}/data/reference/{name}-{nodes}.npy", env!("CARGO_MANIFEST_DIR"));
    array::read(path.as_ref(), None).unwrap().into_dense().unwrap().values
}

fn matches(name: &str, nodes: usize, is_game: bool) {
    let problem = example(name, nodes);
    let exact = reference(name, nodes);
    let with_evaluators = [Multilevel, Api, Pi]
        .into_iter()
        .flat_map(|method| [Auto, Lu, Gmres, Sweeps].map(|evaluator| (method, evaluator)));
    for (method, evaluator) in with_evaluators.chain([Vi, Gsvi, Amvi].map(|method| (method, Auto)))
    {
        let result =
            problem.solve(&Options::default().method(method).evaluator(evaluator).audit(false));
        if is_game && matches!(method, Gsvi | Amvi) {
            assert!(result.is_err());
            continue;
        }
        let solution = result.unwrap();
        let report = solution.report();
        let error = distance(solution.value(), &exact);
        assert!(report.converged && error < 1e-7, "{method} + {evaluator} is off by {error}");
        assert!(
            error <= report.error_bound + 1e-10,
            "{method} + {evaluator} is off by {error}, past its bound {}",
            report.error_bound
        );
    }
}

macro_rules! references {
    ($($test:ident: $name:literal, $nodes:literal, $is_game:literal;)*) => {$(
        #[test]
        fn $test() {
            matches($name, $nodes, $is_game);
        }
    )*};
}

references! {
    chase_matches: "chase", 41, true;
    dubins_matches: "dubins", 15, false;
    eikonal_2d_disc_matches: "eikonal-2d-disc", 32, false;
    eikonal_2d_point_matches: "eikonal-2d-point", 41, false;
    eikonal_3d_point_matches: "eikonal-3d-point", 15, false;
    eikonal_3d_spheres_matches: "eikonal-3d-spheres", 19, false;
    growth_matches: "growth", 400, false;
    harbour_matches: "harbour", 41, false;
    heat_pod_matches: "heat-pod", 15, false;
    hypercube_4d_matches: "hypercube-4d", 9, false;
    kink_1d_matches: "kink-1d", 81, false;
    noisy_regulator_matches: "noisy-regulator", 601, false;
    pendulum_matches: "pendulum", 40, false;
    van_der_pol_matches: "van-der-pol", 41, false;
}

#[test]
fn closures_give_what_the_problem_file_gives() {
    let axes = [Axis::new("x", -2.0, 2.0, 41), Axis::new("y", -2.0, 2.0, 41)];
    let objective = Objective::minimize(1.0).boundary(Boundary::Value(3.5));
    let problem = Problem::from_fn(
        axes,
        Controls::range("a", -1.0, 1.0, 32),
        |[x, y], [a]| [y, (1.0 - x * x) * y - x + a],
        |[x, y], _| x * x + y * y,
        objective,
    );
    let solution = solve(&problem.unwrap().with_step(Step::PerSpacing(0.3)).unwrap());
    assert!(distance(solution.value(), &reference("van-der-pol", 41)) < 1e-7);
}

#[test]
fn the_bound_holds_at_a_loose_tolerance_and_for_an_unfinished_run() {
    let problem = example("pendulum", 40);
    let exact = reference("pendulum", 40);
    for method in [Multilevel, Pi, Vi, Gsvi, Amvi] {
        for (options, converges) in [
            (Options::default().tolerance(0.1), true),
            (Options::default().max_iterations(2), false),
        ] {
            let solution = problem.solve(&options.method(method)).unwrap();
            assert_eq!(solution.report().converged, converges);
            assert!(
                distance(solution.value(), &exact) <= solution.report().error_bound + 1e-10,
                "{method}"
            );
        }
    }
}

#[test]
fn a_tolerance_below_rounding_counts_as_solved_and_says_so() {
    let solution = example("van-der-pol", 41).solve(&Options::default().tolerance(1e-30)).unwrap();
    let report = solution.report();
    assert!(
        report.converged && report.status == Status::RoundingLimit && report.error_bound < 1e-11
    );
    assert!(report.notes.iter().any(|note| note.contains("rounding")));
}

#[test]
fn results_are_bit_identical_on_any_number_of_threads() {
    for (name, nodes, evaluator) in [
        ("van-der-pol", 271, Auto),
        ("van-der-pol", 151, Lu),
        ("dubins", 35, Gmres),
        ("dubins", 19, Lu),
        ("heat-pod", 31, Auto),
        ("maze", 321, Auto),
        ("chase", 41, Sweeps),
        ("regulator", 2001, Auto),
    ] {
        let on = |threads| {
            example(name, nodes)
                .solve(&Options::default().evaluator(evaluator).threads(threads))
                .unwrap()
        };
        let one = on(1);
        for other in [on(2), on(3)] {
            assert!(
                one.value().iter().zip(other.value()).all(|(a, b)| a.to_bits() == b.to_bits()),
                "{name} with {evaluator}"
            );
            assert_eq!(one.policy(), other.policy());
        }
    }
}

#[test]
fn any_node_counts_give_the_same_answer_on_nested_grids_as_on_one() {
    for nodes in [[2, 2], [3, 64], [30, 47], [64, 50]] {
        let problem = Problem::example("pendulum").unwrap().with_nodes(&nodes).unwrap();
        let plain = problem.solve(&Options::default().method(Pi)).unwrap();
        for options in [
            Options::default(),
            Options::default().method(Api).coarse_ratio(3.0).coarse_tolerance(10.0),
        ] {
            assert!(
                distance(problem.solve(&options).unwrap().value(), plain.value()) < 2e-8,
                "{nodes:?}"
            );
        }
    }
}

#[test]
fn a_maze_takes_few_linear_solves_and_agrees_with_value_iteration() {
    let problem = example("maze", 161);
    let solution = solve(&problem);
    let slow = problem.solve(&Options::default().method(Vi)).unwrap();
    assert!(solution.report().iterations < 20 && slow.report().iterations > 1000);
    assert!(distance(solution.value(), slow.value()) < 2e-8);
}

#[test]
fn every_example_that_the_papers_scheme_takes_solves_under_it() {
    let is_papers = |&(name, _): &&(&str, &str)| *name != "finite-regulator";
    for (name, _) in downwind::internal::EXAMPLES.iter().take_while(is_papers) {
        let problem = Problem::example(name).unwrap().with_scheme(downwind::Scheme::Paper);
        assert!(solve(&problem).report().error_bound <= 1e-8, "{name}");
    }
}

#[test]
fn the_kernel_treats_a_foot_on_or_near_a_line_as_the_matrix_does() {
    for (drift, boundary) in
        [("x * 1e-10", "0.5"), ("x - x", "'clamp'"), ("4 * x", "'forbid'"), ("-x", "0.5")]
    {
        let text = format!(
            "states.x = {{ min = -1, max = 1, nodes = 81 }}\ncontrols.a = {{ min = -5, max = 5, count = 11 }}\ndynamics.x = '{drift} + a'
            objective = {{ minimize = 'cos(9 * x) + a^2 / 50', discount = 1, boundary = {boundary} }}\nscheme.dt_over_dx = 1"
        );
        let solution = Problem::from_toml(&text)
            .unwrap()
            .solve(&Options::default().method(Vi).tolerance(1e-12))
            .unwrap();
        let by_rows = Problem::from_toml(&text)
            .unwrap()
            .solve(&Options::default().method(Gsvi).tolerance(1e-12))
            .unwrap();
        assert!(
            by_rows.report().converged && distance(solution.value(), by_rows.value()) < 3e-12,
            "{drift}"
        );
    }
}

#[test]
fn under_noise_the_inner_iterations_hardly_grow_with_the_grid() {
    let problem = Problem::from_toml(include_str!("../../benches/peers/noisy-plane.toml")).unwrap();
    let [coarse, fine] = [61, 241].map(|nodes| {
        solve(&problem.clone().with_nodes(&[nodes]).unwrap()).report().inner_iterations
    });
    assert!(fine < 2 * coarse, "{coarse}, {fine}");
}
