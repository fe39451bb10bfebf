//! Matrices and arrays on disk. The format is told by the content, never by the name.

mod contents;
mod delimited;
mod input;
mod market;
mod matlab;
mod member;
mod npy;
mod npz;
mod petsc;
mod sparse;

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

pub use self::contents::{Array, Dense, unravel};
pub use self::sparse::Triplets;

use self::input::{Input, Result, unpack_limit};
use crate::error::Error;
use crate::text;

/// Reads a file. Of one that holds several arrays, `file:NAME` picks one.
///
/// `columns` is the number of columns that the caller expects, if it knows. It only decides whether
/// lines such as `1,5` are two numbers or one with a decimal comma.
pub fn read(path: &Path, columns: Option<usize>) -> Result<Array, Error> {
    let (file, member) = match path.to_str().and_then(|path| path.rsplit_once(':')) {
        Some((file, member)) if !path.exists() && Path::new(file).is_file() => {
            (PathBuf::from(file), Some(member))
        }
        _ => (path.to_owned(), None),
    };
    let attempt = || {
        let mut file = File::open(&file)?;
        let metadata = file.metadata()?;
        if metadata.is_file() {
            return read_from(
                BufReader::with_capacity(1 << 16, file),
                metadata.len(),
                member,
                columns,
            );
        }
        // A pipe has no size to check claims against, and cannot be rewound.
        let mut bytes = Vec::new();
        file.by_ref().take(unpack_limit(0)).read_to_end(&mut bytes)?;
        if file.read(&mut [0])? > 0 {
            return Err("a pipe may carry at most 1 GiB; save the data to a file".into());
        }
        read_from(Cursor::new(&bytes), bytes.len() as u64, member, columns)
    };
    attempt().map_err(|why| Error(format!("{}: {}", path.display(), why.0)))
}

/// For a `.npy` file that is to be read in parts: its shape, and where its numbers start.
pub fn locate(path: &Path) -> Result<(Vec<usize>, u64), Error> {
    let attempt = || -> Result<_> {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        let mut input = Input::new(BufReader::new(file), size);
        Ok((npy::plain_shape(&mut input)?, size - input.remaining()))
    };
    attempt().map_err(|why| Error(format!("{}: {}", path.display(), why.0)))
}

/// As [`read`], from memory.
pub fn read_bytes(bytes: &[u8]) -> Result<Array, Error> {
    read_from(Cursor::new(bytes), bytes.len() as u64, None, None).map_err(|why| Error(why.0))
}

fn read_from(
    mut reader: impl BufRead + Seek,
    size: u64,
    member: Option<&str>,
    columns: Option<usize>,
) -> Result<Array> {
    match *reader.fill_buf()? {
        [b'P', b'K', 3 | 5, 4 | 6, ..] => npz::read(reader, size, member),
        [0x1F, 0x8B, ..] => read_stream(
            Input::unpacking(flate2::bufread::MultiGzDecoder::new(reader), size),
            member,
            columns,
        ),
        _ => read_stream(Input::new(reader, size), member, columns),
    }
}

fn read_stream(mut input: Input, member: Option<&str>, columns: Option<usize>) -> Result<Array> {
    let start = input.peek(1024)?;
    if matlab::recognises(&start) {
        return matlab::read(input, &start, member);
    }
    if petsc::recognises(&start) {
        return petsc::read(input, &start, member);
    }
    if let Some(member) = member {
        return Err(format!(
            "this kind of file holds one array, so `:{member}` has nothing to pick"
        )
        .into());
    }
    match start[..] {
        [] => Err("the file is empty".into()),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::read(&mut input).map(Array::Dense),
        [0x89, b'H', b'D', b'F', ..] => Err(
            "this is an HDF5 file, which is not supported; save it as .npz, .npy or Matrix Market"
                .into(),
        ),
        _ => {
            let size = input.remaining();
            let mut text = Input::new(text::decoded(BufReader::new(input))?, 2 * size);
            let start = text.peek(1024)?;
            if start.iter().any(|&byte| byte < 9) {
                Err("this is none of Matrix Market, .npy, .npz, MATLAB, PETSc binary and CSV"
                    .into())
            } else if market::recognises(&start) {
                market::read(text, size)
            } else {
                delimited::read(&text::read_all(text)?, columns).map(Array::Dense)
            }
        }
    }
}
