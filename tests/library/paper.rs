//! The paper's tests, against the counts and errors of an independent solver.

use downwind::Method::{Amvi, Gsvi, Vi};
use downwind::{Method, Options, Problem, Step};

use crate::{example, solve};

fn assert_count(problem: Problem, dt_over_dx: f64, start: f64, method: Method, expected: usize) {
    let options = Options::default().method(method).start_constant(start).stop_as_in_paper();
    let solution =
        problem.with_step(Step::PerSpacing(dt_over_dx)).unwrap().solve(&options).unwrap();
    let report = solution.report();
    assert!(
        report.iterations.abs_diff(expected) <= 1,
        "{} takes {}, not {expected}",
        report.problem,
        report.iterations
    );
}

#[test]
fn value_iteration_takes_the_known_counts() {
    for (name, dt_over_dx, start, counts) in [
        ("kink-1d", 0.5, 0.0, &[(81, 229), (161, 512), (321, 1135)][..]),
        ("van-der-pol", 0.1, 0.0, &[(81, 530), (161, 1268)]),
        ("van-der-pol", 0.3, 0.0, &[(81, 227), (161, 510)]),
        ("dubins", 0.2, 0.0, &[(41, 180)]),
        ("eikonal-2d-point", 1.0, 1.0, &[(41, 37), (81, 70), (161, 133)]),
        ("eikonal-2d-point", 0.8, 1.0, &[(41, 47), (81, 89), (161, 170)]),
        ("eikonal-2d-disc", 1.0, 1.0, &[(64, 36), (128, 70)]),
        ("eikonal-3d-point", 1.0, 1.0, &[(41, 45)]),
        ("hypercube-4d", 0.8, 0.0, &[(21, 16)]),
        ("heat-pod", 0.3, 0.0, &[(21, 75), (41, 185)]),
    ] {
        counts.iter().for_each(|&(nodes, count)| {
            assert_count(example(name, nodes), dt_over_dx, start, Vi, count)
        });
    }
}

#[test]
fn the_counts_at_small_discounts_are_the_known_ones() {
    let text = include_str!("../../data/problems/kink-1d.toml").replace("count = 20", "count = 2");
    for (discount, count) in [(0.1, 2061), (0.01, 2244), (0.001, 2265)] {
        assert_count(
            Problem::from_toml(&text)
                .unwrap()
                .with_nodes(&[321])
                .unwrap()
                .with_discount(discount)
                .unwrap(),
            0.5,
            0.0,
            Vi,
            count,
        );
    }
}

#[test]
fn the_accelerated_value_iterations_take_the_known_counts() {
    for (nodes, method, count) in [(81, Gsvi, 41), (161, Gsvi, 81), (81, Amvi, 2), (161, Amvi, 2)] {
        assert_count(example("kink-1d", nodes), 0.5, 0.0, method, count);
    }
}

#[test]
fn the_eikonal_errors_are_the_known_ones() {
    for (nodes, sup, l1) in
        [(41, 1.02e-2, 2.56e-2), (81, 6.52e-3, 1.58e-2), (161, 4.02e-3, 9.65e-3)]
    {
        let solution =
            solve(&example("eikonal-2d-point", nodes).with_step(Step::PerSpacing(1.0)).unwrap());
        assert!((solution.report().sup_error.unwrap() / sup - 1.0).abs() < 0.005);
        assert!((solution.report().l1_error.unwrap() / l1 - 1.0).abs() < 0.005);
    }
}
