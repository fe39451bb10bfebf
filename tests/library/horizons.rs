//! Problems with a horizon, against Riccati's equation, Black and Scholes, and a binomial tree.

use downwind::ndarray::array;
use downwind::{
    Axis, Controls, Dynamics, Ending, FiniteMdp, Objective, Options, Problem, Solution,
};

use crate::{assert_near, refusal, solve, solve_text, sparse};

fn riccati(left: f64) -> f64 {
    (left + 0.25f64.atanh()).tanh()
}

/// Cox, Ross and Rubinstein's tree, for the put of the example. Two trees a step apart cancel their wiggle.
fn binomial_put(price: f64) -> f64 {
    let tree = |steps: usize| {
        let step = 1.0 / steps as f64;
        let up = (0.3 * step.sqrt()).exp();
        let chance = ((0.05 * step).exp() - 1.0 / up) / (up - 1.0 / up);
        let payoffs: Vec<f64> = (0..=2 * steps)
            .map(|k| (1.0 - price * up.powi(k as i32 - steps as i32)).max(0.0))
            .collect();
        let mut values: Vec<f64> = payoffs.iter().copied().step_by(2).collect();
        for level in (0..steps).rev() {
            for k in 0..=level {
                let kept =
                    (-0.05 * step).exp() * (chance * values[k + 1] + (1.0 - chance) * values[k]);
                values[k] = kept.max(payoffs[steps - level + 2 * k]);
            }
        }
        values[0]
    };
    0.5 * (tree(2000) + tree(2001))
}

#[test]
fn a_regulator_follows_riccati_at_every_snapshot_and_its_feedback_does_too() {
    let solution = Problem::example("finite-regulator")
        .unwrap()
        .solve(&Options::default().snapshots(5))
        .unwrap();
    assert_eq!(solution.report().snapshot_times, [0.0, 0.25, 0.5, 0.75, 1.0]);
    for (snapshot, time) in
        solution.snapshots().unwrap().outer_iter().zip(&solution.report().snapshot_times)
    {
        assert_near(
            &[snapshot[[0]], snapshot[[60]]],
            &[4.0, 1.0].map(|square| square * riccati(1.0 - time)),
            3e-4,
        );
    }
    assert_near(&solution.control_at(&[1.0]).unwrap(), &[-riccati(1.0)], 0.01);
    assert_near(&solution.control_at_time(&[1.0], 0.5).unwrap(), &[-riccati(0.5)], 0.02);
    let path = solution.simulate(&[1.5], None).unwrap();
    assert_eq!((path.ending, path.times.last()), (Ending::Horizon, Some(&1.0)));
    assert_near(&[path.realised_cost], &[2.25 * riccati(1.0)], 1e-3);
}

#[test]
fn the_american_put_agrees_with_a_binomial_tree() {
    let solution = solve(&Problem::example("american-put").unwrap());
    let prices = [0.8, 1.0, 1.2];
    assert_near(
        &prices.map(|price| solution.value_at(&[price]).unwrap()),
        &prices.map(binomial_put),
        1e-3,
    );
    let stopped = solution.stopped().unwrap();
    assert!(stopped[[65]] && !stopped[[73]]);
    let paths = solution.simulate_paths(&[0.9], None, 1500, 1, &Options::default()).unwrap();
    assert!(
        (paths.mean_cost - binomial_put(0.9)).abs() < 3.0 * paths.standard_error,
        "{}",
        paths.mean_cost
    );
    assert!(paths.paths.iter().any(|path| path.ending == Ending::Stop));
}

/// The order of the error from some nodes to twice as many, and the finer run.
fn order_of(text: &str, nodes: usize) -> (f64, Solution) {
    let on = |nodes: usize| solve(&Problem::from_toml(text).unwrap().with_nodes(&[nodes]).unwrap());
    let [coarse, fine] = [nodes, 2 * nodes - 1].map(on);
    ((coarse.report().sup_error.unwrap() / fine.report().sup_error.unwrap()).log2(), fine)
}

#[test]
fn coefficients_and_faces_that_vary_in_time_keep_the_second_order() {
    // In kilometres and minutes. With the noise the steps are implicit, and without it explicit.
    for (noise, source) in
        [("noise = [{ x = '30 + t' }]", "(30 + t)^2/2e4*sin(x/100 + t/5)"), ("", "0")]
    {
        let text = format!(
            "states.x = {{ min = 0, max = 400, nodes = 3 }}\ndynamics.x = '20*cos(t/3)'\n{noise}
            definitions.truth = 'sin(x/100 + t/5)'
            [objective]\nhorizon = 10\nterminal = 'truth'\nboundary = 'truth'\nexact = 'truth'
            minimize = '{source} - (1 + cos(t/3))/5*cos(x/100 + t/5)'"
        );
        let (order, fine) = order_of(&text, 161);
        assert!(
            order > 1.7 && fine.report().sup_error < Some(2e-4),
            "{order}, {:?}",
            fine.report().sup_error
        );
        assert!(fine.report().iterations <= 640, "{}", fine.report().iterations);
    }
}

#[test]
fn a_call_from_rust_on_a_logarithmic_axis_has_the_price_of_black_and_scholes() {
    struct Share;
    impl Dynamics<1, 0> for Share {
        const NOISE_SOURCES: usize = 1;
        const VARIES_IN_TIME: bool = true;
        fn velocity(&self, [price]: [f64; 1], _: [f64; 0]) -> [f64; 1] {
            [0.05 * price]
        }
        fn cost(&self, _: [f64; 1], _: [f64; 0]) -> f64 {
            0.0
        }
        // Its mean square over the year is 0.04.
        fn noise_at(&self, t: f64, _: usize, [price]: [f64; 1], _: [f64; 0]) -> [f64; 1] {
            [(0.02 + 0.04 * t).sqrt() * price]
        }
    }
    let objective =
        Objective::maximize(0.05).horizon(1.0).terminal(|[price], _| (price - 100.0).max(0.0));
    let problem = Problem::new(
        [Axis::logarithmic("price", 25.0, 400.0, 201)],
        Controls::default(),
        Share,
        objective,
    );
    assert_near(
        &[solve(&problem.unwrap()).value_at(&[100.0]).unwrap()],
        &[10.450583572185565],
        1e-3,
    );
}

#[test]
fn a_target_before_the_horizon_ends_the_cost() {
    let solution = solve_text(
        "states.x = { min = 0, max = 3, nodes = 61 }\ncontrols.a = [-1, 0]\ndynamics.x = 'a'
        objective = { minimize = 1, reach = 'x <= 0.52', horizon = 2, terminal = 'if(t < 2, 0, x)' }",
    );
    assert_near(&[1.0, 2.0].map(|x| solution.value_at(&[x]).unwrap()), &[0.48, 1.48], 1e-3);
    assert_near(&[solution.value_at(&[3.0]).unwrap()], &[3.0], 1e-2);
}

#[test]
fn an_mdp_with_a_horizon_is_solved_backwards() {
    // Wait for 1 a step, or pay 3 to earn 2 a step from then on.
    let transition = sparse(array![[1.0, 0.0], [0.0, 1.0], [0.0, 1.0], [0.0, 1.0]]);
    let reward = array![[1.0, -3.0], [2.0, f64::NEG_INFINITY]];
    let mdp = FiniteMdp::with_rewards(transition, reward.view(), 1.0).unwrap();
    let solution = mdp.solve(6, Some(&[0.0, 0.5]), &Options::default()).unwrap();
    assert_eq!(solution.value.column(0), array![7.5, 5.5, 4.0, 3.0, 2.0, 1.0, 0.0]);
    assert_eq!(solution.policy.column(0), array![1, 1, 0, 0, 0, 0]);
    assert!(refusal(mdp.solve(6, Some(&[0.0]), &Options::default())).contains("1 entries"));
    assert!(refusal(mdp.solve(usize::MAX, None, &Options::default())).contains("memory"));
}

/// A regulator whose cost has a further part that varies in time alone, which is all that is paid from 0.
fn with_a_toll(toll: &str, horizon: f64) -> Problem {
    Problem::from_toml(&format!(
        "states.x = {{ min = -2, max = 2, nodes = 41 }}
        controls.u = {{ min = -3, max = 3, count = 31 }}
        dynamics.x = 'u'
        objective = {{ minimize = 'x^2 + u^2 + {toll}', horizon = {horizon} }}"
    ))
    .unwrap()
}

#[test]
fn the_steps_follow_what_varies_in_time() {
    for (toll, horizon, truth) in
        [("1 + cos(2*pi*t)", 52.0, 52.0), ("if(40 < t < 40.3, 100, 0)", 100.0, 30.0)]
    {
        let solution = solve(&with_a_toll(toll, horizon));
        let error = (solution.value_at(&[0.0]).unwrap() - truth).abs();
        assert!(
            error < 0.01 * truth && error <= 3.0 * solution.report().grid_error.unwrap(),
            "{toll}: {error}"
        );
    }
}

#[test]
fn more_steps_can_be_asked_for_under_a_horizon_alone() {
    let problem = with_a_toll("0", 1.0);
    assert!(solve(&problem).report().iterations < 100);
    assert_eq!(solve(&problem.clone().with_steps(500).unwrap()).report().iterations, 500);
    assert!(crate::refusal(problem.with_steps(0)).contains("from 1 to"));
    let endless = "states.x = { min = 0, max = 1, nodes = 5 }\ndynamics.x = 0\nobjective = { minimize = 1, discount = 1 }\nscheme.steps = 9";
    let message = crate::refusal(Problem::from_toml(endless));
    assert!(message.contains("`horizon`") && message.contains(":4:"), "{message}");
}
