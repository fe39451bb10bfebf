//! `Comparison` and `convergence`.

use std::time::Duration;

use downwind::EvaluatorKind::{Gmres, Lu};
use downwind::Method::{Api, Multilevel, Pi, Vi};
use downwind::{
    Comparison, Error, Evaluation, Evaluator, Options, Outcome, Problem, System, convergence,
};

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

#[test]
fn the_default_comparison_has_ten_runs_that_agree() {
    let compared = Comparison::new(&example("van-der-pol", 21)).repeats(2).run().unwrap();
    assert_eq!(compared.runs.len(), 10);
    for run in &compared.runs {
        assert!(
            run.report.error_bound <= 1e-8
                && run.distance.unwrap() <= 2e-8
                && run.repeat_seconds.len() == 2
        );
        assert_eq!(
            run.speedup == Some(1.0),
            run.report.method == "api" && run.report.evaluator == "sweeps"
        );
    }
}

#[test]
fn a_sweep_covers_every_grid_and_discount_and_fits_an_exponent() {
    let comparison =
        Comparison::new(&example("van-der-pol", 21)).methods(&[Multilevel]).evaluators(&[Gmres]);
    let compared =
        comparison.grid(&[11]).grid(&[21, 31]).discounts(&[1.0, 0.1]).repeats(1).run().unwrap();
    let cases: Vec<_> =
        compared.runs.iter().map(|run| (run.report.states, run.report.discount.unwrap())).collect();
    assert_eq!(cases, [(121, 1.0), (651, 1.0), (121, 0.1), (651, 0.1)]);
    let slope = (compared.runs[1].report.seconds / compared.runs[0].report.seconds).ln()
        / (651f64 / 121.0).ln();
    assert!((compared.runs[0].exponent.unwrap() - slope).abs() < 1e-9);
}

/// Never gets anywhere: at once, or only when its time is up.
struct Idle(bool);

impl Evaluator for Idle {
    fn name(&self) -> &str {
        "idle"
    }

    fn evaluate(&mut self, system: &System<'_>, _value: &mut [f64]) -> Result<Evaluation, Error> {
        while self.0 && system.check_budget().is_ok() {
            std::thread::sleep(Duration::from_millis(5));
        }
        system.check_budget().map(|()| Evaluation::default())
    }
}

#[test]
fn a_run_past_its_budget_is_shown_as_such_and_the_others_go_on() {
    let options = Options::default().time_budget(Duration::from_secs(2));
    let comparison =
        Comparison::new(&example("kink-1d", 21)).methods(&[Pi, Vi]).evaluators(&[]).repeats(1);
    let runs = comparison.custom(|| Idle(true)).options(options).run().unwrap().runs;
    assert_eq!(
        (runs[0].outcome, runs[0].report.converged, &*runs[0].report.evaluator),
        (Outcome::OverTime, false, "idle")
    );
    assert!(runs[1].report.converged);

    let options = Options::default().memory_budget(12_000_000);
    let runs = Comparison::new(&example("dubins", 25))
        .methods(&[Api])
        .evaluators(&[Lu, Gmres])
        .repeats(1)
        .options(options)
        .run()
        .unwrap()
        .runs;
    assert_eq!([runs[0].outcome, runs[1].outcome], [Outcome::OverMemory, Outcome::Finished]);
}

#[test]
fn an_evaluator_is_never_trusted() {
    let solution = example("van-der-pol", 21)
        .solve_with(&Options::default().method(Pi), &mut Idle(false))
        .unwrap();
    assert!(!solution.report().converged && solution.report().error_bound > 1.0);
}
