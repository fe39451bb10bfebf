//! MATLAB's `.mat` files: version 4, and level 5 (versions 5, 6 and 7), dense or sparse, also in
//! structs and cell arrays.

use std::io::Read;

use super::contents::{Array, Dense};
use super::input::{Input, Number, Result, entries, past_unpack_limit, unpack_limit};
use super::member::{DEEPEST, Rank, Workspace, list};
use crate::sparse::Triplets;

// The types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
// The classes of arrays. Those from the sparse one to 15 are numeric.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const SPARSE: u32 = 5;

const LONGEST_NAME: u32 = 4096;
const COMPLEX: &str = "the array is complex, and only real numbers can be used";

pub(super) fn recognises(start: &[u8]) -> bool {
    level_5_order(start).is_some() || version_4_header(start).is_some()
}

pub(super) fn read(mut input: Input, start: &[u8], member: Option<&str>) -> Result<Array> {
    let mut workspace = Workspace::new(member);
    if let Some(big_endian) = level_5_order(start) {
        if start[if big_endian { 124 } else { 125 }] == 2 {
            return Err("this is a MATLAB 7.3 file, which is HDF5 and is not supported; save it again with save(..., '-v7')".into());
        }
        input.skip(128)?;
        Level5 { big_endian }.variables(&mut input, &mut workspace)?;
    } else {
        while !input.peek(1)?.is_empty() {
            version_4_variable(&mut input, &mut workspace)?;
        }
    }
    workspace.finish()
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
    fn variables(&self, input: &mut Input, workspace: &mut Workspace) -> Result<()> {
        let mut allowance = unpack_limit(input.remaining());
        while !input.peek(1)?.is_empty() {
            self.within(input, |kind, element| match kind {
                COMPRESSED => {
                    let mut unpacked = Input::new(flate2::read::ZlibDecoder::new(element), 8);
                    let (kind, len) = self.tag(&mut unpacked)?;
                    allowance = allowance.checked_sub(len).ok_or_else(past_unpack_limit)?;
                    let mut unpacked = Input::new(unpacked, len);
                    if kind == MATRIX {
                        self.variable(&mut unpacked, None, 0, workspace)?;
                    }
                    // Reading to the end tests the checksum, if that end is near.
                    Ok(std::io::copy(&mut unpacked.take(1 << 16), &mut std::io::sink())
                        .map(drop)?)
                }
                MATRIX => self.variable(element, None, 0, workspace),
                _ => Ok(()),
            })?;
        }
        Ok(())
    }

    /// Gives `read` the type and the bytes of the next element, and skips what it leaves.
    fn within<T>(
        &self,
        input: &mut Input,
        read: impl FnOnce(u32, &mut Input) -> Result<T>,
    ) -> Result<T> {
        let (kind, len) = self.tag(input)?;
        input.claim(len, 1)?;
        let mut element = Input::new(input.take(len), len);
        let result = read(kind, &mut element)?;
        element.skip(element.remaining())?;
        Ok(result)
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

    /// At most `most` whole numbers.
    fn short(&self, input: &mut Input, most: u64) -> Result<Vec<u32>> {
        self.element(input, |input, number, count| {
            if count <= most {
                input.indices(number, count)
            } else {
                Err("the file is damaged: a variable's header is too long".into())
            }
        })
    }

    /// At most `most` bytes of text. Some programs write them as signed numbers.
    fn letters(&self, input: &mut Input, most: u64) -> Result<Vec<u8>> {
        self.element(input, |input, number, count| match count {
            _ if count > most => Err("the file is damaged: a variable's name is too long".into()),
            _ => {
                Ok(input.reals(number, count)?.into_iter().map(|code| code as i64 as u8).collect())
            }
        })
    }

    /// None for an empty field, or for an array that has no numbers in it.
    fn head(&self, input: &mut Input) -> Result<Option<Head>> {
        let flags = if input.remaining() == 0 {
            0
        } else {
            self.short(input, 64)?.first().copied().unwrap_or(0)
        };
        if !matches!(flags & 0xFF, CELL | STRUCT | SPARSE..=15) {
            return Ok(None);
        }
        let shape = self.short(input, 64)?.into_iter().map(|len| len as usize).collect();
        Ok(Some(Head { flags, shape, name: name(self.letters(input, LONGEST_NAME.into())?) }))
    }

    /// Offers the arrays in a variable, or in the field with this `path` within `depth` structs.
    fn variable(
        &self,
        input: &mut Input,
        path: Option<String>,
        depth: usize,
        workspace: &mut Workspace,
    ) -> Result<()> {
        const LONGEST_NAMES: u64 = 1 << 20;
        let Some(head) = self.head(input)? else { return Ok(()) };
        let path = path.unwrap_or_else(|| head.name.clone());
        let count = entries(&head.shape);
        match head.flags & 0xFF {
            // MATLAB keeps its own bookkeeping in a variable without a name.
            _ if path.is_empty() => Ok(()),
            STRUCT if count == 0 || depth == DEEPEST => Ok(()),
            STRUCT => {
                let width =
                    self.short(input, 1)?.first().map_or(1, |&width| width.clamp(1, LONGEST_NAME));
                let names = self.letters(input, LONGEST_NAMES)?;
                let mut paths = names
                    .chunks(width as usize)
                    .map(|field| format!("{path}.{}", name(field.into())));
                if count > 1 {
                    return self.columns(input, paths.collect(), count, workspace);
                }
                paths.try_for_each(|path| {
                    self.within(input, |_, field| {
                        self.variable(field, Some(path), depth + 1, workspace)
                    })
                })
            }
            CELL => {
                workspace.offer(&path, Rank::Part, || list((0..count).map(|_| self.cell(input))))
            }
            _ => workspace.offer(&path, Rank::of(depth, count <= 1), || self.array(input, head)),
        }
    }

    /// Offers each field of `count` structs, whose fields follow each other struct by struct.
    fn columns(
        &self,
        input: &mut Input,
        paths: Vec<String>,
        count: u64,
        workspace: &mut Workspace,
    ) -> Result<()> {
        let mut elements: Option<Vec<Vec<u8>>> = None;
        for (field, path) in paths.iter().enumerate() {
            workspace.offer(path, Rank::Column, || {
                if elements.is_none() {
                    let all = (0..count.saturating_mul(paths.len() as u64)).map(|_| {
                        let mut bytes = Vec::new();
                        self.within(input, |_, element| Ok(element.read_to_end(&mut bytes)?))?;
                        Ok(bytes)
                    });
                    elements = Some(all.collect::<Result<_>>()?);
                }
                let own = elements.iter().flatten().skip(field).step_by(paths.len());
                list(own.map(|bytes| self.headed(&mut Input::new(&bytes[..], bytes.len() as u64))))
            })?;
        }
        Ok(())
    }

    fn cell(&self, input: &mut Input) -> Result<Option<Array>> {
        self.within(input, |_, cell| self.headed(cell))
    }

    fn headed(&self, input: &mut Input) -> Result<Option<Array>> {
        self.head(input)?.map_or(Ok(None), |head| self.array(input, head))
    }

    /// None if it is not numeric.
    fn array(&self, input: &mut Input, Head { flags, shape, .. }: Head) -> Result<Option<Array>> {
        Ok(Some(match (flags & 0xFF, &shape[..]) {
            (CELL | STRUCT, _) => return Ok(None),
            _ if flags & 0x800 != 0 => return Err(COMPLEX.into()),
            (SPARSE, &[rows, columns]) => {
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
        }))
    }
}

/// What comes before the contents of an array.
struct Head {
    /// The class is in the lowest byte.
    flags: u32,
    shape: Vec<usize>,
    name: String,
}

fn name(bytes: Vec<u8>) -> String {
    String::from_utf8_lossy(&bytes.into_iter().take_while(|&byte| byte != 0).collect::<Vec<_>>())
        .into_owned()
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
        (known && complex <= 1 && (2..=LONGEST_NAME).contains(&name))
            .then_some((header, big_endian))
    })
}

fn version_4_variable(input: &mut Input, workspace: &mut Workspace) -> Result<()> {
    let ([code, rows, columns, complex, name_len], big_endian) =
        version_4_header(&input.bytes::<20>()?)
            .ok_or("the file is damaged: expected a MATLAB version 4 variable")?;
    let mut letters = vec![0; name_len as usize];
    input.read_exact(&mut letters)?;
    let (kind, size) =
        [(b'f', 8), (b'f', 4), (b'i', 4), (b'i', 2), (b'u', 2), (b'u', 1)][code as usize / 10 % 10];
    let count = u64::from(rows) * u64::from(columns);
    input.claim(count, size << complex)?;
    let len = count * (size << complex) as u64;
    let mut data = Input::new(input.take(len), len);
    let number = Number { kind, size, big_endian };
    let is_text = code % 10 == 1;
    let is_sparse = code % 10 == 2;
    let read = || match (is_sparse, columns) {
        (false, _) if complex == 0 => {
            let shape = vec![rows as usize, columns as usize];
            Ok(Some(Array::Dense(Dense::from_fortran(shape, data.reals(number, count)?))))
        }
        (true, 3) => version_4_sparse(&mut data, number, rows.into()).map(Some),
        _ => Err(COMPLEX.into()),
    };
    if !is_text {
        workspace.offer(&name(letters), Rank::Variable, read)?;
    }
    data.skip(data.remaining())
}

/// Three columns: row, column and value, counted from 1. The last line is the shape.
fn version_4_sparse(input: &mut Input, number: Number, lines: u64) -> Result<Array> {
    let mut rows = input.indices(number, lines)?;
    let mut columns = input.indices(number, lines)?;
    let mut values = input.reals(number, lines)?;
    let (Some(height), Some(width), _) = (rows.pop(), columns.pop(), values.pop()) else {
        return Err("the sparse matrix has no shape".into());
    };
    rows.iter_mut().chain(&mut columns).for_each(|index| *index = index.wrapping_sub(1));
    Ok(Array::Sparse(Triplets { rows, columns, values }.into_csr(height as usize, width as usize)?))
}
