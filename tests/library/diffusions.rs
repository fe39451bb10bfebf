//! Large chains that diffuse, where the evaluators turn to multigrid or to LU.

use downwind::{Chain, Evaluated, EvaluatorKind, Matrix, Options};

const RATE: f64 = 1e-4;

/// The generator of a walk on a cube, with `rate(place, axis, way)` for each step.
fn walk(side: usize, axes: u32, rate: impl Fn(&[f64], usize, f64) -> f64) -> Matrix {
    let states = side.pow(axes);
    let strides: Vec<usize> = (0..axes).map(|axis| side.pow(axis)).collect();
    let mut entries = sprs::TriMatI::new((states, states));
    for state in 0..states {
        let indices: Vec<usize> = strides.iter().map(|stride| state / stride % side).collect();
        let place: Vec<f64> = indices.iter().map(|&i| 2.0 * i as f64 / side as f64 - 1.0).collect();
        for (axis, way) in (0..axes as usize).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            if indices[axis].checked_add_signed(way).is_some_and(|next| next < side) {
                let rate = rate(&place, axis, way as f64);
                entries.add_triplet(
                    state,
                    state.wrapping_add_signed(way * strides[axis] as isize),
                    rate,
                );
                entries.add_triplet(state, state, -rate);
            }
        }
    }
    entries.to_csr()
}

/// A walk that circles round the middle of its first two axes.
fn whirl(side: usize, axes: u32) -> Matrix {
    walk(side, axes, |place, axis, way| {
        let drift =
            [place.get(1).copied().unwrap_or(0.0), -place[0]].get(axis).copied().unwrap_or(0.0);
        1.0 + (way * (drift - 0.2 * place[axis])).max(0.0)
    })
}

/// Solves for a value that was chosen first, and holds the answer to it.
fn recover(generator: &Matrix, adjoint: bool, options: &Options) -> Evaluated {
    let states = generator.rows();
    let truth: Vec<f64> =
        (0..states).map(|i| 2.0 + (3.0 * i as f64 / states as f64).sin()).collect();
    let mut cost: Vec<f64> = truth.iter().map(|value| RATE * value).collect();
    for (&rate, (i, j)) in generator.iter() {
        let [row, column] = if adjoint { [j, i] } else { [i, j] }.map(|index| index as usize);
        cost[row] -= rate * truth[column];
    }
    let chain = Chain::from_generator(generator.view(), RATE).unwrap();
    let chain = if adjoint { chain.transposed() } else { chain };
    let solved = chain.evaluate(&cost, options).unwrap();
    assert!(solved.report.converged);
    assert!(solved.value.iter().zip(truth).all(|(found, truth)| (found - truth).abs() < 2e-8));
    solved
}

fn iterations(solved: &Evaluated) -> usize {
    solved.report.history.iter().map(|record| record.inner_iterations).sum()
}

#[test]
fn a_diffusion_in_any_dimension_has_its_known_value_and_so_has_its_adjoint() {
    for (side, axes) in [(5000, 1), (70, 2), (22, 3), (10, 4)] {
        for kind in [EvaluatorKind::Auto, EvaluatorKind::Gmres] {
            for adjoint in [false, true] {
                recover(&whirl(side, axes), adjoint, &Options::default().evaluator(kind));
            }
        }
    }
}

#[test]
fn sixteen_times_the_states_of_a_diffusion_take_less_than_twice_the_iterations() {
    let options = Options::default().evaluator(EvaluatorKind::Gmres);
    let [few, many] = [60, 240].map(|side| iterations(&recover(&whirl(side, 2), false, &options)));
    assert!(many < 2 * few, "{few} and {many}");
}

#[test]
fn multigrid_gives_the_same_bits_on_any_number_of_threads() {
    let [one, three] =
        [1, 3].map(|threads| recover(&whirl(24, 3), false, &Options::default().threads(threads)));
    assert!(iterations(&one) > 1);
    assert_eq!(one.value, three.value);
}

#[test]
fn auto_factors_a_plane_at_once_and_a_cube_only_when_it_is_solved_again_and_again() {
    assert!(iterations(&recover(&whirl(70, 2), false, &Options::default())) <= 2);
    let generator = whirl(22, 3);
    let chain = Chain::from_generator(generator.view(), RATE).unwrap();
    let mut evaluator = EvaluatorKind::Auto.create();
    let cost: Vec<f64> = (0..generator.rows()).map(|i| RATE * (1 + i % 3) as f64).collect();
    let mut solve =
        || iterations(&chain.evaluate_with(&cost, &Options::default(), &mut *evaluator).unwrap());
    let counts: Vec<usize> = (0..12).map(|_| solve()).collect();
    assert!(counts[0] > 10 && counts[11] <= 2, "{counts:?}");
}
