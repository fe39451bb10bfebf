//! The processes of a run, and what they do together.

use std::ffi::{CString, c_char, c_int};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use downwind_grid::{Grid, Mesh, Team};
use downwind_outer::Processes;
use downwind_solver::Error;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};

use crate::halo::Halo;
use crate::partition::Partition;
use crate::sys::{self, Failure, Int, check};

/// MPI and PETSc, for as long as this exists. Every rank must make the same calls in the same order,
/// from one thread at a time.
pub struct World {
    rank: usize,
    ranks: usize,
    /// That of the finest grid, which is the first to be shared.
    partition: OnceLock<Partition>,
    halo: Mutex<Option<Halo>>,
    /// For ranks that have failed, whatever the others are waiting in.
    failed: SimpleCommunicator,
    _universe: Universe,
}

// SAFETY: MPI is initialised for calls from any thread, one at a time, which is how a solve makes them.
unsafe impl Send for World {}
// SAFETY: as above.
unsafe impl Sync for World {}

impl World {
    /// Starts MPI and PETSc, which reads `options` as its command line.
    pub fn new(options: &[String]) -> Result<Self, Error> {
        let words = ["downwind"].into_iter().chain(options.iter().map(String::as_str));
        // PETSc keeps these pointers to the end.
        let words = words
            .map(|word| CString::new(word).map(CString::into_raw))
            .chain([Ok(std::ptr::null_mut())]);
        let words: &mut [*mut c_char] =
            words.collect::<Result<Vec<_>, _>>().map_err(Error::input)?.leak();
        let (universe, threading) = mpi::initialize_with_threading(mpi::Threading::Serialized)
            .ok_or_else(|| Error::input("MPI is already running"))?;
        if threading < mpi::Threading::Serialized {
            return Err(Error::input("this MPI lacks MPI_THREAD_SERIALIZED"));
        }
        let mut count = words.len() as c_int - 1;
        let mut start = words.as_mut_ptr();
        // SAFETY: `start` points to `count` C strings and a null, and MPI is running.
        let started = unsafe {
            check(sys::PetscPushErrorHandler(sys::keep_message, std::ptr::null_mut()))
                .and_then(|()| {
                    check(sys::PetscInitialize(
                        &raw mut count,
                        &raw mut start,
                        std::ptr::null(),
                        std::ptr::null(),
                    ))
                })
                .and_then(|()| check(sys::PetscPopSignalHandler()))
        };
        started.map_err(|failure| Error::Input(failure.message()))?;
        // Unwinding would wait for the other ranks, which are waiting for this one.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::abort();
        }));
        let all = universe.world();
        Ok(Self {
            rank: all.rank() as usize,
            ranks: all.size() as usize,
            partition: OnceLock::new(),
            halo: Mutex::default(),
            failed: all.duplicate(),
            _universe: universe,
        })
    }

    /// This process's number.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Checks that PETSc can number the nodes.
    pub fn admit(&self, grid: &Grid) -> Result<(), Error> {
        if grid.size() <= Int::MAX as f64 {
            return Ok(());
        }
        Err(Error::input(format!(
            "the grid has {:.3e} nodes, but this PETSc's {}-bit indices count to {:.3e}; build against one configured --with-64-bit-indices",
            grid.size(),
            Int::BITS,
            Int::MAX as f64
        )))
    }

    /// The error of the first process that has one, on every process.
    pub fn all_succeed(&self, result: Result<(), Error>) -> Result<(), Error> {
        self.first_message(result.err().map(|error| error.to_string()))
            .map_or(Ok(()), |message| Err(Error::Input(message)))
    }

    pub(crate) fn halo(&self) -> MutexGuard<'_, Option<Halo>> {
        self.halo.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A failure inside PETSc is an ordinary error if all ranks have it, as with a bad option. If the
    /// others do not turn up, they are waiting for this one, and the run is aborted.
    pub(crate) fn fail(&self, failure: Failure) -> Error {
        let mut barrier = self.failed.immediate_barrier();
        let since = Instant::now();
        while let Err(pending) = barrier.test() {
            // Lower ranks give up first, so that one speaks.
            if since.elapsed() > Duration::from_secs(10 + 2 * self.rank.min(10) as u64) {
                self.abort(failure);
            }
            std::thread::sleep(Duration::from_millis(1));
            barrier = pending;
        }
        Error::Input(failure.message())
    }

    fn abort(&self, failure: Failure) -> ! {
        eprintln!("error: on rank {}, {}", self.rank, failure.message());
        self.failed.abort(2)
    }

    fn first_message(&self, own: Option<String>) -> Option<String> {
        let first =
            -self.largest(-(if own.is_some() { self.rank } else { self.ranks } as f64)) as usize;
        if first == self.ranks {
            return None;
        }
        let all = SimpleCommunicator::world();
        let mut bytes = own.unwrap_or_default().into_bytes();
        let mut len = bytes.len() as u64;
        all.process_at_rank(first as i32).broadcast_into(&mut len);
        bytes.resize(len as usize, 0);
        all.process_at_rank(first as i32).broadcast_into(&mut bytes[..]);
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl Processes for World {
    fn ranks(&self) -> usize {
        self.ranks
    }

    fn sum_each(&self, entries: &mut [f64]) {
        SimpleCommunicator::world().all_reduce_into(
            &entries.to_vec()[..],
            entries,
            SystemOperation::sum(),
        );
    }

    fn connect(&self, mesh: &Mesh) -> Result<(), Error> {
        let partition = self.partition.get_or_init(|| Partition::new(mesh.grid(), self.ranks));
        *self.halo() =
            Some(Halo::new(mesh, partition, self.ranks).map_err(|failure| self.fail(failure))?);
        Ok(())
    }

    fn exchange(&self, value: &mut [f64]) {
        if let Some(Err(failure)) = self.halo().as_mut().map(|halo| halo.exchange(value)) {
            self.abort(failure);
        }
    }
}

impl Team for World {
    fn share(&self, grid: &Grid) -> Option<Vec<Range<usize>>> {
        let partition = self.partition.get_or_init(|| Partition::new(grid, self.ranks));
        partition.fits(&grid.shape()).then(|| partition.share(&grid.shape(), self.rank))
    }

    fn largest(&self, x: f64) -> f64 {
        let mut largest = x;
        SimpleCommunicator::world().all_reduce_into(&x, &mut largest, SystemOperation::max());
        largest
    }

    fn agree(&self, fault: Option<downwind_grid::Error>) -> Result<(), downwind_grid::Error> {
        let json = self.first_message(fault.map(|fault| serde_json::json!(fault).to_string()));
        json.map_or(Ok(()), |json| {
            Err(serde_json::from_str(&json).expect("every rank runs the same program"))
        })
    }
}

impl Drop for World {
    fn drop(&mut self) {
        *self.halo() = None;
        // SAFETY: every other object borrows the world, and so is gone. MPI ends after this.
        unsafe { sys::PetscFinalize() };
    }
}
