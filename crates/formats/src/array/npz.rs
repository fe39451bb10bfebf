//! `.npz` archives: SciPy's sparse matrices, and NumPy's named arrays.

use std::io::{Read, Seek};

use zip::ZipArchive;
use zip::result::ZipError;

use super::contents::Array;
use super::input::{Input, Result, Why, past_unpack_limit, unpack_limit};
use super::member::pick;
use super::npy;
use super::sparse::Triplets;

impl From<ZipError> for Why {
    fn from(error: ZipError) -> Self {
        Self(format!("the zip archive is truncated or damaged ({error})"))
    }
}

pub(super) fn read(reader: impl Read + Seek, size: u64, member: Option<&str>) -> Result<Array> {
    let mut archive = ZipArchive::new(reader)?;
    let mut names = Vec::new();
    let mut unpacked = 0u64;
    for index in 0..archive.len() {
        let file = archive.by_index_raw(index)?;
        unpacked = unpacked.saturating_add(file.size());
        names.extend(
            String::from_utf8_lossy(file.name_raw()).strip_suffix(".npy").map(String::from),
        );
    }
    if unpacked > unpack_limit(size) {
        return Err(past_unpack_limit().into());
    }
    if names.is_empty() {
        return Err("this zip archive holds no .npy array; save a spreadsheet as CSV".into());
    }
    let has = |name: &str| names.iter().any(|own| own == name);
    if member.is_some() || !(has("format") && has("shape")) {
        return part(&mut archive, &names[pick(&names, member)?], npy::read).map(Array::Dense);
    }
    let &[rows, columns] = &part(&mut archive, "shape", npy::read_indices)?[..] else {
        return Err("the sparse array does not have two dimensions".into());
    };
    let shape = (rows as usize, columns as usize);
    let format = part(&mut archive, "format", npy::read_word)?;
    let values = part(&mut archive, "data", npy::read)?.values;
    let mut indices = |name: &str| part(&mut archive, name, npy::read_indices);
    Ok(Array::Sparse(match format.as_str() {
        "csr" => Triplets::from_rows(shape, indices("indptr")?, indices("indices")?, values)?,
        "csc" => Triplets::from_columns(shape, indices("indptr")?, indices("indices")?, values)?,
        "coo" if has("coords") => {
            let mut rows = indices("coords")?;
            Triplets { columns: rows.split_off(rows.len() / 2), rows, values }
                .into_csr(shape.0, shape.1)?
        }
        "coo" => Triplets { rows: indices("row")?, columns: indices("col")?, values }
            .into_csr(shape.0, shape.1)?,
        other => {
            return Err(format!(
                "SciPy's `{other}` format is not supported; save the matrix's .tocsr()"
            )
            .into());
        }
    }))
}

/// Reads one array of the archive, to its end so that its checksum is tested.
fn part<T>(
    archive: &mut ZipArchive<impl Read + Seek>,
    name: &str,
    read: impl Fn(&mut Input) -> Result<T>,
) -> Result<T> {
    let mut attempt = || -> Result<T> {
        let file = archive.by_name(&format!("{name}.npy"))?;
        let size = file.size();
        let mut input = Input::new(file, size);
        let result = read(&mut input)?;
        std::io::copy(&mut input.take(1 << 16), &mut std::io::sink())?;
        Ok(result)
    };
    attempt().map_err(|why| format!("{name}.npy in the archive: {}", why.0).into())
}
