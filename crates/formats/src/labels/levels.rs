//! Columns of labels.

use std::collections::HashMap;

use super::text::{by_number, key, number, shown};

/// One column of the labels of some rows, or one level of a pandas index.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Level {
    /// It may be empty.
    pub title: String,
    /// One for each row.
    pub labels: Vec<String>,
}

impl From<Vec<String>> for Level {
    fn from(labels: Vec<String>) -> Self {
        Self { title: String::new(), labels }
    }
}

impl Level {
    /// One label for each row, from all of its parts.
    pub fn joined(levels: &[Self]) -> Option<Vec<String>> {
        let (first, others) = levels.split_first()?;
        let mut labels = first.labels.clone();
        for level in others {
            labels
                .iter_mut()
                .zip(&level.labels)
                .for_each(|(label, part)| label.extend([", ", part]));
        }
        Some(labels)
    }
}

/// The labels of a table.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sides {
    /// Each column of labels.
    pub rows: Vec<Level>,
    /// The titles of the columns.
    pub columns: Option<Vec<String>>,
}

impl Sides {
    /// Without a first column that only numbers the lines of a file, if the others tell more.
    pub fn without_counter(mut self) -> Self {
        let varies = |level: &Level| level.labels.windows(2).any(|pair| pair[0] != pair[1]);
        if let [first, others @ ..] = &self.rows[..]
            && others.iter().any(|level| varies(level) || level.labels.len() == 1)
            && by_number(&first.labels).is_some()
        {
            self.rows.remove(0);
        }
        self
    }

    /// With the rows for the columns.
    pub fn transposed(self) -> Self {
        Self {
            columns: Level::joined(&self.rows),
            rows: Vec::from_iter(self.columns.map(Level::from)),
        }
    }
}

/// Labels that repeat.
#[derive(Debug, Clone)]
pub struct Distinct {
    /// Each once, in the order in which they first stand.
    pub labels: Vec<String>,
    /// For each of those that were given, its index among these.
    pub indices: Vec<u32>,
}

impl Distinct {
    /// Labels are the same if their texts are.
    pub fn of<'a>(all: impl IntoIterator<Item = &'a str>) -> Self {
        let mut places = HashMap::new();
        let mut labels = Vec::new();
        let index = |label| {
            *places.entry(label).or_insert_with(|| {
                labels.push(String::from(label));
                labels.len() as u32 - 1
            })
        };
        let indices = all.into_iter().map(index).collect();
        Self { labels, indices }
    }

    /// If all are numbers: sorted, with `1` and `1.0` as one label.
    pub fn ascending(mut self) -> Self {
        let size = |label: &String| {
            let real = label.parse::<f64>().ok().and(number(label))?;
            Some((real + 0.0, key(label).parse::<i128>().ok()))
        };
        let Some(sizes) = self.labels.iter().map(size).collect::<Option<Vec<_>>>() else {
            return self;
        };
        let mut order = Vec::from_iter(0..sizes.len());
        order.sort_by(|&a, &b| sizes[a].0.total_cmp(&sizes[b].0).then(sizes[a].1.cmp(&sizes[b].1)));
        let mut place = vec![0; sizes.len()];
        let mut labels = Vec::new();
        for same in order.chunk_by(|&a, &b| sizes[a] == sizes[b]) {
            same.iter().for_each(|&old| place[old] = labels.len() as u32);
            // `np.savetxt` writes a 1 with eighteen decimals and an exponent.
            let label = std::mem::take(&mut self.labels[same[0]]);
            labels.push(if label.contains("00e") { key(&label) } else { label });
        }
        self.indices.iter_mut().for_each(|index| *index = place[*index as usize]);
        Self { labels, ..self }
    }

    /// A warning of two labels that may be one, typed twice. `noun` is what they name.
    pub(crate) fn doubt(&self, noun: &str) -> Option<String> {
        let mut seen = HashMap::new();
        self.labels.iter().find_map(|label| {
            let other = seen.insert(label.to_lowercase(), label)?;
            Some(format!(
                "`{}` and `{}` differ in case alone, and were taken as two {noun}s",
                shown(other),
                shown(label)
            ))
        })
    }
}
