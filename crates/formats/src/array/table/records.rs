//! Tables with one entry to a line: what triplets and transitions share.

use super::dialect::numbers;
use super::frame::Frame;
use super::number::Kind;
use super::reading::{Reading, settle};
use crate::array::contents::{Array, Contents, Dense};
use crate::array::input::Result;
use crate::array::request::Request;
use crate::labels::{Distinct, is_among, number, some_of, titled};

/// The columns, but for an index that pandas or R has put first.
pub(super) struct Fields<'a> {
    pub columns: Vec<usize>,
    /// From the header, or else from a comment above the table.
    pub titles: Option<Vec<&'a str>>,
    is_comment: bool,
}

impl<'a> Fields<'a> {
    pub fn of(frame: &Frame<'a>) -> Self {
        let header = frame.heading.map(|header| {
            frame.columns.clone().map(|column| header.title(column).text).collect::<Vec<_>>()
        });
        let is_index = header.as_ref().is_some_and(|titles| is_among(titles[0], &["", "unnamed0"]));
        Self {
            columns: frame.columns.clone().skip(is_index.into()).collect(),
            is_comment: header.is_none(),
            titles: header
                .map(|titles| titles[is_index.into()..].into())
                .or_else(|| frame.comment()),
        }
    }

    /// The column that has one of these titles.
    pub fn titled(&self, names: &[&str]) -> Option<usize> {
        Some(self.columns[titled(self.titles.as_ref()?, names)?])
    }

    /// What to say if the titles are used, and are those of a comment.
    pub fn note(&self) -> Option<String> {
        let titles = self.titles.as_ref().filter(|_| self.is_comment)?;
        Some(format!("the comment above it ({}) as the header", some_of(titles)))
    }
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

/// The names in these columns, one column after another. Numbers ascend.
pub(super) fn names(frame: &Frame, columns: &[usize]) -> Result<Distinct> {
    let cells =
        || columns.iter().flat_map(|&column| frame.lines(0).map(move |line| (line, column)));
    let mut names = Distinct::of(cells().map(|(line, column)| line.cell(column).text));
    // Among names that are numbers, `NA` is a name that went missing.
    let is_missing = |label: &&String| Kind::of(label) == Kind::Missing;
    let mut present = names.labels.iter().filter(|label| !is_missing(label)).peekable();
    let are_numbers = present.peek().is_some()
        && present.all(|label| label.parse::<f64>().is_ok() && number(label).is_some());
    let is_gap = |kind| kind == Kind::Empty || kind == Kind::Missing && are_numbers;
    if let Some((line, column)) = cells().find(|(line, column)| is_gap(line.cell(*column).kind)) {
        return Err(line.fault(column, "a label").into());
    }
    names.labels.iter_mut().for_each(|label| *label = label.replace("\"\"", "\""));
    Ok(names.ascending())
}
