//! Families of problems with closed forms, in random units and with default options.

use downwind::ndarray::Dimension;

use crate::{Random, solve_text};

type Truth = Box<dyn Fn(&[f64]) -> f64>;

fn between(random: &mut Random, low: f64, high: f64) -> f64 {
    low * (high / low).powf(random.unit())
}

/// Holds eight draws to these bars on the error, in percent: in the median, and at worst. The truth is NaN where a
/// node is not scored.
fn meets(bars: [f64; 2], draw: impl Fn(&mut Random) -> (String, Truth)) {
    let mut percents = Vec::new();
    for seed in 0..8 {
        let (text, truth) = draw(&mut Random(seed));
        let solution = solve_text(&text);
        let axes = &solution.report().axes;
        let found = solution.time().unwrap_or_else(|| solution.value().to_owned());
        let [mut error, mut estimate, mut size] = [0.0; 3];
        for ((node, found), estimated) in found.indexed_iter().zip(solution.grid_error().unwrap()) {
            let point: Vec<f64> =
                axes.iter().zip(node.slice()).map(|(axis, &k)| axis.coordinate(k)).collect();
            let truth = truth(&point);
            if truth.is_finite() {
                error += (found - truth).abs();
                estimate += estimated;
                size += truth.abs();
            }
        }
        assert!(error <= 3.0 * estimate, "{text}: {error} against {estimate}");
        percents.push(100.0 * error / size);
    }
    percents.sort_by(f64::total_cmp);
    assert!(percents[4] <= bars[0] && percents[7] <= bars[1], "{percents:?}");
}

#[test]
fn regulators_whose_point_of_rest_lies_between_the_nodes() {
    meets([0.008, 0.02], |random| {
        let [unit, rate] = [(); 2].map(|()| between(random, 0.01, 100.0));
        let [discount, weight, pull] =
            [(0.03, 1.0), (0.1, 3.0), (0.1, 1.0)].map(|(low, high)| between(random, low, high));
        // dx = (u − pull x) dt, and the value is p x², where p²/weight + (discount + 2 pull) p = 1.
        let half = 0.5 * discount + pull;
        let p = weight * ((half * half + 1.0 / weight).sqrt() - half);
        let text = format!(
            "states.x = {{ min = {}, max = {unit}, nodes = {} }}
            controls.u = {{ min = -9, max = 9 }}
            dynamics.x = '{rate}*({unit}*u - {pull}*x)'
            objective = {{ minimize = '{rate}*((x/{unit})^2 + {weight}*u^2)', discount = {} }}",
            -unit * between(random, 1.0, 1.3),
            60 + random.below(140),
            discount * rate
        );
        (text, Box::new(move |x| p * (x[0] / unit).powi(2)))
    });
}

#[test]
fn brownian_motion_between_two_walls() {
    meets([0.025, 0.06], |random| {
        let [length, noise] = [(); 2].map(|()| between(random, 0.01, 100.0));
        let wave = std::f64::consts::PI / length;
        let decay = (noise * wave).powi(2) / 2.0;
        let discount = decay * between(random, 0.1, 3.0);
        let text = format!(
            "states.x = {{ min = 0, max = {length}, nodes = {} }}
            dynamics.x = 0
            noise = [{{ x = {noise} }}]
            objective = {{ minimize = 'cos({wave}*x)', discount = {discount} }}",
            60 + random.below(140)
        );
        (text, Box::new(move |x| (wave * x[0]).cos() / (discount + decay)))
    });
}

#[test]
fn brownian_motion_out_of_a_disc() {
    meets([1e-5, 1.2e-5], |random| {
        let [radius, noise] = [(); 2].map(|()| between(random, 0.01, 100.0));
        let [x, y] = [(); 2].map(|()| {
            let [low, high] = [(); 2].map(|()| radius * between(random, 1.02, 1.3));
            format!("{{ min = -{low}, max = {high}, nodes = {} }}", 45 + random.below(35))
        });
        let text = format!(
            "states = {{ x = {x}, y = {y} }}
            dynamics = {{ x = 0, y = 0 }}
            noise = [{{ x = {noise} }}, {{ y = {noise} }}]
            objective = {{ minimize = 1, reach = 'hypot(x, y) >= {radius}' }}"
        );
        (
            text,
            Box::new(move |x| {
                (radius * radius - x[0] * x[0] - x[1] * x[1]).max(0.0) / (2.0 * noise * noise)
            }),
        )
    });
}

#[test]
fn paths_that_rest_at_a_round_wall() {
    meets([0.08, 0.12], |random| {
        let [size, speed] = [(); 2].map(|()| between(random, 0.1, 100.0));
        let radius = size * between(random, 0.2, 0.4);
        let reach = size * between(random, 1.0, 20.0);
        let [x, y] = [(); 2].map(|()| {
            format!("{{ min = -{size}, max = {size}, nodes = {} }}", 45 + random.below(35))
        });
        let text = format!(
            "states = {{ x = {x}, y = {y} }}
            controls.h = {{ min = 0, max = '2*pi', count = 64, periodic = true }}
            dynamics = {{ x = '{speed}*cos(h)', y = '{speed}*sin(h)' }}
            objective = {{ minimize = 'x^2 + y^2', discount = {}, avoid = 'hypot(x, y) < {radius}' }}",
            speed / reach
        );
        let truth = move |x: &[f64]| {
            let r = x[0].hypot(x[1]);
            let paid = r * r - 2.0 * reach * (r - reach)
                + 2.0 * reach * (radius - reach) * ((radius - r) / reach).exp();
            if r > 1.05 * radius { paid * reach / speed } else { f64::NAN }
        };
        (text, Box::new(truth))
    });
}
