//! Stationary distributions, times of arrival, and averages per step.

use downwind::ndarray::{Array2, array};
use downwind::{AverageMdp, EvaluatorKind, Matrix, Options, Process};

use crate::{Random, assert_near, distance, matrix, refusal, sparse};

const INF: f64 = f64::INFINITY;

/// The generator with these rates between different states.
fn generator(states: usize, rates: impl IntoIterator<Item = (usize, usize, f64)>) -> Matrix {
    matrix(
        (states, states),
        rates.into_iter().flat_map(|(i, j, rate)| [(i, j, rate), (i, i, -rate)]),
    )
}

/// Independent queues of this length, with these loads, and their distribution.
fn queues(length: usize, loads: &[f64]) -> (Process, Vec<f64>) {
    let states = length.pow(loads.len() as u32);
    let mut rates = Vec::new();
    let mut shares = vec![1.0; states];
    for (state, share) in shares.iter_mut().enumerate() {
        for (k, &load) in (0..).zip(loads) {
            let stride = length.pow(k);
            let waiting = state / stride % length;
            rates.extend((waiting + 1 < length).then_some((state, state + stride, load)));
            rates.extend((waiting > 0).then(|| (state, state - stride, 1.0)));
            *share *= load.powi(waiting as i32) * (1.0 - load) / (1.0 - load.powi(length as i32));
        }
    }
    (Process::from_generator(generator(states, rates).view()).unwrap(), shares)
}

#[test]
fn queues_have_their_product_form_far_into_the_tails() {
    for (length, loads) in [(200, &[0.1][..]), (60, &[0.01, 30.0]), (12, &[1e-3, 0.5, 1e4])] {
        let (process, truth) = queues(length, loads);
        for (kind, share) in [(EvaluatorKind::Auto, 1e-12), (EvaluatorKind::Gmres, 1e-8)] {
            let found = process.stationary(&Options::default().evaluator(kind)).unwrap();
            assert_near(&found.value, &truth, share);
            assert!(
                found.report.relative_error_bound.unwrap() < 3e-8
                    && found.report.warnings.is_empty()
            );
        }
    }
}

#[test]
fn the_deeper_of_two_wells_wins_though_the_ridge_between_them_underflows() {
    // Rates of 1 downhill and 1e-10 uphill. The order of elimination changes with the lengths.
    for (ridge, last) in
        (33..70).step_by(4).flat_map(|ridge| [(ridge, 2 * ridge + 22), (ridge, 3 * ridge)])
    {
        let step = |i: usize| if i < ridge { [1e-10, 1.0] } else { [1.0, 1e-10] };
        let rates = (0..last).flat_map(|i| [(i, i + 1, step(i)[0]), (i + 1, i, step(i)[1])]);
        let process = Process::from_generator(generator(last + 1, rates).view()).unwrap();
        let found = process.stationary(&Options::default()).unwrap().value;
        let truth = (0..21).rev().map(|k| 1e-10f64.powi(k) * (1.0 - 1e-10));
        assert_near(&found[last - 20..], &Vec::from_iter(truth), 1e-12);
    }
}

#[test]
fn a_large_random_chain_is_solved_without_dense_factors() {
    const STATES: usize = 20_000;
    // Each state leads where three permutations take it, at a speed of its own.
    let random = &mut Random(3);
    let speeds: Vec<f64> = (0..STATES).map(|_| 10f64.powf(20.0 * random.unit())).collect();
    let mut rates = Vec::new();
    let mut next = Vec::from_iter(0..STATES);
    for _ in 0..3 {
        (1..STATES).for_each(|i| next.swap(i, random.below(i + 1)));
        rates.extend((0..STATES).filter(|&i| next[i] != i).map(|i| (i, next[i], speeds[i])));
    }
    let process = Process::from_generator(generator(STATES, rates).view()).unwrap();
    let found = process.stationary(&Options::default()).unwrap();
    let total: f64 = speeds.iter().map(|speed| 1.0 / speed).sum();
    assert_near(
        &found.value,
        &Vec::from_iter(speeds.iter().map(|speed| 1.0 / speed / total)),
        1e-8,
    );
    assert!(
        found.report.fill < 20 * STATES && found.report.error_bound < 1e-8,
        "{:?}",
        found.report
    );
}

/// From state 0 to the absorbing state 1 with ⅕, or to the cycle 2, 3, 4 with ⅗.
fn two_classes() -> Process {
    let entries =
        [(0, 0, 0.2), (0, 1, 0.2), (0, 2, 0.6), (1, 1, 1.0), (2, 3, 1.0), (3, 4, 1.0), (4, 2, 1.0)];
    Process::from_transition(matrix((5, 5), entries).view()).unwrap()
}

#[test]
fn several_classes_need_a_start_and_may_be_periodic() {
    let process = two_classes();
    let options = Options::default();
    assert!(
        refusal(process.stationary(&options))
            .contains("2 closed classes, by index: {1}, {2, 3, 4}")
    );
    let from = |start: &[f64]| process.stationary_from(start, &options);
    assert_near(
        &from(&[1.0, 0.0, 0.0, 0.0, 0.0]).unwrap().value,
        &[0.0, 0.25, 0.25, 0.25, 0.25],
        1e-15,
    );
    assert_near(
        &from(&[0.0, 7.0, 0.0, 3.0, 0.0]).unwrap().value,
        &[0.0, 0.7, 0.1, 0.1, 0.1],
        1e-15,
    );
    assert!(
        refusal(from(&[1.0, -1.0, 0.0, 0.0, 1.0])).contains("state 2 (index 1) the weight -1.0")
    );
    let leaking = Process::from_transition(sparse(array![[0.5, 0.25], [0.5, 0.5]]).view()).unwrap();
    assert!(refusal(leaking.stationary(&options)).contains("row 1 (index 0) leaks 0.25"));
}

#[test]
fn a_time_of_arrival_is_infinite_unless_arrival_is_sure() {
    let found = two_classes().hitting(&[4], &Options::default()).unwrap();
    assert_near(&found.probability, &[0.75, 0.0, 1.0, 1.0, 1.0], 1e-15);
    assert_eq!(found.time, [INF, INF, 2.0, 1.0, 0.0]);
    assert!(
        refusal(two_classes().hitting(&[5], &Options::default())).contains("the indices 0 to 4")
    );
    // What happens after the target does not count, and what leaks before it is lost.
    let leaking = sparse(array![[0.0, 0.5, 0.0], [0.0, 0.0, 1.0], [0.5, 0.0, 0.0]]);
    let found = Process::from_transition(leaking.view())
        .unwrap()
        .hitting(&[2], &Options::default())
        .unwrap();
    assert!(found.probability == [0.5, 1.0, 1.0] && found.time == [INF, 1.0, 0.0]);
}

#[test]
fn a_gambler_against_the_odds_wins_as_rarely_as_the_formula_says() {
    const GOAL: usize = 400;
    let bets = (1..GOAL).flat_map(|i| [(i, i + 1, 0.25), (i, i - 1, 0.75)]);
    let transition = matrix((GOAL + 1, GOAL + 1), bets.chain([(0, 0, 1.0), (GOAL, GOAL, 1.0)]));
    let found = Process::from_transition(transition.view())
        .unwrap()
        .hitting(&[GOAL], &Options::default())
        .unwrap();
    let truth = (0..=GOAL as i32).map(|i| (3f64.powi(i) - 1.0) / (3f64.powi(GOAL as i32) - 1.0));
    assert_near(&found.probability, &Vec::from_iter(truth), 1e-12);
}

#[test]
fn the_gain_differs_between_classes_and_a_better_one_is_worth_any_toll() {
    // State 0 may stay at 3, or pay 100 for a cycle whose rewards are 8 and 0. State 3 is stuck at 1, and
    // state 4 tosses a coin between the two, or stays at 2.
    let entries = [(0, 0), (1, 1), (2, 2), (3, 2), (4, 1), (5, 1), (6, 3), (7, 3), (9, 4)];
    let moves = matrix(
        (10, 5),
        entries.map(|(row, j)| (row, j, 1.0)).into_iter().chain([(8, 0, 0.5), (8, 3, 0.5)]),
    );
    let reward = array![[3.0, -100.0], [8.0, 7.0], [0.0, -INF], [1.0, 1.0], [0.0, 2.0]];
    let found =
        AverageMdp::with_rewards(moves, reward.view()).unwrap().solve(&Options::default()).unwrap();
    assert_near(&found.gain, &[4.0, 4.0, 4.0, 1.0, 2.5], 1e-15);
    assert!(distance(&found.value, &[-102.0, 2.0, -2.0, 0.0, -53.5]) < 1e-12);
    assert!(
        found.policy == [1, 0, 0, 0, 0] && found.report.error_bound < 1e-12,
        "{:?}",
        found.report
    );
}

#[test]
fn a_queue_admits_up_to_the_threshold_that_the_formula_favours() {
    const LENGTH: usize = 300;
    // A customer comes with 0.3 and pays 40 if admitted, one leaves with 0.4, and each costs 1 a step.
    let row = |row: usize| {
        let waiting = row / 2;
        let up = (waiting + row % 2).min(LENGTH - 1);
        [(row, up, 0.3), (row, waiting.max(1) - 1, 0.4), (row, waiting, 0.3)]
    };
    let reward =
        Array2::from_shape_fn((LENGTH, 2), |(waiting, admit)| 12.0 * admit as f64 - waiting as f64);
    let gain_up_to = |most: i32| {
        let weights =
            (0..=most).map(|k| (0.75f64.powi(k), 12.0 * f64::from(k < most) - f64::from(k)));
        weights.clone().map(|(weight, reward)| weight * reward).sum::<f64>()
            / weights.map(|(weight, _)| weight).sum::<f64>()
    };
    let best = (0..50).map(gain_up_to).fold(-INF, f64::max);
    let mdp = AverageMdp::with_rewards(
        matrix((2 * LENGTH, LENGTH), (0..2 * LENGTH).flat_map(row)),
        reward.view(),
    );
    let found = mdp.unwrap().solve(&Options::default()).unwrap();
    assert!(
        distance(&found.gain, &[best; LENGTH]) <= found.report.error_bound
            && found.report.error_bound < 1e-8
    );
    assert!(
        refusal(AverageMdp::with_costs(sparse(array![[0.5]]), array![[1.0]].view()))
            .contains("sum to 1")
    );
}
