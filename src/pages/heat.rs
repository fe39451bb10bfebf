//! The heat equation's three modes under minimum-time control, under LQR, and left alone.

use downwind_grid::Motion;
use downwind_solver::Error;
use ndarray::{Array1, Array2, Axis};

use super::figure::{Figure, Scale};
use crate::library::Solution;

const HORIZON: f64 = 3.0;
const STEP: f64 = 1e-3;

/// One figure per mode. `solution` is of a linear problem w' = Aw + Ba with one control.
pub(super) fn heat_figures(solution: &Solution) -> Result<Vec<Figure>, Error> {
    let (a, b) = linear_model(solution);
    // The paper's initial state has the shape of B, but lies outside the box, so it is scaled to fit.
    let start = &b * (0.9 / b[0]);
    let gain = riccati(&a, &b).dot(&b);
    let free = follow(&a, &start);
    let regulated = follow(&(&a - &outer(&b, &gain)), &start);
    let path = solution.simulate(&start.to_vec(), Some(HORIZON))?;
    // From the target on, the control is switched off.
    let arrival = path.times[path.times.len() - 1];
    let end = Array1::from(path.states[path.states.len() - 1].clone());
    let after = follow(&a, &end);
    let figure = |(k, axis): (usize, &downwind_grid::Axis)| {
        let mut figure = Figure::new(
            format!("Mode {} from w₁ = 0.9; LQR has Q = I and R = 1", k + 1),
            Scale::Linear("time"),
            Scale::Linear(&axis.name),
        );
        let timed = |states: &[Array1<f64>], from: f64| -> Vec<(f64, f64)> {
            (0u32..)
                .map(|n| from + f64::from(n) * STEP)
                .zip(states.iter().map(|w| w[k]))
                .take_while(|point| point.0 <= HORIZON)
                .collect()
        };
        figure.curve(
            "minimum time",
            path.times
                .iter()
                .zip(&path.states)
                .map(|(&time, w)| (time, w[k]))
                .chain(timed(&after, arrival)),
        );
        figure.curve("LQR", timed(&regulated, 0.0));
        figure.curve("no control", timed(&free, 0.0));
        figure
    };
    Ok(solution.problem.axes().iter().enumerate().map(figure).collect())
}

/// A and B, read off the dynamics.
fn linear_model(solution: &Solution) -> (Array2<f64>, Array1<f64>) {
    let modes = solution.problem.axes().len();
    let mut motion = Motion::new(&solution.problem.definition);
    let unit = Array2::<f64>::eye(modes);
    let a = Array2::from_shape_fn((modes, modes), |(i, j)| {
        motion.rates(0.0, &unit.row(j).to_vec(), &[0.0])[i]
    });
    (a, Array1::from_iter(motion.rates(0.0, &vec![0.0; modes], &[1.0]).into_iter().take(modes)))
}

fn outer(x: &Array1<f64>, y: &Array1<f64>) -> Array2<f64> {
    &x.view().insert_axis(Axis(1)) * y
}

/// The P with AᵀP + PA − PBBᵀP + I = 0, as the rest point of its differential equation.
fn riccati(a: &Array2<f64>, b: &Array1<f64>) -> Array2<f64> {
    (0..30_000).fold(Array2::zeros(a.dim()), |p, _| {
        let pb = p.dot(b);
        &p + &((a.t().dot(&p) + p.dot(a) - outer(&pb, &pb) + Array2::<f64>::eye(b.len())) * STEP)
    })
}

/// w' = Mw by the midpoint rule, up to the horizon.
fn follow(m: &Array2<f64>, start: &Array1<f64>) -> Vec<Array1<f64>> {
    let step = |w: &Array1<f64>| Some(w + &(m.dot(&(w + &(m.dot(w) * (0.5 * STEP)))) * STEP));
    std::iter::successors(Some(start.clone()), step).take((HORIZON / STEP) as usize + 1).collect()
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    #[test]
    fn the_scalar_riccati_equation_has_its_known_root() {
        let p = super::riccati(&array![[-1.0]], &array![1.0]);
        assert!((p[[0, 0]] - (2f64.sqrt() - 1.0)).abs() < 1e-9);
    }
}
