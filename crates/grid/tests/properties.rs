//! The laws of the scheme, on random grids, dynamics and boundary rules.

use std::array::from_fn;
use std::sync::Arc;

use downwind_grid::model::Model;
use downwind_grid::{
    Axis, Boundary, Controls, Definition, Discretisation, Dynamics, Goal, Grid, Isa, Operator,
    Pointwise, SchemeKind, Step, Target,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sprs::CsMatI;

/// Feet that move up to `speed` in one step, in directions that vary with the node and the control.
struct Swirl<const NOISE: usize> {
    speed: f64,
}

impl<const D: usize, const NOISE: usize> Dynamics<D, 1> for Swirl<NOISE> {
    const NOISE_SOURCES: usize = NOISE;

    fn velocity(&self, x: [f64; D], [a]: [f64; 1]) -> [f64; D] {
        from_fn(|k| self.speed * a * (3.0 * x[(k + 1) % D] + 5.0 * a + k as f64).cos())
    }

    fn cost(&self, x: [f64; D], [a]: [f64; 1]) -> f64 {
        (x[0] - a).powi(2)
    }

    fn noise(&self, source: usize, x: [f64; D], [a]: [f64; 1]) -> [f64; D] {
        from_fn(|k| a * (x[k] + source as f64).sin())
    }
}

fn grids() -> impl Strategy<Value = Grid> {
    let axes = |count: usize| {
        prop::collection::vec(
            (-2.0..0.0, 0.5..3.0, 2..[70usize, 24, 10, 6, 5, 4][count - 1], any::<bool>()),
            count,
        )
    };
    (1..=6usize).prop_flat_map(axes).prop_map(|axes| {
        let axis = |(min, max, nodes, periodic)| {
            if periodic {
                Axis::periodic("x", min, max, nodes)
            } else {
                Axis::new("x", min, max, nodes)
            }
        };
        Grid::new(axes.into_iter().map(axis).collect()).unwrap()
    })
}

/// A problem, and a value on its grid.
#[derive(Clone)]
struct Case(Definition, Vec<f64>);

impl std::fmt::Debug for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} with {:?}", self.0.grid, self.0.boundary)
    }
}

fn definition(grid: Grid, model: Arc<dyn Model>, boundary: Boundary) -> Definition {
    let controls = Controls::range("a", -1.0, 1.0, 7);
    let disturbances = Controls::default();
    let discount = Some(0.1);
    let boundary = Some(boundary);
    let step = Step::Fixed(1.0);
    Definition {
        grid,
        controls,
        disturbances,
        model,
        goal: Goal::Minimize,
        avoid: None,
        discount,
        boundary,
        step,
        scheme: None,
        exact: None,
        clauses: Default::default(),
        terms: None,
    }
}

fn swirl<const D: usize>(speed: f64, noisy: bool) -> Arc<dyn Model> {
    if noisy {
        Arc::new(Pointwise::<_, D, 1>::new(Swirl::<2> { speed }, Some(1.0)))
    } else {
        Arc::new(Pointwise::<_, D, 1>::new(Swirl::<0> { speed }, Some(1.0)))
    }
}

fn schemes() -> impl Strategy<Value = Case> {
    let boundary =
        prop_oneof![Just(Boundary::Clamp), Just(Boundary::Forbid), Just(Boundary::Value(0.7))];
    (grids(), boundary, prop_oneof![Just(0.05), Just(0.6), Just(9.0)], any::<bool>()).prop_flat_map(
        |(grid, boundary, speed, noisy)| {
            let model = [swirl::<1>, swirl::<2>, swirl::<3>, swirl::<4>, swirl::<5>, swirl::<6>]
                [grid.axes().len() - 1](speed, noisy);
            let values = prop::collection::vec(-1.0..1.0, grid.size() as usize);
            let definition = definition(grid, model, boundary);
            values.prop_map(move |value| Case(definition.clone(), value))
        },
    )
}

/// The coordinates of every node, in C order.
fn points(grid: &Grid) -> Vec<Vec<f64>> {
    grid.axes().iter().fold(vec![Vec::new()], |points, axis| {
        points
            .iter()
            .flat_map(|point| {
                (0..axis.nodes).map(move |k| [&point[..], &[axis.coordinate(k)]].concat())
            })
            .collect()
    })
}

fn operator(definition: &Definition) -> Operator {
    Operator::new(Discretisation::new(definition, &()).unwrap())
}

fn improved(scheme: &Operator, value: &[f64]) -> (Vec<f64>, Vec<u32>) {
    let mut next = vec![0.0; value.len()];
    let mut action = Vec::new();
    scheme.improve(value, &mut next, &mut action, &mut Vec::new());
    (next, action)
}

fn assembled(scheme: &Operator, action: &[u32]) -> (CsMatI<f64, u32>, Vec<f64>) {
    let mut transition = CsMatI::zero((0, 0));
    let mut cost = Vec::new();
    scheme.assemble(action, &[], None, &mut transition, &mut cost);
    transition.check_compressed_structure().unwrap();
    (transition, cost)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn weights_are_positive_and_sum_to_at_most_one(Case(definition, _) in schemes()) {
        let scheme = operator(&definition);
        let mut valid = true;
        scheme.visit_rows(0..scheme.discretisation().mesh().len(), &mut |_, list| {
            for (_, columns, weights) in list.rows() {
                valid &= columns.is_sorted_by(|a, b| a < b) && weights.iter().all(|&w| w > 0.0) && weights.iter().sum::<f64>() <= 1.0 + 1e-14;
            }
        });
        prop_assert!(valid);
    }

    #[test]
    fn each_vector_kernel_agrees_with_its_plain_twin(Case(definition, value) in schemes()) {
        let on = |isa| improved(&Operator::new(Discretisation::new(&definition, &()).unwrap().with_isa(isa)), &value).0;
        let plain = on(Isa::Plain);
        for isa in Isa::available() {
            prop_assert!(on(isa).iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-12), "{}", isa.name());
        }
    }

    #[test]
    fn the_assembled_argmin_gives_the_improved_value(Case(definition, value) in schemes()) {
        let scheme = operator(&definition);
        let (next, action) = improved(&scheme, &value);
        let (transition, cost) = assembled(&scheme, &action);
        for (i, row) in transition.outer_iterator().enumerate() {
            let onward: f64 = row.iter().map(|(j, weight)| weight * value[j]).sum();
            prop_assert!((cost[i] + scheme.discretisation().discount_factor() * onward - next[i]).abs() < 1e-12);
        }
    }

    #[test]
    fn patching_some_rows_gives_the_matrix_that_a_rebuild_does(Case(definition, value) in schemes(), stride in 6..40usize) {
        let scheme = operator(&definition);
        let mut action = improved(&scheme, &value).1;
        let other = improved(&scheme, &vec![0.0; value.len()]).1;
        let (mut transition, mut cost) = assembled(&scheme, &action);
        let changed: Vec<u32> = (0..value.len() as u32).step_by(stride).collect();
        changed.iter().for_each(|&node| action[node as usize] = other[node as usize]);
        scheme.assemble(&action, &[], Some(&changed), &mut transition, &mut cost);
        prop_assert_eq!((transition, cost), assembled(&scheme, &action));
    }

    #[test]
    fn interpolation_is_exact_on_multilinear_functions(grid in grids(), shares in prop::collection::vec(0.0..1.0, 6), slopes in prop::collection::vec(-1.0..1.0, 6)) {
        let grid = Grid::new(grid.axes().iter().map(|axis| Axis::new("x", axis.min, axis.max, axis.nodes)).collect()).unwrap();
        let function = |point: &[f64]| point.iter().zip(&slopes).map(|(x, slope): (_, &f64)| 1.0 + slope * x).product::<f64>();
        let values: Vec<f64> = points(&grid).iter().map(|node| function(node)).collect();
        let point: Vec<f64> = grid.axes().iter().zip(shares).map(|(axis, share): (_, f64)| axis.min + share * (axis.max - axis.min)).collect();
        prop_assert!((downwind_grid::interpolate(&grid, &values, &point) - function(&point)).abs() < 1e-10);

        // So are the rows of Λ, which have an interpolation of their own.
        let first = &grid.axes()[0];
        let line = Grid::new(vec![first.clone()]).unwrap();
        let target = point[0];
        let model = Arc::new(Pointwise::new((move |[x]: [f64; 1], _: [f64; 1]| [target - x], |_, _| 0.0), Some(1.0)));
        let scheme = operator(&definition(line, model, Boundary::Clamp));
        for row in assembled(&scheme, &vec![0; first.nodes]).0.outer_iterator() {
            prop_assert!((row.iter().map(|(j, weight)| weight * first.coordinate(j)).sum::<f64>() - target).abs() < 1e-9);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn skipping_proven_nodes_gives_what_a_full_improvement_does(Case(definition, mut value) in schemes(), bumps in prop::collection::vec((0.0..1.0, -0.5..0.5), 5)) {
        let scheme = operator(&definition);
        let mut leads = downwind_grid::Leads::default();
        let (mut next, mut action) = improved(&scheme, &value);
        for (place, bump) in bumps {
            let (transition, cost) = assembled(&scheme, &action);
            let node = (place * value.len() as f64) as usize;
            value[node] += bump;
            let kept = |i: usize| cost[i] + scheme.discretisation().discount_factor() * transition.outer_view(i).unwrap().dot_dense(&value);
            scheme.improve_again(&value, &mut next, &mut action, &mut leads, kept);
            prop_assert!(next.iter().zip(improved(&scheme, &value).0).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }
}

/// A swirl in the last two states, whose cost depends on the first too.
struct Switching;

impl Dynamics<3, 1> for Switching {
    fn velocity(&self, [_, x, y]: [f64; 3], [a]: [f64; 1]) -> [f64; 3] {
        [0.0, y + 0.5 * a, a - 0.3 * x]
    }

    fn cost(&self, [mode, x, y]: [f64; 3], [a]: [f64; 1]) -> f64 {
        (x - 0.1 * mode).powi(2) + y * y + 0.1 * a * a
    }
}

#[test]
fn the_accurate_scheme_skips_only_what_a_scan_of_all_controls_would_leave_as_it_is() {
    let plane = || [Axis::new("x", -1.0, 1.0, 40), Axis::new("y", -1.0, 1.0, 48)];
    let rates: [[f64; 4]; 4] = from_fn(|from| from_fn(|to| 30.0 * f64::from(from + to == 3)));
    let modes = Axis::modes("m", &[0.0, 1.0, 2.0, 3.0], &rates);
    let switching = Arc::new(Pointwise::<_, 3, 1>::new(Switching, Some(1.0)));
    let in_modes = definition(
        Grid::new([modes].into_iter().chain(plane()).collect()).unwrap(),
        switching,
        Boundary::Clamp,
    );
    let timed = |count: usize| Definition {
        controls: Controls::range("a", -1.0, 1.0, count),
        goal: Goal::Reach(Target::Point(vec![0.0, 0.0])),
        ..definition(Grid::new(plane().into()).unwrap(), swirl::<2>(1.0, false), Boundary::Clamp)
    };
    for (case, stated) in [in_modes, timed(3), timed(9)].into_iter().enumerate() {
        let controls =
            if case == 0 { Controls::range("a", -1.0, 1.0, 15) } else { stated.controls.clone() };
        let stated = Definition {
            scheme: Some(SchemeKind::Accurate),
            step: Step::Automatic,
            controls,
            ..stated
        };
        let bowl = |point: &Vec<f64>| 0.2 * point.iter().rev().take(2).map(|x| x * x).sum::<f64>();
        let mut value: Vec<f64> = points(&stated.grid).iter().map(bowl).collect();
        let (scheme, found) = operator(&stated).frozen(&value);
        let downwind_grid::Improvement { mut next, mut action, .. } = found;
        for turn in 0..8 {
            let node = (turn * 2459 + 500) % value.len();
            value[node] -= 0.3f64.powi(turn as i32 % 4);
            scheme.improve(&value, &mut next, &mut action, &mut Vec::new());
            scheme.visit_rows(0..value.len(), &mut |node, list| {
                let backups = list.rows().map(|(cost, columns, weights)| {
                    let onward = columns.iter().zip(weights).map(|(&j, w)| w * value[j as usize]);
                    cost + scheme.discretisation().discount_factor() * onward.sum::<f64>()
                });
                let least = backups.fold(f64::INFINITY, f64::min);
                assert!(
                    (next[node] - least).abs() < 1e-12,
                    "case {case}, turn {turn}, node {node}"
                );
            });
        }
    }
}
