//! Values that span many orders of magnitude, and ties that rounding could tip.

use downwind::ndarray::{Array2, array};
use downwind::{Chain, EvaluatorKind, Mdp, Method, Options, Problem, Status};

use crate::{Random, assert_near, distance, matrix, refusal, solve_text, sparse};

const INF: f64 = f64::INFINITY;

/// Every method, and PI with every evaluator.
fn every_way() -> impl Iterator<Item = Options> {
    let evaluators =
        [EvaluatorKind::Auto, EvaluatorKind::Lu, EvaluatorKind::Gmres, EvaluatorKind::Sweeps];
    let by_method =
        [Method::Vi, Method::Gsvi, Method::Amvi].map(|method| Options::default().method(method));
    evaluators.map(|kind| Options::default().evaluator(kind)).into_iter().chain(by_method)
}

#[test]
fn a_huge_penalty_does_not_blunt_the_states_that_never_meet_it() {
    let moves =
        matrix((6, 3), [0, 0, 1, 2, 2, 1].into_iter().enumerate().map(|(row, j)| (row, j, 1.0)));
    let mdp = Mdp::with_rewards(moves, array![[-1e20, -INF], [1.0, 0.0], [2.0, 0.0]].view(), 0.9)
        .unwrap();
    for options in every_way() {
        let found = mdp.solve(&options).unwrap();
        assert_near(&found.value, &[-1e21, 18.0, 20.0], 1e-8);
        assert!(
            found.policy == [0, 1, 0] && found.report.converged && found.report.warnings.is_empty()
        );
    }
}

#[test]
fn a_very_cautious_saver_gets_every_action_right() {
    const LEVELS: usize = 50;
    let capital = |k: usize| 1e-6 + (2.0 - 1e-6) * k as f64 / (LEVELS - 1) as f64;
    let reward = Array2::from_shape_fn((LEVELS, LEVELS), |(k, next)| {
        let eaten = capital(k).powf(0.65) - capital(next);
        if eaten > 0.0 { -eaten.powi(-7) / 7.0 } else { -INF }
    });
    // Plain sweeps, far past their need, treat each state on its own scale.
    let backup = |value: &[f64], k: usize, next: usize| reward[[k, next]] + 0.95 * value[next];
    let mut truth = vec![0.0; LEVELS];
    for _ in 0..1000 {
        truth = (0..LEVELS)
            .map(|k| (0..LEVELS).map(|next| backup(&truth, k, next)).fold(-INF, f64::max))
            .collect();
    }
    let moves =
        matrix((LEVELS * LEVELS, LEVELS), (0..LEVELS * LEVELS).map(|row| (row, row % LEVELS, 1.0)));
    let mdp = Mdp::with_rewards(moves, reward.view(), 0.95).unwrap();
    for options in every_way() {
        let found = mdp.solve(&options).unwrap();
        assert_near(&found.value, &truth, 1e-8);
        assert_near(&found.value[49..], &[-789271.5161949722], 1e-8);
        assert!(found.policy[49] == 33 && found.report.relative_error_bound.unwrap() <= 1e-8);
        let attained: Vec<f64> = (0..LEVELS).map(|k| backup(&truth, k, found.policy[k])).collect();
        assert_near(&attained, &truth, 1e-8);
    }
}

#[test]
fn iterations_alone_resolve_a_large_random_chain_beside_a_ruin() {
    const STATES: usize = 4000;
    // The upper half may fall into the lower one, and not the other way round. State 0 is the ruin.
    let random = &mut Random(1);
    let mut entries = vec![(0, 0, 1.0), (1, 1, 1.0)];
    for (i, _) in (2..STATES).flat_map(|i| [(i, ()); 4]) {
        let low = if i < STATES / 2 { 0 } else { STATES / 2 };
        entries.push((i, low + random.below(STATES - low), 0.25));
    }
    let transition = matrix((STATES, STATES), entries);
    let cost: Vec<f64> =
        (0..STATES).map(|i| [1e40, 0.0].get(i).copied().unwrap_or(1e-20 * random.unit())).collect();
    let mut truth = vec![0.0; STATES];
    for _ in 0..400 {
        let rows = transition.outer_iterator().zip(&cost);
        truth = rows
            .map(|(row, cost)| cost + 0.9 * row.iter().map(|(j, w)| w * truth[j]).sum::<f64>())
            .collect();
    }
    let chain = Chain::new(transition.view(), 0.9).unwrap();
    for kind in [EvaluatorKind::Auto, EvaluatorKind::Gmres, EvaluatorKind::Sweeps] {
        let found = chain.evaluate(&cost, &Options::default().evaluator(kind)).unwrap();
        assert_near(&found.value, &truth, 1e-8);
        assert!(
            found.report.relative_error_bound.unwrap() <= 1e-8 && found.report.fill < 20 * STATES
        );
    }
}

#[test]
fn a_given_tolerance_bounds_the_norm_and_asks_no_more() {
    let line = matrix((100, 100), (0..100).map(|i: usize| (i, i.saturating_sub(1), 1.0)));
    let mut cost = vec![0.0; 100];
    cost[0] = 1.0;
    let chain = Chain::new(line.view(), 0.5).unwrap();
    let sweeps = Options::default().evaluator(EvaluatorKind::Sweeps);
    let rough = chain.evaluate(&cost, &sweeps.clone().tolerance(1e-3)).unwrap();
    assert!(rough.report.status == Status::Solved && rough.report.error_bound <= 1e-3);
    assert!(rough.value[99] == 0.0 && rough.report.warnings.is_empty());
    assert_near(&chain.evaluate(&cost, &sweeps).unwrap().value[99..], &[0.5f64.powi(98)], 1e-8);
}

#[test]
fn a_fast_rate_does_not_swallow_the_slow_ones() {
    for fast in [1.0, 1e12, 1e16, 1e100] {
        let generator = sparse(array![[-fast, fast, 0.0], [0.0, -1.0, 1.0], [0.0, 1.0, -1.0]]);
        let chain = Chain::from_generator(generator.view(), 0.05).unwrap();
        let second = 1.05 / (1.05 * 1.05 - 1.0);
        let found = chain.evaluate(&[0.0, 1.0, 0.0], &Options::default()).unwrap();
        assert_near(&found.value, &[second * fast / (fast + 0.05), second, second / 1.05], 1e-13);
    }
}

#[test]
fn rounding_dust_below_zero_is_no_negative_probability() {
    let with = |entry: f64| sparse(array![[0.9, 0.1, entry], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    let found = downwind::evaluate(with(1.0 - 0.9 - 0.1).view(), &[1.0, 0.0, 1e30], 0.5).unwrap();
    assert_near(&found.value, &[1.0 / 0.55, 0.0, 2e30], 1e-14);
    assert!(refusal(Chain::new(with(-1e-9).view(), 0.5)).contains("a negative entry, -1e-9,"));
}

#[test]
fn gmres_solves_permutations_with_one_row_changed() {
    const STATES: usize = 900;
    for seed in 0..20 {
        let random = &mut Random(seed);
        let mut next = Vec::from_iter(0..STATES);
        (1..STATES).for_each(|i| next.swap(i, random.below(i + 1)));
        let mut entries: Vec<_> = (1..STATES).map(|i| (i, next[i], 1.0)).collect();
        entries.extend([0.3, 0.7].map(|chance| (0, random.below(STATES), chance)));
        let transition = matrix((STATES, STATES), entries);
        let cost: Vec<f64> = (0..STATES).map(|_| random.unit()).collect();
        let chain = Chain::new(transition.view(), 0.9999).unwrap();
        let [iterated, direct] = [EvaluatorKind::Gmres, EvaluatorKind::Lu]
            .map(|kind| chain.evaluate(&cost, &Options::default().evaluator(kind)).unwrap());
        assert!(
            iterated.report.converged && iterated.report.inner_iterations < 1000,
            "{:?}",
            iterated.report
        );
        assert_near(&iterated.value, &direct.value, 1e-9);
    }
}

#[test]
fn a_tie_that_rounding_tips_does_not_keep_policy_iteration_going() {
    let problem = Problem::from_toml(
        r#"states.x = { min = -1, max = 1, nodes = 333 }
        controls.a = [-1, 0, 1]
        dynamics.x = "1.232*a - 0.524*sin(3*x)"
        objective = { minimize = "cos(3.5*x) + 0.1*a^2", discount = 0.05, boundary = -3 }
        scheme.dt_over_dx = 0.3"#,
    )
    .unwrap();
    let [api, pi] = [Method::Api, Method::Pi]
        .map(|method| problem.solve(&Options::default().method(method)).unwrap());
    assert!(api.report().converged && api.report().iterations < 20, "{:?}", api.report().status);
    assert!(distance(api.value(), pi.value()) < 1e-8);
}

#[test]
fn on_a_grid_a_huge_cost_that_paths_avoid_changes_nothing() {
    let with_penalty = |penalty: &str| {
        let solution = solve_text(&format!(
            r#"states = {{ x = {{ min = -2, max = 2, nodes = 41 }}, y = {{ min = -2, max = 2, nodes = 41 }} }}
            controls = {{ a = [-1, -0.5, 0, 0.5, 1], b = [-1, -0.5, 0, 0.5, 1] }}
            dynamics = {{ x = "a - y/4", y = "b + x/4" }}
            objective = {{ minimize = "1 + x^2 + y^2 + a^2 + b^2 + if(x > 1.75, {penalty}, 0)", discount = 0.1 }}
            scheme.dt = 0.05"#
        ));
        solution.value().iter().take(30 * 41).copied().collect::<Vec<f64>>()
    };
    assert_near(&with_penalty("1e25"), &with_penalty("0"), 1e-8);
}
