//! A folder of results that all the processes of a solve write together, each its own nodes.

#[cfg(feature = "cli")]
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use downwind_formats::write::{Staging, npy_header};
use downwind_grid::{Mesh, Order};
use downwind_solver::Error;

use super::lock::Lock;
use crate::library::{Cluster, Stretches};

/// The files that one solve may write and the next may not. Any left over would mix two runs.
const OF_A_SOLVE: [&str; 25] = [
    "probabilities.npy",
    "distributions.npy",
    "sensitivity.json",
    "snapshots.npy",
    "stopped.npy",
    "safe.npy",
    "distribution.npy",
    "path_costs.npy",
    "stored-cost.npy",
    "answer.csv",
    "value.npy",
    "probability.npy",
    "gain.npy",
    "grid_error.npy",
    "stored-correction.npy",
    "stored-control.npy",
    "stored-levels.npy",
    "control_error.npy",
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
    /// The leader's, whose token is in the temporary names.
    staging: Option<Staging>,
    token: u64,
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
        let token = cluster.sum(staging.as_ref().map_or(0, Staging::token) as f64) as u64;
        Ok(Self { path: path.to_owned(), cluster, staging, token })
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
        let starts = pieces
            .iter()
            .scan(0, |end, piece| Some(std::mem::replace(end, *end + piece.len(mesh))));
        let mut batches = pieces
            .iter()
            .zip(starts)
            .flat_map(|(piece, start)| piece.batches(start, mesh, self.cluster.leads()));
        self.write_into(name, |path| self.cluster.write_stretches(path, &mut batches))
    }

    /// A file to which the processes append, one after another. Each closes it before the next opens it,
    /// which is what NFS needs.
    #[cfg(feature = "cli")]
    pub fn add_in_turns(
        &mut self,
        name: &str,
        append: impl Fn(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let take_turn = |path: &Path| {
            let mut file =
                io::BufWriter::with_capacity(1 << 16, File::options().append(true).open(path)?);
            append(&mut file)?;
            file.into_inner()?.sync_data()
        };
        self.add(name, |_| Ok(()))?;
        (0..self.cluster.ranks()).try_for_each(|turn| {
            self.write_into(name, |path| {
                if turn == self.cluster.rank() { take_turn(path) } else { Ok(()) }
            })
        })
    }

    fn write_into(
        &self,
        name: &str,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> Result<(), Error> {
        let written = write(&Staging::temporary(&self.path, name, self.token));
        self.cluster.all_succeed(written.map_err(|error| {
            Error::input(format!("cannot write {}: {error}", self.path.join(name).display()))
        }))
    }

    /// Puts the files in place. A new answer and its `report.json` outdate the rest of an earlier solve.
    pub fn commit(self) -> Result<(), Error> {
        let commit = |staging: Staging| {
            let _lock = Lock::for_writing(&self.path);
            let replaces = |name: &str| staging.holds(name) && self.path.join(name).is_file();
            let answers = ["value.npy", "probability.npy"];
            let is_a_solve = answers.iter().any(|name| staging.holds(name))
                && answers.iter().any(|name| self.path.join(name).is_file());
            let outdated: &[&str] = match (replaces("report.json"), is_a_solve) {
                (true, true) => &OF_A_SOLVE,
                (true, false) => &["report.html"],
                (false, _) => &[],
            };
            // These are named after a parameter or a field.
            let is_named = |name: &String| {
                ["derivative-", "sensitivity-"].iter().any(|own| name.starts_with(own))
                    && name.ends_with(".npy")
            };
            let entries = std::fs::read_dir(&self.path).into_iter().flatten().flatten();
            let named: Vec<String> = entries
                .filter_map(|own| own.file_name().into_string().ok())
                .filter(is_named)
                .collect();
            let named = named.iter().map(String::as_str).filter(|_| outdated.len() > 1);
            staging.commit(&Vec::from_iter(outdated.iter().copied().chain(named)))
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

    fn len(&self, mesh: &Mesh) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Nodal { width, .. } => 8 * *width as u64 * mesh.grid().size() as u64,
        }
    }

    /// This process's part of a piece that begins at `start`, a little at a time.
    fn batches<'b>(
        &'b self,
        start: u64,
        mesh: &'b Mesh,
        leads: bool,
    ) -> Box<dyn Iterator<Item = Stretches> + 'b> {
        const NODES: usize = 1 << 16;
        match self {
            Self::Bytes(bytes) => {
                let whole = Stretches { places: vec![(start, bytes.len())], bytes: bytes.clone() };
                Box::new(leads.then_some(whole).into_iter())
            }
            Self::Nodal { order, width, number } => {
                let mut nodes = mesh.owned_nodes(*order);
                Box::new(std::iter::from_fn(move || {
                    let mut batch = Stretches::default();
                    for (place, node) in nodes.by_ref().take(NODES) {
                        let first = start + 8 * *width as u64 * place;
                        (0..*width)
                            .for_each(|k| batch.push(first + 8 * k as u64, &number(node, k)));
                    }
                    (!batch.bytes.is_empty()).then_some(batch)
                }))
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
