//! Large chains that diffuse, where the evaluators turn to multigrid or to LU.

use std::ops::Range;

use downwind::{Chain, Evaluated, EvaluatorKind, Matrix, Options};

const RATE: f64 = 1e-4;

/// A step on a lattice, with its rate at each place. Places lie between −1 and 1.
type Step = (Vec<isize>, Box<dyn Fn(&[f64]) -> f64>);

/// The generator of a walk on a lattice, which wraps round along the `periodic` axes.
fn walk(shape: &[usize], periodic: &[usize], steps: &[Step]) -> Matrix {
    let states: usize = shape.iter().product();
    let axes = 0..shape.len();
    let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let mut entries = sprs::TriMatI::new((states, states));
    for state in 0..states {
        let index = |axis: usize| state / stride(axis) % shape[axis];
        let place: Vec<f64> =
            axes.clone().map(|k| 2.0 * index(k) as f64 / shape[k] as f64 - 1.0).collect();
        for (step, rate) in steps {
            let moved = |axis: usize| {
                let free = index(axis) as isize + step[axis];
                let next = free.rem_euclid(shape[axis] as isize);
                (next == free || periodic.contains(&axis)).then_some(next as usize * stride(axis))
            };
            if let Some(next) = axes.clone().map(moved).sum() {
                entries.add_triplet(state, next, rate(&place));
                entries.add_triplet(state, state, -rate(&place));
            }
        }
    }
    entries.to_csr()
}

/// The steps of a walk that circles round the middle of its first two axes.
fn whirling(axes: usize) -> Vec<Step> {
    let step = |axis: usize, way: isize| -> Step {
        let rate = move |place: &[f64]| {
            let turning = [place.get(1).copied().unwrap_or(0.0), -place[0]];
            let drift = turning.get(axis).unwrap_or(&0.0) - 0.2 * place[axis];
            1.0 + (way as f64 * drift).max(0.0)
        };
        ((0..axes).map(|k| way * isize::from(k == axis)).collect(), Box::new(rate))
    };
    (0..axes).flat_map(|axis| [step(axis, -1), step(axis, 1)]).collect()
}

fn whirl(shape: &[usize]) -> Matrix {
    walk(shape, &[], &whirling(shape.len()))
}

fn steady(step: &[isize], rate: f64) -> Step {
    (step.to_vec(), Box::new(move |_| rate))
}

/// The same chain, with numbers that tell nothing of who is next to whom.
fn shuffled(generator: &Matrix) -> Matrix {
    let mut numbers = Vec::from_iter(0..generator.rows());
    numbers.sort_by_key(|state| state * state % 1_000_003 * 7919 % 10_007);
    let number = |state: u32| numbers[state as usize];
    let mut entries = sprs::TriMatI::new(generator.shape());
    generator.iter().for_each(|(&rate, (i, j))| entries.add_triplet(number(i), number(j), rate));
    entries.to_csr()
}

/// The chain on the places of a cube that are `inside`. A step to any other is not taken.
fn within(side: usize, axes: u32, steps: &[Step], inside: impl Fn(&[f64]) -> bool) -> Matrix {
    let whole = walk(&vec![side; axes as usize], &[], steps);
    let place = |state: usize| -> Vec<f64> {
        let index = |axis| (state / side.pow(axis) % side) as f64;
        (0..axes).rev().map(|axis| (2.0 * index(axis) + 1.0) / side as f64 - 1.0).collect()
    };
    let kept: Vec<usize> = (0..whole.rows()).filter(|&state| inside(&place(state))).collect();
    let number = |state: u32| kept.binary_search(&(state as usize));
    let mut entries = sprs::TriMatI::new((kept.len(), kept.len()));
    for (&rate, (i, j)) in whole.iter().filter(|(_, (i, j))| i != j) {
        if let (Ok(i), Ok(j)) = (number(i), number(j)) {
            entries.add_triplet(i, j, rate);
            entries.add_triplet(i, i, -rate);
        }
    }
    entries.to_csr()
}

/// The same chain, in which every state may fall back to `hub`, and start anew from there at any state.
fn with_hub(generator: &Matrix, hub: usize) -> Matrix {
    let states = generator.rows();
    let mut entries = sprs::TriMatI::new(generator.shape());
    for state in (0..states).filter(|&state| state != hub) {
        for (from, to, rate) in [(state, hub, 10.0 * RATE), (hub, state, 1.0 / states as f64)] {
            entries.add_triplet(from, to, rate);
            entries.add_triplet(from, from, -rate);
        }
    }
    generator + &entries.to_csr()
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

/// Solves each in an `expected` number of iterations, and then its adjoint.
fn recover_each(generators: &[Matrix], expected: Range<usize>) {
    for (case, generator) in generators.iter().enumerate() {
        let count = iterations(&recover(generator, false, &Options::default()));
        assert!(expected.contains(&count), "case {case} takes {count}");
        recover(generator, true, &Options::default());
    }
}

#[test]
fn a_diffusion_in_any_dimension_has_its_known_value_and_so_has_its_adjoint() {
    for shape in [&[5000][..], &[70, 70], &[22; 3], &[10; 4]] {
        for kind in [EvaluatorKind::Auto, EvaluatorKind::Gmres] {
            for adjoint in [false, true] {
                recover(&whirl(shape), adjoint, &Options::default().evaluator(kind));
            }
        }
    }
}

#[test]
fn any_shape_and_stencil_of_a_lattice_takes_few_iterations() {
    let with = |more: Vec<Step>| whirling(2).into_iter().chain(more).collect::<Vec<_>>();
    let queues = [steady(&[1, 0], 0.9), steady(&[-1, 1], 1.0), steady(&[0, -1], 1.1)];
    let generators = [
        whirl(&[131, 97]),
        whirl(&[701, 15]),
        whirl(&[3, 61, 67]),
        whirl(&[61, 2, 83]),
        whirl(&[65, 59, 3]),
        walk(&[101, 103], &[0, 1], &whirling(2)),
        walk(&[101, 103], &[], &with(vec![steady(&[1, 1], 0.5), steady(&[-1, -1], 0.5)])),
        walk(&[101, 103], &[], &with(vec![steady(&[0, 3], 0.05), steady(&[-2, 0], 0.05)])),
        walk(&[101, 103], &[], &queues),
    ];
    recover_each(&generators, 2..50);
}

#[test]
fn a_lattice_with_parts_cut_away_takes_few_iterations() {
    let radius = |place: &[f64]| place.iter().map(|x| x * x).sum::<f64>().sqrt();
    let queues = [steady(&[1, 0], 0.9), steady(&[-1, 1], 1.0), steady(&[0, -1], 1.1)];
    let generators = [
        within(120, 2, &whirling(2), |p| radius(p) < 1.0),
        within(120, 2, &whirling(2), |p| (0.5..1.0).contains(&radius(p))),
        within(120, 2, &whirling(2), |p| p[0] > 0.0 || p[1] > 0.0),
        within(120, 2, &whirling(2), |p| (9.0 * p[0]).sin() * (11.0 * p[1]).sin() < 0.6),
        within(120, 2, &queues, |p| p[0] + p[1] < 0.001),
        within(30, 3, &whirling(3), |p| (0.4..1.0).contains(&radius(p))),
        within(30, 3, &whirling(3), |p| radius(&p[1..]) < 1.0),
        within(30, 3, &whirling(3), |p| radius(&p[..2]) < 1.0),
    ];
    recover_each(&generators, 5..35);
}

#[test]
fn a_plane_that_falls_into_many_pieces_is_factored() {
    let is_open = |p: &[f64]| (1e4 * (3.0 * p[0] + 7.0 * p[1]).sin()).rem_euclid(1.0) < 0.6;
    let generator = within(120, 2, &whirling(2), is_open);
    assert!(iterations(&recover(&generator, false, &Options::default())) <= 2);
}

#[test]
fn a_thin_strip_is_eliminated_whichever_axis_is_the_long_one() {
    for shape in [&[2, 3000][..], &[3000, 5], &[2, 1000, 3]] {
        for adjoint in [false, true] {
            assert_eq!(iterations(&recover(&whirl(shape), adjoint, &Options::default())), 1);
        }
    }
}

#[test]
fn sixteen_times_the_states_of_a_diffusion_take_less_than_twice_the_iterations() {
    for kind in [EvaluatorKind::Auto, EvaluatorKind::Gmres] {
        let options = Options::default().evaluator(kind);
        let [few, many] =
            [60, 240].map(|side| iterations(&recover(&whirl(&[side; 2]), false, &options)));
        assert!(many < 2 * few, "{few} and {many}");
    }
}

#[test]
fn a_state_that_meets_all_others_is_solved_wherever_it_stands() {
    let plane = whirl(&[90; 2]);
    for hub in [0, 4000, 8099] {
        for kind in [EvaluatorKind::Auto, EvaluatorKind::Gmres, EvaluatorKind::Lu] {
            for adjoint in [false, true] {
                recover(&with_hub(&plane, hub), adjoint, &Options::default().evaluator(kind));
            }
        }
    }
}

#[test]
fn states_that_are_numbered_at_random_take_few_iterations() {
    let [cube, plane] = [&[26; 3][..], &[150; 2]].map(|shape| shuffled(&whirl(shape)));
    let hub = with_hub(&plane, 0);
    for (generator, kind) in
        [(&cube, EvaluatorKind::Auto), (&plane, EvaluatorKind::Gmres), (&hub, EvaluatorKind::Gmres)]
    {
        let options = Options::default().evaluator(kind);
        let count = iterations(&recover(generator, false, &options));
        assert!((2..60).contains(&count), "{kind:?} takes {count}");
        recover(generator, true, &options);
    }
}

#[test]
fn either_multigrid_gives_the_same_bits_on_any_number_of_threads() {
    for kind in [EvaluatorKind::Auto, EvaluatorKind::Gmres] {
        let options = |threads| Options::default().evaluator(kind).threads(threads);
        let [one, three] =
            [1, 3].map(|threads| recover(&whirl(&[24; 3]), false, &options(threads)));
        assert!(iterations(&one) > 1);
        assert_eq!(one.value, three.value);
    }
}

#[test]
fn without_a_lattice_auto_factors_a_plane_at_once_and_a_cube_only_when_it_is_solved_again_and_again()
 {
    assert!(iterations(&recover(&shuffled(&whirl(&[70; 2])), false, &Options::default())) <= 2);
    let generator = shuffled(&whirl(&[22; 3]));
    let chain = Chain::from_generator(generator.view(), RATE).unwrap();
    let mut evaluator = EvaluatorKind::Auto.create();
    let cost: Vec<f64> = (0..generator.rows()).map(|i| RATE * (1 + i % 3) as f64).collect();
    let mut solve =
        || iterations(&chain.evaluate_with(&cost, &Options::default(), &mut *evaluator).unwrap());
    let counts: Vec<usize> = (0..12).map(|_| solve()).collect();
    assert!(counts[0] > 10 && counts[11] <= 2, "{counts:?}");
}
