//! The grid maps of the MovingAI benchmarks: 1 where a cell is blocked, and 0 where it is free.

use super::contents::{Array, Contents, Dense};
use super::input::Result;
use super::picture::MOST_CELLS;
use crate::labels::{Remarks, shown};

pub(super) fn recognises(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start).to_lowercase();
    let mut words = start.split_whitespace();
    words.next() == Some("type")
        && matches!(words.nth(1), Some("height" | "width"))
        && words
            .next()
            .is_some_and(|size| size.starts_with(|c: char| c.is_ascii_digit() || c == '-'))
}

/// The first index is the column, and the second the row from the top, as the benchmarks' own scenarios count.
pub(super) fn read(text: &str) -> Result<Contents> {
    let mut lines =
        (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty()).skip(1);
    let mut sizes = [None; 2];
    for (number, line) in lines.by_ref().take_while(|(_, line)| !line.eq_ignore_ascii_case("map")) {
        let size = line.split_once(char::is_whitespace).and_then(|(key, size)| {
            let which = ["width", "height"].iter().position(|own| key.eq_ignore_ascii_case(own))?;
            Some((which, size.trim().parse::<u32>().ok().filter(|&size| size > 0)?))
        });
        let (which, size) = size.ok_or_else(|| {
            format!("line {number}: expected `height` or `width` with a number of cells, or `map`, but found `{}`", shown(line))
        })?;
        sizes[which] = Some(size as usize);
    }
    let [Some(width), Some(height)] = sizes else {
        return Err("the header of the map must give its `height` and its `width`".into());
    };
    if width as u64 * height as u64 > MOST_CELLS {
        return Err(
            format!("the map has {width} × {height} cells, and may have {MOST_CELLS}").into()
        );
    }
    let mut values = Vec::new();
    for (number, line) in lines {
        if values.len() == width * height {
            return Err(
                format!("line {number}: the map goes on past its height of {height}").into()
            );
        }
        let found = line.chars().count();
        if found != width {
            return Err(format!(
                "line {number} has {found} cells, but the width of the map is {width}"
            )
            .into());
        }
        for (column, cell) in (1..).zip(line.chars()) {
            values.push(match cell {
                '.' | 'G' | 'S' => 0.0,
                '@' | 'O' | 'T' | 'W' => 1.0,
                _ => {
                    let found = shown(&cell.to_string());
                    return Err(format!("line {number}, column {column}: expected one of `.GS@OTW`, but found `{found}`").into());
                }
            });
        }
    }
    if values.len() < width * height {
        return Err(format!(
            "the map has {} rows, but its height is {height}; is the file truncated?",
            values.len() / width
        )
        .into());
    }
    let note = format!(
        "took the {width} columns of the map along the first state, its {height} rows along the second from the top down, walls, trees and water as 1, and ground and swamp as 0"
    );
    let array = Array::Dense(Dense::from_fortran(vec![width, height], values));
    Ok(Contents { remarks: Remarks::noting(Some(note)), ..array.into() })
}
