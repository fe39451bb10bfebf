//! The separators and the decimal marks that a text may have.

use super::number::{Kind, currency, parse};
use super::sheet::{Line, is_comment};
use crate::array::request::{Mark, Separator, Settings};

/// The separators that the last lines of numbers allow. There are two if every comma could be part of a number.
pub(super) fn separators(text: &str, settings: Settings) -> Vec<Separator> {
    const SAMPLE: usize = 200;
    const COMMA: Separator = Separator::Byte(b',');
    // Excel reads and writes such a first line.
    let announced = text.strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    let announced = announced.filter(|byte| b",;\t|".contains(byte)).map(Separator::Byte);
    if let Some(separator) = settings.separator.or(announced) {
        return vec![separator];
    }
    let is_content =
        |line: &&str| line.contains(|c: char| c.is_ascii_digit()) && !is_comment(line, COMMA);
    let unquoted = |line: &str| line.split('"').step_by(2).collect::<Vec<_>>().join("0");
    let lines: Vec<String> =
        text.lines().rev().filter(is_content).take(SAMPLE).map(unquoted).collect();
    let mostly = |holds: &dyn Fn(&str) -> bool| {
        2 * lines.iter().filter(|line| holds(line)).count() >= lines.len().max(1)
    };
    let parts_numbers = |&separator: &u8| {
        mostly(&|line| {
            let cells = || line.split(char::from(separator));
            let is_padding = separator == b'\t'
                && (line.contains(",\t")
                    || !line.trim().contains('\t') && line.trim().contains([',', ' ']));
            cells().nth(1).is_some()
                && !is_padding
                && cells().any(|cell| Kind::of(cell.trim()) == Kind::Number)
        })
    };
    if let Some(separator) = b";\t|".iter().copied().find(parts_numbers) {
        return vec![Separator::Byte(separator)];
    }
    let within_numbers = |line: &str| {
        line.split_ascii_whitespace()
            .all(|word| !word.contains(',') || Kind::of(word) == Kind::Number)
    };
    let has_commas = lines.iter().any(|line| line.contains(','));
    let parts_cells =
        |line: &str| line.starts_with(',') || line.contains("\",") || line.contains(",\"");
    let is_plainly_csv =
        text.lines().filter(|line| !is_comment(line, COMMA)).take(SAMPLE).any(parts_cells);
    match (has_commas, !is_plainly_csv && mostly(&within_numbers) && within_numbers(&lines[0])) {
        (true, true) if settings.decimal != Some(Mark::Comma) => vec![COMMA, Separator::Blanks],
        (true, false) => vec![COMMA],
        _ => vec![Separator::Blanks],
    }
}

/// A cell that is not a number.
pub(super) struct BadCell {
    pub line: usize,
    pub message: String,
}

/// The numbers in these cells under each decimal mark that reads them all. There are two readings only if
/// they differ.
pub(super) fn numbers<'a>(
    cells: impl Iterator<Item = (Line<'a>, usize)> + Clone,
    separator: Separator,
    mark: Option<Mark>,
) -> Result<Vec<(Mark, Vec<f64>)>, BadCell> {
    let texts = || cells.clone().map(|(line, column)| line.cell(column).text);
    // Where nothing else speaks for it, 1.250 is not a thousand and a quarter. No one format writes it beside 950.
    let groups_by_points = || match separator {
        Separator::Byte(b',') => false,
        Separator::Byte(b';') => true,
        _ => {
            texts().any(|text| text.contains('.') && text.ends_with('0'))
                && texts()
                    .any(|text| text.len() > 1 && text.bytes().all(|byte| byte.is_ascii_digit()))
        }
    };
    let read = |mark| under(mark, cells.clone()).map(|values| (mark, values));
    let first = read(mark.unwrap_or(Mark::Point));
    let second = match (mark, &first) {
        (Some(_), _) => None,
        (_, Ok(_)) if !texts().any(|text| text.contains(',')) && !groups_by_points() => None,
        _ => Some(read(Mark::Comma)),
    };
    match (first, second) {
        (Ok(first), Some(Ok(second))) if first.1 != second.1 => Ok(vec![first, second]),
        (Ok(only), _) | (_, Some(Ok(only))) => Ok(vec![only]),
        (Err(first), Some(Err(second))) if second.0 > first.0 => Err(second.1),
        (Err((_, bad)), _) => Err(bad),
    }
}

/// An error has the count of the cells before it.
fn under<'a>(
    mark: Mark,
    cells: impl Iterator<Item = (Line<'a>, usize)>,
) -> Result<Vec<f64>, (usize, BadCell)> {
    let mut values = Vec::new();
    let mut money = None;
    for (line, column) in cells {
        let cell = line.cell(column);
        let own = currency(cell.text);
        let expected = match parse(cell.text, mark) {
            Some(value) if own.is_none_or(|own| own == *money.get_or_insert(own)) => {
                values.push(value);
                continue;
            }
            Some(_) => "a number in the currency of those before it",
            None if cell.kind != Kind::Number => "a number",
            None if mark == Mark::Point => "a number with a decimal point, as the others have",
            None => "a number with a decimal comma, as the others have",
        };
        return Err((
            values.len(),
            BadCell { line: line.number, message: line.fault(column, expected) },
        ));
    }
    Ok(values)
}
