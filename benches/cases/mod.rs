//! Operators and linear systems for the benchmarks.

use downwind::{Options, Problem};
use downwind_formats::{Supplied, parse_problem};
use downwind_grid::{Discretisation, Grid, Operator};

/// The operator of an example, and its solved value.
pub fn solved(name: &str, nodes: usize) -> (Operator, Vec<f64>) {
    let (_, text) = downwind::internal::EXAMPLES
        .iter()
        .find(|example| example.0 == name)
        .expect("it is an example");
    let (mut definition, _) = parse_problem(name, text, &Supplied::default()).unwrap();
    let problem = Problem::example(name).and_then(|problem| problem.with_nodes(&[nodes])).unwrap();
    definition.grid = Grid::new(problem.axes().to_vec()).unwrap();
    let value = problem.solve(&Options::default()).unwrap().value().iter().copied().collect();
    (Operator::new(Discretisation::new(&definition, &()).unwrap()), value)
}

/// T(V) for the Van der Pol example, as one would write it by hand: the yardstick of the kernel.
pub fn plain_van_der_pol(nodes: usize, value: &[f64], next: &mut [f64], action: &mut [u32]) {
    let dx = 4.0 / (nodes - 1) as f64;
    let dt = 0.3 * dx;
    let last = (nodes - 1) as f64;
    let gamma = (-dt).exp();
    let controls: Vec<f64> = (0..32).map(|k| -1.0 + 2.0 * f64::from(k) / 31.0).collect();
    next.fill(3.5);
    for (i, j) in (1..nodes - 1).flat_map(|i| (1..nodes - 1).map(move |j| (i, j))) {
        let x = -2.0 + i as f64 * dx;
        let y = -2.0 + j as f64 * dx;
        let mut best = (f64::INFINITY, 0);
        for (k, a) in (0..).zip(&controls) {
            let u = i as f64 + 0.3 * y;
            let v = j as f64 + 0.3 * ((1.0 - x * x) * y - x + a);
            let onward = if (0.0..=last).contains(&u) && (0.0..=last).contains(&v) {
                let p = (u as i32).min(nodes as i32 - 2);
                let q = (v as i32).min(nodes as i32 - 2);
                let s = u - f64::from(p);
                let t = v - f64::from(q);
                let at = p as usize * nodes + q as usize;
                (1.0 - s) * ((1.0 - t) * value[at] + t * value[at + 1])
                    + s * ((1.0 - t) * value[at + nodes] + t * value[at + nodes + 1])
            } else {
                3.5
            };
            let q = dt * (x * x + y * y) + gamma * onward;
            best = if q < best.0 { (q, k) } else { best };
        }
        (next[i * nodes + j], action[i * nodes + j]) = best;
    }
}
