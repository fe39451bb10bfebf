//! Users' own chains and MDPs.

use downwind::ndarray::{Array2, array};
use downwind::{Auto, Chain, Comparison, EvaluatorKind, Matrix, Mdp, Method, Options, convergence};

use crate::{distance, refusal, sparse};

const INF: f64 = f64::INFINITY;

#[test]
fn the_three_forms_of_one_system_agree_and_so_do_their_adjoints() {
    let generator = array![[-2.0, 2.0], [1.0, -1.0]];
    let matrix = sparse(0.5 * Array2::eye(2) - &generator);
    let chains = || {
        [
            Chain::from_generator(sparse(generator.clone()).view(), 0.5).unwrap(),
            Chain::from_m_matrix(matrix.view()).unwrap(),
        ]
    };
    // The inverse of [[2.5, −2], [−1, 1.5]] is [[1.5, 2], [1, 2.5]] / 1.75.
    for chain in chains() {
        assert!(
            distance(
                &chain.evaluate(&[1.75, 0.0], &Options::default()).unwrap().value,
                &[1.5, 1.0]
            ) < 1e-12
        );
    }
    for chain in chains()
        .map(Chain::transposed)
        .into_iter()
        .chain([Chain::from_m_matrix(matrix.transpose_view()).unwrap()])
    {
        assert!(
            distance(
                &chain.evaluate(&[1.75, 0.0], &Options::default()).unwrap().value,
                &[1.5, 2.0]
            ) < 1e-12
        );
    }
}

#[test]
fn one_evaluator_serves_a_users_own_loop() {
    let mut evaluator = Auto::default();
    for stay in [0.0, 0.5, 0.25] {
        let transition = sparse(array![[stay, 1.0 - stay], [0.0, 1.0]]);
        let evaluated = Chain::new(transition.view(), 0.9)
            .unwrap()
            .evaluate_with(&[1.0, 0.0], &Options::default(), &mut evaluator)
            .unwrap();
        assert!(distance(&evaluated.value, &[1.0 / (1.0 - 0.9 * stay), 0.0]) < 1e-12);
    }
}

#[test]
fn bad_rows_are_named_and_rounded_or_leaking_ones_are_reported() {
    let evaluate = |dense| downwind::evaluate(sparse(dense).view(), &[1.0, 1.0], 0.9);
    for (dense, cause) in [
        (array![[1.0, 0.0], [0.6, 0.6]], "row 2"),
        (array![[1.0, 0.0], [-0.1, 0.6]], "negative"),
        (array![[f64::NAN, 0.0], [0.5, 0.5]], "NaN"),
        (array![[0.9, 0.7], [0.1, 0.3]], "transposed"),
        (array![[1.0, 0.0, 0.0], [1.0, 0.0, 0.0]], "square"),
    ] {
        assert!(refusal(evaluate(dense)).contains(cause), "{cause}");
    }
    assert!(
        evaluate(array![[0.333334, 0.666667], [0.0, 1.0]]).unwrap().report.notes[0]
            .contains("more than 1")
    );
    assert!(evaluate(array![[0.5, 0.25], [0.0, 1.0]]).unwrap().report.notes[0].contains("leak"));
    assert!(
        refusal(Chain::from_m_matrix(sparse(array![[1.0, 0.5], [0.0, 1.0]]).view()))
            .contains("M-matrix")
    );
}

/// Action 0 stays, and action 1 moves one state on.
fn corridor(states: usize) -> Matrix {
    let targets =
        (0..states as u32).flat_map(|state| [state, (state + 1).min(states as u32 - 1)]).collect();
    Matrix::new(
        (2 * states, states),
        (0..=2 * states as u32).collect(),
        targets,
        vec![1.0; 2 * states],
    )
}

#[test]
fn costs_and_rewards_give_the_known_policy_by_every_method() {
    let cost = array![[1.0, 3.0], [2.0, INF], [0.0, 0.0]];
    for method in [Method::Pi, Method::Vi, Method::Gsvi, Method::Amvi] {
        let options = Options::default().method(method);
        let least =
            Mdp::with_costs(corridor(3), cost.view(), 0.5).unwrap().solve(&options).unwrap();
        assert!(distance(&least.value, &[2.0, 4.0, 0.0]) < 1e-8 && least.policy[..2] == [0, 0]);
        let most = Mdp::with_rewards(
            corridor(3),
            cost.mapv(|c| if c == INF { -INF } else { c }).view(),
            0.5,
        )
        .unwrap()
        .solve(&options)
        .unwrap();
        assert!(distance(&most.value, &[5.0, 4.0, 0.0]) < 1e-8 && most.policy[..2] == [1, 0]);
    }
    assert!(
        refusal(Mdp::with_costs(
            corridor(3),
            array![[1.0, 3.0], [INF, INF], [0.0, 0.0]].view(),
            0.5
        ))
        .contains("state 2 (index 1) has no allowed action")
    );
}

#[test]
fn a_long_path_without_a_discount_has_its_length_as_its_value() {
    let states = 1_000_000;
    let cost = Array2::from_shape_fn((states, 2), |(state, _)| f64::from(state + 1 < states));
    for evaluator in [EvaluatorKind::Auto, EvaluatorKind::Gmres] {
        let solution = Mdp::with_costs(corridor(states), cost.view(), 1.0)
            .unwrap()
            .solve(&Options::default().evaluator(evaluator))
            .unwrap();
        assert!(
            solution.report.converged
                && (solution.value[0] - 999_999.0).abs() <= solution.report.error_bound.min(1e-3)
        );
    }
}

#[test]
fn without_a_discount_a_trap_is_named_and_a_free_step_has_a_bound() {
    let undiscounted = |cost: Array2<f64>| {
        Mdp::with_costs(corridor(3), cost.view(), 1.0)
            .and_then(|mdp| mdp.solve(&Options::default()))
    };
    let trapped = undiscounted(array![[1.0, 1.0], [1.0, INF], [0.0, 0.0]]).unwrap();
    assert!(trapped.value == [INF, INF, 0.0] && trapped.report.warnings[0].contains("no policy"));
    assert!(
        refusal(undiscounted(array![[-1.0, 1.0], [1.0, 1.0], [0.0, 0.0]])).contains("unbounded")
    );
    let free_step = undiscounted(array![[1.0, 0.0], [1.0, 2.0], [0.0, 0.0]]).unwrap();
    assert!(
        free_step.report.converged
            && free_step.report.error_bound < 1e-12
            && free_step.value == [2.0, 2.0, 0.0]
    );
    let walk = sparse(array![[0.5, 0.5], [0.0, 1.0]]);
    let steps = downwind::evaluate(walk.view(), &[1.0, 0.0], 1.0).unwrap();
    assert!(steps.value == [2.0, 0.0] && steps.report.error_bound < 1e-8);
}

#[test]
fn the_studies_take_an_mdp() {
    let mdp = Mdp::with_costs(
        corridor(30),
        Array2::from_shape_fn((30, 2), |(state, action)| (29 - state + action) as f64).view(),
        0.9,
    )
    .unwrap();
    let runs = Comparison::new(&mdp).discounts(&[0.9, 0.99]).repeats(1).run().unwrap().runs;
    assert!(runs.len() == 8 && runs.iter().all(|run| run.distance.unwrap() < 2e-8));
    assert!(convergence(&mdp, &Options::default()).unwrap().errors.last().unwrap() < &1e-10);
}
