//! The states or the actions of a user's process, and putting a file's rows in their order.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use downwind_formats::array::labels::{Matching, by_number, matching, shown, some_of};
use downwind_formats::suggestion;
use downwind_solver::Error;

use super::files::{Files, name, spell};

/// The states, or the actions.
pub(crate) struct Names {
    /// `state` or `action`.
    noun: &'static str,
    pub count: usize,
    pub labels: Option<Vec<String>>,
    /// The file that set the count, and the one that gave the labels.
    pub(super) origin: PathBuf,
    labelled_by: PathBuf,
}

impl Names {
    pub(super) fn new(
        noun: &'static str,
        count: usize,
        origin: &Path,
        labels: Option<Vec<String>>,
    ) -> Self {
        Self { noun, count, labels, origin: origin.into(), labelled_by: origin.into() }
    }

    /// For each place, the index among a file's `own` labels that belongs there. Where there have been no
    /// names so far, these become the names.
    pub(super) fn place(
        &mut self,
        files: &mut Files,
        path: &Path,
        own: Option<Vec<String>>,
    ) -> Result<Vec<usize>, Error> {
        let in_order = Vec::from_iter(0..self.count);
        let Some(own) = own else { return Ok(in_order) };
        let noun = self.noun;
        let by = |word| spell(path, &[("order", word)]);
        let others = self.labels.as_ref().map_or("their indices".into(), |labels| {
            format!("those of {} ({})", name(&self.labelled_by), some_of(labels))
        });
        let found = match (
            files.order(path),
            matching(&own, self.labels.as_deref()),
            by_number(&own),
        ) {
            (Some("position"), ..) => Matching::InOrder,
            (_, Ok(found), _) => found,
            (Some(_), _, Some(order)) => Matching::Reordered(order),
            (_, Err(why), numbered) => {
                let as_numbers = numbered
                    .map_or(String::new(), |_| format!(", or `{}` to sort them", by("label")));
                return Err(Error::input(format!(
                    "{}: the labels of its {noun}s cannot be matched with {others}: they {why}\nsay `{}` to take them as they stand{as_numbers}",
                    path.display(),
                    by("position")
                )));
            }
        };
        let order = match found {
            Matching::InOrder => in_order,
            Matching::Reordered(order) => {
                files.notes.push(format!(
                    "{}: matched its {noun}s by their labels with {others}",
                    name(path)
                ));
                order
            }
            Matching::Unrelated => {
                files.warnings.push(format!(
                    "{}: its {noun}s ({}) share no label with {others}, and were matched by position; say `{}` if that is right",
                    name(path),
                    some_of(&own),
                    by("position")
                ));
                in_order
            }
        };
        let is_numbered = |labels: &[String]| by_number(labels).is_some();
        if self.labels.as_deref().is_none_or(|labels| is_numbered(labels) && !is_numbered(&own)) {
            self.labels = Some(order.iter().map(|&k| own[k].clone()).collect());
            self.labelled_by = path.into();
        }
        Ok(order)
    }

    /// The index that `text` stands for: a label, or an index from 0. `label:` or `index:` before it says which.
    pub fn find(&self, text: &str, role: &str) -> Result<usize, Error> {
        let labels = self.labels.as_deref().unwrap_or_default();
        let labelled =
            labels.iter().position(|label| label == text.strip_prefix("label:").unwrap_or(text));
        let counted = text.strip_prefix("index:").unwrap_or(text).parse::<usize>().ok();
        Err(Error::input(match (labelled, counted) {
            (Some(a), Some(b)) if a != b && b < self.count => {
                format!(
                    "{role} {text} is the label of one state and the index of another; write label:{text} or index:{text}"
                )
            }
            (Some(index), _) => return Ok(index),
            (_, Some(index)) if index < self.count => return Ok(index),
            (_, Some(index)) => format!(
                "{role} has the index {index}, but the states have the indices 0 to {}",
                self.count - 1
            ),
            _ if labels.is_empty() => {
                format!("{role} `{}` is not an index, and the states have no labels", shown(text))
            }
            _ => format!(
                "{role} `{}` is not a state{}",
                shown(text),
                suggestion(text, labels.iter().map(String::as_str))
            ),
        }))
    }

    pub fn label(&self, index: usize) -> String {
        self.labels.as_ref().map_or_else(|| index.to_string(), |labels| labels[index].clone())
    }

    /// An error of the solver, which knows only indices, with the label of the first that it names.
    pub fn explain(&self, error: Error) -> Error {
        let Error::Input(message) = &error else { return error };
        let after =
            ["(state index ", "(index "].iter().find_map(|lead| Some(message.split_once(lead)?.1));
        let index = after.and_then(|after| after.split([',', ')']).next()?.parse::<usize>().ok());
        match index.zip(self.labels.as_ref()).and_then(|(index, labels)| labels.get(index)) {
            Some(label) => Error::input(format!("{message} (the state is `{}`)", shown(label))),
            None => error,
        }
    }
}

/// One label for each row, from its columns of labels. A column that only counts gives way to the others.
pub(super) fn joined(levels: Vec<Vec<String>>) -> Option<Vec<String>> {
    let join = |first: Vec<String>, next: Vec<String>| {
        first.iter().zip(next).map(|(a, b)| format!("{a}, {b}")).collect()
    };
    telling(levels).into_iter().reduce(join)
}

fn telling(mut levels: Vec<Vec<String>>) -> Vec<Vec<String>> {
    if levels.len() > 1 && by_number(&levels[0]).is_some() {
        levels.remove(0);
    }
    levels
}

/// For the row s·m + a of each state and action, the row of a file that has those labels. Without a column of
/// actions, the rows of a state are its actions in turn.
pub(super) fn place_pairs(
    files: &mut Files,
    path: &Path,
    levels: Vec<Vec<String>>,
    states: &mut Names,
    actions: &mut Names,
) -> Result<Vec<usize>, Error> {
    if actions.count == 1 {
        return states.place(files, path, joined(levels));
    }
    let rows = states.count * actions.count;
    let mut levels: Vec<Level> = telling(levels).iter().map(|labels| Level::of(labels)).collect();
    let has_state = |level: &Level| {
        states.labels.iter().flatten().take(1).any(|label| level.labels.contains(label))
    };
    levels.sort_by_key(|level| (level.labels.len() != states.count, !has_state(level)));
    let mut levels = levels.into_iter();
    let Some(of_states) = levels.next().filter(|level| level.labels.len() != rows) else {
        return Ok(Vec::from_iter(0..rows));
    };
    let of_actions = levels.next();
    let uneven = || {
        Error::input(format!(
            "{}: its labels do not give each of {} states one row for each of {} actions; list only the pairs that exist with --table",
            path.display(),
            states.count,
            actions.count
        ))
    };
    let mut row_of = vec![None; rows];
    let mut seen = vec![0; of_states.labels.len()];
    for (row, &state) in of_states.indices.iter().enumerate() {
        let action = of_actions.as_ref().map_or(seen[state], |level| level.indices[row]);
        seen[state] += 1;
        *row_of
            .get_mut(state * actions.count + action)
            .filter(|_| action < actions.count)
            .ok_or_else(uneven)? = Some(row);
    }
    let row_of: Vec<usize> = row_of.into_iter().collect::<Option<_>>().ok_or_else(uneven)?;
    let states = states.place(files, path, Some(of_states.labels))?;
    let actions = actions.place(files, path, of_actions.map(|level| level.labels))?;
    Ok(states
        .iter()
        .flat_map(|state| actions.iter().map(|action| row_of[*state * actions.len() + action]))
        .collect())
}

/// A column of labels that repeat.
struct Level {
    /// Each once, in the order in which they first stand.
    labels: Vec<String>,
    indices: Vec<usize>,
}

impl Level {
    fn of(column: &[String]) -> Self {
        let mut places = HashMap::new();
        let mut labels = Vec::new();
        let index = |label| {
            *places.entry(label).or_insert_with(|| {
                labels.push(String::clone(label));
                labels.len() - 1
            })
        };
        let indices = column.iter().map(index).collect();
        Self { labels, indices }
    }
}
