//! `downwind._core`: the calls behind the Python package. They convert and call, and hold no mathematics.

mod arrays;
mod long_run;
mod matrices;
mod options;
mod problems;
mod studies;
mod watch;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::long_run::{hitting, stationary};
    #[pymodule_export]
    use crate::matrices::{Average, Evaluator, Mdp};
    #[pymodule_export]
    use crate::problems::{Problem, Solution, examples};
    #[pymodule_export]
    use crate::studies::{compare, convergence, refine};
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
