//! `downwind._core`: the calls behind the Python package. They convert and call, and hold no mathematics.

mod arrays;
mod bellman;
mod crew;
mod evaluators;
mod factors;
mod labels;
mod long_run;
mod matrices;
mod options;
mod problems;
mod studies;
mod transitions;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _core {
    /// Runs the `downwind` command, and returns its exit status.
    #[pyo3::pyfunction]
    fn main(words: Vec<std::ffi::OsString>) -> u8 {
        downwind::internal::main(words)
    }

    #[pymodule_export]
    use crate::bellman::Bellman;
    #[pymodule_export]
    use crate::factors::{Factors, solve_band};
    #[pymodule_export]
    use crate::labels::{Labels, gather, lists_transitions, roles};
    #[pymodule_export]
    use crate::long_run::{hitting, stationary};
    #[pymodule_export]
    use crate::matrices::{Average, Evaluator, Finite, Mdp};
    #[pymodule_export]
    use crate::problems::{Problem, Solution, examples};
    #[pymodule_export]
    use crate::studies::{compare, convergence, refine, systems};
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
