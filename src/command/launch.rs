//! Whether this process works alone, or is one of several that `mpirun` started.

use downwind_solver::{Error, Evaluator};

use super::args::Command;
use crate::library::{Cluster, Options, Problem};

pub(super) enum Launch {
    Alone,
    #[cfg(feature = "petsc")]
    Shared(Box<downwind_petsc::World>),
}

/// The first of these that the launcher has set.
fn variable(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// The number of processes, if a launcher started this one.
fn ranks() -> Option<usize> {
    variable(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"])
}

/// Whether this process is the one that speaks, as far as can be told without MPI.
pub(super) fn leads() -> bool {
    variable(&["OMPI_COMM_WORLD_RANK", "PMI_RANK"]).is_none_or(|rank| rank == 0)
}

impl Launch {
    pub fn new(command: &Command) -> Result<Self, Error> {
        let several = ranks().is_some_and(|ranks| ranks > 1);
        match command {
            #[cfg(feature = "petsc")]
            Command::Solve(args) if ranks().is_some() || !args.petsc.is_empty() => {
                Ok(Self::Shared(Box::new(downwind_petsc::World::new(&args.petsc)?)))
            }
            #[cfg(not(feature = "petsc"))]
            Command::Solve(args) if several || !args.petsc.is_empty() => Err(Error::input(
                "this build has no PETSc and MPI; build it with `--features petsc`",
            )),
            Command::Simulate(args) if !args.solve.petsc.is_empty() => {
                Err(Error::input("only `solve` takes options for PETSc"))
            }
            _ if several => Err(Error::input("only `solve` runs on several processes")),
            _ => Ok(Self::Alone),
        }
    }

    pub fn cluster(&self) -> &dyn Cluster {
        match self {
            Self::Alone => &(),
            #[cfg(feature = "petsc")]
            Self::Shared(world) => &**world,
        }
    }

    /// The evaluator for `problem`, and the options with this process's share of the cores.
    #[cfg_attr(not(feature = "petsc"), expect(unused_variables))]
    pub fn equip(
        &self,
        problem: &Problem,
        options: Options,
    ) -> Result<(Box<dyn Evaluator + '_>, Options), Error> {
        match self {
            Self::Alone => Ok((options.create_evaluator(), options)),
            #[cfg(feature = "petsc")]
            Self::Shared(world) => super::petsc::equip(world, problem, options),
        }
    }
}
