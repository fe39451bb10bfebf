//! Numbers as spreadsheets show them: with either decimal mark, grouped thousands, a percent sign or a currency.

use crate::array::request::Mark;

const CURRENCIES: [char; 5] = ['$', '€', '£', '¥', '₹'];
/// What parts thousands under either decimal mark.
const GAPS: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '’'];

/// What a cell holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Empty,
    /// A number under at least one of the decimal marks.
    Number,
    /// What a program writes in the place of a number, such as `NA` or `#DIV/0!`.
    Missing,
    /// Text that begins as a number does.
    Garbled,
    Word,
}

impl Kind {
    pub fn of(text: &str) -> Self {
        const MISSING: [&str; 15] = [
            "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "missing", "true",
            "false", "?", ".", "...",
        ];
        let digits =
            || text.trim_start_matches(|c| "+-−.,(<>~= ".contains(c) || CURRENCIES.contains(&c));
        if text.is_empty() {
            Self::Empty
        } else if parse(text, Mark::Point).or_else(|| parse(text, Mark::Comma)).is_some() {
            Self::Number
        } else if is_error_code(text)
            || text.chars().all(|c| "-–—".contains(c))
            || MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
        {
            Self::Missing
        } else if digits().starts_with(|c: char| c.is_ascii_digit()) {
            Self::Garbled
        } else {
            Self::Word
        }
    }
}

/// Whether this is a spreadsheet's error, in any language.
pub(super) fn is_error_code(text: &str) -> bool {
    let is_code = |code: &str| code.chars().all(|c| c.is_uppercase() || "/0!?¡¿#_".contains(c));
    text.strip_prefix('#').is_some_and(|code| !code.is_empty() && is_code(code))
        || text.starts_with("Err:")
}

/// The currency that a number is written in.
pub(super) fn currency(text: &str) -> Option<char> {
    text.chars().find(|c| CURRENCIES.contains(c))
}

/// The number in `text`. It is infinite only if the text says so, and never NaN.
pub(super) fn parse(text: &str, mark: Mark) -> Option<f64> {
    match fast_float2::parse::<f64, _>(text) {
        Ok(number) if number.is_finite() && (mark == Mark::Point || !text.contains('.')) => {
            Some(number)
        }
        _ => parse_dressed(text, mark),
    }
}

#[cold]
fn parse_dressed(text: &str, mark: Mark) -> Option<f64> {
    let (text, percent) =
        text.strip_suffix('%').map_or((text, false), |rest| (rest.trim_end(), true));
    let (sign, size) = match text.strip_prefix(['-', '−']) {
        Some(size) => (-1.0, size),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    let amount = size.strip_prefix(CURRENCIES).or_else(|| size.strip_suffix(CURRENCIES));
    let size = amount.filter(|_| !percent).map_or(size, str::trim);
    if ["inf", "infinity", "∞"].iter().any(|word| word.eq_ignore_ascii_case(size)) {
        return Some(sign * f64::INFINITY);
    }
    let (digits, exponent) = match size.split_once(['e', 'E', 'd', 'D']) {
        Some((digits, exponent)) => (digits, exponent.replace('−', "-").parse::<i32>().ok()?),
        None => (size, 0),
    };
    let (decimal, other) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let groups: Vec<&str> = whole.split(|c| c == other || GAPS.contains(&c)).collect();
    let grouped = (1..=3).contains(&groups[0].len())
        && !whole.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let all_digits =
        groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    if !all_digits || digits.ends_with(',') || groups.len() > 1 && !grouped {
        return None;
    }
    let exponent = exponent.saturating_sub(if percent { 2 } else { 0 });
    let number: f64 = format!("{}.{fraction}e{exponent}", groups.concat()).parse().ok()?;
    number.is_finite().then_some(sign * number)
}
