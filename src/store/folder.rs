//! A folder of results that all the processes of a solve write together, each its own nodes.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use downwind_formats::write::{Staging, npy_header};
use downwind_grid::{Mesh, Order};
use downwind_solver::Error;

use crate::library::Cluster;

/// The files that one solve may write and the next may not. Any left over would mix two runs.
const OF_A_SOLVE: [&str; 13] = [
    "answer.csv",
    "value.npy",
    "probability.npy",
    "gain.npy",
    "grid_error.npy",
    "stored-correction.npy",
    "time.npy",
    "policy.npy",
    "control.npy",
    "disturbance.npy",
    "value.vti",
    "trajectory.csv",
    "report.html",
];

/// Files on their way into a folder. Nothing there changes before [`commit`](Self::commit).
pub(crate) struct Folder<'a> {
    path: PathBuf,
    pub cluster: &'a dyn Cluster,
    /// The leader's, whose process number is in the temporary names.
    staging: Option<Staging>,
    leader: u32,
}

/// A stretch of a file.
pub(crate) enum Piece<'a> {
    Bytes(Vec<u8>),
    /// `width` numbers for each node of the whole grid, in this order. Each process gives those of
    /// its own nodes, by node and component.
    Nodal {
        order: Order,
        width: usize,
        number: Box<dyn Fn(usize, usize) -> [u8; 8] + 'a>,
    },
}

impl<'a> Folder<'a> {
    pub fn new(path: &Path, cluster: &'a dyn Cluster) -> Result<Self, Error> {
        let staging = cluster.together(
            cluster.leads().then(|| Staging::new(path)).transpose().map_err(Error::input),
        )?;
        let leader =
            cluster.sum(if cluster.leads() { std::process::id().into() } else { 0.0 }) as u32;
        Ok(Self { path: path.to_owned(), cluster, staging, leader })
    }

    /// Has the leader alone add files.
    pub fn lead(
        &mut self,
        work: impl FnOnce(&mut Staging) -> Result<(), downwind_formats::Error>,
    ) -> Result<(), Error> {
        self.cluster.all_succeed(self.staging.as_mut().map_or(Ok(()), work).map_err(Error::input))
    }

    /// A file that the leader writes.
    pub fn add(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.lead(|staging| staging.add(name, write))
    }

    pub fn add_json(&mut self, name: &str, content: &impl serde::Serialize) -> Result<(), Error> {
        self.add(name, |file| Ok(serde_json::to_writer_pretty(file, content)?))
    }

    /// An array shaped as the grid, with a last axis if it has `components`.
    pub fn add_npy(
        &mut self,
        name: &str,
        mesh: &Mesh,
        kind: &str,
        components: Option<usize>,
        number: impl Fn(usize, usize) -> [u8; 8],
    ) -> Result<(), Error> {
        let shape: Vec<usize> = mesh.grid().shape().into_iter().chain(components).collect();
        let numbers = Piece::Nodal {
            order: Order::LastFastest,
            width: components.unwrap_or(1),
            number: Box::new(number),
        };
        self.add_pieces(name, mesh, &[Piece::Bytes(npy_header(kind, &shape)), numbers])
    }

    pub fn add_pieces(&mut self, name: &str, mesh: &Mesh, pieces: &[Piece]) -> Result<(), Error> {
        self.add(name, |_| Ok(()))?;
        self.write_into(name, |file| {
            let mut start = 0;
            for piece in pieces {
                start += piece.write(file, start, mesh, self.cluster.leads())?;
            }
            Ok(())
        })
    }

    /// A file to which the processes append, one after another.
    #[cfg(feature = "cli")]
    pub fn add_in_turns(
        &mut self,
        name: &str,
        append: impl Fn(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.add(name, |_| Ok(()))?;
        (0..self.cluster.ranks()).try_for_each(|turn| {
            self.write_into(name, |file| {
                if turn == self.cluster.rank() {
                    file.seek(SeekFrom::End(0)).and_then(|_| append(file))
                } else {
                    Ok(())
                }
            })
        })
    }

    fn write_into(
        &self,
        name: &str,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let attempt = || {
            let file = File::options().write(true).open(Staging::temporary(
                &self.path,
                name,
                self.leader,
            ))?;
            let mut file = BufWriter::with_capacity(1 << 16, file);
            write(&mut file)?;
            file.into_inner()?.sync_data()
        };
        self.cluster.all_succeed(attempt().map_err(|error| {
            Error::input(format!("cannot write {}: {error}", self.path.join(name).display()))
        }))
    }

    /// Puts the files in place. A new answer and its `report.json` outdate the rest of an earlier solve.
    pub fn commit(self) -> Result<(), Error> {
        let commit = |staging: Staging| {
            let replaces = |name: &str| staging.holds(name) && self.path.join(name).is_file();
            let answers = ["value.npy", "probability.npy"];
            let is_a_solve = answers.iter().any(|name| staging.holds(name))
                && answers.iter().any(|name| self.path.join(name).is_file());
            let outdated: &[&str] = match (replaces("report.json"), is_a_solve) {
                (true, true) => &OF_A_SOLVE,
                (true, false) => &["report.html"],
                (false, _) => &[],
            };
            staging.commit(outdated)
        };
        self.cluster.all_succeed(self.staging.map_or(Ok(()), commit).map_err(Error::input))
    }
}

impl<'a> Piece<'a> {
    /// One number for each node.
    #[cfg(feature = "cli")]
    pub fn of_values(order: Order, values: &'a [f64]) -> Self {
        Self::Nodal { order, width: 1, number: Box::new(|node, _| values[node].to_le_bytes()) }
    }

    /// Writes this process's part of a piece that begins at `start`. Returns the length of the whole.
    fn write(
        &self,
        file: &mut BufWriter<File>,
        start: u64,
        mesh: &Mesh,
        leads: bool,
    ) -> io::Result<u64> {
        match self {
            Self::Bytes(bytes) => {
                file.seek(SeekFrom::Start(start))?;
                file.write_all(if leads { bytes } else { &[] })?;
                Ok(bytes.len() as u64)
            }
            Self::Nodal { order, width, number } => {
                let size = 8 * *width as u64;
                let mut next = None;
                for (place, node) in mesh.owned_nodes(*order) {
                    if next.replace(place + 1) != Some(place) {
                        file.seek(SeekFrom::Start(start + place * size))?;
                    }
                    (0..*width)
                        .try_for_each(|component| file.write_all(&number(node, component)))?;
                }
                Ok(size * mesh.grid().size() as u64)
            }
        }
    }
}

/// This process's own nodes of a value that a file holds in C order, from `start` to its end.
#[cfg(feature = "cli")]
pub(crate) fn read_own_nodes(path: &Path, start: u64, mesh: &Mesh) -> Result<Vec<f64>, Error> {
    use std::io::{BufReader, Read};
    let attempt = || {
        let mut file = BufReader::new(File::open(path)?);
        if file.get_ref().metadata()?.len() != start + 8 * mesh.grid().size() as u64 {
            return Err(io::Error::other("it does not hold one number for each node"));
        }
        let mut value = vec![0.0; mesh.len()];
        let mut at = 0;
        let mut bytes = [0; 8];
        for (place, node) in mesh.owned_nodes(Order::LastFastest) {
            file.seek_relative((start + 8 * place - at) as i64)?;
            file.read_exact(&mut bytes)?;
            value[node] = f64::from_le_bytes(bytes);
            at = start + 8 * place + 8;
            if !value[node].is_finite() {
                return Err(io::Error::other(format!("entry {place} is {}", value[node])));
            }
        }
        Ok(value)
    };
    attempt().map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))
}

/// Makes an error that names a file.
#[cfg(feature = "cli")]
pub(crate) fn in_file<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> Error {
    move |error| Error::input(format!("{}: {error}", path.display()))
}
