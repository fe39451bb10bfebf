//! PETSc's binary format: big-endian matrices, vectors and index sets, one after another.

use std::io::Read;

use super::contents::{Array, Dense};
use super::input::{Input, Number, Result};
use super::member::pick;
use crate::sparse::{Triplets, check_size};

const MATRIX: u32 = 1_211_216;
const VECTOR: u32 = 1_211_214;
const INDEX_SET: u32 = 1_211_218;

/// The size of the file's integers, if it is PETSc's.
fn index_size(start: &[u8]) -> Option<usize> {
    let is_class = |at: usize| {
        [MATRIX, VECTOR, INDEX_SET]
            .iter()
            .any(|class| start.get(at..at + 4) == Some(&class.to_be_bytes()))
    };
    if is_class(0) { Some(4) } else { (start.starts_with(&[0; 4]) && is_class(4)).then_some(8) }
}

pub(super) fn recognises(start: &[u8]) -> bool {
    index_size(start).is_some()
}

/// Objects have no names, so `member` counts them from 1.
pub(super) fn read(mut input: Input, start: &[u8], member: Option<&str>) -> Result<Array> {
    const MOST: usize = 256;
    let index = Number { kind: b'i', size: index_size(start).unwrap_or(4), big_endian: true };
    let mut objects = Vec::new();
    while !input.peek(1)?.is_empty() {
        if objects.len() == MOST {
            return Err(format!("a PETSc file may hold at most {MOST} objects").into());
        }
        objects.push(object(&mut input, index)?);
    }
    // An index set is taken only if it is asked for.
    let rivals = (0..objects.len()).filter(|&k| member.is_some() || objects[k].0 != INDEX_SET);
    let (places, names): (Vec<usize>, Vec<String>) =
        rivals.map(|k| (k, (k + 1).to_string())).unzip();
    Ok(objects.swap_remove(places[pick(&names, member)?]).1)
}

/// With its class.
fn object(input: &mut Input, index: Number) -> Result<(u32, Array)> {
    let (class, rows) = match input.indices(index, 2).as_deref() {
        Ok(&[class @ (MATRIX | VECTOR | INDEX_SET), rows]) => (class, rows as usize),
        _ => return Err("expected a PETSc matrix or vector of real numbers, within the limit of 2147483647 rows".into()),
    };
    let values = match class {
        MATRIX => return Ok((class, matrix(input, index, rows)?)),
        VECTOR => reals(input, index, rows as u64)?,
        _ => input.reals(index, rows as u64)?,
    };
    Ok((class, Array::Dense(Dense { shape: vec![rows], values })))
}

fn matrix(input: &mut Input, index: Number, rows: usize) -> Result<Array> {
    let columns = input.indices(index, 1)?[0] as usize;
    let entries = input.reals(index, 1)?[0];
    if entries == -1.0 {
        return Ok(Array::Dense(Dense {
            shape: vec![rows, columns],
            values: reals(input, index, rows as u64 * columns as u64)?,
        }));
    }
    let entries = entries as u64;
    check_size(rows as u64, columns as u64, entries)?;
    let mut offsets = input.indices(index, rows as u64)?;
    if offsets.iter().map(|&len| u64::from(len)).sum::<u64>() != entries {
        return Err(format!(
            "the lengths of the rows do not add up to the {entries} entries that the header claims"
        )
        .into());
    }
    offsets.insert(0, 0);
    (0..rows).for_each(|row| offsets[row + 1] += offsets[row]);
    let indices = input.indices(index, entries)?;
    Ok(Array::Sparse(Triplets::from_rows(
        (rows, columns),
        offsets,
        indices,
        reals(input, index, entries)?,
    )?))
}

/// The format does not mark single precision. It shows in that the file ends, or the next object begins,
/// after half the bytes.
fn reals(input: &mut Input, index: Number, count: u64) -> Result<Vec<f64>> {
    input.claim(count, 4)?;
    let mut half = Vec::new();
    input.take(4 * count).read_to_end(&mut half)?;
    let next = input.peek(8)?;
    let size = if next.is_empty() || index_size(&next) == Some(index.size) { 4 } else { 8 };
    let len = half.len() as u64 + input.remaining();
    Input::new(half.chain(input), len).reals(Number { kind: b'f', size, big_endian: true }, count)
}
