//! The states or the actions of a user's process, and putting an array's entries in their order.

use std::collections::HashMap;

use super::levels::{Level, Sides};
use super::matching::{Matching, by_name, matching, named_in};
use super::source::{Remarks, Rule, Source};
use super::text::{
    SPELLINGS, are_shifted, are_shuffled, by_number, counts, repeated, shown, some_of,
};
use crate::error::{Error, suggestion};

/// The states, or the actions. The first array that is placed fixes their order.
#[derive(Debug, Clone, PartialEq)]
pub struct Names {
    /// What one of them is, such as `state`.
    pub noun: String,
    /// How many there are.
    pub count: usize,
    /// Their labels, once some source has had any.
    pub labels: Option<Vec<String>>,
    /// The source that fixed their order, or gave their labels.
    pub origin: Option<String>,
    /// Words that may hold their labels, such as the names of their files.
    pub hints: Vec<String>,
}

impl Names {
    /// In no order yet.
    pub fn new(noun: &str, count: usize) -> Self {
        Self { noun: noun.into(), count, labels: None, origin: None, hints: Vec::new() }
    }

    /// In the order of these labels.
    pub fn of(noun: &str, labels: Vec<String>, origin: &str) -> Self {
        let names = Self::new(noun, labels.len());
        Self { labels: Some(labels), origin: Some(origin.into()), ..names }
    }

    /// For each place, the index of the entry of `source` that belongs there. Its `own` labels are `count`.
    /// Where there have been no names so far, these become the names.
    pub fn place(
        &mut self,
        source: &Source,
        own: Option<Vec<String>>,
        remarks: &mut Remarks,
    ) -> Result<Vec<usize>, Error> {
        let in_order = Vec::from_iter(0..self.count);
        if self.origin.is_none() {
            (self.labels, self.origin) = (own, Some(source.name.clone()));
            return Ok(in_order);
        }
        let Some(own) = own else {
            if self.labels.as_deref().is_some_and(are_shuffled) && source.rule != Rule::Position {
                remarks.warnings.push(format!(
                    "{}: its {}s have no labels, and were matched by position with {}, which are numbers out of order",
                    source.name, self.noun, self.described()
                ));
            }
            return Ok(in_order);
        };
        let order = if source.rule == Rule::Position {
            None
        } else {
            self.heed_hints(source, &own, remarks);
            self.order(source, &own, remarks)?
        };
        let order = order.unwrap_or(in_order);
        let is_numbered = |labels: &[String]| by_number(labels).is_some();
        if self.labels.is_none() && self.noun == "action" && !is_numbered(&own) {
            remarks.notes.push(format!(
                "{}: its actions ({}) were taken in the order of the matrices, which have no names",
                source.name,
                some_of(&own)
            ));
        }
        if self.labels.as_deref().is_none_or(|labels| is_numbered(labels) && !is_numbered(&own)) {
            self.labels = Some(order.iter().map(|&k| own[k].clone()).collect());
            self.origin = Some(source.name.clone());
        }
        Ok(order)
    }

    /// None where they stand in order.
    fn order(
        &self,
        source: &Source,
        own: &[String],
        remarks: &mut Remarks,
    ) -> Result<Option<Vec<usize>>, Error> {
        let Source { name, rule, by_position, by_label } = source;
        let (noun, others) = (&self.noun, self.described());
        let unmatched = |why: &str| {
            format!(
                "{name}: the labels of its {noun}s ({}) cannot be matched with {others}: they {why}",
                some_of(own)
            )
        };
        let found = match (matching(own, self.labels.as_deref()), by_number(own)) {
            (Matching::Doubtful(_) | Matching::Contrary(_), Some(order))
                if *rule == Rule::Label =>
            {
                Matching::Reordered(order)
            }
            (found, _) => found,
        };
        let why = match found {
            Matching::InOrder => return Ok(None),
            Matching::Reordered(order) => {
                remarks
                    .notes
                    .push(format!("{name}: matched its {noun}s by their labels with {others}"));
                return Ok(Some(order));
            }
            Matching::Unrelated => "are other names".into(),
            Matching::Doubtful(why) if *rule == Rule::Lenient => why,
            Matching::Doubtful(why) | Matching::Contrary(why) => {
                let sort = by_label.as_ref().filter(|_| by_number(own).is_some());
                let sort = sort.map_or(String::new(), |how| format!(", or {how} to sort them"));
                return Err(Error(format!(
                    "{}\n{by_position} to take them as they stand{sort}",
                    unmatched(&why)
                )));
            }
        };
        remarks.warnings.push(format!(
            "{}. They were taken by position; {by_position} if that is right",
            unmatched(&why).trim_end_matches('?')
        ));
        Ok(None)
    }

    /// Takes the labels from the hints, if each holds another of `own`.
    fn heed_hints(&mut self, source: &Source, own: &[String], remarks: &mut Remarks) {
        if self.labels.is_some() || self.hints.is_empty() {
            return;
        }
        let found = named_in(&self.hints, own);
        let labels: Vec<String> = found.iter().flatten().map(|&k| own[k].clone()).collect();
        if labels.len() == self.count && repeated(&labels).is_none() {
            self.labels = Some(labels);
        } else if !counts(own) && (0..).zip(found).any(|(at, k)| k.is_some_and(|k| k != at)) {
            remarks.warnings.push(format!(
                "{}: its {}s ({}) match {} in part, and were taken by position; {} if that is right",
                source.name, self.noun, some_of(own), some_of(&self.hints), source.by_position
            ));
        }
    }

    /// The orders of the rows and of the columns of a matrix from these to these.
    pub fn square(
        &mut self,
        source: &Source,
        sides: Sides,
        remarks: &mut Remarks,
    ) -> Result<[Vec<usize>; 2], Error> {
        let rows = Level::joined(&sides.rows);
        let only_counts =
            |side: &[String], other: &[String]| counts(side) && by_number(other).is_none();
        let mut sides = sides;
        if let Some((rows, columns)) = rows.as_ref().zip(sides.columns.as_ref())
            && are_shifted(rows, columns)
            && source.rule != Rule::Position
        {
            remarks.warnings.push(format!(
                "{}: its rows ({}) and its columns ({}) are numbered differently, and were matched by position; give each state a row and a column, or {} if that is right",
                source.name, some_of(rows), some_of(columns), source.by_position
            ));
            sides.columns = None;
        }
        // Where only one side has names, they stand for both.
        let (names, other, bare) = match (rows, sides.columns) {
            (Some(rows), Some(columns)) if only_counts(&rows, &columns) => {
                (Some(columns), None, Some(0))
            }
            (Some(rows), Some(columns)) if only_counts(&columns, &rows) => {
                (Some(rows), None, Some(1))
            }
            (None, columns) => (columns, None, None),
            (rows, columns) => (rows, columns, None),
        };
        let other = other.filter(|other| Some(other) != names.as_ref());
        let order = self.place(source, names, remarks)?;
        let of_columns =
            Source { name: format!("the columns of {}", source.name), ..source.clone() };
        let columns =
            if other.is_some() { self.place(&of_columns, other, remarks)? } else { order.clone() };
        let mut orders = [order, columns];
        if let Some(bare) = bare.filter(|&bare| !orders[bare].is_sorted()) {
            // pandas moves one side of a frame alone, and a file is written whole.
            let stays = source.rule == Rule::Lenient;
            if stays {
                orders[bare].sort_unstable();
            }
            let [counted, named] = [bare, 1 - bare].map(|side| ["rows", "columns"][side]);
            remarks.warnings.push(format!(
                "{}: its {named} are in another order than {}, and its {counted} are only numbered; those were taken {}",
                source.name,
                self.described(),
                if stays { "by position".into() } else { format!("in the order of its {named}") }
            ));
        }
        Ok(orders)
    }

    /// Whether these labels, which may be mere words, say that their positions are wrong.
    pub fn are_displaced_in(&self, own: &[String]) -> bool {
        match &self.labels {
            Some(labels) => {
                matches!(
                    matching(own, Some(labels)),
                    Matching::Reordered(_) | Matching::Contrary(_)
                )
            }
            None => (0..).zip(named_in(&self.hints, own)).any(|(at, k)| k.is_some_and(|k| k != at)),
        }
    }

    /// Whether these are their labels, in any order.
    pub(super) fn are(&self, own: &[String]) -> bool {
        match &self.labels {
            Some(labels) => by_name(own, labels).is_some(),
            None => {
                !self.hints.is_empty() && named_in(&self.hints, own).iter().all(Option::is_some)
            }
        }
    }

    /// The index of each of `texts`, if all are labels. The error is the place of the first that is none.
    pub fn indices(&self, texts: &[String]) -> Result<Vec<usize>, usize> {
        let labels = self.labels.as_deref().unwrap_or_default();
        let mut furthest = 0;
        for spelt in SPELLINGS {
            let mut places = HashMap::new();
            for (index, label) in labels.iter().enumerate() {
                places.entry(spelt(label)).and_modify(|only| *only = None).or_insert(Some(index));
            }
            let found: Vec<usize> =
                texts.iter().map_while(|text| *places.get(&spelt(text))?).collect();
            if found.len() == texts.len() {
                return Ok(found);
            }
            furthest = furthest.max(found.len());
        }
        Err(furthest)
    }

    /// The index that `text` stands for: a label, or an index from 0. `label:` or `index:` before it says which.
    pub fn find(&self, text: &str, role: &str) -> Result<usize, Error> {
        let labels = self.labels.as_deref().unwrap_or_default();
        let labelled =
            labels.iter().position(|label| label == text.strip_prefix("label:").unwrap_or(text));
        let counted = text.strip_prefix("index:").unwrap_or(text).parse::<usize>().ok();
        Err(Error(match (labelled, counted) {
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
            _ => self.unknown(text, role),
        }))
    }

    /// The message for a `text` that is none of the labels.
    pub fn unknown(&self, text: &str, role: &str) -> String {
        let hint = suggestion(text, self.labels.iter().flatten().map(String::as_str));
        format!("{role} `{}` is not one of the {}s{hint}", shown(text), self.noun)
    }

    /// The label at an index, or else the index.
    pub fn label(&self, index: usize) -> String {
        self.labels.as_ref().map_or_else(|| index.to_string(), |labels| labels[index].clone())
    }

    /// A message of the solver, which knows only indices, with the label of the first state that it names.
    pub fn explain(&self, message: &str) -> String {
        let after =
            ["(state index ", "(index "].iter().find_map(|lead| Some(message.split_once(lead)?.1));
        let index = after.and_then(|after| after.split([',', ')']).next()?.parse::<usize>().ok());
        match index.zip(self.labels.as_ref()).and_then(|(index, labels)| labels.get(index)) {
            Some(label) => format!("{message} (the state is `{}`)", shown(label)),
            None => message.into(),
        }
    }

    fn described(&self) -> String {
        match self.labels.as_ref().zip(self.origin.as_ref()) {
            Some((labels, origin)) => format!("those of {origin} ({})", some_of(labels)),
            None => "their indices".into(),
        }
    }
}
