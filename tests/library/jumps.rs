//! Modes that jump, and the closed loop's long run.

use downwind::ndarray::Axis as Along;
use downwind::sprs::TriMatI;
use downwind::{Axis, Controls, Matrix, Objective, Options, Problem, Process};

use crate::{assert_near, refusal, solve, solve_text};

/// Huggett's household by implicit upwind differences, as Achdou, Han, Lasry, Lions and Moll solve it: the value at
/// each wealth and income, and the mean wealth.
fn upwind(cells: usize) -> (Vec<f64>, f64) {
    let step = 2.15 / cells as f64;
    let wealth = |state: usize| -0.15 + step * (state / 2) as f64;
    let income = |state: usize| [0.1, 0.2][state % 2] + 0.03 * wealth(state);
    let states = 2 * (cells + 1);
    let mut value: Vec<f64> = (0..states).map(|state| -20.0 / income(state)).collect();
    let mut generator = Matrix::zero((0, 0));
    for _ in 0..30 {
        let mut entries = TriMatI::new((states, states));
        let mut utility = Vec::new();
        for state in 0..states {
            let saving = |other: Option<usize>, side: f64| {
                let slope = other
                    .and_then(|other| value.get(other))
                    .map(|next| side * (next - value[state]) / step);
                let consumption = slope.map(|slope| slope.powf(-0.5).min(0.6));
                consumption.map_or(0.0, |consumption| side * (income(state) - consumption)).max(0.0)
            };
            let up = saving(Some(state + 2), 1.0);
            let down = if up > 0.0 { 0.0 } else { saving(state.checked_sub(2), -1.0) };
            for (other, rate) in
                [(state + 2, up / step), (state.wrapping_sub(2), down / step), (state ^ 1, 1.2)]
            {
                if rate > 0.0 {
                    entries.add_triplet(state, other, rate);
                    entries.add_triplet(state, state, -rate);
                }
            }
            utility.push(-1.0 / (income(state) - up + down));
        }
        generator = entries.to_csr();
        value = downwind::Chain::from_generator(generator.view(), 0.05)
            .unwrap()
            .evaluate(&utility, &Options::default())
            .unwrap()
            .value;
    }
    let shares = Process::from_generator(generator.view())
        .unwrap()
        .stationary(&Options::default())
        .unwrap()
        .value;
    (value, shares.iter().enumerate().map(|(state, share)| share * wealth(state)).sum())
}

#[test]
fn huggetts_household_agrees_with_fine_upwind_differences() {
    let problem = Problem::example("huggett").unwrap();
    let solution = solve(&problem);
    let (value, mean) = upwind(800 * 10);
    // Its mean wealth is still 2% off, and of first order.
    let mean = 2.0 * mean - upwind(800 * 5).1;
    let truth: Vec<f64> = value.chunks(2).step_by(10).flatten().copied().collect();
    assert_near(solution.value().as_slice().unwrap(), &truth, 1e-3);
    let shares = solution.distribution().unwrap();
    assert_near(shares.sum_axis(Along(0)).as_slice().unwrap(), &[0.5, 0.5], 2e-3);
    let found: f64 = shares
        .indexed_iter()
        .map(|(node, share)| share * problem.axes()[0].coordinate(node[0]))
        .sum();
    assert_near(&[found], &[mean], 0.006);
    let paths =
        solution.simulate_paths(&[0.0, 0.2], Some(150.0), 16, 5, &Options::default()).unwrap();
    assert!(
        (paths.mean_cost - paths.predicted_cost).abs()
            < 3.0 * paths.standard_error + 1e-3 * paths.predicted_cost.abs()
    );
    assert!(refusal(solution.value_at(&[0.0, 0.15])).contains("mode `income`"));
}

#[test]
fn a_wind_that_turns_has_the_value_of_its_linear_equations() {
    // V = x/λ + b(wind), where (λ − Q) b = wind/λ. The modes need no order.
    let axes = [
        Axis::new("x", -400.0, 400.0, 201),
        Axis::modes("wind", &[3.0, -1.0], &[[-2.0, 2.0], [0.5, 0.0]]),
    ];
    let problem = Problem::from_fn(
        axes,
        Controls::default(),
        |[_, wind], []| [wind, 9.0],
        |[x, _], []| x,
        Objective::minimize(0.5),
    );
    let solution = solve(&problem.unwrap());
    assert_near(
        &[3.0, -1.0].map(|wind| solution.value_at(&[10.0, wind]).unwrap()),
        &[20.0 + 2.0 / 1.5, 20.0 - 2.0 / 1.5],
        1e-3,
    );
}

#[test]
fn modes_go_with_a_horizon_and_with_an_exit() {
    let text = "states.x = { min = 0, max = 1, nodes = 41 }\nmodes.on = { values = [0, 1], rates = [[0, 2], [1, 0]] }\ndynamics.x = 'on'\n";
    let uptime = solve_text(&format!("{text}objective = {{ maximize = 'on', horizon = 1 }}"));
    assert_near(
        &[uptime.value_at(&[0.5, 1.0]).unwrap()],
        &[2.0 / 3.0 + (1.0 - (-3f64).exp()) / 9.0],
        1e-3,
    );
    let finish = solve_text(&format!("{text}objective = {{ minimize = 1, reach = 'x >= 1' }}"));
    assert_near(&[0.0, 1.0].map(|on| finish.value_at(&[0.0, on]).unwrap()), &[2.0, 1.5], 0.01);
}

#[test]
fn the_long_run_of_a_noisy_spring_has_its_variance() {
    // Noise along a diagonal leaves no rate to a neighbour from which interpolation's variance could be taken.
    for (noise, within) in [("[{ x = 0.6 }, { y = 0.3 }]", 0.02), ("[{ x = 0.6, y = 0.3 }]", 0.05)]
    {
        let solution = solve_text(&format!(
            "states = {{ x = {{ min = -2, max = 2, nodes = 61 }}, y = {{ min = -1, max = 1, nodes = 61 }} }}
            dynamics = {{ x = '-x', y = '-y' }}\nnoise = {noise}\nobjective = {{ minimize = 'x^2', discount = 1 }}"
        ));
        let shares = solution.distribution().unwrap();
        let variance: f64 = shares
            .indexed_iter()
            .map(|(node, share)| share * ((node[0] as f64 - 30.0) / 15.0).powi(2))
            .sum();
        assert_near(&[variance], &[0.18], within);
    }
    assert!(
        refusal(solve(&Problem::example("brownian-exit").unwrap()).distribution())
            .contains("never end")
    );
}
