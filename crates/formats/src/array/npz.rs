//! `.npz` archives: SciPy's sparse matrices, and NumPy's named arrays.

use std::io::{Read, Seek};

use zip::ZipArchive;
use zip::result::ZipError;

use super::contents::{Array, Dense};
use super::input::{Input, Result, Why, past_unpack_limit, unpack_limit};
use super::member::pick;
use super::npy;
use crate::sparse::Triplets;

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
    let (shape, is_vector) = match part(&mut archive, "shape", npy::read_indices)?[..] {
        [rows, columns] => ((rows as usize, columns as usize), false),
        [len] => ((1, len as usize), true),
        _ => return Err("the sparse array has more than two dimensions".into()),
    };
    let format = part(&mut archive, "format", npy::read_word)?;
    let data = part(&mut archive, "data", npy::read)?;
    if format == "dia" {
        let offsets = part(&mut archive, "offsets", npy::read)?.values;
        return Ok(Array::Sparse(diagonals(shape, &offsets, &data)?.into_csr(shape.0, shape.1)?));
    }
    let Dense { shape: blocks_shape, values } = data;
    let mut indices = |name: &str| part(&mut archive, name, npy::read_indices);
    Ok(Array::Sparse(match format.as_str() {
        "csr" => Triplets::from_rows(shape, indices("indptr")?, indices("indices")?, values)?,
        "csc" => Triplets::from_columns(shape, indices("indptr")?, indices("indices")?, values)?,
        "bsr" => blocks(&indices("indptr")?, &indices("indices")?, &blocks_shape, &values)?
            .into_csr(shape.0, shape.1)?,
        "coo" if has("coords") => {
            let mut rows = indices("coords")?;
            let columns = rows.split_off(if is_vector { 0 } else { rows.len() / 2 });
            rows.resize(columns.len(), 0);
            Triplets { rows, columns, values }.into_csr(shape.0, shape.1)?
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

/// Row k of `data` is the diagonal `offsets[k]` places to the right of the main one, indexed by column.
fn diagonals((rows, columns): (usize, usize), offsets: &[f64], data: &Dense) -> Result<Triplets> {
    if data.shape.len() != 2 || data.shape[0] != offsets.len() {
        return Err("the data does not have one row for each diagonal".into());
    }
    let mut entries = Triplets::default();
    for (offset, diagonal) in offsets.iter().zip(data.values.chunks(data.shape[1].max(1))) {
        for (column, &value) in diagonal.iter().enumerate().take(columns) {
            let row = column as f64 - offset;
            if value != 0.0 && (0.0..rows as f64).contains(&row) {
                entries.push(row as u32, column as u32, value);
            }
        }
    }
    Ok(entries)
}

/// CSR whose entries are dense blocks. `shape` is their number, height and width.
fn blocks(offsets: &[u32], indices: &[u32], shape: &[usize], values: &[f64]) -> Result<Triplets> {
    let used = offsets.last().map_or(0, |&last| last as usize);
    let (height, width) = match *shape {
        [count, height, width]
            if height.min(width) > 0 && offsets.is_sorted() && used <= count.min(indices.len()) =>
        {
            (height, width)
        }
        _ => return Err("the index pointers do not describe the blocks that are stored".into()),
    };
    let index = |block: usize, size: usize, within: usize| {
        u32::try_from(block.saturating_mul(size).saturating_add(within)).unwrap_or(u32::MAX)
    };
    let mut entries = Triplets::default();
    for (row, ends) in offsets.windows(2).enumerate() {
        for block in ends[0] as usize..ends[1] as usize {
            let own = values[block * height * width..][..height * width].iter().enumerate();
            for (at, &value) in own.filter(|(_, value)| **value != 0.0) {
                entries.push(
                    index(row, height, at / width),
                    index(indices[block] as usize, width, at % width),
                    value,
                );
            }
        }
    }
    Ok(entries)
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
