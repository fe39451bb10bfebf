//! The audit, and the warnings of a simulation.

use std::path::Path;

use downwind::{Options, Problem, Solution};

use crate::{example, solve, solve_text};

fn complaint(solution: &Solution) -> Option<&String> {
    solution.report().warnings.iter().find(|own| own.starts_with("the audit"))
}

#[test]
fn it_warns_of_the_wrong_values_that_a_release_has_stored() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/wrong-values");
    for (name, start) in
        [("swing-up", &[0.0, 0.0][..]), ("against-wall", &[1.0]), ("seasons", &[0.0])]
    {
        let mut stored = Solution::load(folder.join(name)).unwrap();
        stored.audit(&Options::default()).unwrap();
        assert!(
            complaint(&stored).is_some_and(|own| own.contains(" = ")),
            "{name}: {:?}",
            stored.report().closed_loop_gap
        );
        assert!(stored.simulate(start, Some(10.0)).unwrap().warning.is_some(), "{name}");
    }
}

#[test]
fn it_finds_a_small_gap_in_every_kind_of_problem() {
    for (name, nodes) in [
        ("smooth-pendulum", 64),
        ("huggett", 101),
        ("merton", 61),
        ("brownian-exit", 41),
        ("american-put", 81),
        ("finite-regulator", 41),
        ("toll-road", 41),
        ("corridor", 41),
        ("brake-to-disc", 61),
        ("eikonal-2d-disc", 64),
    ] {
        let solution = solve(&example(name, nodes));
        let gap = solution.report().closed_loop_gap.unwrap();
        assert!(
            gap < 0.02 && complaint(&solution).is_none(),
            "{name}: {gap} {:?}",
            complaint(&solution)
        );
    }
}

#[test]
fn it_measures_the_error_of_the_papers_scheme() {
    // A step of Euler's is too dear here by half of its length, on any grid.
    let text = "states.x = { min = 0, max = 1, nodes = 101 }
        dynamics.x = 0
        objective = { minimize = '1 + x', discount = 1 }
        scheme.dt = 0.1";
    let solution = solve_text(text);
    let wrong = 1.0 - 1.5 / solution.value()[50];
    let gap = solution.report().closed_loop_gap.unwrap();
    assert!(wrong > 0.04 && gap > 0.2 * wrong && gap < 1.2 * wrong, "{gap} for {wrong}");
}

#[test]
fn it_is_the_same_on_any_threads_and_may_be_left_out() {
    let problem = Problem::example("huggett").unwrap().with_nodes(&[101]).unwrap();
    let gap = |options: Options| problem.solve(&options).unwrap().report().closed_loop_gap;
    assert_eq!(
        gap(Options::default().threads(1)).unwrap(),
        gap(Options::default().threads(3)).unwrap()
    );
    assert_eq!(gap(Options::default().audit(false)), None);
}

#[test]
fn a_simulation_that_keeps_the_promise_has_no_warning() {
    let solution = solve(&example("smooth-pendulum", 64));
    for horizon in [None, Some(0.5)] {
        assert_eq!(solution.simulate(&[1.0, 0.5], horizon).unwrap().warning, None);
    }
    let noisy = solve(&example("brownian-exit", 41));
    let start = vec![0.1; noisy.report().axes.len()];
    assert_eq!(
        noisy.simulate_paths(&start, None, 200, 0, &Options::default()).unwrap().warning,
        None
    );
}

#[test]
fn it_does_not_mind_a_path_that_rests_within_a_cell_of_the_best_place() {
    let at_a_wall =
        "states = { x = { min = -1, max = 1, nodes = 60 }, y = { min = -1, max = 1, nodes = 66 } }
        controls.h = { min = 0, max = '2*pi', count = 32, periodic = true }
        dynamics = { x = 'cos(h)', y = 'sin(h)' }
        objective = { minimize = 'x^2 + y^2', discount = 0.1, avoid = 'hypot(x, y) < 0.25' }";
    let still_settling = "states = { x = { min = -3, max = 3.3, nodes = 60 }, w = { min = -10, max = 11, nodes = 60 } }
        controls.u = { min = -1000, max = 1000 }
        dynamics = { x = 'w', w = '5*u - 2*w' }
        objective = { minimize = 'x^2 + 0.1*w^2 + 0.5*u^2', discount = 1e-4 }";
    for text in [at_a_wall, still_settling] {
        assert_eq!(complaint(&solve_text(text)), None);
    }
}
