//! Writing results: each file whole or not at all, and a set of files only once all are written.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use downwind_grid::Axis;
use ndarray::ArrayViewD;
use ndarray_npy::{WritableElement, WriteNpyExt};
use sprs::CsMatViewI;

use crate::Error;

/// Files on their way into a folder. They are written under temporary names, and renamed by
/// [`commit`](Self::commit). Dropping it before that leaves the folder as it was.
pub struct Staging {
    folder: PathBuf,
    names: Vec<String>,
}

impl Staging {
    /// Creates `folder` if need be.
    pub fn new(folder: &Path) -> Result<Self, Error> {
        fs::create_dir_all(folder).map_err(|error| failure(folder, &error))?;
        Ok(Self { folder: folder.to_owned(), names: Vec::new() })
    }

    /// Claims `name`, and gives the temporary path at which the caller writes it.
    pub fn reserve(&mut self, name: &str) -> Result<PathBuf, Error> {
        if self.folder.join(name).is_dir() {
            return Err(failure(&self.folder.join(name), &io::ErrorKind::IsADirectory.into()));
        }
        self.names.push(name.into());
        Ok(self.temporary(name))
    }

    /// Writes one file.
    pub fn add(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let path = self.reserve(name)?;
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
            fs::rename(self.temporary(name), &path).map_err(|error| failure(&path, &error))?;
        }
        for path in outdated
            .iter()
            .filter(|name| !self.names.iter().any(|own| own == *name))
            .map(|name| self.folder.join(name))
        {
            if path.is_file() {
                fs::remove_file(&path).map_err(|error| failure(&path, &error))?;
            }
        }
        self.names.clear();
        Ok(())
    }

    fn temporary(&self, name: &str) -> PathBuf {
        self.folder.join(format!(".{name}.{}.partial", std::process::id()))
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        for name in &self.names {
            // The failure that led here is the one to report.
            _ = fs::remove_file(self.temporary(name));
        }
    }
}

fn failure(path: &Path, error: &io::Error) -> Error {
    Error(format!("cannot write {}: {error}", path.display()))
}

/// Writes a matrix in Matrix Market's coordinate format, with every digit.
pub fn matrix_market(file: &mut dyn Write, matrix: CsMatViewI<f64, u32>) -> io::Result<()> {
    writeln!(
        file,
        "%%MatrixMarket matrix coordinate real general\n{} {} {}",
        matrix.rows(),
        matrix.cols(),
        matrix.nnz()
    )?;
    matrix.iter().try_for_each(|(entry, (row, column))| {
        writeln!(file, "{} {} {entry:e}", row + 1, column + 1)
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

/// Writes arrays on a grid of at most three axes as a VTK image (`.vti`), with raw appended data.
pub fn vtk_image(
    file: &mut dyn Write,
    axes: &[Axis],
    arrays: &[(String, ArrayViewD<f64>)],
) -> io::Result<()> {
    let triple = |of: &dyn Fn(&Axis) -> String, rest: &str| {
        (0..3).map(|k| axes.get(k).map_or(rest.into(), of)).collect::<Vec<_>>().join(" ")
    };
    let extent = triple(&|axis| format!("0 {}", axis.nodes - 1), "0 0");
    let (origin, spacing) = (
        triple(&|axis| axis.min.to_string(), "0"),
        triple(&|axis| axis.spacing().to_string(), "1"),
    );
    writeln!(
        file,
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(file, r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#)?;
    writeln!(file, r#"<Piece Extent="{extent}"><PointData Scalars="value">"#)?;
    let mut offset = 0;
    for (name, array) in arrays {
        let name = name.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
        writeln!(
            file,
            r#"<DataArray type="Float64" Name="{name}" format="appended" offset="{offset}"/>"#
        )?;
        offset += 8 + 8 * array.len();
    }
    write!(file, "</PointData></Piece></ImageData>\n<AppendedData encoding=\"raw\">_")?;
    for (_, array) in arrays {
        file.write_all(&(8 * array.len() as u64).to_le_bytes())?;
        // In VTK the first axis varies fastest.
        array.t().iter().try_for_each(|x| file.write_all(&x.to_le_bytes()))?;
    }
    writeln!(file, "\n</AppendedData>\n</VTKFile>")
}
