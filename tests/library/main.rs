//! The library, as its users call it.

mod accuracy;
mod closed_forms;
mod feedback;
mod hard_problems;
mod matrices;
mod paper;
mod references;
mod studies;

use downwind::{Options, Problem, Solution};

fn example(name: &str, nodes: usize) -> Problem {
    Problem::example(name).unwrap().with_nodes(&[nodes]).unwrap()
}

fn solve(problem: &Problem) -> Solution {
    let solution = problem.solve(&Options::default()).unwrap();
    assert!(solution.report().converged);
    solution
}

fn solve_text(text: &str) -> Solution {
    solve(&Problem::from_toml(text).unwrap())
}

fn distance<'a>(a: impl IntoIterator<Item = &'a f64>, b: impl IntoIterator<Item = &'a f64>) -> f64 {
    let a: Vec<f64> = a.into_iter().copied().collect();
    let b: Vec<f64> = b.into_iter().copied().collect();
    assert_eq!(a.len(), b.len());
    downwind_solver::distance(&a, &b)
}
