//! Tables as text. Nothing is dropped, kept or reinterpreted by a guess.
//!
//! The text is cut into a [`sheet`] by each separator that its [`dialect`] allows. The table's [`frame`] leaves
//! out titles, and each [`layout`] of its header and its labels gives a [`reading`]. The shape that the caller
//! needs rules some out. If one is left it is the answer, with a note of what it took as a name. If two are
//! left, the error names both.

mod decisions;
mod dialect;
mod frame;
mod layout;
mod number;
mod reading;
mod records;
mod sheet;
mod triplets;
mod units;

use self::frame::Frame;
use self::reading::{Attempt, settle};
use self::sheet::Sheet;
use super::contents::Contents;
use super::input::Result;
use super::request::{HEADER, LABELS, Request, SEPARATOR, Separator, Settings};
use crate::labels::Decisions;

/// The table in `text`. It lacks the shape that is needed only if no reading has that.
pub(super) fn read(text: &str, request: &Request) -> Result<Contents> {
    let sheets = sheets(text, request)?;
    let mut attempts = Vec::new();
    for sheet in &sheets {
        let frame = match Frame::new(sheet, request) {
            Err(_) if !attempts.is_empty() => continue,
            frame => frame?,
        };
        if let Some(contents) = triplets::read(&frame, request) {
            return contents;
        }
        attempts.push((Attempt::new(&frame, request), frame));
    }
    let mut remedy = remedy as fn(&Frame, &Request) -> Option<String>;
    if let [(by_commas, frame), (by_blanks, _)] = &attempts[..]
        && (frame.may_cut_numbers() || by_commas.is_fallback && by_blanks.fits)
        && !(by_blanks.fits && by_blanks.readings.is_ok() && !by_blanks.is_fallback)
    {
        // A reading that may cut numbers in two does not win because the other has a fault.
        attempts.remove(0);
        remedy = |_, request| {
            let commas = (request.spell)(&[SEPARATOR.asking(Separator::Byte(b','))]);
            Some(format!("if commas part the cells, say so with `{commas}`"))
        };
    }
    let standing = |(attempt, frame): &(Attempt, Frame)| {
        let progress = attempt.readings.as_ref().map_or_else(|bad| bad.line, |_| usize::MAX);
        (
            attempt.fits && attempt.readings.is_ok(),
            frame.is_headed_alike(),
            // Any one column is a stack of matrices, and of a process with one state.
            request.need.is_matrix() && frame.columns.len() > 1,
            attempt.fits,
            !attempt.is_fallback,
            progress,
        )
    };
    let best = attempts.iter().map(standing).max();
    attempts.retain(|attempt| Some(standing(attempt)) == best);
    let mut attempts = attempts.into_iter();
    let (attempt, frame) = attempts.next().ok_or("the file is empty")?;
    match attempt.readings {
        Ok(mut readings) if attempt.fits => {
            readings.extend(attempts.flat_map(|(other, _)| other.readings).flatten());
            settle(readings, request)
        }
        Ok(mut readings) => {
            readings.truncate(1);
            let mut contents = settle(readings, request)?;
            contents.remarks.notes.extend(remedy(&frame, request));
            Ok(contents)
        }
        Err(bad) => Err([bad.message]
            .into_iter()
            .chain(remedy(&frame, request))
            .collect::<Vec<_>>()
            .join("; ")
            .into()),
    }
}

/// The decision process in `text`.
pub(super) fn read_decisions(text: &str, request: &Request) -> Result<Decisions> {
    let sheets = sheets(text, request)?;
    let each = sheets.iter().map(|sheet| decisions::read(&Frame::new(sheet, request)?, request));
    each.reduce(|first, second| first.or_else(|why| second.map_err(|_| why)))
        .ok_or("the file is empty")?
}

fn sheets<'a>(text: &'a str, request: &Request) -> Result<Vec<Sheet<'a>>> {
    dialect::separators(text, request.settings)
        .into_iter()
        .map(|separator| Sheet::new(text, separator))
        .collect()
}

/// The settings under which a table that cannot be used would be what is needed, if there are any.
fn remedy(frame: &Frame, request: &Request) -> Option<String> {
    let given = request.settings;
    let line = format!("line {} is a header", frame.first_line().number);
    let column = format!("column {} holds labels", frame.columns.start + 1);
    let remedies = [
        (true, false, line.clone()),
        (false, true, column.clone()),
        (true, true, format!("{line} and {column}")),
    ];
    remedies.into_iter().find_map(|(header, labels, condition)| {
        let settings = Settings {
            header: given.header.or(header.then_some(true)),
            labels: given.labels.or(labels.then_some(true)),
            ..given
        };
        let attempt = Attempt::new(frame, &Request { settings, ..*request });
        let asked = [header.then(|| HEADER.asking(true)), labels.then(|| LABELS.asking(true))];
        let spelt = (request.spell)(&asked.into_iter().flatten().collect::<Vec<_>>());
        (attempt.fits && attempt.readings.is_ok())
            .then(|| format!("if {condition}, say so with `{spelt}`"))
    })
}
