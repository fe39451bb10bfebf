//! `Comparison`.

use std::time::Duration;

use downwind::EvaluatorKind::{Gmres, Lu};
use downwind::Method::{Api, Multilevel, Pi, Vi};
use downwind::{
    Comparison, Error, Evaluation, Evaluator, Forcing, Options, Outcome, Scheme, System, systems,
};

use crate::example;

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

#[test]
fn under_the_accurate_scheme_the_runs_share_the_correction_and_agree() {
    let problem = example("van-der-pol", 21).with_scheme(Scheme::Accurate);
    let compared = Comparison::new(&problem).repeats(1).run().unwrap();
    for run in &compared.runs {
        assert!(run.agrees == Some(true) && run.distance < Some(2e-8), "{}", run.label);
        assert!(
            run.shared_seconds == compared.runs[0].shared_seconds
                && run.report.correction_seconds.is_none()
        );
        assert!(run.report.grid_error.is_some());
    }
    assert!(compared.warnings.is_empty() && compared.to_string().contains("its correction took"));
}

#[test]
fn a_replay_gives_every_evaluator_the_systems_of_one_solve() {
    let problem = example("van-der-pol", 41).with_scheme(Scheme::Accurate);
    let recorded = systems(&problem, &Options::default()).unwrap();
    let solved = problem.solve(&Options::default()).unwrap();
    let strategies = ["auto", "sweeps", "sweeps:count=1"].map(|name| name.parse().unwrap());
    let runs = Comparison::new(&problem)
        .strategies(&strategies)
        .replay(true)
        .repeats(1)
        .run()
        .unwrap()
        .runs;
    for run in &runs {
        assert!(
            run.report
                .history
                .iter()
                .map(|own| own.states)
                .eq(recorded.iter().map(|own| own.start().len()))
        );
        assert!(
            run.report.seconds == run.report.evaluate_seconds && run.report.improve_seconds == 0.0
        );
        assert_eq!(run.report.converged, run.label != "sweeps:count=1");
    }
    let work: usize = solved.report().history.iter().map(|own| own.inner_iterations).sum();
    assert_eq!(runs[0].report.inner_iterations, work);
}

#[test]
fn several_problems_get_a_profile_and_each_inner_tolerance_a_run() {
    let comparison =
        Comparison::new(&example("kink-1d", 21)).also(&example("van-der-pol", 15)).methods(&[Pi]);
    let forcings = [Forcing::Share(0.5), Forcing::Residual];
    let compared = comparison
        .evaluators(&[Gmres])
        .custom(|| Idle(false))
        .forcings(&forcings)
        .repeats(1)
        .run()
        .unwrap();
    let labels: Vec<&str> = compared.profile.iter().map(|own| &own.label[..]).collect();
    assert_eq!(
        labels,
        [
            "pi + gmres, inner 0.5",
            "pi + idle, inner 0.5",
            "pi + gmres, inner residual",
            "pi + idle, inner residual"
        ]
    );
    for (case, runs) in compared.runs.chunks(4).enumerate() {
        let least = runs[0].report.seconds.min(runs[2].report.seconds);
        let expected = [
            runs[0].report.seconds / least,
            f64::INFINITY,
            runs[2].report.seconds / least,
            f64::INFINITY,
        ];
        assert!(compared.profile.iter().map(|own| own.ratios[case]).eq(expected));
    }
    assert_eq!((compared.profile[0].within(1e9), compared.profile[1].within(1e9)), (1.0, 0.0));
}
