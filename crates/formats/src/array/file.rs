//! Opening a file, and handing it to the reader of its format.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use super::contents::{Array, Contents};
use super::input::{Input, Result, Why, unpack_limit};
use super::request::{Need, Request};
use super::{foreign, map, market, matlab, npy, npz, octave, petsc, picture, table};
use crate::error::Error;
use crate::labels::Decisions;
use crate::text;

trait Source: BufRead + Seek {}

impl<T: BufRead + Seek> Source for T {}

/// Reads a file with its labels. Of one that holds several arrays, `file:NAME` picks one.
pub fn open(path: &Path, request: &Request) -> Result<Contents, Error> {
    let (file, member) = match path.to_str().and_then(|path| path.rsplit_once(':')) {
        Some((file, member)) if !path.exists() && Path::new(file).is_file() => {
            (PathBuf::from(file), Some(member))
        }
        _ => (path.to_owned(), None),
    };
    with_source(&file, |source, size| contents(source, size, member, request)).map_err(named(path))
}

/// As [`open`], from memory.
pub fn open_bytes(bytes: &[u8], request: &Request) -> Result<Contents, Error> {
    contents(&mut Cursor::new(bytes), bytes.len() as u64, None, request).map_err(|why| Error(why.0))
}

/// The numbers alone of what [`open`] gives.
pub fn read(path: &Path, need: Option<Need>) -> Result<Array, Error> {
    Ok(open(path, &need.unwrap_or_default().into())?.array)
}

/// As [`read`], from memory.
pub fn read_bytes(bytes: &[u8]) -> Result<Array, Error> {
    Ok(open_bytes(bytes, &Need::Any.into())?.array)
}

/// Reads a table with one transition of a decision process to a line.
pub fn open_decisions(path: &Path, request: &Request) -> Result<Decisions, Error> {
    with_source(path, |source, size| decisions(source, size, request)).map_err(named(path))
}

/// As [`open_decisions`], from memory.
pub fn open_decisions_bytes(bytes: &[u8], request: &Request) -> Result<Decisions, Error> {
    decisions(&mut Cursor::new(bytes), bytes.len() as u64, request).map_err(|why| Error(why.0))
}

/// For a `.npy` file that is to be read in parts: its shape, and where its numbers start.
pub fn locate(path: &Path) -> Result<(Vec<usize>, u64), Error> {
    let find = |source: &mut dyn Source, size| {
        let mut input = Input::new(source, size);
        Ok((npy::plain_shape(&mut input)?, size - input.remaining()))
    };
    with_source(path, find).map_err(named(path))
}

fn named(path: &Path) -> impl Fn(Why) -> Error {
    move |why| Error(format!("{}: {}", path.display(), why.0))
}

/// Gives `read` the bytes of a file, and their number.
fn with_source<T>(path: &Path, read: impl FnOnce(&mut dyn Source, u64) -> Result<T>) -> Result<T> {
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() {
        return read(&mut BufReader::with_capacity(1 << 16, file), metadata.len());
    }
    // A pipe has no size to check claims against, and cannot be rewound.
    let mut bytes = Vec::new();
    file.by_ref().take(unpack_limit(0)).read_to_end(&mut bytes)?;
    if file.read(&mut [0])? > 0 {
        return Err("a pipe may carry at most 1 GiB; save the data to a file".into());
    }
    read(&mut Cursor::new(&bytes), bytes.len() as u64)
}

/// Unpacked, if it is gzipped.
fn stream(source: &mut dyn Source, size: u64) -> Result<Input<'_>> {
    Ok(match *source.fill_buf()? {
        [0x1F, 0x8B, ..] => Input::unpacking(flate2::bufread::MultiGzDecoder::new(source), size),
        _ => Input::new(source, size),
    })
}

fn contents(
    source: &mut dyn Source,
    size: u64,
    member: Option<&str>,
    request: &Request,
) -> Result<Contents> {
    if let [b'P', b'K', 3 | 5, 4 | 6, ..] = *source.fill_buf()? {
        return npz::read(source, size, member).map(Contents::from);
    }
    let mut input = stream(source, size)?;
    let start = input.peek(1024)?;
    let alone = || {
        member.map_or(Ok(()), |member| {
            Err(format!("this kind of file holds one array, so `:{member}` has nothing to pick"))
        })
    };
    let array = match start[..] {
        _ if matlab::recognises(&start) => matlab::read(input, &start, member)?,
        _ if petsc::recognises(&start) => petsc::read(input, &start, member)?,
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
            alone()?;
            Array::Dense(npy::read(&mut input)?)
        }
        _ if picture::recognises(&start, request.need) => {
            alone()?;
            return picture::read(input);
        }
        _ => {
            let size = input.remaining();
            let other = "this is none of Matrix Market, .npy, .npz, MATLAB, Octave, PETSc binary, PNG, PGM and CSV";
            let (text, start) = as_text(input, other)?;
            if octave::recognises(&start) {
                return octave::read(&whole(text)?, member).map(Contents::from);
            }
            alone()?;
            if picture::recognises(&start, request.need) {
                return picture::read(text);
            } else if map::recognises(&start) {
                return map::read(&whole(text)?);
            } else if !market::recognises(&start) {
                return table::read(&whole(text)?, request).map_err(unless_foreign(&start));
            }
            market::read(text, size)?
        }
    };
    Ok(array.into())
}

fn decisions(source: &mut dyn Source, size: u64, request: &Request) -> Result<Decisions> {
    let (text, start) =
        as_text(stream(source, size)?, "a table of transitions must be text; save it as CSV")?;
    table::read_decisions(&whole(text)?, request).map_err(unless_foreign(&start))
}

/// Why a text is no table: it is something else, if its start shows that.
fn unless_foreign(start: &[u8]) -> impl FnOnce(Why) -> Why {
    move |why| foreign::text(start).map_or(why, Why)
}

/// In UTF-8, with its start. If it is not text, nor any known format, the error is `otherwise`.
fn as_text<'a>(mut input: Input<'a>, otherwise: &str) -> Result<(Input<'a>, Vec<u8>)> {
    let size = input.remaining();
    let raw = input.peek(1024)?;
    let mut text = Input::new(text::decoded(BufReader::new(input))?, 2 * size);
    match text.peek(1024)? {
        start if start.is_empty() => Err("the file is empty".into()),
        start if start.iter().any(|&byte| byte < 9) => {
            let known = foreign::binary(&raw).or_else(|| foreign::text(&raw));
            Err(known.unwrap_or_else(|| otherwise.into()).into())
        }
        start => Ok((text, start)),
    }
}

/// Places in the text are counted in 32 bits, also after it has been recoded.
fn whole(text: Input) -> Result<String> {
    const LONGEST: u64 = 1 << 30;
    let too_long = "a table may be 1 GiB of text at most; save it as .npy, .npz or Matrix Market";
    let mut text = text.take(LONGEST + 1);
    let all = text::read_all(&mut text)?;
    if text.limit() == 0 { Err(too_long.into()) } else { Ok(all) }
}
