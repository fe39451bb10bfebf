//! Discrete time, jumps and what moves, stated by closures.

use downwind::{Axis, Controls, Dynamics, Objective, Options, Problem, Shocks};

use crate::{assert_near, refusal, solve};

fn growth(nodes: usize) -> Problem {
    let productivity = Axis::markov("z", &[0.9, 1.1], &[[0.8, 0.2], [0.3, 0.7]]);
    Problem::in_periods(
        [Axis::logarithmic("k", 0.02, 1.0, nodes), productivity],
        Controls::continuous("saved", 0.0, 50.0),
        &Shocks::normal(0.0, 0.05, 5),
        |[k, z], [saved], [e], _| ([saved * e.exp(), z], (z * k.powf(0.36) - saved).ln()),
        Objective::maximize(0.0).discount_factor(0.96),
    )
    .unwrap()
}

#[test]
fn growth_saves_its_known_share_and_the_estimates_cover_the_errors() {
    let solution = solve(&growth(60));
    let axes = &solution.report().axes;
    let best = |node: usize| {
        0.3456 * axes[1].coordinate(node % 2) * axes[0].coordinate(node / 2).powf(0.36)
    };
    let known: Vec<f64> = (0..120).map(best).collect();
    let found = solution.control().into_raw_vec_and_offset().0;
    assert_near(&found, &known, 1e-4);
    let mean = found.iter().zip(&known).map(|(a, b)| (a - b).abs()).sum::<f64>() / 120.0;
    assert!(mean < solution.report().control_error.unwrap());
    assert_eq!(solution.report().warnings, [""; 0]);
}

#[test]
fn threads_change_no_bit() {
    let on = |threads| growth(700).solve(&Options::default().threads(threads)).unwrap();
    let [one, three] = [1, 3].map(on);
    assert_eq!((one.value(), one.control()), (three.value(), three.control()));
}

#[test]
fn closures_have_no_derivatives() {
    assert!(refusal(solve(&growth(20)).derivative("beta")).contains("closures"));
}

/// A machine earns its quality, and is renewed at a rate that costs half its square.
struct Renewal;

impl Dynamics<1, 1> for Renewal {
    const JUMPS: usize = 1;

    fn velocity(&self, _: [f64; 1], _: [f64; 1]) -> [f64; 1] {
        [0.0]
    }

    fn cost(&self, [quality]: [f64; 1], [rate]: [f64; 1]) -> f64 {
        quality - 0.5 * rate * rate
    }

    fn jump(&self, _: f64, _: usize, _: [f64; 1], [rate]: [f64; 1]) -> (f64, [f64; 1]) {
        (rate, [1.0])
    }
}

#[test]
fn the_rate_of_a_jump_is_chosen() {
    let (axes, rates) = ([Axis::new("quality", 0.0, 1.0, 21)], Controls::continuous("a", 0.0, 9.0));
    let solution = solve(&Problem::new(axes, rates, Renewal, Objective::maximize(0.1)).unwrap());
    for quality in [0.0, 0.25, 0.9] {
        // The rate is the gain g of a renewal, so 0.1 (10 − g) = quality + g²/2.
        let gain = (0.01f64 + 2.0 * (1.0 - quality)).sqrt() - 0.1;
        let found =
            [solution.value_at(&[quality]).unwrap(), solution.control_at(&[quality]).unwrap()[0]];
        assert_near(&found, &[10.0 - gain, gain], 2e-3);
    }
}

#[test]
fn a_gate_that_opens_is_waited_for_on_the_way_to_a_target_that_comes_nearer() {
    let objective = Objective::minimize(0.0)
        .horizon(5.0)
        .terminal(|_, _| 0.0)
        .avoid_moving(|[x], t| t < 2.0 && (1.0..1.5).contains(&x))
        .until_moving(|[x], t| x >= 4.0 - 0.5 * t);
    let (axes, speeds) = ([Axis::new("x", 0.0, 4.0, 161)], Controls::range("u", 0.0, 1.0, 2));
    let problem = Problem::from_fn(axes, speeds, |_, [u]| [u], |_, _| 1.0, objective);
    let solution = solve(&problem.unwrap());
    let times = [0.2, 2.5].map(|x| solution.value_at(&[x]).unwrap());
    assert_near(&times, &[10.0 / 3.0, 1.0], 0.03);
}
