//! The names of units, as instruments and spreadsheets write them under a header.

use super::number::{Kind, currency};
use crate::labels::is_among;

#[rustfmt::skip]
const WORDS: [&str; 52] = [
    "eur", "euro", "euros", "usd", "dollar", "dollars", "gbp", "chf", "jpy", "cad", "aud", "inr", "cny", "keur",
    "s", "sec", "seconds", "ms", "min", "minutes", "h", "hr", "hours", "d", "day", "days", "weeks", "months",
    "yr", "years", "m", "km", "cm", "mm", "ft", "kg", "g", "t", "l", "j", "kj", "w", "kw", "mw", "kwh", "mwh",
    "rad", "deg", "units", "points", "percent", "fraction",
];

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
