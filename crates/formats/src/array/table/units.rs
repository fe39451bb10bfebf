//! A line of units under a header, as instruments and spreadsheets have it.

use super::number::{Kind, currency};
use super::sheet::{Cell, Line};
use crate::labels::{is_among, repeated};

#[rustfmt::skip]
const WORDS: [&str; 52] = [
    "eur", "euro", "euros", "usd", "dollar", "dollars", "gbp", "chf", "jpy", "cad", "aud", "inr", "cny", "keur",
    "s", "sec", "seconds", "ms", "min", "minutes", "h", "hr", "hours", "d", "day", "days", "weeks", "months",
    "yr", "years", "m", "km", "cm", "mm", "ft", "kg", "g", "t", "l", "j", "kj", "w", "kw", "mw", "kwh", "mwh",
    "rad", "deg", "units", "points", "percent", "fraction",
];

/// Whether the middle line gives the units of the titles above it, for the numbers below it.
pub(super) fn are_units([header, line, below]: [Line; 3]) -> bool {
    let over_numbers =
        || below.filled().filter(|(_, cell)| cell.kind == Kind::Number).map(|(column, _)| column);
    let titles: Vec<&str> = header.filled().map(|(_, cell)| cell.text).collect();
    let is_blank = |cell: Cell| cell.text.chars().all(|c| "-–—".contains(c));
    let is_caption =
        |(column, cell): (usize, Cell)| column == 0 && cell.is_among(&["unit", "units"]);
    let has_units = || over_numbers().any(|column| is_unit(line.cell(column).text));
    line.filled()
        .all(|(column, cell)| is_blank(cell) || is_unit(cell.text) || is_caption((column, cell)))
        && has_units()
        && over_numbers().all(|column| matches!(header.cell(column).kind, Kind::Word | Kind::Empty))
        && over_numbers().any(|column| header.cell(column).kind == Kind::Word)
        && header.extent() >= line.extent()
        && repeated(&titles).is_none()
        && header.extent() == below.extent()
}

pub(super) fn is_unit(text: &str) -> bool {
    let is_bracketed = text.starts_with(['(', '[']) && text.ends_with([')', ']']);
    let is_sign = |part: &str| {
        part.chars().count() == 1 && (currency(part).is_some() || "%‰°1".contains(part))
    };
    let is_plain = |part: &str| is_sign(part.trim()) || is_among(part, &WORDS);
    // Brackets also hold the parts of a label, and an accountant's loss.
    let is_other = text.contains(',') || Kind::of(text) == Kind::Garbled && !text.contains('/');
    is_bracketed && !is_other || text != "1" && text.split('/').all(is_plain)
}
