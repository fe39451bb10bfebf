//! Writing results: each file whole or not at all, and a set of files only once all are written.

use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use downwind_grid::Axis;
use ndarray::ArrayViewD;
use ndarray_npy::{WritableElement, WriteNpyExt};
use sprs::CsMatViewI;

use crate::error::Error;

/// Files on their way into a folder. They are written under temporary names, and renamed by
/// [`commit`](Self::commit). Dropping it before that leaves the folder as it was.
pub struct Staging {
    folder: PathBuf,
    names: Vec<String>,
    token: u64,
    /// Its lock on the marker shows that it is alive.
    _marker: File,
}

/// The name of the empty temporary file that each writer holds locked.
const MARKER: &str = "writer";

impl Staging {
    /// Creates `folder` if need be, and removes the temporary files that killed writers have left there.
    pub fn new(folder: &Path) -> Result<Self, Error> {
        fs::create_dir_all(folder).map_err(|error| failure(folder, &error))?;
        Self::sweep(folder);
        loop {
            // A fork copies the random keys, so the process counts too.
            let token = RandomState::new().hash_one(std::process::id()) >> 17 | 1 << 47;
            let path = Self::temporary(folder, MARKER, token);
            let marker = File::create(&path).map_err(|error| failure(folder, &error))?;
            // Another writer may have swept it away before it was locked.
            if !matches!(marker.try_lock(), Err(TryLockError::WouldBlock)) && path.exists() {
                return Ok(Self {
                    folder: folder.to_owned(),
                    names: Vec::new(),
                    token,
                    _marker: marker,
                });
            }
        }
    }

    /// What sets its temporary names apart from those of any other writer. An `f64` holds it exactly.
    pub fn token(&self) -> u64 {
        self.token
    }

    /// Whether a file of this name has been added.
    pub fn holds(&self, name: &str) -> bool {
        self.names.iter().any(|own| own == name)
    }

    /// Writes one file.
    pub fn add(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        if self.folder.join(name).is_dir() {
            return Err(failure(&self.folder.join(name), &io::ErrorKind::IsADirectory.into()));
        }
        self.names.push(name.into());
        let path = self.own_temporary(name);
        let attempt = || {
            let mut file = BufWriter::with_capacity(1 << 16, File::create(&path)?);
            write(&mut file)?;
            file.into_inner()?.sync_data()
        };
        attempt().map_err(|error| failure(&self.folder.join(name), &error))
    }

    /// Writes an array in NumPy's format.
    pub fn add_array<T: WritableElement>(
        &mut self,
        name: &str,
        array: ArrayViewD<T>,
    ) -> Result<(), Error> {
        self.add(name, |file| array.write_npy(file).map_err(io::Error::other))
    }

    /// Puts the files in place, in the order in which they were added. Those of `outdated` that were
    /// not added are removed, so that the folder never mixes two runs.
    pub fn commit(mut self, outdated: &[&str]) -> Result<(), Error> {
        for name in &self.names {
            let path = self.folder.join(name);
            fs::rename(self.own_temporary(name), &path).map_err(|error| failure(&path, &error))?;
        }
        for path in
            outdated.iter().filter(|name| !self.holds(name)).map(|name| self.folder.join(name))
        {
            if path.is_file() {
                fs::remove_file(&path).map_err(|error| failure(&path, &error))?;
            }
        }
        self.names.clear();
        // The renames last through a crash only after this. Not every system can sync a folder.
        _ = File::open(&self.folder).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Where the writer with this token keeps a file until it is committed.
    pub fn temporary(folder: &Path, name: &str, token: u64) -> PathBuf {
        folder.join(format!(".{name}.{token:x}.partial"))
    }

    /// Where the system has no locks, a writer with a marker counts as alive.
    fn sweep(folder: &Path) {
        let token = |name: &str| {
            let (_, digits) = name.strip_prefix('.')?.strip_suffix(".partial")?.rsplit_once('.')?;
            u64::from_str_radix(digits, 16).ok().filter(|_| digits.len() >= 8)
        };
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let Some(token) = entry.file_name().to_str().and_then(token) else { continue };
            let marker = File::options().write(true).open(Self::temporary(folder, MARKER, token));
            let is_dead = match &marker {
                Ok(marker) => marker.try_lock().is_ok(),
                Err(error) => error.kind() == io::ErrorKind::NotFound,
            };
            if is_dead {
                _ = fs::remove_file(entry.path());
            }
        }
    }

    fn own_temporary(&self, name: &str) -> PathBuf {
        Self::temporary(&self.folder, name, self.token)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        for name in self.names.iter().map(String::as_str).chain([MARKER]) {
            // The failure that led here is the one to report.
            _ = fs::remove_file(self.own_temporary(name));
        }
    }
}

fn failure(path: &Path, error: &io::Error) -> Error {
    Error(format!("cannot write {}: {error}", path.display()))
}

/// What comes before the numbers of a `.npy` file in C order. `kind` is such as `<f8`.
pub fn npy_header(kind: &str, shape: &[usize]) -> Vec<u8> {
    let lengths: String = shape.iter().map(|len| format!("{len}, ")).collect();
    let text = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({lengths}), }}");
    let len = (text.len() + 11).next_multiple_of(64) - 10;
    [
        b"\x93NUMPY\x01\x00",
        &(len as u16).to_le_bytes()[..],
        format!("{text:0$}\n", len - 1).as_bytes(),
    ]
    .concat()
}

/// The first lines of a square matrix in Matrix Market's coordinate format.
pub fn market_header(file: &mut dyn Write, rows: u64, entries: u64) -> io::Result<()> {
    writeln!(file, "%%MatrixMarket matrix coordinate real general\n{rows} {rows} {entries}")
}

/// The lines of its entries, with every digit. Row or column i is numbered `place(i)`, from zero.
pub fn market_entries(
    file: &mut dyn Write,
    matrix: CsMatViewI<f64, u32>,
    place: impl Fn(usize) -> u64,
) -> io::Result<()> {
    matrix.iter().try_for_each(|(entry, (row, column))| {
        writeln!(file, "{} {} {entry:e}", place(row as usize) + 1, place(column as usize) + 1)
    })
}

/// Writes rows of cells as CSV. Text that a spreadsheet would run as a formula gets a leading `'`.
pub fn csv(file: &mut dyn Write, rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let inert = |cell: String| {
        let runs =
            cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
        if runs { format!("'{cell}") } else { cell }
    };
    let mut writer = csv::Writer::from_writer(file);
    rows.into_iter().try_for_each(|row| writer.write_record(row.into_iter().map(inert)))?;
    writer.flush()
}

/// A VTK image (`.vti`) on at most three axes, but for its numbers: the bytes before each of the
/// named arrays, and those after the last. An array is raw `f64`, the first axis varying fastest.
pub fn vtk_frame(axes: &[Axis], names: &[String]) -> Vec<Vec<u8>> {
    let triple = |of: &dyn Fn(&Axis) -> String, rest: &str| {
        (0..3).map(|k| axes.get(k).map_or(rest.into(), of)).collect::<Vec<_>>().join(" ")
    };
    let extent = triple(&|axis| format!("0 {}", axis.nodes - 1), "0 0");
    let origin = triple(&|axis| axis.min.to_string(), "0");
    let spacing = triple(&|axis| axis.spacing().to_string(), "1");
    let bytes: u64 = axes.iter().fold(8, |bytes, axis| bytes * axis.nodes as u64);
    let array = |(k, name): (u64, &String)| {
        let name = name.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
        format!(
            "<DataArray type=\"Float64\" Name=\"{name}\" format=\"appended\" offset=\"{}\"/>\n",
            k * (8 + bytes)
        )
    };
    let arrays: String = (0..).zip(names).map(array).collect();
    let head = format!(
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">
<Piece Extent="{extent}"><PointData Scalars="value">
{arrays}</PointData></Piece></ImageData>
<AppendedData encoding="raw">_"#
    );
    let mut frame = vec![bytes.to_le_bytes().to_vec(); names.len()];
    frame.push(b"\n</AppendedData>\n</VTKFile>\n".to_vec());
    frame[0].splice(..0, head.bytes());
    frame
}
