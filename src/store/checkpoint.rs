//! `--checkpoint`: the value after each iteration, in one file that any number of processes can read.
//!
//! The file is one line of JSON, then the scheme's value as little-endian `f64` in C order.

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use downwind_grid::{Mesh, Order, Step};
use downwind_outer::{Checkpoint, Phase, Progress};
use downwind_solver::Error;
use serde::{Deserialize, Serialize};

use super::folder::{Folder, Piece, in_file, read_own_nodes};
use crate::library::{Cluster, FORMAT, Problem};

const FILE: &str = "checkpoint.bin";

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    problem: String,
    digest: String,
    /// That of the grid which the run had reached.
    shape: Vec<usize>,
    /// A checkpoint that names no scheme holds a value that either can start from.
    #[serde(default)]
    scheme: Option<String>,
    #[serde(default)]
    phase: Phase,
    /// Whether the correction moves weight. A lagged iterate of one that was paid serves only as a start.
    #[serde(default)]
    bounded: bool,
}

pub(crate) struct CheckpointFile<'a> {
    folder: &'a Path,
    cluster: &'a dyn Cluster,
    problem: &'a Problem,
    digest: String,
    /// The header that was found, and where its value starts.
    found: Option<(Header, u64)>,
}

impl<'a> CheckpointFile<'a> {
    pub fn open(
        folder: &'a Path,
        problem: &'a Problem,
        cluster: &'a dyn Cluster,
    ) -> Result<Self, Error> {
        let path = folder.join(FILE);
        let digest = digest(problem);
        let read = || {
            let mut line = Vec::new();
            match File::open(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                file => file
                    .and_then(|file| {
                        BufReader::new(file.take(1 << 16)).read_until(b'\n', &mut line)
                    })
                    .map_err(|error| error.to_string())?,
            };
            match serde_json::from_slice(&line)
                .map_err(|_| "this is not a checkpoint, or it is damaged")?
            {
                Header { format, .. } if format > FORMAT => {
                    Err(format!("its format is {format}, and this version reads up to {FORMAT}"))
                }
                header
                    if header.digest == digest
                        && header
                            .scheme
                            .as_ref()
                            .is_none_or(|own| *own == problem.scheme().to_string()) =>
                {
                    Ok(Some((header, line.len() as u64)))
                }
                header => Err(format!(
                    "this checkpoint is of another problem (`{}`, with other equations, data, grid, scheme, step or discount); use another folder",
                    header.problem
                )),
            }
        };
        let found = cluster.together(read().map_err(in_file(&path)))?;
        Ok(Self { folder, cluster, problem, digest, found })
    }
}

impl Checkpoint for CheckpointFile<'_> {
    fn phase(&self) -> Option<Phase> {
        self.found.as_ref().map(|(header, _)| match header.phase {
            Phase::Settling(_) | Phase::Settled(_) if !header.bounded => {
                Phase::Settling(Progress::default())
            }
            phase => phase,
        })
    }

    fn restore(&self, mesh: &Mesh) -> Result<Option<Vec<f64>>, Error> {
        let found = self.found.as_ref().filter(|(header, _)| header.shape == mesh.grid().shape());
        self.cluster.together(
            found
                .map(|&(_, start)| read_own_nodes(&self.folder.join(FILE), start, mesh))
                .transpose(),
        )
    }

    fn save(&self, mesh: &Mesh, phase: Phase, value: &[f64]) -> Result<(), Error> {
        let header = Header {
            format: FORMAT,
            problem: self.problem.name.clone(),
            digest: self.digest.clone(),
            shape: mesh.grid().shape(),
            scheme: Some(self.problem.scheme().to_string()),
            phase,
            bounded: true,
        };
        let header = Piece::Bytes(format!("{}\n", serde_json::json!(header)).into_bytes());
        let mut folder = Folder::new(self.folder, self.cluster)?;
        folder.add_pieces(FILE, mesh, &[header, Piece::of_values(Order::LastFastest, value)])?;
        folder.commit()
    }
}

/// A hash (FNV-1a) of all that defines the discrete problem. Comments and blank lines do not count.
fn digest(problem: &Problem) -> String {
    let definition = &problem.definition;
    let mut hash = 0xCBF2_9CE4_8422_2325_u64;
    let mut absorb = |bytes: &[u8]| {
        bytes
            .iter()
            .chain(&[0xFF])
            .for_each(|&byte| hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3))
    };
    let (kind, step) = match definition.step {
        Step::Fixed(dt) => (1.0, dt),
        Step::PerSpacing(ratio) => (2.0, ratio),
        _ => (0.0, 0.0),
    };
    let nodes = problem.axes().iter().map(|axis| axis.nodes as f64);
    nodes
        .chain([kind, step, definition.discount.unwrap_or(0.0)])
        .for_each(|number| absorb(&number.to_le_bytes()));
    if let Some(source) = &problem.source {
        let lines = source
            .origin
            .text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'));
        lines
            .chain(source.overrides.iter().flat_map(|(name, value)| [name.as_str(), value]))
            .for_each(|text| absorb(text.as_bytes()));
        source
            .origin
            .arrays
            .iter()
            .flat_map(|(_, field)| &field.values)
            .for_each(|number| absorb(&number.to_le_bytes()));
    }
    format!("{hash:016x}")
}
