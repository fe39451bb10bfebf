//! `convergence`: policy iteration as Newton's method, exact and inexact.

use downwind::{EvaluatorKind, Forcing, Method, Options, Problem, Regime, Scheme, convergence};

use crate::example;

#[test]
fn policy_iteration_is_quadratic_on_a_continuous_control() {
    let study = convergence(&Problem::example("regulator").unwrap(), &Options::default()).unwrap();
    assert!(study.order.unwrap() >= 1.7);
    for (error, known) in study.errors.iter().zip([3.4, 2.3e-1, 3.7e-3, 1.4e-6]) {
        assert!((error / known - 1.0).abs() < 0.05, "{:?}", study.errors);
    }
    assert!(study.report.notes.iter().any(|note| note.contains("minimiser")));
    let json = serde_json::to_value(&study).unwrap();
    assert!(json["value_iteration"]["rate"].as_f64().unwrap() <= study.report.discount_factor);
    assert!(json["inner_tolerances"][4]["order"].as_f64().unwrap() < 1.2);
    assert_eq!(json["meshes"].as_array().unwrap().len(), 4);
}

#[test]
fn the_order_is_withheld_when_policy_iteration_ends_at_once() {
    let problem = Problem::from_toml(
        &include_str!("../../data/problems/regulator.toml")
            .replace("a = { min = -2, max = 2 }", "a = [0.5]"),
    )
    .unwrap();
    assert_eq!(convergence(&problem, &Options::default()).unwrap().order, None);
}

/// The side studies are cut short.
fn studied(problem: &Problem, options: Options) -> downwind::Convergence {
    convergence(problem, &options.max_iterations(24)).unwrap()
}

#[test]
fn it_is_quadratic_under_the_accurate_scheme_too() {
    for problem in [example("regulator", 51), example("smooth-pendulum", 24)] {
        let study = studied(
            &problem.with_scheme(Scheme::Accurate),
            Options::default().evaluator(EvaluatorKind::Lu),
        );
        let order = study.order.unwrap_or(0.0);
        assert!(study.regime == Regime::Quadratic && (1.7..2.4).contains(&order), "{study}");
        assert!(
            study.orders.len() == study.errors.len() && study.errors.last() <= Some(&study.floor)
        );
    }
}

#[test]
fn with_listed_controls_it_ends_in_finitely_many_steps() {
    for problem in [example("van-der-pol", 15).with_scheme(Scheme::Accurate), example("chase", 11)]
    {
        let study = studied(&problem, Options::default());
        assert_eq!((study.regime, study.order), (Regime::Finite, None));
    }
}

#[test]
fn a_problem_with_modes_is_studied_on_coarser_grids_with_all_of_them() {
    let problem = Problem::example("huggett").unwrap().with_nodes(&[21]).unwrap();
    let json =
        serde_json::to_value(studied(&problem, Options::default().evaluator(EvaluatorKind::Lu)))
            .unwrap();
    let meshes = json["meshes"].as_array().unwrap();
    assert!(meshes.len() == 4 && meshes.iter().all(|mesh| mesh["nodes"][1] == 2));
}

#[test]
fn each_forcing_sequence_has_the_order_that_theory_predicts() {
    let json =
        serde_json::to_value(convergence(&example("regulator", 101), &Options::default()).unwrap())
            .unwrap();
    for trace in &json["inner_tolerances"].as_array().unwrap()[2..] {
        let (label, order) = (trace["label"].as_str().unwrap(), trace["order"].as_f64().unwrap());
        match label.parse::<f64>() {
            Ok(share) => assert!(
                trace["regime"] == "linear"
                    && (0.8..1.01).contains(&(trace["rate"].as_f64().unwrap() / share)),
                "{trace}"
            ),
            Err(_) => {
                assert!(trace["regime"] == "quadratic" && (order - 2.0).abs() < 0.2, "{trace}")
            }
        }
    }
}

#[test]
fn a_share_is_held_to_the_end() {
    for (name, nodes, share) in [("noisy-regulator", 41, 0.5), ("van-der-pol", 15, 0.95)] {
        let options = Options::default().method(Method::Pi).evaluator(EvaluatorKind::Sweeps);
        let solution = example(name, nodes).solve(&options.forcing(Forcing::Share(share))).unwrap();
        let report = solution.report();
        let last = &report.history[report.history.len() - 8..];
        let shares: Vec<f64> = last
            .windows(2)
            .map(|pair| pair[1].bellman_residual / pair[0].bellman_residual)
            .collect();
        assert!(
            report.converged && shares.iter().all(|own| (0.75 * share..=share).contains(own)),
            "{shares:?}"
        );
    }
}
