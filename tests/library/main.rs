//! The library, as its users call it.

mod accuracy;
mod audit;
mod bellman;
mod cells;
mod closed_forms;
mod combinations;
mod continuous;
mod controls;
mod diffusions;
mod endings;
mod estimates;
mod exact;
mod families;
mod feedback;
mod hard_problems;
mod horizons;
mod jumps;
mod long_run;
mod matrices;
mod maximum_principle;
mod newton;
mod paper;
mod periods;
mod references;
mod safety;
mod square;
mod strategies;
mod studies;
mod travel;
mod undiscounted;
mod wide_ranges;

use downwind::ndarray::Array2;
use downwind::{Matrix, Options, Problem, Solution};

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

/// The matrix with these entries. Those that repeat are added up.
fn matrix(shape: (usize, usize), entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Matrix {
    let mut triplets = downwind::sprs::TriMatI::new(shape);
    entries.into_iter().for_each(|(i, j, entry)| triplets.add_triplet(i, j, entry));
    triplets.to_csr()
}

fn sparse(dense: Array2<f64>) -> Matrix {
    let entries = dense.indexed_iter().map(|((i, j), &entry)| (i, j, entry));
    matrix(dense.dim(), entries.filter(|entry| entry.2 != 0.0))
}

fn refusal<T>(result: Result<T, downwind::Error>) -> String {
    result.err().expect("it is refused").to_string()
}

/// Checks each entry on its own scale.
#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], share: f64) {
    assert_eq!(found.len(), expected.len());
    for (i, (&found, &expected)) in found.iter().zip(expected).enumerate() {
        let is_near = found == expected || (found - expected).abs() <= share * expected.abs();
        assert!(is_near, "entry {i} is {found:e}, not {expected:e}");
    }
}

/// Seeded numbers in [0, 1), by SplitMix64.
struct Random(u64);

impl Random {
    fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let x = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let x = (x ^ x >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((x ^ x >> 31) >> 11) as f64 / (1u64 << 53) as f64
    }

    fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }
}
