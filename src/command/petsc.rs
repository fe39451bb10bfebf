//! The processes of `mpirun`, as the driver's cluster.

use downwind_grid::Mesh;
use downwind_petsc::{Blocks, Schwarz, World};
use downwind_solver::{Error, Evaluator};

use crate::library::{Cluster, EvaluatorKind, Options, Problem, available_memory};

pub(super) fn equip<'a>(
    world: &'a World,
    problem: &Problem,
    options: Options,
) -> Result<(Box<dyn Evaluator + 'a>, Options), Error> {
    world.admit(&problem.definition.grid)?;
    let blocks = match options.evaluator {
        Some(EvaluatorKind::Lu) => Blocks::Exact,
        Some(EvaluatorKind::Sweeps) => Blocks::Sweeps,
        _ => Blocks::Incomplete,
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let neighbours = world.neighbours();
    let threads = options.threads.or(Some((cores / neighbours).max(1)));
    let memory_budget = available_memory().map(|bytes| bytes / neighbours as f64);
    Ok((Box::new(Schwarz::new(world, blocks)?), Options { threads, memory_budget, ..options }))
}

impl Cluster for World {
    fn ranks(&self) -> usize {
        self.ranks()
    }

    fn rank(&self) -> usize {
        self.rank()
    }

    fn sum_each(&self, entries: &mut [f64]) {
        self.sum_each(entries);
    }

    fn all_succeed(&self, result: Result<(), Error>) -> Result<(), Error> {
        self.all_succeed(result)
    }

    fn connect(&self, mesh: &Mesh) -> Result<(), Error> {
        self.connect(mesh)
    }

    fn exchange(&self, value: &mut [f64]) {
        self.exchange(value);
    }
}
