//! The values that arguments take.

use std::path::PathBuf;

use downwind_solver::iterate::Forcing;

#[derive(Clone)]
pub(crate) struct Point(pub Vec<f64>);

#[derive(Clone)]
pub(crate) struct Nodes(pub Vec<usize>);

/// A constant expression, such as `2*pi`.
pub(crate) fn number(text: &str) -> Result<f64, String> {
    downwind_formats::constant(text).map_err(|error| error.to_string())
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    number(text).and_then(|x| if x > 0.0 { Ok(x) } else { Err("it must be positive".into()) })
}

pub(super) fn forcing(text: &str) -> Result<Forcing, String> {
    number(text).map(Forcing::Share).or_else(|_| text.parse().map_err(|error| format!("{error}")))
}

pub(super) fn point(text: &str) -> Result<Point, String> {
    text.split(',').map(number).collect::<Result<_, _>>().map(Point)
}

pub(super) fn nodes(text: &str) -> Result<Nodes, String> {
    text.split('x')
        .map(|count| {
            count.trim().parse().map_err(|_| format!("`{count}` is not a number of nodes"))
        })
        .collect::<Result<_, _>>()
        .map(Nodes)
}

pub(super) fn assignment(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().into(), value.into()))
        .ok_or_else(|| "write it as NAME=VALUE".into())
}

pub(super) fn bytes(text: &str) -> Result<f64, String> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = ["B", "KB", "MB", "GB", "TB"]
        .iter()
        .position(|unit| unit.eq_ignore_ascii_case(&text[digits.len()..]));
    Ok(positive(digits)? * 1e3f64.powi(unit.ok_or("give a unit: B, kB, MB, GB or TB")? as i32))
}

/// A word that says how to read one file, or every file.
#[derive(Clone)]
pub(crate) struct Setting {
    pub file: Option<PathBuf>,
    pub word: String,
}

pub(super) fn setting(text: &str) -> Result<Setting, String> {
    let (file, word) = text.rsplit_once('=').unzip();
    Ok(Setting { file: file.map(PathBuf::from), word: word.unwrap_or(text).into() })
}
