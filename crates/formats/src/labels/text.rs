//! What the text of a label says: a number, a title, or a name in one of its spellings.

use std::collections::HashSet;

/// The order of `labels` by number, if they are those from 0 or from 1.
pub(super) fn by_number(labels: &[String]) -> Option<Vec<usize>> {
    let numbers = numbers(labels)?;
    let mut order = Vec::from_iter(0..labels.len());
    order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    let first = numbers[*order.first()?];
    let counts = order.iter().enumerate().all(|(k, &at)| numbers[at] == first + k as f64);
    (counts && (first == 0.0 || first == 1.0)).then_some(order)
}

/// Whether they only count, from 0 or from 1.
pub(super) fn counts(labels: &[String]) -> bool {
    by_number(labels).is_some_and(|order| order.is_sorted())
}

/// Whether they would count, if they were in order.
pub(super) fn are_shuffled(labels: &[String]) -> bool {
    by_number(labels).is_some_and(|order| !order.is_sorted())
}

/// Whether one list counts, and the other has some of those plain numbers in other places and lacks the rest. A
/// table of counts has that, if one state is never entered and another never left.
pub(super) fn are_shifted(first: &[String], second: &[String]) -> bool {
    let plain = |labels: &[String]| {
        labels
            .iter()
            .map(|label| label.parse::<f64>().ok().map(f64::to_bits))
            .collect::<Option<HashSet<_>>>()
    };
    (counts(first) || counts(second))
        && plain(first).zip(plain(second)).is_some_and(|(a, b)| a != b && !a.is_disjoint(&b))
}

/// A title without a unit in brackets after it.
pub(super) fn without_unit(label: &str) -> &str {
    let named = label.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    named.map(|(name, _)| name.trim_end()).filter(|name| !name.is_empty()).unwrap_or(label)
}

/// A label that stands twice.
pub fn repeated(labels: &[impl AsRef<str>]) -> Option<&str> {
    let mut seen = HashSet::with_capacity(labels.len());
    labels.iter().map(AsRef::as_ref).find(|label| !seen.insert(*label))
}

/// `` `new`, `worn`, `broken`, … ``
pub fn some_of(labels: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 3;
    let first = labels.iter().take(SHOWN).map(|label| format!("`{}`", shown(label.as_ref())));
    first.chain((labels.len() > SHOWN).then(|| "…".into())).collect::<Vec<_>>().join(", ")
}

/// The start of a user's text, with nothing in it that a terminal would obey.
pub fn shown(text: &str) -> String {
    const LONGEST: usize = 40;
    let visible = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    visible.take(LONGEST).chain(text.chars().nth(LONGEST).map(|_| '…')).collect()
}

/// The labels as numbers with either decimal mark, if all are.
pub(crate) fn coordinates(labels: &[String]) -> Option<Vec<f64>> {
    labels.iter().map(|label| number(&label.replace(',', "."))).collect()
}

pub(super) fn numbers(labels: &[String]) -> Option<Vec<f64>> {
    labels.iter().map(|label| number(label)).collect()
}

/// A label that is a number, also after the prefix that a program gives to a column without a name.
pub(crate) fn number(label: &str) -> Option<f64> {
    let bare = ["Var", "V", "X", "Column"].iter().find_map(|prefix| label.strip_prefix(prefix));
    bare.unwrap_or(label).trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// What two spellings of one label have in common, from the strictest test to the loosest.
pub(super) const SPELLINGS: [fn(&str) -> String; 3] = [str::to_owned, key, unbracketed];

/// What is left of a label whatever its case, and after R has made a name of it.
pub(super) fn key(label: &str) -> String {
    // A long serial number has more digits than a real number keeps.
    let whole = label.parse::<i128>().ok().map(|whole| whole.to_string());
    whole.or_else(|| number(label).map(|number| (number + 0.0).to_string())).unwrap_or_else(|| {
        let plain = label.strip_prefix('X').filter(|rest| !rest.starts_with(char::is_alphabetic));
        plain.unwrap_or(label).to_lowercase().replace(|c: char| !c.is_alphanumeric(), ".")
    })
}

/// A tuple as Python prints it is the same label as its parts side by side.
fn unbracketed(label: &str) -> String {
    let parts = without_unit(label).trim_matches(['(', ')', '[', ']']).split(',');
    parts.map(|part| key(part.trim_matches([' ', '\'', '"']))).collect::<Vec<_>>().join(",")
}

/// Whether `text` is one of these titles, whatever its case and its punctuation.
pub(crate) fn is_among(text: &str, titles: &[&str]) -> bool {
    let letters = || text.bytes().filter(|byte| !b" _-.:".contains(byte));
    titles.iter().any(|title| letters().map(|byte| byte.to_ascii_lowercase()).eq(title.bytes()))
}

/// Whether these coordinates, at least two, rise or fall in equal steps as far as a few digits show.
pub(crate) fn is_evenly_spaced(numbers: &[f64]) -> bool {
    const ROUNDING: f64 = 0.05;
    let step = (numbers[numbers.len() - 1] - numbers[0]) / (numbers.len() - 1) as f64;
    let off = |(k, number): (usize, &f64)| (number - numbers[0] - k as f64 * step).abs();
    numbers.iter().enumerate().all(|entry| off(entry) < ROUNDING * step.abs())
}
