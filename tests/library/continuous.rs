//! The search for continuous controls under the accurate scheme.

use downwind::{Axis, Controls, Method, Objective, Options, Problem, Scheme};
use downwind_formats::{Supplied, parse_problem};
use downwind_grid::{Discretisation, Effort, Improvement, Operator, Trail};

use crate::{Random, assert_near, distance, refusal, solve, solve_text};

/// A problem in two states, whose control has a range up to a hundred times too wide and may have this `count`.
fn drawn(seed: u64, count: &str) -> String {
    let mut random = Random(seed);
    let [a, b, c, d, e, f] = [(); 6].map(|()| 2.0 * random.unit() - 1.0);
    let most = 100f64.powf(random.unit());
    let price = ["u^2", "abs(u)", "(u^2 - 0.3)^2 + 0.1*u", "exp(min(u, 9)) - u"][seed as usize % 4];
    let noise = if seed.is_multiple_of(3) { "noise = [{ y = 0.2 }]" } else { "" };
    format!(
        "states.x = {{ min = -1.1, max = 1, nodes = {} }}
        states.y = {{ min = -1, max = 1.07, nodes = {} }}
        controls.u = {{ min = {}, max = {most}{count} }}
        dynamics = {{ x = '{a}*x + y + 0.3*{b}*u', y = '{c}*sin(2*x) + {d}*y + u' }}
        objective = {{ minimize = '(x - 0.3*{e})^2 + (y - 0.3*{f})^2 + 0.5*({price})', discount = 0.5 }}
        {noise}",
        15 + random.below(15),
        15 + random.below(15),
        -0.8 * most,
    )
}

fn operator(text: &str) -> Operator {
    let (definition, _) = parse_problem("", text, &Supplied::default()).unwrap();
    Operator::new(Discretisation::new(&definition, &()).unwrap())
}

/// The improvement at a value that has given the correction, with every basin searched.
fn improved(text: &str, value: &[f64]) -> Improvement {
    let (operator, mut found) = operator(text).frozen(value);
    let Improvement { next, action, control } = &mut found;
    if operator.has_full_search() {
        operator.improve_fully(value, next, (action, control), &mut Trail::default());
    }
    found
}

#[test]
fn a_fine_list_makes_a_better_step_at_fewer_than_one_node_in_a_thousand() {
    let (mut nodes, mut bettered) = (0, 0);
    for seed in 0..16 {
        let value: Vec<f64> = solve_text(&drawn(seed, "")).value().iter().copied().collect();
        let [continuous, listed] =
            ["", ", count = 1001"].map(|count| improved(&drawn(seed, count), &value).next);
        nodes += value.len();
        bettered +=
            continuous.iter().zip(&listed).filter(|(own, other)| **own > *other + 1e-9).count();
    }
    assert!(1000 * bettered < nodes, "{bettered} of {nodes}");
}

#[test]
fn a_search_never_returns_a_worse_control_than_it_was_given() {
    for seed in 0..8 {
        let value: Vec<f64> = solve_text(&drawn(seed, "")).value().iter().copied().collect();
        let best = improved(&drawn(seed, ""), &value);
        // Alone, so slight a search would miss many of these.
        let (_, again) =
            operator(&drawn(seed, "")).starting_from(best.control).corrected(&value, Effort::Near);
        assert!(
            again.next.iter().zip(&best.next).all(|(again, best)| *again <= best + 1e-14),
            "seed {seed}"
        );
    }
}

#[test]
fn two_methods_agree_within_their_bounds() {
    let example = |(name, nodes)| {
        let problem = Problem::example(name).unwrap().with_scheme(Scheme::Accurate);
        problem.with_nodes(&[nodes]).unwrap()
    };
    let examples = [("smooth-pendulum", 48), ("regulator", 101), ("huggett", 101)].map(example);
    let others = (0..12).map(|seed| Problem::from_toml(&drawn(seed, "")).unwrap());
    for (case, problem) in examples.into_iter().chain(others).enumerate() {
        let (usual, other) =
            (solve(&problem), problem.solve(&Options::default().method(Method::Pi)).unwrap());
        let apart = distance(usual.value(), other.value());
        assert!(
            apart <= usual.report().error_bound + other.report().error_bound,
            "case {case}: {apart}"
        );
    }
}

fn household(axis: &str, most: f64) -> String {
    format!(
        "states.a = {{ min = 0.01, max = 100, nodes = 201, scale = '{axis}' }}
        modes.y = {{ values = [0.5, 1.5], rates = [[0, 0.2], [0.2, 0]] }}
        controls.c = {{ min = 0.01, max = {most} }}
        dynamics.a = 'y + 0.04*a - c'
        objective = {{ maximize = '-1/c', discount = 0.05, boundary = 'forbid' }}"
    )
}

#[test]
fn a_bound_that_never_binds_changes_no_control() {
    for axis in ["linear", "log"] {
        let [tight, loose] = [8.0, 8000.0].map(|most| solve_text(&household(axis, most)));
        let moved = distance(&tight.control(), &loose.control());
        assert!(moved < 1e-4 && loose.report().warnings.is_empty(), "{axis}: {moved}");
    }
}

#[test]
fn a_kink_is_met_exactly() {
    // At the limit on debt, the poor consume just their income.
    let poor = solve_text(&household("log", 20.0)).control()[[0, 0, 0]];
    assert_near(&[poor], &[0.5 + 0.04 * 0.01], 1e-10);
    // Fuel is dearer than what it saves within 1/2 of the origin, so there the thrust is off.
    let fuel = solve_text(
        "states.x = { min = -1, max = 1, nodes = 41 }
        controls.u = { min = -0.7, max = 1 }
        dynamics.x = 'u - 0.5*x'
        objective = { minimize = 'x^2 + 0.5*abs(u)', discount = 1 }",
    );
    assert!((12..=28).all(|node| fuel.control()[[node, 0]] == 0.0), "{}", fuel.control());
}

#[test]
fn mertons_investor_finds_a_consumption_far_below_its_bound() {
    let solution = solve_text(
        "states.w = { min = 0.01, max = 100, nodes = 201, scale = 'log' }
        controls = { share = { min = 0, max = 3 }, c = { min = 1e-5, max = 20 } }
        dynamics.w = '(0.02 + 0.04*share)*w - c'
        noise = [{ w = '0.2*share*w' }]
        objective = { maximize = '-1/c', discount = 0.05, boundary = 'forbid' }",
    );
    let wealth = |node: usize| solution.report().axes[0].coordinate(node);
    for node in 60..170 {
        let [share, consumption] = [0, 1].map(|k| solution.control()[[node, k]]);
        let found = [solution.value()[node], share, consumption];
        assert_near(&found, &[-625.0 / wealth(node), 0.5, 0.04 * wealth(node)], 0.008);
    }
    // Nobody does better for being kept in a box.
    assert!((0..201).all(|node| solution.value()[node] * wealth(node) < -624.0));
}

/// The mean error of the time to a disc, over the mean time, where the speed is the same in every direction.
fn error_at_speed(speed: f64, controls: &str) -> f64 {
    let solution = solve_text(&format!(
        "states = {{ x = {{ min = 0, max = 10, nodes = 31 }}, y = {{ min = 0, max = 10, nodes = 31 }} }}
        dynamics = {{ x = 'a', y = 'b' }}
        objective.reach = 'hypot(x - 8, y - 7) <= 1'
        {controls}"
    ));
    let (mut error, mut whole) = (0.0, 0.0);
    for (at, time) in solution.time().unwrap().indexed_iter() {
        let way = (at[0] as f64 / 3.0 - 8.0).hypot(at[1] as f64 / 3.0 - 7.0) - 1.0;
        error += (time - way.max(0.0) / speed).abs();
        whole += way.max(0.0) / speed;
    }
    error / whole
}

#[test]
fn a_round_set_gives_its_full_speed_however_it_is_stated() {
    let square = "controls = { a = { min = -1, max = 1 }, b = { min = -1, max = 1 } }";
    let oblong = "controls = { a = { min = -1, max = 2 }, b = { min = -1, max = 1 } }";
    let loose = "controls = { a = { min = -100, max = 100 }, b = { min = -100, max = 100 } }";
    let aside = "controls = { a = { min = -100, max = 170 }, b = { min = -100, max = 170 } }";
    for (speed, controls) in [
        (0.7, "controls.'a, b' = { ball = 0.7 }".into()),
        (1.0, format!("{square}\nobjective.allow = 'a^2 + b^2 <= 1'")),
        (0.7, format!("{square}\nobjective.allow = 'hypot(a, b) < 0.7'")),
        (1.0, format!("{loose}\nobjective.allow = 'a^2 + b^2 <= 1'")),
        (1.0, format!("{aside}\nobjective.allow = 'a^2 + b^2 <= 1'")),
        (0.7, format!("{oblong}\nobjective.allow = 'hypot(a, b) < 0.7'")),
    ] {
        let error = error_at_speed(speed, &controls);
        assert!(error < 1e-4, "{controls}: {error}");
    }
}

#[test]
fn a_ball_of_three_holds_a_control_that_saturates_and_one_that_does_not() {
    // The value is p·x + constant, so the best control is −p/2, cut off at the rim.
    for (radius, length) in [(1.0, 1.0), (2.0, 1.5)] {
        let axes = ["x", "y", "z"].map(|name| Axis::new(name, -50.0, 50.0, 11));
        let cost = |[x, y, z]: [f64; 3], a: [f64; 3]| {
            x + 2.0 * y - 2.0 * z + a.iter().map(|own| own * own).sum::<f64>()
        };
        let controls = Controls::ball(&["a", "b", "c"], radius);
        let problem = Problem::from_fn(axes, controls, |_, a| a, cost, Objective::minimize(1.0));
        let control = solve(&problem.unwrap()).control_at(&[0.0; 3]).unwrap();
        assert_near(&control, &[-1.0, -2.0, 2.0].map(|own| own * length / 3.0), 4e-3);
    }
}

#[test]
fn a_constraint_that_runs_aslant_and_a_listed_choice_are_searched_together() {
    // Nothing moves. Within the triangle the cost is least at (0.7, 0.3), and the second gear saves a little there.
    let solution = solve_text(
        "states.x = { min = 0, max = 1, nodes = 9 }
        controls = { a = { min = 0, max = 1 }, gear = [0, 1], b = { min = 0, max = 1 } }
        dynamics.x = 0
        objective.minimize = 'if(gear > 0, (a - 1)^2 + (b - 0.6)^2, 0.181 + 9*(a - 0.25)^2 + b)'
        objective.allow = 'a + b <= 1'
        objective.discount = 1",
    );
    assert_near(&[solution.value_at(&[0.5]).unwrap()], &[0.18], 1e-6);
    assert_near(&solution.control_at(&[0.5]).unwrap(), &[0.7, 1.0, 0.3], 1e-4);
}

#[test]
fn a_ball_without_a_size_is_refused_at_its_line() {
    let with = |ball: &str| {
        refusal(Problem::from_toml(&format!(
            "states.x = {{ min = 0, max = 1, nodes = 9 }}
            controls.'p, q' = {{ ball = 1 }}
            controls.'a, b' = {ball}
            dynamics.x = 'a'
            objective = {{ minimize = 'x', discount = 1 }}"
        )))
    };
    let message = with("{ ball = 0 }");
    assert!(message.contains("positive radius") && message.contains(":3:"), "{message}");
    assert!(with("{ ball = 1, count = 8 }").contains("unknown key `count`"));
}

#[test]
fn the_search_finds_again_what_a_wavefront_has_gained() {
    // If it did not, each evaluation would undo the wavefront, and the solve would never end.
    let problem = Problem::from_toml(
        "states.x = { min = -4.5139230165858635, max = 4.8178169147467393, nodes = 112 }
        states.v = { min = -1.2777360677705747, max = 1.2274876669674488, nodes = 94 }
        controls.u = { min = -0.14358120822403589, max = 0.14358120822403589 }
        dynamics = { x = 'v', v = 'u' }
        objective.reach = [0, 0]",
    );
    let solution = problem.unwrap().solve(&Options::default().max_iterations(200)).unwrap();
    assert!(solution.report().converged);
}
