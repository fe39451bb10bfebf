//! NumPy's `.npy`, in any real type, byte order and layout.

use std::io::Read;

use ndarray_npy::npy::header::Header;

use super::contents::Dense;
use super::input::{Input, Number, Result, entries};

pub(super) fn read(input: &mut Input) -> Result<Dense> {
    let header = header(input)?;
    let values = input.reals(number(&header)?, entries(&header.shape))?;
    Ok(if header.layout.is_fortran() {
        Dense::from_fortran(header.shape, values)
    } else {
        Dense { shape: header.shape, values }
    })
}

/// The shape of an array of little-endian `f64` in C order, read up to its first number.
pub(super) fn plain_shape(input: &mut Input) -> Result<Vec<usize>> {
    let header = header(input)?;
    let plain = header.type_descriptor.as_string().is_some_and(|name| name == "<f8")
        && !header.layout.is_fortran();
    if plain {
        Ok(header.shape)
    } else {
        Err("to be read in parts, the array must be float64 in C order".into())
    }
}

pub(super) fn read_indices(input: &mut Input) -> Result<Vec<u32>> {
    let header = header(input)?;
    input.indices(number(&header)?, entries(&header.shape))
}

/// A short word of ASCII, stored as bytes or as Unicode.
pub(super) fn read_word(input: &mut Input) -> Result<String> {
    header(input)?;
    let mut bytes = Vec::new();
    input.take(64).read_to_end(&mut bytes)?;
    Ok(bytes.into_iter().filter(u8::is_ascii_alphabetic).map(char::from).collect())
}

fn header(input: &mut Input) -> Result<Header> {
    const LONGEST: usize = 4096;
    // The header's parser would allocate any length, and is slow on nested brackets.
    let start = input.peek(LONGEST as u64)?;
    let (skip, len) = match start[..] {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return Err("the file is truncated".into()),
    };
    let text = start
        .get(skip..skip + len)
        .ok_or("the .npy header is truncated, or too long for a plain array")?;
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        return Err("the array has a structured type; save plain numbers".into());
    }
    Header::from_reader(input)
        .map_err(|error| format!("the .npy header is not valid: {error}").into())
}

fn number(header: &Header) -> Result<Number> {
    let name = header.type_descriptor.as_string().map_or("", String::as_str);
    let size =
        name.get(2..).and_then(|size| size.parse().ok()).filter(|size| (1..=16).contains(size));
    match (name.as_bytes(), size) {
        (&[order, kind @ (b'f' | b'i' | b'u' | b'b'), ..], Some(size)) => {
            Ok(Number { kind: if kind == b'b' { b'u' } else { kind }, size, big_endian: order == b'>' })
        }
        ([_, b'c', ..], _) => Err("the array is complex, and only real numbers can be used".into()),
        ([_, b'O', ..], _) => Err("the array holds pickled Python objects; save a sparse matrix with scipy.sparse.save_npz".into()),
        _ => Err(format!("the array has the type `{name}`, which is not a real number").into()),
    }
}
