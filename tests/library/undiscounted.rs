//! Chains and decision processes without a discount.

use downwind::ndarray::{Array2, array};
use downwind::{Chain, EvaluatorKind, Matrix, Mdp, Options, Process};

use crate::{Random, assert_near, distance, matrix, refusal, sparse};

/// Haddad and Monmege's chain, and the chance of each state to step to its left end. From the middle it goes
/// left with 0.7. On either arm it goes on with ½, or returns to the middle.
fn two_arms(arm: usize) -> (Matrix, Vec<f64>) {
    let last = 2 * arm;
    let mut entries =
        vec![(arm, arm - 1, 0.7), (arm, arm + 1, 0.3), (0, 0, 1.0), (last, last, 1.0)];
    for (from, to) in (1..arm).flat_map(|k| [(arm - k, arm - k - 1), (arm + k, arm + k + 1)]) {
        entries.extend([(from, to, 0.5), (from, arm, 0.5)]);
    }
    (matrix((last + 1, last + 1), entries), (0..=last).map(|i| 0.5 * f64::from(i == 1)).collect())
}

#[test]
fn an_end_that_takes_ages_to_reach_keeps_its_chance() {
    // On the longer arms the chance of one attempt underflows.
    for arm in [100, 1500] {
        let (transition, cost) = two_arms(arm);
        let found = downwind::evaluate(transition.view(), &cost, 1.0).unwrap();
        assert!(
            (found.value[arm] - 0.7).abs() <= found.report.error_bound
                && found.report.error_bound < 1e-10,
            "{} within {:e}",
            found.value[arm],
            found.report.error_bound
        );
        let process = Process::from_transition(transition.view()).unwrap();
        assert_near(
            &[process.hitting(&[0], &Options::default()).unwrap().probability[arm]],
            &[0.7],
            1e-12,
        );
        let rewards = downwind::ndarray::Array2::from_shape_vec((cost.len(), 1), cost).unwrap();
        let best = Mdp::with_rewards(transition, rewards.view(), 1.0)
            .unwrap()
            .solve(&Options::default())
            .unwrap();
        assert!(
            (best.value[arm] - 0.7).abs() <= best.report.error_bound.min(1e-8),
            "{}",
            best.value[arm]
        );
    }
}

#[test]
fn an_answer_without_a_bound_comes_with_a_warning() {
    let (transition, cost) = two_arms(100);
    let chain = Chain::new(transition.view(), 1.0).unwrap();
    let report =
        chain.evaluate(&cost, &Options::default().evaluator(EvaluatorKind::Gmres)).unwrap().report;
    assert!(report.error_bound.is_infinite() && report.warnings[0].contains("no error bound"));
    assert!(report.notes.iter().all(|note| !note.contains("exact")));
}

#[test]
fn a_chance_to_stay_that_rounds_to_one_is_no_trap() {
    let transition = sparse(array![[1.0, 1e-30, 0.0], [0.0, 0.5, 0.5], [0.0, 0.0, 1.0]]);
    assert_near(
        &downwind::evaluate(transition.view(), &[0.0, 0.5, 0.0], 1.0).unwrap().value,
        &[1.0, 1.0, 0.0],
        1e-15,
    );
    let mdp = Mdp::with_costs(transition, array![[1.0], [0.5], [0.0]].view(), 1.0).unwrap();
    assert_near(&mdp.solve(&Options::default()).unwrap().value, &[1e30, 1.0, 0.0], 1e-15);
}

#[test]
fn a_closed_class_that_costs_nothing_is_an_end() {
    let transition = sparse(array![[0.5, 0.5, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]]);
    assert_eq!(
        downwind::evaluate(transition.view(), &[1.0, 0.0, 0.0], 1.0).unwrap().value,
        [2.0, 0.0, 0.0]
    );
    assert!(
        refusal(downwind::evaluate(transition.view(), &[1.0, 0.0, 3.0], 1.0))
            .contains("state 3 (index 2) is trapped")
    );
    let mdp = Mdp::with_costs(transition, array![[1.0], [0.0], [0.0]].view(), 1.0).unwrap();
    assert_eq!(mdp.solve(&Options::default()).unwrap().value, [2.0, 0.0, 0.0]);
}

#[test]
fn a_gain_below_rounding_is_taken_if_it_adds_up() {
    // Each of two states pays 1 to leave, or passes to the other for nothing, and then leaves with 1e-40.
    let moves = matrix((4, 2), [(1, 1, 1.0), (3, 0, 1.0)]);
    let ring = matrix(
        (6, 3),
        [
            (0, 2, 1.0),
            (1, 1, 1.0),
            (1, 2, 1e-40),
            (2, 2, 1.0),
            (3, 0, 1.0),
            (4, 2, 1.0),
            (5, 2, 1.0),
        ],
    );
    let cost = array![[1.0, 1e-41], [1.0, 1e-41], [0.0, 0.0]];
    let found =
        Mdp::with_costs(ring, cost.view(), 1.0).unwrap().solve(&Options::default()).unwrap();
    assert_near(&found.value, &[0.2, 0.2, 0.0], 1e-14);
    // A cycle whose costs cancel is not unbounded, and one that pays is.
    let with_costs = |back: f64| {
        Mdp::with_costs(moves.clone(), array![[5.0, 1.0], [5.0, back]].view(), 1.0).unwrap()
    };
    assert_eq!(with_costs(-1.0).solve(&Options::default()).unwrap().value, [5.0, 4.0]);
    assert!(refusal(with_costs(-1.5).solve(&Options::default())).contains("unbounded"));
}

/// A square lake with holes, on which a move slips to either side with ⅓. The last corner pays 1.
fn lake(side: usize, holes: f64, random: &mut Random) -> (Matrix, Array2<f64>) {
    let states = side * side;
    let mut entries = Vec::new();
    let mut reward = Array2::zeros((states, 4));
    for state in 0..states {
        let is_end = state == states - 1 || state > 0 && random.unit() < holes;
        let [x, y] = [state / side, state % side];
        let around = [[x, y.max(1) - 1], [x + 1, y], [x, y + 1], [x.max(1) - 1, y]];
        for (action, turn) in (0..12).map(|k| (k / 3, k % 3)) {
            let [x, y] = around[(action + turn + 3) % 4].map(|at| at.min(side - 1));
            let next = if is_end { state } else { x * side + y };
            entries.push((4 * state + action, next, 1.0 / 3.0));
            reward[[state, action]] += f64::from(!is_end && next == states - 1) / 3.0;
        }
    }
    (matrix((4 * states, states), entries), reward)
}

#[test]
fn on_slippery_lakes_the_policy_arrives_with_the_best_chance() {
    let sides = [6; 10].into_iter().chain([12; 20]).chain([60]);
    for (seed, side) in (0..).zip(sides) {
        let states = side * side;
        let (transition, reward) = lake(side, 0.1, &mut Random(seed));
        let found = Mdp::with_rewards(transition.clone(), reward.view(), 1.0)
            .unwrap()
            .solve(&Options::default())
            .unwrap();
        assert!(found.report.error_bound <= 1e-8, "seed {seed}: {:e}", found.report.error_bound);
        // The policy attains the value, which is thus not too high.
        let rows = (0..states)
            .map(|state| transition.outer_view(4 * state + found.policy[state]).unwrap());
        let entries = rows
            .enumerate()
            .flat_map(|(i, row)| row.iter().map(|(j, &w)| (i, j, w)).collect::<Vec<_>>());
        let process = Process::from_transition(matrix((states, states), entries).view()).unwrap();
        let chances = process.hitting(&[states - 1], &Options::default()).unwrap().probability;
        assert!(
            distance(&chances[..states - 1], &found.value[..states - 1]) < 1e-10,
            "seed {seed}"
        );
        // No action improves on it, and the best value is the least one with that property.
        for (row, next) in transition.outer_iterator().enumerate() {
            let onward: f64 = next.iter().map(|(j, w)| w * found.value[j]).sum();
            assert!(
                reward[[row / 4, row % 4]] + onward <= found.value[row / 4] + 1e-12,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_reward_at_the_end_of_a_long_free_corridor_takes_few_iterations() {
    const STATES: usize = 20_000;
    // A state gives up, or walks on at random. Walking on from the last one pays.
    let walk = |i: usize| [(2 * i + 1, i.max(1) - 1, 0.5), (2 * i + 1, i + 1, 0.5)];
    let transition = matrix((2 * STATES, STATES), (0..STATES - 1).flat_map(walk));
    let mut reward = Array2::zeros((STATES, 2));
    reward[[STATES - 1, 1]] = 1.0;
    let found = Mdp::with_rewards(transition, reward.view(), 1.0)
        .unwrap()
        .solve(&Options::default())
        .unwrap();
    assert_near(&found.value, &vec![1.0; STATES], 1e-10);
    assert!(found.report.iterations < 5 && found.report.error_bound < 1e-8);
}
