//! Matching the labels of one list of states or actions with those of another.

use std::collections::{HashMap, HashSet};

use crate::error::suggestion;

/// How two lists of the same length correspond.
#[derive(Debug, Clone, PartialEq)]
pub enum Matching {
    /// Entry by entry: the labels agree, or one list is only numbered.
    InOrder,
    /// Place k of the other list is entry `order[k]` of this one.
    Reordered(Vec<usize>),
    /// Both have names, and none in common.
    Unrelated,
}

/// Matches `own` with `others`. Without those, the places are named by their indices. An error is the end of
/// a sentence about `own`.
pub fn matching(own: &[String], others: Option<&[String]>) -> Result<Matching, String> {
    if others.is_some_and(|others| others == own) {
        return Ok(Matching::InOrder);
    }
    let by_name = |key: fn(&str) -> String| {
        let mut places: HashMap<String, usize> =
            own.iter().map(|label| key(label)).zip(0..).collect();
        others?.iter().map(|label| places.remove(&key(label))).collect::<Option<Vec<usize>>>()
    };
    if let Some(order) = by_name(str::to_owned).or_else(|| by_name(key)) {
        return Ok(if order.is_sorted() { Matching::InOrder } else { Matching::Reordered(order) });
    }
    if let Some(label) = repeated(own) {
        return Err(format!("name `{}` twice", shown(label)));
    }
    match (numbers(own), others) {
        (Some(numbers), _) if !numbers.is_sorted() && by_number(own).is_some() => {
            Err(format!("({}) are out of order, and match no others", some_of(own)))
        }
        (_, None) => Ok(Matching::InOrder),
        (_, Some(others)) if by_number(own).or_else(|| by_number(others)).is_some() => {
            Ok(Matching::InOrder)
        }
        (numbers, Some(others)) => {
            let known: HashSet<String> = others.iter().map(|label| key(label)).collect();
            let is_known = |label: &&String| known.contains(&key(label));
            match own.iter().find(|label| !is_known(label)) {
                Some(odd) if own.iter().any(|label| is_known(&label)) => {
                    let hint = suggestion(odd, others.iter().map(String::as_str));
                    Err(format!("have `{}`, which the others lack{hint}", shown(odd)))
                }
                // R keeps the numbers of the rows that were picked from a larger table.
                _ if numbers.is_some_and(|numbers| numbers.is_sorted()) => Ok(Matching::InOrder),
                _ => Ok(Matching::Unrelated),
            }
        }
    }
}

/// The order of `labels` by number, if they are those from 0 or from 1.
pub fn by_number(labels: &[String]) -> Option<Vec<usize>> {
    let numbers = numbers(labels)?;
    let mut order = Vec::from_iter(0..labels.len());
    order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    let first = numbers[*order.first()?];
    let counts = order.iter().enumerate().all(|(k, &at)| numbers[at] == first + k as f64);
    (counts && (first == 0.0 || first == 1.0)).then_some(order)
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

fn numbers(labels: &[String]) -> Option<Vec<f64>> {
    labels.iter().map(|label| number(label)).collect()
}

/// A label that is a number, also after the prefix that a program gives to a column without a name.
fn number(label: &str) -> Option<f64> {
    let bare = ["Var", "V", "X", "Column"].iter().find_map(|prefix| label.strip_prefix(prefix));
    bare.unwrap_or(label).trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// What is left of a label whatever its case, and after R has made a name of it.
fn key(label: &str) -> String {
    number(label).map(|number| number.to_string()).unwrap_or_else(|| {
        let plain = label.strip_prefix('X').filter(|rest| !rest.starts_with(char::is_alphabetic));
        plain.unwrap_or(label).to_lowercase().replace(|c: char| !c.is_alphanumeric(), ".")
    })
}

/// Whether these coordinates, at least two, rise or fall in equal steps as far as a few digits show.
pub(crate) fn is_evenly_spaced(numbers: &[f64]) -> bool {
    const ROUNDING: f64 = 0.05;
    let step = (numbers[numbers.len() - 1] - numbers[0]) / (numbers.len() - 1) as f64;
    let off = |(k, number): (usize, &f64)| (number - numbers[0] - k as f64 * step).abs();
    numbers.iter().enumerate().all(|entry| off(entry) < ROUNDING * step.abs())
}
