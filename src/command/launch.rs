//! Whether this process works alone, or is one of several that `mpirun` or `srun` started.

use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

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

/// Whether `srun` started this very process. It offers MPI to all its tasks, whether they are one job or many.
fn is_task() -> bool {
    let is_under_mpirun = variable(&["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"]).is_some();
    tasks().is_some()
        && !is_under_mpirun
        && variable(&["PMI_SIZE"]).is_none_or(|size| Some(size) == tasks())
}

/// If a launcher of MPI started this process: the number of processes, or the least that it can be.
fn ranks() -> Option<usize> {
    // PMIx gives no size.
    let by_pmix = || variable(&["PMIX_RANK"]).map(|rank| tasks().unwrap_or(rank.saturating_add(1)));
    // Slurm also serves a shell of one task, whose commands are not MPI's.
    let is_shell = is_task() && tasks() == Some(1);
    variable(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]).or_else(by_pmix).filter(|_| !is_shell)
}

/// Whether this process is the one that speaks, as far as can be told without MPI. A task may have a command of its own.
pub(super) fn leads() -> bool {
    let rank = variable(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"]);
    is_task() || rank.is_none_or(|rank| rank == 0)
}

/// A launcher ends all processes as soon as one fails. Without MPI there is no barrier, so the others give the one that
/// speaks some time to say why.
pub(super) fn wait_for_leader() {
    std::thread::sleep(std::time::Duration::from_secs(3));
}

/// Why the tasks of `srun` each run this command alone, if their user may have meant otherwise.
fn why_alone(command: &Command) -> Option<&'static str> {
    let is_first = variable(&["SLURM_PROCID", "PMI_RANK", "PMIX_RANK"]) == Some(0);
    match (command, ranks()) {
        _ if !is_task() || tasks() == Some(1) || !is_first => None,
        (Command::Solve(_), None) => Some(
            "srun started several tasks without MPI, so each solves alone; to share one solve, give srun --mpi=pmix",
        ),
        (Command::Solve(_), Some(_)) => Some(
            "this build has no PETSc and MPI, so each task solves alone; to share one solve, build it with `--features petsc`, and for tasks that are independent give srun --mpi=none",
        ),
        (Command::Examples { .. }, _) | (_, None) => None,
        _ => Some(
            "only `solve` is shared by several processes, so each task runs this command alone; give srun --mpi=none to say so",
        ),
    }
}

impl Launch {
    pub fn new(command: &Command) -> Result<Self, Error> {
        let several = ranks().is_some_and(|ranks| ranks > 1) && !is_task();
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
            _ => {
                why_alone(command).inspect(|why| complain(&format!("warning: {why}")));
                Ok(Self::Alone)
            }
        }
    }

    /// Fails unless all processes have the same command line, but for their shares of the machine and PETSc's options.
    pub fn check_agreement(&self, words: &[OsString]) -> Result<(), Error> {
        let is_share = |word: &OsString| {
            ["--threads", "--memory-budget"]
                .iter()
                .any(|flag| word.as_encoded_bytes().starts_with(flag.as_bytes()))
        };
        let takes_next =
            |word: &OsString| is_share(word) && !word.as_encoded_bytes().contains(&b'=');
        let ours = words.split(|word| word == "--").next().unwrap_or(words);
        let common = ours.windows(2).filter(|pair| !takes_next(&pair[0]) && !is_share(&pair[1]));
        let digest = BuildHasherDefault::<DefaultHasher>::default()
            .hash_one(Vec::from_iter(common.map(|pair| &pair[1])));
        let digest = (digest >> 16) as f64;
        if self.cluster().largest(digest) == -self.cluster().largest(-digest) {
            return Ok(());
        }
        Err(Error::input(
            "the processes share one solve, but were given different arguments; for tasks that are independent give srun --mpi=none",
        ))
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
