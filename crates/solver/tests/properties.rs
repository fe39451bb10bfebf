//! One contract for every evaluator, and the laws of policy iteration, on random matrices.

use downwind_solver::evaluate::{Auto, Gmres, Lu, Sweeps};
use downwind_solver::iterate::{
    Equation, Forcing, Settings, Stop, Update, policy_iteration, value_iteration,
};
use downwind_solver::{
    Actions, Budget, Chain, Evaluator, Matrix, Mdp, distance, flow_order, sup_norm,
};
use faer::linalg::solvers::Solve;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn evaluators() -> [Box<dyn Evaluator>; 4] {
    [
        Box::<Lu>::default(),
        Box::<Gmres>::default(),
        Box::<Auto>::default(),
        Box::<Sweeps>::default(),
    ]
}

/// `actions` rows per state. A short reach makes many small components, and a long one a single large one.
fn substochastic(states: usize, actions: usize) -> impl Strategy<Value = Matrix> {
    let row = (
        prop::collection::vec((0..1000usize, 0.01..1.0), 0..5),
        prop_oneof![3 => Just(1.0), 1 => 0.5..1.0],
    );
    (prop::collection::vec(row, states * actions), prop_oneof![Just(3), Just(8), Just(1000)])
        .prop_map(move |(rows, reach)| {
            let mut triplets = sprs::TriMatI::new((states * actions, states));
            for (i, (entries, sum)) in rows.into_iter().enumerate() {
                let total: f64 = entries.iter().map(|entry| entry.1).sum();
                for (step, weight) in entries {
                    triplets.add_triplet(
                        i,
                        (i / actions + states - 1 + step % reach) % states,
                        sum * weight / total,
                    );
                }
            }
            triplets.to_csr()
        })
}

fn with_costs(most: usize, actions: usize) -> impl Strategy<Value = (Matrix, Vec<f64>)> {
    (1..most).prop_flat_map(move |states| {
        (substochastic(states, actions), prop::collection::vec(-1.0..1.0, states * actions))
    })
}

fn dense_solve(transition: &Matrix, cost: &[f64], gamma: f64) -> Vec<f64> {
    let matrix = faer::Mat::from_fn(cost.len(), cost.len(), |i, j| {
        f64::from(i == j) - gamma * transition.get(i, j).unwrap_or(&0.0)
    });
    matrix.partial_piv_lu().solve(faer::ColRef::from_slice(cost)).iter().copied().collect()
}

fn exact_settings() -> Settings {
    Settings {
        stop: Stop::ErrorBound(Some(1e-10)),
        max_iterations: 10_000,
        forcing: Forcing::Auto,
        usual_share: 0.0,
        budget: Budget::default(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_evaluator_agrees_with_a_dense_solve_within_its_bound(
        (transition, cost) in with_costs(400, 1),
        gamma in prop_oneof![Just(0.0), Just(0.5), Just(0.99), Just(0.99999)],
        adjoint: bool,
    ) {
        let exact = dense_solve(&if adjoint { transition.transpose_view().to_csr() } else { transition.clone() }, &cost, gamma);
        let chain = Chain::new(transition.view(), gamma).unwrap();
        let chain = if adjoint { chain.transposed() } else { chain };
        // Sweeps need some 1/(1 − γ) passes, so they get the small matrices only.
        for mut evaluator in evaluators().into_iter().take(if gamma < 0.999 || cost.len() < 30 { 4 } else { 3 }) {
            let mut value = vec![0.0; cost.len()];
            let outcome = chain.solve(&cost, &mut value, &mut *evaluator, None, &Budget::default()).unwrap();
            let error = distance(&value, &exact);
            let size = sup_norm(&exact);
            prop_assert!(outcome.status.converged(), "{} gives {outcome:?}", evaluator.name());
            prop_assert!(error <= outcome.error_bound + 1e-15 * size / (1.0 - gamma), "{} is off by {error}", evaluator.name());
            prop_assert!(error <= 1e-8 * size.max(1.0), "{} is off by {error}", evaluator.name());
        }
    }

    #[test]
    fn an_evaluator_that_has_seen_other_matrices_is_still_right(systems in prop::collection::vec(substochastic(260, 1), 3)) {
        let cost: Vec<f64> = (0..260).map(|i| f64::from(i).sin()).collect();
        let exact: Vec<_> = systems.iter().map(|transition| dense_solve(transition, &cost, 0.95)).collect();
        for mut evaluator in evaluators() {
            for (transition, exact) in systems.iter().zip(&exact) {
                let chain = Chain::new(transition.view(), 0.95).unwrap();
                let mut value = vec![0.0; 260];
                chain.solve(&cost, &mut value, &mut *evaluator, None, &Budget::default()).unwrap();
                prop_assert!(distance(&value, exact) <= 1e-8, "{}", evaluator.name());
            }
        }
    }

    #[test]
    fn flow_order_makes_an_acyclic_matrix_triangular(transition in substochastic(80, 1), shuffle in Just(Vec::from_iter(0..80usize)).prop_shuffle()) {
        let mut triplets = sprs::TriMatI::new((80, 80));
        transition.iter().filter(|(_, (i, j))| j <= i).for_each(|(&w, (i, j))| triplets.add_triplet(shuffle[i as usize], shuffle[j as usize], w));
        let acyclic: Matrix = triplets.to_csr();
        let order = flow_order(acyclic.view());
        let position = |state: u32| order.iter().position(|&other| other == state).unwrap();
        prop_assert!(order.len() == 80 && acyclic.iter().all(|(_, (i, j))| position(j) <= position(i)));
    }

    #[test]
    fn exact_policy_iteration_never_raises_the_value_and_ends_where_value_iteration_does((transition, cost) in with_costs(60, 3)) {
        let states = transition.cols();
        let mdp = Mdp::new(Actions::new(transition, cost, (0..=states as u32).map(|state| 3 * state).collect()).unwrap(), 0.9).unwrap();
        let mut value = vec![0.0; states];
        let mut values = Vec::new();
        let mut record = |_: &_, value: &[f64]| {
            values.push(value.to_vec());
            Ok(())
        };
        prop_assert!(policy_iteration(Equation::new(&mdp), &mut Lu::default(), &mut value, None, &exact_settings(), &mut record).unwrap().status.converged());
        prop_assert!(values.windows(2).all(|pair| pair[0].iter().zip(&pair[1]).all(|(old, new)| *new <= old + 1e-12)));
        for update in [Update::Jacobi, Update::GaussSeidel, Update::Monotone, Update::Anderson(4)] {
            let mut other = vec![-10.0; states];
            value_iteration(Equation::new(&mdp), update, &mut other, &exact_settings(), &mut |_, _| Ok(())).unwrap();
            prop_assert!(distance(&value, &other) <= 2e-10, "{update:?}");
        }
    }
}

#[test]
fn policy_iteration_ends_when_all_actions_tie() {
    let rows = Matrix::new((4, 2), vec![0, 1, 2, 3, 4], vec![0, 1, 1, 0], vec![1.0; 4]);
    let mdp = Mdp::new(Actions::new(rows, vec![0.1; 4], vec![0, 2, 4]).unwrap(), 0.9).unwrap();
    let mut value = vec![0.0; 2];
    let settings = Settings { stop: Stop::ErrorBound(Some(1e-300)), ..exact_settings() };
    let outcome = policy_iteration(
        Equation::new(&mdp),
        &mut Lu::default(),
        &mut value,
        None,
        &settings,
        &mut |_, _| Ok(()),
    )
    .unwrap();
    assert!(
        outcome.status.converged()
            && outcome.iterations == 1
            && distance(&value, &[1.0; 2]) < 1e-14
    );
}
