//! Whether this process works alone, or is one of several that `mpirun` or `srun` started.

use downwind_solver::{Error, Evaluator};

use super::args::Command;
use super::console::complain;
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

/// The number of tasks that `srun` started, with MPI or without.
fn tasks() -> Option<usize> {
    variable(&["SLURM_STEP_NUM_TASKS"])
}

/// If a launcher of MPI started this process: the number of processes, or the least that it can be.
fn ranks() -> Option<usize> {
    // PMIx gives no size. Under Slurm it also serves a shell of one task, whose commands are not MPI's.
    let by_pmix = || {
        let rank = variable(&["PMIX_RANK"]).filter(|_| tasks() != Some(1))?;
        tasks().or(Some(rank.saturating_add(1)))
    };
    variable(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]).or_else(by_pmix)
}

/// Whether this process is the one that speaks, as far as can be told without MPI.
pub(super) fn leads() -> bool {
    variable(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"]).is_none_or(|rank| rank == 0)
}

/// A launcher ends all processes as soon as one fails. Without MPI there is no barrier, so the others give the one that
/// speaks some time to say why.
pub(super) fn wait_for_leader() {
    std::thread::sleep(std::time::Duration::from_secs(3));
}

impl Launch {
    pub fn new(command: &Command) -> Result<Self, Error> {
        let several = ranks().is_some_and(|ranks| ranks > 1);
        let is_first_of_many = tasks() > Some(1) && variable(&["SLURM_PROCID"]) == Some(0);
        if matches!(command, Command::Solve(_)) && ranks().is_none() && is_first_of_many {
            complain(
                "warning: srun started several tasks without MPI, so each solves alone; to share one solve, give srun --mpi=pmix",
            );
        }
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
