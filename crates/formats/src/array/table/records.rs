//! Tables with one entry to a line: what triplets and transitions share.

use std::collections::HashMap;

use super::dialect::numbers;
use super::frame::Frame;
use super::number::Kind;
use super::reading::{Reading, settle};
use crate::array::contents::{Array, Contents, Dense};
use crate::array::input::Result;
use crate::array::request::Request;

pub(super) const FROM: [&str; 10] = [
    "from",
    "fromstate",
    "statefrom",
    "state",
    "currentstate",
    "current",
    "source",
    "src",
    "origin",
    "s",
];
pub(super) const TO: [&str; 16] = [
    "to",
    "tostate",
    "stateto",
    "next",
    "nextstate",
    "statenext",
    "newstate",
    "successor",
    "target",
    "destination",
    "dest",
    "dst",
    "s'",
    "snext",
    "sprime",
    "s2",
];

/// The columns, but for an index that pandas or R has put first.
pub(super) fn fields(frame: &Frame) -> Vec<usize> {
    let is_index = frame
        .heading
        .is_some_and(|header| header.title(frame.columns.start).is_among(&["", "unnamed0"]));
    frame.columns.clone().skip(is_index.into()).collect()
}

/// The column that has one of these titles.
pub(super) fn titled(frame: &Frame, titles: &[&str]) -> Option<usize> {
    let header = frame.heading?;
    frame.columns.clone().find(|&column| header.title(column).is_among(titles))
}

/// The numbers in these columns, line by line.
pub(super) fn reals(frame: &Frame, columns: &[usize], request: &Request) -> Result<Vec<f64>> {
    let separator = frame.sheet.separator;
    let cells = frame.lines(0).flat_map(|line| columns.iter().map(move |&column| (line, column)));
    let all = numbers(cells, separator, request.settings.decimal).map_err(|bad| bad.message)?;
    let reading = |(mark, values)| {
        let shape = vec![frame.lines(0).len(), columns.len()];
        let contents = Contents::from(Array::Dense(Dense { shape, values }));
        Reading { contents, separator, mark, has_header: false, has_labels: false }
    };
    Ok(settle(all.into_iter().map(reading).collect(), request)?.array.into_dense()?.values)
}

/// The names that stand in some columns.
pub(super) struct Names {
    /// Each once: ascending if all are numbers, and otherwise in the order in which they first stand.
    pub labels: Vec<String>,
    /// For each column, the index of the name in each line.
    pub indices: Vec<Vec<u32>>,
}

impl Names {
    pub fn of(frame: &Frame, columns: &[usize]) -> Result<Self> {
        let mut places: HashMap<&str, u32> = HashMap::new();
        let mut labels = Vec::new();
        let mut indices = Vec::new();
        for &column in columns {
            let mut own = Vec::with_capacity(frame.lines(0).len());
            for line in frame.lines(0) {
                let cell = line.cell(column);
                if cell.kind == Kind::Empty {
                    return Err(line.fault(column, "a label").into());
                }
                own.push(*places.entry(cell.text).or_insert_with(|| {
                    labels.push(cell.label());
                    labels.len() as u32 - 1
                }));
            }
            indices.push(own);
        }
        let names = Self { labels, indices };
        let number = |label: &String| label.parse().ok().filter(|number: &f64| number.is_finite());
        match names.labels.iter().map(number).collect::<Vec<_>>() {
            numbers if numbers.iter().all(Option::is_some) => Ok(names.ascending(&numbers)),
            numbers => names.without_gaps(frame, columns, &numbers),
        }
    }

    /// Sorted, with `1` and `1.0` as one name.
    fn ascending(mut self, numbers: &[Option<f64>]) -> Self {
        let mut order = Vec::from_iter(0..numbers.len());
        order.sort_by(|&a, &b| numbers[a].unwrap_or(0.0).total_cmp(&numbers[b].unwrap_or(0.0)));
        let mut place = vec![0; numbers.len()];
        let mut labels = Vec::new();
        for same in order.chunk_by(|&a, &b| numbers[a] == numbers[b]) {
            same.iter().for_each(|&old| place[old] = labels.len() as u32);
            labels.push(std::mem::take(&mut self.labels[same[0]]));
        }
        self.indices.iter_mut().flatten().for_each(|index| *index = place[*index as usize]);
        Self { labels, ..self }
    }

    /// Among names that are numbers, `NA` is a name that went missing.
    fn without_gaps(
        self,
        frame: &Frame,
        columns: &[usize],
        numbers: &[Option<f64>],
    ) -> Result<Self> {
        let is_missing = |label: &String| Kind::of(label) == Kind::Missing;
        let others_are_numbers = self
            .labels
            .iter()
            .zip(numbers)
            .all(|(label, number)| number.is_some() || is_missing(label));
        let mut cells =
            frame.lines(0).flat_map(|line| columns.iter().map(move |&column| (line, column)));
        let gap = cells.find(|(line, column)| line.cell(*column).kind == Kind::Missing);
        match gap.filter(|_| others_are_numbers && numbers.iter().any(Option::is_some)) {
            Some((line, column)) => Err(line.fault(column, "a label").into()),
            None => Ok(self),
        }
    }
}
