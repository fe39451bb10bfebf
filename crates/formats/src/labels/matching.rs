//! How one list of labels corresponds to another of the same length.

use std::collections::HashMap;

use super::text::{SPELLINGS, are_shuffled, counts, key, numbers, repeated, shown, without_unit};
use crate::error::suggestion;

/// A text here ends a sentence that begins with "they".
#[derive(Debug, PartialEq)]
pub(super) enum Matching {
    /// Entry by entry: the labels agree, or one list only counts.
    InOrder,
    /// Place k of the other list is entry `order[k]` of this one.
    Reordered(Vec<usize>),
    /// Nothing speaks for their positions, and nothing against.
    Unrelated,
    /// Their positions may be right, but something is amiss.
    Doubtful(String),
    /// Some label stands in another place than among the others, so their positions are wrong.
    Contrary(String),
}

/// Matches `own` with `others`. Without those, the places are named by their indices.
pub(super) fn matching(own: &[String], others: Option<&[String]>) -> Matching {
    if let Some(order) = others.and_then(|others| by_name(own, others)) {
        return if order.is_sorted() { Matching::InOrder } else { Matching::Reordered(order) };
    }
    let twice = repeated(own).map(|label| format!("name `{}` twice", shown(label)));
    let flaw = twice.or_else(|| are_shuffled(own).then(|| "are numbers out of order".into()));
    let Some(others) = others else { return flaw.map_or(Matching::InOrder, Matching::Doubtful) };
    if counts(own) || counts(others) {
        let falls = |labels| numbers(labels).is_some_and(|numbers| !numbers.is_sorted());
        let sound =
            if falls(own) || falls(others) { Matching::Unrelated } else { Matching::InOrder };
        return flaw.map_or(sound, Matching::Doubtful);
    }
    let known: HashMap<String, usize> = others.iter().map(|label| key(label)).zip(0..).collect();
    let places: Vec<Option<usize>> =
        own.iter().map(|label| known.get(&key(label)).copied()).collect();
    if places.iter().all(Option::is_none) {
        return flaw.map_or(Matching::Unrelated, Matching::Doubtful);
    }
    let odd = places.iter().position(Option::is_none).map(|at| {
        let hint = suggestion(&own[at], others.iter().map(String::as_str));
        format!("have `{}`, which the others lack{hint}", shown(&own[at]))
    });
    let why = odd.or(flaw).unwrap_or_else(|| "differ in their spelling alone".into());
    let is_displaced = |at: usize| places[at].is_some() && key(&own[at]) != key(&others[at]);
    if (0..own.len()).any(is_displaced) { Matching::Contrary(why) } else { Matching::Doubtful(why) }
}

/// Where each of `others` stands among `own`, if the two hold the same labels.
pub(super) fn by_name(own: &[String], others: &[String]) -> Option<Vec<usize>> {
    if own == others {
        return Some(Vec::from_iter(0..own.len()));
    }
    SPELLINGS.into_iter().filter(|_| own.len() == others.len()).find_map(|spelt| {
        let mut places: HashMap<String, usize> =
            own.iter().map(|label| spelt(label)).zip(0..).collect();
        others.iter().map(|label| places.remove(&spelt(label))).collect()
    })
}

/// For each of `hints`, the one of `labels` that it holds as words, as `P-keep` holds `keep`.
pub(super) fn named_in(hints: &[String], labels: &[String]) -> Vec<Option<usize>> {
    /// Each hint is searched for each label.
    const MOST: usize = 1000;
    if let Some(order) = by_name(labels, hints) {
        return order.into_iter().map(Some).collect();
    }
    let words = |text: &String| {
        format!(
            " {} ",
            without_unit(text).to_lowercase().replace(|c: char| !c.is_alphanumeric(), " ")
        )
    };
    let labels: Vec<String> = labels.iter().take(MOST).map(words).collect();
    let longest = |hint: String| {
        (0..labels.len()).filter(|&k| hint.contains(&labels[k])).max_by_key(|&k| labels[k].len())
    };
    hints.iter().take(MOST).map(words).map(longest).collect()
}
