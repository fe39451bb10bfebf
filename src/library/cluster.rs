//! The processes that share a solve, as they also agree on errors and write files.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use downwind_outer::Processes;
use downwind_solver::Error;

/// The processes of a solve. The defaults are those of one that works alone. All must make the
/// same calls in the same order.
pub(crate) trait Cluster: Processes {
    fn rank(&self) -> usize {
        0
    }

    /// An error on every process if there is one on any.
    fn all_succeed(&self, result: Result<(), Error>) -> Result<(), Error> {
        result
    }

    /// Writes this process's stretches into a file that exists, and waits until they are on the disk.
    fn write_stretches(
        &self,
        path: &Path,
        batches: &mut dyn Iterator<Item = Stretches>,
    ) -> io::Result<()> {
        let mut file = File::options().write(true).open(path)?;
        for Stretches { places, bytes } in batches {
            let mut rest = &bytes[..];
            for (start, len) in places {
                file.seek(SeekFrom::Start(start))?;
                file.write_all(rest.split_off(..len).unwrap_or_default())?;
            }
        }
        file.sync_data()
    }
}

/// Some bytes of a file.
#[derive(Default)]
pub(crate) struct Stretches {
    /// The start and the length of each stretch, in rising order.
    pub places: Vec<(u64, usize)>,
    pub bytes: Vec<u8>,
}

impl Stretches {
    /// Adds bytes that belong at `start`.
    pub fn push(&mut self, start: u64, bytes: &[u8]) {
        match self.places.last_mut() {
            Some((last, len)) if *last + *len as u64 == start => *len += bytes.len(),
            _ => self.places.push((start, bytes.len())),
        }
        self.bytes.extend_from_slice(bytes);
    }
}

impl Cluster for () {}

impl dyn Cluster + '_ {
    /// Whether this process speaks, and writes what is written once.
    pub fn leads(&self) -> bool {
        self.rank() == 0
    }

    /// `result`, unless any process has failed.
    pub fn together<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        self.all_succeed(result.as_ref().map(|_| ()).map_err(Error::clone))?;
        result
    }
}
