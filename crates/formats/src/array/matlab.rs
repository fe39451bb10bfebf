//! MATLAB's `.mat` files: version 4, and level 5 (versions 5, 6 and 7), dense or sparse.

use std::io::Read;

use super::contents::{Array, Dense};
use super::input::{Input, Number, Result, entries, past_unpack_limit, unpack_limit};
use super::member::pick;
use super::sparse::Triplets;

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const COMPLEX: &str = "the array is complex, and only real numbers can be used";

pub(super) fn recognises(start: &[u8]) -> bool {
    level_5_order(start).is_some() || version_4_header(start).is_some()
}

pub(super) fn read(mut input: Input, start: &[u8], member: Option<&str>) -> Result<Array> {
    let mut variables = Variables { wanted: member, names: Vec::new(), array: None };
    if let Some(big_endian) = level_5_order(start) {
        if start[if big_endian { 124 } else { 125 }] == 2 {
            return Err("this is a MATLAB 7.3 file, which is HDF5 and is not supported; save it again with save(..., '-v7')".into());
        }
        input.skip(128)?;
        Level5 { big_endian }.variables(&mut input, &mut variables)?;
    } else {
        while !input.peek(1)?.is_empty() {
            version_4_variable(&mut input, &mut variables)?;
        }
    }
    pick(&variables.names, member)?;
    variables.array.ok_or_else(|| "the file holds no numeric array".into())
}

/// The numeric variables seen so far, and the one that is wanted.
struct Variables<'a> {
    wanted: Option<&'a str>,
    names: Vec<String>,
    array: Option<Array>,
}

impl Variables<'_> {
    /// Notes a variable, and tells whether to read it.
    fn note(&mut self, name: &[u8]) -> Result<bool> {
        const MOST: usize = 10_000;
        if self.names.len() == MOST {
            return Err(format!("a MATLAB file may hold at most {MOST} variables").into());
        }
        let name = String::from_utf8_lossy(name).trim_end_matches('\0').to_owned();
        let wanted = self.array.is_none() && self.wanted.is_none_or(|wanted| wanted == name);
        self.names.push(name);
        Ok(wanted)
    }
}

/// Whether a level 5 file is big-endian, if it is one.
fn level_5_order(start: &[u8]) -> Option<bool> {
    match start.get(124..128)? {
        [0, 1 | 2, b'I', b'M'] => Some(false),
        [1 | 2, 0, b'M', b'I'] => Some(true),
        _ => None,
    }
}

fn word(bytes: [u8; 4], big_endian: bool) -> u32 {
    if big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
}

struct Level5 {
    big_endian: bool,
}

impl Level5 {
    fn variables(&self, input: &mut Input, variables: &mut Variables) -> Result<()> {
        let mut allowance = unpack_limit(input.remaining());
        while !input.peek(1)?.is_empty() {
            let (kind, len) = self.tag(input)?;
            input.claim(len, 1)?;
            let mut element = Input::new(input.take(len), len);
            if kind == COMPRESSED {
                let mut unpacked = Input::new(flate2::read::ZlibDecoder::new(&mut element), 8);
                let (kind, len) = self.tag(&mut unpacked)?;
                allowance = allowance.checked_sub(len).ok_or_else(past_unpack_limit)?;
                let mut unpacked = Input::new(unpacked, len);
                if kind == MATRIX && self.variable(&mut unpacked, variables)? {
                    // Reading to the end tests the checksum.
                    std::io::copy(&mut unpacked.take(1 << 16), &mut std::io::sink())?;
                }
            } else if kind == MATRIX {
                self.variable(&mut element, variables)?;
            }
            element.skip(element.remaining())?;
        }
        Ok(())
    }

    fn tag(&self, input: &mut Input) -> Result<(u32, u64)> {
        Ok((word(input.bytes()?, self.big_endian), word(input.bytes()?, self.big_endian).into()))
    }

    /// Reads one element of numbers, with its padding.
    fn element<'a, T>(
        &self,
        input: &mut Input<'a>,
        read: impl Fn(&mut Input<'a>, Number, u64) -> Result<T>,
    ) -> Result<T> {
        let first = word(input.bytes()?, self.big_endian);
        // Up to four bytes are packed into the tag itself.
        let (kind, len, padded) = match u64::from(first >> 16) {
            0 => {
                let len = u64::from(word(input.bytes()?, self.big_endian));
                (first, len, len.next_multiple_of(8))
            }
            len => (first & 0xFFFF, len.min(4), 4),
        };
        let (kind, size) = match kind {
            1 | 3 | 5 => (b'i', 1 << (kind / 2)),
            2 | 4 | 6 => (b'u', 1 << (kind / 2 - 1)),
            7 => (b'f', 4),
            9 => (b'f', 8),
            12 => (b'i', 8),
            13 => (b'u', 8),
            16 => (b'u', 1),
            _ => {
                return Err(
                    format!("the file is damaged: it has data of the unknown type {kind}").into()
                );
            }
        };
        let count = len / size as u64;
        let result = read(input, Number { kind, size, big_endian: self.big_endian }, count)?;
        input.skip((padded - count * size as u64).min(input.remaining()))?;
        Ok(result)
    }

    /// Reads a variable if it is numeric and wanted, and returns whether it did.
    fn variable(&self, input: &mut Input, variables: &mut Variables) -> Result<bool> {
        const SPARSE: u32 = 5;
        let short = |input: &mut Input, number, count: u64| {
            if count <= 64 {
                input.indices(number, count)
            } else {
                Err("the file is damaged: a variable's header is too long".into())
            }
        };
        let flags = self.element(input, short)?.first().copied().unwrap_or(0);
        if !(SPARSE..=15).contains(&(flags & 0xFF)) {
            return Ok(false);
        }
        let shape: Vec<usize> =
            self.element(input, short)?.into_iter().map(|len| len as usize).collect();
        let name: Vec<u8> =
            self.element(input, short)?.into_iter().map(|byte| byte as u8).collect();
        // MATLAB keeps its own bookkeeping in a variable without a name.
        if name.is_empty() || !variables.note(&name)? {
            return Ok(false);
        }
        if flags & 0x800 != 0 {
            return Err(COMPLEX.into());
        }
        variables.array = Some(match shape[..] {
            [rows, columns] if flags & 0xFF == SPARSE => {
                let indices = self.element(input, Input::indices)?;
                let offsets = self.element(input, Input::indices)?;
                let stored = offsets.last().copied().unwrap_or(0) as usize;
                // The values of a logical matrix are all true, and are tagged with the wrong type.
                let values = if flags & 0x200 == 0 {
                    self.element(input, Input::reals)?
                } else {
                    vec![1.0; stored.min(indices.len())]
                };
                Array::Sparse(Triplets::from_columns((rows, columns), offsets, indices, values)?)
            }
            _ => {
                let values = self.element(input, Input::reals)?;
                if values.len() as u64 != entries(&shape) {
                    return Err(format!(
                        "the header claims the shape {shape:?}, but {} numbers follow",
                        values.len()
                    )
                    .into());
                }
                Array::Dense(Dense::from_fortran(shape, values))
            }
        });
        Ok(true)
    }
}

/// The type code, rows, columns, complex flag and name length of a version 4 variable, and whether
/// it is big-endian. The format has no signature, so all five must be plausible.
fn version_4_header(start: &[u8]) -> Option<([u32; 5], bool)> {
    let words = start.get(..20)?.as_chunks::<4>().0;
    [false, true].into_iter().find_map(|big_endian| {
        let header @ [code, _, _, complex, name] =
            std::array::from_fn(|k| word(words[k], big_endian));
        let known =
            code / 100 == 10 * u32::from(big_endian) && code / 10 % 10 <= 5 && code % 10 <= 2;
        (known && complex <= 1 && (2..=64).contains(&name)).then_some((header, big_endian))
    })
}

fn version_4_variable(input: &mut Input, variables: &mut Variables) -> Result<()> {
    let ([code, rows, columns, complex, name_len], big_endian) =
        version_4_header(&input.bytes::<20>()?)
            .ok_or("the file is damaged: expected a MATLAB version 4 variable")?;
    let mut name = vec![0; name_len as usize];
    input.read_exact(&mut name)?;
    let (kind, size) =
        [(b'f', 8), (b'f', 4), (b'i', 4), (b'i', 2), (b'u', 2), (b'u', 1)][code as usize / 10 % 10];
    let count = u64::from(rows) * u64::from(columns);
    let is_text = code % 10 == 1;
    let is_sparse = code % 10 == 2;
    if is_text || !variables.note(&name)? {
        return input.skip(count.saturating_mul((size as u64) << complex));
    }
    let number = Number { kind, size, big_endian };
    let rows = rows as usize;
    variables.array = Some(match (is_sparse, columns) {
        (false, _) if complex == 0 => Array::Dense(Dense::from_fortran(
            vec![rows, columns as usize],
            input.reals(number, count)?,
        )),
        // Three columns: row, column and value, counted from 1. The last line is the shape.
        (true, 3) => {
            let mut i = input.indices(number, rows as u64)?;
            let mut j = input.indices(number, rows as u64)?;
            let mut values = input.reals(number, rows as u64)?;
            let (Some(height), Some(width), _) = (i.pop(), j.pop(), values.pop()) else {
                return Err("the sparse matrix has no shape".into());
            };
            i.iter_mut().chain(&mut j).for_each(|index| *index = index.wrapping_sub(1));
            Array::Sparse(
                Triplets { rows: i, columns: j, values }
                    .into_csr(height as usize, width as usize)?,
            )
        }
        _ => return Err(COMPLEX.into()),
    });
    Ok(())
}
