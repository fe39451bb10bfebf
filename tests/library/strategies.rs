//! Evaluators with settings in whole solves, and what can be seen of their work.

use std::sync::{Arc, Mutex};

use downwind::{
    Auto, Error, Evaluation, Evaluator, Method, Options, Scheme, Solution, System, systems,
};

use crate::{distance, example, refusal, solve};

fn by(strategy: &str) -> Options {
    Options::default().strategy(strategy.parse().unwrap())
}

/// The states of a system, and the number of rows that are said to have changed.
type Seen = (usize, Option<usize>);

/// Checks what it is told of each system against the one before, and keeps their sizes.
struct Witness {
    inner: Auto,
    last: Option<(u64, downwind::Matrix)>,
    seen: Arc<Mutex<Vec<Seen>>>,
}

impl Evaluator for Witness {
    fn name(&self) -> &str {
        "witness"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let known = self
            .last
            .as_ref()
            .and_then(|(identity, old)| Some((system.changed_since(*identity)?, old)));
        if let Some((changed, old)) = known {
            let differs = |&i: &usize| old.outer_view(i) != system.transition().outer_view(i);
            assert!((0..value.len()).filter(differs).all(|i| changed.contains(&(i as u32))));
        }
        self.seen.lock().unwrap().push((value.len(), known.map(|own| own.0.len())));
        self.last = Some((system.identity(), system.transition().to_owned()));
        self.inner.evaluate(system, value)
    }
}

#[test]
fn the_chosen_evaluator_solves_every_system_and_learns_which_rows_changed() {
    for (scheme, method) in [
        (Scheme::Accurate, Method::Multilevel),
        (Scheme::Accurate, Method::Pi),
        (Scheme::Paper, Method::Multilevel),
    ] {
        let problem = example("van-der-pol", 31).with_scheme(scheme);
        let seen = Arc::new(Mutex::new(Vec::new()));
        let mut witness = Witness { inner: Auto::default(), last: None, seen: seen.clone() };
        let options = Options::default().method(method);
        let solution = problem.solve_with(&options, &mut witness).unwrap();
        assert_eq!(solution.value(), problem.solve(&options).unwrap().value());
        let (report, seen) = (solution.report(), seen.lock().unwrap());
        let records = report.correction_history.iter().chain(&report.history);
        assert!(records.map(|own| own.states).eq(seen.iter().map(|own| own.0)));
        assert!(
            seen[0].0 < 31 * 31
                && seen.iter().any(|own| own.1.is_some_and(|changed| changed < own.0 / 4))
        );
        assert_eq!(report.correction_seconds.is_some(), method == Method::Pi);
    }
}

#[test]
fn modified_policy_iteration_makes_exactly_its_sweeps_and_ends_at_the_same_value() {
    let problem = example("van-der-pol", 21);
    let usual = solve(&problem);
    for count in [1, 7] {
        let solution =
            problem.solve(&by(&format!("sweeps:count={count}")).method(Method::Pi)).unwrap();
        assert!(solution.report().converged && distance(solution.value(), usual.value()) < 2e-8);
        assert!(solution.report().history.iter().all(|record| record.inner_iterations == count));
    }
}

#[test]
fn a_pass_is_solved_however_few_sweeps_an_evaluation_has() {
    let problem =
        example("regulator", 41).with_scheme(Scheme::Accurate).with_discount(0.2).unwrap();
    let (usual, modified) = (solve(&problem), problem.solve(&by("sweeps:count=2")).unwrap());
    assert!(distance(usual.value(), modified.value()) < usual.report().grid_error.unwrap());
}

#[test]
fn andersons_method_takes_fewer_steps_of_value_iteration() {
    let problem = example("regulator", 61).with_discount(0.1).unwrap();
    let [plain, accelerated] =
        [Options::default().method(Method::Vi), Options::default().anderson(8)]
            .map(|own| problem.solve(&own).unwrap());
    let reports = [plain.report(), accelerated.report()];
    assert!(
        distance(plain.value(), accelerated.value())
            <= reports[0].error_bound + reports[1].error_bound
    );
    assert!(
        reports[1].converged
            && reports[1].method == "vi"
            && 3 * reports[1].iterations < 2 * reports[0].iterations
    );
    assert!(
        refusal(problem.solve(&Options::default().anderson(3).method(Method::Pi)))
            .contains("sweeps:anderson=M")
    );
}

#[test]
fn a_trace_has_the_residual_before_each_evaluation_and_after_each_of_its_iterations() {
    let problem = example("van-der-pol", 21);
    for strategy in [
        "gmres",
        "bicgstab:preconditioner=jacobi",
        "sweeps",
        "sweeps:preconditioner=ilu",
        "lu:ordering=band",
    ] {
        let options = by(strategy).method(Method::Pi);
        let solution = problem.solve(&options.clone().trace(true)).unwrap();
        let (report, systems) = (solution.report(), systems(&problem, &options).unwrap());
        assert!(
            report.history.len() == systems.len() && report.inner_residuals.len() == systems.len()
        );
        for ((record, norms), own) in
            report.history.iter().zip(&report.inner_residuals).zip(&systems)
        {
            assert_eq!(
                (norms.len(), norms[0]),
                (record.inner_iterations + 1, own.system().residual_norm(own.start())),
                "{strategy}"
            );
            assert!(norms[record.inner_iterations] <= own.system().tolerance(), "{strategy}");
        }
        let folder = tempfile::tempdir().unwrap();
        solution.save(&folder).unwrap();
        assert_eq!(Solution::load(&folder).unwrap().report(), report);
    }
}

#[test]
fn an_evaluator_that_fails_is_not_taken_for_a_solution_or_for_bad_input() {
    let walk = (0..50usize)
        .flat_map(|i| [(i, i.saturating_sub(1), 0.5), (i, i + 1, 0.5)])
        .filter(|own| own.1 < 50);
    let cost = downwind::ndarray::Array2::ones((50, 1));
    let mdp = downwind::Mdp::with_costs(crate::matrix((50, 50), walk), cost.view(), 1.0).unwrap();
    assert!(
        !mdp.solve(&by("gmres:preconditioner=none:restart=1:count=1").max_iterations(3))
            .unwrap()
            .report
            .converged
    );
    assert!(!mdp.solve_with(&Options::default(), &mut Idle).unwrap().report.converged);
    let problem = example("van-der-pol", 15);
    assert!(
        !problem
            .solve(&by("sweeps:preconditioner=shift").method(Method::Pi))
            .unwrap()
            .report()
            .converged
    );
    let solution = example("regulator", 31)
        .with_scheme(Scheme::Accurate)
        .solve_with(&Options::default(), &mut Idle)
        .unwrap();
    assert!(solution.report().warnings.concat().contains("systems that settle the correction"));
}

struct Idle;

impl Evaluator for Idle {
    fn name(&self) -> &str {
        "idle"
    }

    fn evaluate(&mut self, _: &System<'_>, _: &mut [f64]) -> Result<Evaluation, Error> {
        Ok(Evaluation::default())
    }
}
