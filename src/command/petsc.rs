//! The processes of `mpirun`, as the driver's cluster.

use std::io;
use std::path::Path;

use downwind_petsc::{Blocks, Schwarz, World};
use downwind_solver::{Error, Evaluator};

use crate::library::{Cluster, Options, Problem, Stretches, available_memory};

pub(super) fn equip<'a>(
    world: &'a World,
    problem: &Problem,
    options: Options,
) -> Result<(Box<dyn Evaluator + 'a>, Options), Error> {
    world.admit(&problem.definition.grid)?;
    let blocks = match options.create_evaluator().name() {
        "lu" => Blocks::Exact,
        "sweeps" => Blocks::Sweeps,
        "auto" | "gmres" => Blocks::Incomplete,
        other => {
            return Err(Error::input(format!(
                "PETSc takes the evaluators auto, lu, gmres and sweeps, and not `{other}`; give its own options after --"
            )));
        }
    };
    let (neighbours, cores) = world.share_of_machine();
    let threads = options.threads.or(Some(cores));
    let memory_budget = options.memory_budget.or_else(|| available_memory(neighbours));
    Ok((Box::new(Schwarz::new(world, blocks)?), Options { threads, memory_budget, ..options }))
}

impl Cluster for World {
    fn rank(&self) -> usize {
        self.rank()
    }

    fn all_succeed(&self, result: Result<(), Error>) -> Result<(), Error> {
        self.all_succeed(result)
    }

    fn write_stretches(
        &self,
        path: &Path,
        batches: &mut dyn Iterator<Item = Stretches>,
    ) -> io::Result<()> {
        self.write_together(path, batches.map(|batch| (batch.places, batch.bytes)))
    }
}
