//! The readings of a table, and the choice among them.

use super::dialect::{BadCell, numbers};
use super::frame::Frame;
use super::layout::{Layout, layouts};
use super::number::Kind;
use crate::array::contents::{Array, Contents, Dense};
use crate::array::input::Result;
use crate::array::request::{DECIMAL, HEADER, LABELS, Mark, Request, SEPARATOR, Separator};
use crate::labels::{Level, Remarks, Sides, some_of};

/// A table with every cell accounted for.
pub(super) struct Reading {
    pub contents: Contents,
    pub separator: Separator,
    pub mark: Mark,
    pub has_header: bool,
    pub has_labels: bool,
}

/// What the layouts of one frame give.
pub(super) struct Attempt {
    pub readings: Result<Vec<Reading>, BadCell>,
    /// Whether they have the shape that is needed. If no layout has, they are those of the likeliest.
    pub fits: bool,
    pub is_fallback: bool,
}

impl Attempt {
    pub fn new(frame: &Frame, request: &Request) -> Self {
        let all = layouts(frame, request);
        let fits = |layout: &&Layout| {
            request.need.is_met_by(frame.lines(layout.first).len(), layout.numbers.len())
        };
        let is_fallback = all.iter().filter(fits).all(|layout| layout.is_fallback);
        let mut chosen: Vec<&Layout> =
            all.iter().filter(fits).filter(|layout| layout.is_fallback == is_fallback).collect();
        let fits = !chosen.is_empty();
        chosen.extend(all.iter().find(|layout| !fits && !layout.is_fallback));
        // An empty line is no row only if the count shows that, and no header could stand in for it.
        let skips_gap = fits
            && request.need.counts_rows()
            && all.iter().all(|layout| layout.first == all[0].first)
            && frame
                .gap
                .is_some_and(|gap| !gap.cell(0).quoted || gap.len() > 1 || frame.heading.is_some());
        let each = chosen.into_iter().map(|layout| read(frame, layout, request, skips_gap));
        let readings = each.reduce(|first, second| match (first, second) {
            (Ok(first), Ok(second)) => Ok(first.into_iter().chain(second).collect()),
            (first, second) => first.or_else(|bad| second.map_err(|_| bad)),
        });
        Self { readings: readings.unwrap_or(Ok(Vec::new())), fits, is_fallback }
    }
}

fn read(
    frame: &Frame,
    layout: &Layout,
    request: &Request,
    skips_gap: bool,
) -> Result<Vec<Reading>, BadCell> {
    let lines = || frame.lines(layout.first);
    let Some(&leftmost) = layout.numbers.first() else {
        let message =
            "every column holds labels or counts the rows, so the numbers are missing".into();
        return Err(BadCell { line: 0, message });
    };
    let cells = lines().flat_map(|line| layout.numbers.iter().map(move |&column| (line, column)));
    let all = numbers(cells, frame.sheet.separator, request.settings.decimal)?;
    if let Some(gap) = frame.gap.filter(|_| !skips_gap) {
        return Err(BadCell {
            line: gap.number,
            message: gap.fault(leftmost.min(gap.len().saturating_sub(1)), "a number"),
        });
    }
    let labels = |&column: &usize| match lines().find(|line| line.cell(column).kind == Kind::Empty)
    {
        Some(line) => Err(BadCell { line: line.number, message: line.fault(column, "a label") }),
        None => Ok(Level {
            title: layout.header.map_or(String::new(), |header| header.title(column).label()),
            labels: lines().map(|line| line.cell(column).label()).collect(),
        }),
    };
    let rows: Vec<Level> = layout.labels.iter().map(labels).collect::<Result<_, _>>()?;
    let titles = layout
        .header
        .map(|header| layout.numbers.iter().map(|&column| header.title(column).label()).collect());
    let titles = titles.filter(|titles: &Vec<String>| titles.iter().all(|title| !title.is_empty()));
    let comment = frame.comment().filter(|_| layout.header.is_none()).map(|words| {
        layout.numbers.iter().map(|column| words[column - frame.columns.start].into()).collect()
    });
    let reading = |(mark, values): (Mark, Vec<f64>)| {
        let shape = vec![lines().len(), layout.numbers.len()];
        let contents = Contents {
            array: Array::Dense(Dense { shape, values }),
            sides: Sides { rows: rows.clone(), columns: titles.clone() },
            comment: comment.clone(),
            remarks: Remarks::noting(describe(frame, layout, &rows, mark)),
        };
        let Layout { header, labels, .. } = layout;
        Reading {
            contents,
            separator: frame.sheet.separator,
            mark,
            has_header: header.is_some(),
            has_labels: !labels.is_empty(),
        }
    };
    Ok(all.into_iter().map(reading).collect())
}

/// What was taken as something other than a number.
fn describe(frame: &Frame, layout: &Layout, labels: &[Level], mark: Mark) -> Option<String> {
    let header = layout.header.map(|header| {
        let titles: Vec<&str> = header.line.filled().map(|(_, cell)| cell.text).collect();
        format!("line {} ({}) as the header", header.line.number, some_of(&titles))
    });
    let labels = layout.labels.iter().zip(labels).map(|(column, level)| {
        format!("column {} ({}) as labels", column + 1, some_of(&level.labels))
    });
    let remarks = layout.remarks.iter().map(|column| format!("column {} as remarks", column + 1));
    let gap = frame.gap.map(|line| format!("the empty line {} as no row", line.number));
    let mark = (mark == Mark::Comma).then(|| "the comma as the decimal mark".into());
    took(
        frame
            .note()
            .into_iter()
            .chain(header)
            .chain(labels.take(3))
            .chain(remarks.take(3))
            .chain(gap)
            .chain(mark),
    )
}

/// `took a, b and c`.
pub(super) fn took(parts: impl Iterator<Item = String>) -> Option<String> {
    let mut parts: Vec<String> = parts.collect();
    let last = parts.pop()?;
    Some(if parts.is_empty() {
        format!("took {last}")
    } else {
        format!("took {}, and {last}", parts.join(", "))
    })
}

/// The one reading. If there are more, the error names two, with the settings that choose between them.
pub(super) fn settle(mut readings: Vec<Reading>, request: &Request) -> Result<Contents> {
    let first = readings.first().ok_or("the file holds no line of numbers")?;
    let Some(second) = readings.iter().find(|other| other.contents.array != first.contents.array)
    else {
        return Ok(readings.swap_remove(0).contents);
    };
    let describe = |own: &Reading, other: &Reading| {
        let differing =
            own.settings().into_iter().zip(other.settings()).filter(|(own, other)| own != other);
        let mut settings: Vec<_> = differing.map(|(own, _)| own).collect();
        // Another separator makes other cells, so the rest follows from it.
        settings.truncate(if own.separator == other.separator { 3 } else { 1 });
        format!("{}, with `{}`", own.summary(other), (request.spell)(&settings))
    };
    Err(format!(
        "the table has two readings, so say which is meant:\n  {}\n  {}",
        describe(first, second),
        describe(second, first)
    )
    .into())
}

impl Reading {
    fn settings(&self) -> [(&'static str, &'static str); 4] {
        [
            SEPARATOR.asking(self.separator),
            DECIMAL.asking(self.mark),
            HEADER.asking(self.has_header),
            LABELS.asking(self.has_labels),
        ]
    }

    /// Its shape, and what sets it apart from `other`.
    fn summary(&self, other: &Self) -> String {
        let shape = self.contents.array.shape();
        let own = self.contents.array.entries();
        let pairs = own.iter().zip(other.contents.array.entries());
        let apart = pairs.map(|(own, other)| own != other).position(|differs| differs).unwrap_or(0);
        let numbers = match own.get(apart) {
            Some(entry) if apart == 0 => format!(", the first of them {entry}"),
            Some(entry) => format!(", among them {entry}"),
            None => String::new(),
        };
        let how = [
            (
                self.separator != other.separator && self.separator != Separator::Blanks,
                " parted by commas",
            ),
            (self.mark != other.mark && self.mark == Mark::Comma, " with a decimal comma"),
            (
                self.separator == other.separator
                    && self.mark != other.mark
                    && self.mark == Mark::Point,
                " with a decimal point",
            ),
            (self.has_header && !other.has_header, " below a header"),
            (self.has_labels && !other.has_labels, " beside a column of labels"),
        ];
        let how: String = how.into_iter().filter(|part| part.0).map(|part| part.1).collect();
        format!("{} × {} numbers{how}{numbers}", shape[0], shape[1])
    }
}
