//! Matrix Market, read a block at a time and parsed on all threads.

use std::io::Read;

use rayon::prelude::*;

use super::contents::{Array, Dense};
use super::input::{Input, Result};
use crate::sparse::{Triplets, check_size};

/// Bytes per block, which is also the longest line.
const BLOCK: usize = 8 << 20;

#[derive(Clone, Copy)]
struct Header {
    coordinate: bool,
    pattern: bool,
    /// Whether sizes and entries leave out the column.
    vector: bool,
    /// What an entry below the diagonal is multiplied by to give its mirror image.
    mirror: Option<f64>,
    rows: u64,
    columns: u64,
    entries: u64,
}

pub(super) fn recognises(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start).to_lowercase();
    start
        .trim_start()
        .strip_prefix('%')
        .is_some_and(|rest| rest.trim_start_matches(['%', ' ']).starts_with("matrixmarket"))
}

/// `size` bounds the length of the text.
pub(super) fn read(mut input: Input, size: u64) -> Result<Array> {
    let mut block = Vec::new();
    let mut ended = refill(&mut input, &mut block)?;
    let (header, used) = Header::parse(&block, size)?;
    let mut line = 1 + count_lines(&block[..used]);
    block.drain(..used);
    let mut all = Triplets::default();
    loop {
        let whole = if ended {
            block.len()
        } else {
            block.iter().rposition(|&byte| is_break(byte)).map_or(0, |at| at + 1)
        };
        // A CR at the very end may be half of a CRLF.
        let whole = whole - usize::from(!ended && block.last() == Some(&b'\r'));
        if whole == 0 && block.len() >= BLOCK {
            return Err(format!("line {line} is longer than {} MiB", BLOCK >> 20).into());
        }
        let pieces = split_at_lines(&block[..whole]);
        for parsed in pieces.par_iter().map(|piece| header.parse_lines(piece)).collect::<Vec<_>>() {
            let (part, lines) =
                parsed.map_err(|(offset, why)| format!("line {}: {why}", line + offset))?;
            line += lines;
            all.rows.extend(part.rows);
            all.columns.extend(part.columns);
            all.values.extend(part.values);
        }
        if all.values.len() as u64 > header.entries {
            return Err(
                format!("the header claims {} entries, but more follow", header.entries).into()
            );
        }
        if ended {
            return header.finish(all);
        }
        block.drain(..whole);
        ended = refill(&mut input, &mut block)?;
    }
}

/// Tops `block` up, and returns whether the input has ended.
fn refill(input: &mut Input, block: &mut Vec<u8>) -> Result<bool> {
    let wanted = BLOCK - block.len();
    let ended = input.take(wanted as u64).read_to_end(block)? < wanted;
    block.pop_if(|last| ended && *last == 0x1A);
    Ok(ended)
}

fn is_break(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

fn count_lines(text: &[u8]) -> usize {
    (0..text.len())
        .filter(|&at| text[at] == b'\n' || text[at] == b'\r' && text.get(at + 1) != Some(&b'\n'))
        .count()
}

fn split_at_lines(mut text: &[u8]) -> Vec<&[u8]> {
    const PIECE: usize = BLOCK / 32;
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let end = text
            .iter()
            .skip(PIECE)
            .position(|&byte| byte == b'\n')
            .map_or(text.len(), |at| PIECE + at + 1);
        pieces.push(&text[..end]);
        text = &text[end..];
    }
    pieces
}

impl Header {
    /// The header at the start of `text`, and its length.
    fn parse(text: &[u8], size: u64) -> Result<(Self, usize)> {
        let mut cursor = Cursor(text.trim_ascii_start());
        let banner = String::from_utf8_lossy(cursor.line()).to_lowercase();
        let words: Vec<&str> =
            banner.trim_start_matches(['%', ' ']).split_whitespace().skip(1).collect();
        let (layout, field, symmetry) = match words[..] {
            ["matrix" | "vector", layout @ ("coordinate" | "array"), field] => {
                (layout, field, "general")
            }
            ["matrix" | "vector", layout @ ("coordinate" | "array"), field, symmetry] => {
                (layout, field, symmetry)
            }
            _ => {
                return Err(
                    "line 1: expected `%%MatrixMarket matrix coordinate|array FIELD SYMMETRY`"
                        .into(),
                );
            }
        };
        let coordinate = layout == "coordinate";
        if !(["real", "double", "integer", "unsigned-integer"].contains(&field)
            || field == "pattern" && coordinate)
        {
            return Err(format!(
                "line 1: the entries are `{field}`, and only real numbers can be used"
            )
            .into());
        }
        let mirror = match symmetry {
            "general" => None,
            "symmetric" | "hermitian" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            other => {
                return Err(format!("line 1: `{other}` is not a symmetry of Matrix Market").into());
            }
        };
        while !cursor.0.is_empty() && cursor.at_end_of_line() {
            cursor.line();
        }
        let line = 1 + count_lines(&text[..text.len() - cursor.0.len()]);
        let mut sizes: Vec<u64> = std::iter::from_fn(|| cursor.integer()).take(4).collect();
        let vector = words[0] == "vector" && sizes.len() == 1 + usize::from(coordinate);
        if vector {
            sizes.insert(1, 1);
        }
        let (rows, columns, entries) = match (&sizes[..], mirror) {
            (&[rows, columns, entries], _) if coordinate && cursor.at_end_of_line() => {
                (rows, columns, entries)
            }
            (&[rows, columns], None) if !coordinate => {
                (rows, columns, rows.saturating_mul(columns))
            }
            (&[rows, columns], Some(sign)) if !coordinate => {
                (rows, columns, rows.saturating_mul(rows.saturating_add_signed(sign as i64)) / 2)
            }
            _ => {
                return Err(format!(
                    "line {line}: expected the numbers of rows and columns{}",
                    if coordinate { ", and of entries" } else { "" }
                )
                .into());
            }
        };
        cursor.line();
        if entries > size / 2 {
            return Err(format!("line {line}: the header claims {entries} entries, more than the file can hold: it is truncated, or the header is too large").into());
        }
        check_size(rows, columns, entries).map_err(|why| format!("line {line}: {why}"))?;
        if mirror.is_some() && rows != columns {
            return Err(format!("line {line}: a {symmetry} matrix must be square").into());
        }
        Ok((
            Self {
                coordinate,
                pattern: field == "pattern",
                vector,
                mirror,
                rows,
                columns,
                entries,
            },
            text.len() - cursor.0.len(),
        ))
    }

    /// The entries of some whole lines, and the number of lines. An error has the line's offset.
    fn parse_lines(&self, text: &[u8]) -> Result<(Triplets, usize), (usize, String)> {
        let mut cursor = Cursor(text);
        let mut part = Triplets::default();
        let mut lines = 0;
        while !cursor.0.is_empty() {
            let mut line = Cursor(cursor.0);
            if !cursor.at_end_of_line() && self.parse_entry(&mut cursor, &mut part).is_none() {
                return Err((lines, self.explain(line.line())));
            }
            cursor.line();
            lines += 1;
        }
        Ok((part, lines))
    }

    #[inline(always)]
    fn parse_entry(&self, cursor: &mut Cursor, part: &mut Triplets) -> Option<()> {
        if !self.coordinate {
            while !cursor.at_end_of_line() {
                part.values.push(cursor.real()?);
            }
            return Some(());
        }
        let row = cursor.integer()?.wrapping_sub(1);
        let column = if self.vector { 0 } else { cursor.integer()?.wrapping_sub(1) };
        let value = if self.pattern { 1.0 } else { cursor.real()? };
        (row < self.rows && column < self.columns && cursor.at_end_of_line())
            .then(|| part.push(row as u32, column as u32, value))
    }

    /// What is wrong with a line that could not be parsed.
    fn explain(&self, line: &[u8]) -> String {
        let mut cursor = Cursor(line);
        let shown = String::from_utf8_lossy(&line[..line.len().min(80)]);
        match (cursor.integer(), if self.vector { Some(1) } else { cursor.integer() }) {
            _ if !self.coordinate => format!("expected a number, but found `{}`", shown.trim()),
            (Some(0), _) | (_, Some(0)) => {
                "an index is 0: the file looks zero-based, but Matrix Market counts from 1".into()
            }
            (Some(row), Some(column)) if row > self.rows || column > self.columns => {
                format!(
                    "the entry ({row}, {column}) is outside the {} × {} matrix",
                    self.rows, self.columns
                )
            }
            _ => format!(
                "expected a row{}{}, but found `{}`; is the file truncated?",
                if self.vector { "" } else { ", a column" },
                if self.pattern { " and no more" } else { " and a number" },
                shown.trim()
            ),
        }
    }

    fn finish(&self, mut all: Triplets) -> Result<Array> {
        let rows = self.rows as usize;
        let columns = self.columns as usize;
        let found = all.values.len();
        if (found as u64) < self.entries {
            return Err(format!(
                "the file is truncated: the header claims {} entries, and {found} follow",
                self.entries
            )
            .into());
        }
        let Some(sign) = self.mirror else {
            return Ok(if self.coordinate {
                Array::Sparse(all.into_csr(rows, columns)?)
            } else {
                Array::Dense(Dense::from_fortran(vec![rows, columns], all.values))
            });
        };
        if !self.coordinate {
            let below = u32::from(sign < 0.0);
            (all.rows, all.columns) = (0..columns as u32)
                .flat_map(|j| (j + below..rows as u32).map(move |i| (i, j)))
                .unzip();
        }
        let places = || all.rows.iter().zip(&all.columns);
        if places().any(|(i, j)| i < j) && places().any(|(i, j)| i > j) {
            return Err("the header says that one triangle is stored, but there are entries on both sides of the diagonal".into());
        }
        for k in 0..found {
            if all.rows[k] != all.columns[k] {
                all.push(all.columns[k], all.rows[k], sign * all.values[k]);
            }
        }
        Ok(Array::Sparse(all.into_csr(rows, columns)?))
    }
}

/// The text that is still to be read.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    /// Skips blanks, and tells whether only a comment is left on the line.
    #[inline(always)]
    fn at_end_of_line(&mut self) -> bool {
        while let [b' ' | b'\t', rest @ ..] = self.0 {
            self.0 = rest;
        }
        self.0.first().is_none_or(|&byte| is_break(byte) || byte == b'%')
    }

    /// Takes the rest of the line.
    #[inline(always)]
    fn line(&mut self) -> &'a [u8] {
        let (line, rest) =
            self.0.split_at(self.0.iter().position(|&byte| is_break(byte)).unwrap_or(self.0.len()));
        self.0 = match rest {
            [b'\r', b'\n', rest @ ..] | [_, rest @ ..] => rest,
            [] => rest,
        };
        line
    }

    /// Takes a token of `len` bytes, if it ends there.
    #[inline(always)]
    fn token(&mut self, len: usize) -> Option<()> {
        (len > 0 && self.0.get(len).is_none_or(u8::is_ascii_whitespace))
            .then(|| self.0 = &self.0[len..])
    }

    #[inline(always)]
    fn integer(&mut self) -> Option<u64> {
        self.at_end_of_line();
        let mut number = 0;
        let mut len = 0;
        while let Some(digit @ 0..=9) =
            self.0.get(len).map(|byte| byte.wrapping_sub(b'0')).filter(|_| len < 19)
        {
            number = 10 * number + u64::from(digit);
            len += 1;
        }
        self.token(len).map(|()| number)
    }

    #[inline(always)]
    fn real(&mut self) -> Option<f64> {
        self.at_end_of_line();
        let (number, len) = fast_float2::parse_partial(self.0).ok()?;
        self.token(len).map(|()| number).or_else(|| self.fortran_real())
    }

    /// A number whose exponent is marked by D.
    #[cold]
    fn fortran_real(&mut self) -> Option<f64> {
        let len = self.0.iter().position(u8::is_ascii_whitespace).unwrap_or(self.0.len());
        let number =
            std::str::from_utf8(&self.0[..len]).ok()?.replace(['D', 'd'], "e").parse().ok()?;
        self.token(len).map(|()| number)
    }
}
