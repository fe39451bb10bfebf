//! Which line of a table may be its header, and which columns its labels.
//!
//! Words are never numbers, so they decide for themselves. Numbers can be names too, and then each way to take
//! them is a layout of its own.

use std::collections::HashSet;

use super::frame::{Frame, Header, NAMING};
use super::number::{Kind, parse};
use super::sheet::Cell;
use crate::array::request::{Mark, Need, Request, Separator};
use crate::labels::is_evenly_spaced;

/// The titles that say of a column that counts that it names the rows.
const COUNTING: [&str; 7] = ["i", "k", "n", "s", "row", "no", "#"];

/// One way to take the cells of a frame.
pub(super) struct Layout<'a> {
    pub header: Option<Header<'a>>,
    /// The first line of the body that is data: 1 if the header is the one before.
    pub first: usize,
    pub labels: Vec<usize>,
    pub numbers: Vec<usize>,
    /// Columns of text that label nothing.
    pub remarks: Vec<usize>,
    /// Whether it counts only where no other layout has the shape that is needed.
    pub is_fallback: bool,
}

/// How much speaks for taking some numbers as names.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Evidence {
    None,
    /// Enough if the shape demands it.
    Weak,
    /// As much as against it.
    Even,
    /// Enough unless the shape forbids it.
    Strong,
    Certain,
}

impl Evidence {
    fn given(setting: Option<bool>) -> Option<Self> {
        setting.map(|yes| if yes { Self::Certain } else { Self::None })
    }

    /// Whether to take them as names, and whether that choice is a fallback.
    fn choices(self) -> impl Iterator<Item = (bool, bool)> {
        let as_numbers = (self < Self::Certain).then_some((false, self == Self::Strong));
        let as_names = (self > Self::None).then_some((true, self == Self::Weak));
        as_numbers.into_iter().chain(as_names)
    }
}

/// The cells of one column, by kind.
#[derive(Clone, Copy, Default)]
struct Census {
    numbers: usize,
    missing: usize,
    garbled: usize,
    words: usize,
}

impl Census {
    fn of_columns(frame: &Frame, first: usize) -> Vec<Self> {
        let mut all = vec![Self::default(); frame.columns.end];
        for (column, cell) in frame.lines(first).flat_map(|line| line.filled()) {
            let census = &mut all[column];
            *match cell.kind {
                Kind::Number => &mut census.numbers,
                Kind::Missing => &mut census.missing,
                Kind::Garbled => &mut census.garbled,
                _ => &mut census.words,
            } += 1;
        }
        all
    }

    fn filled(&self) -> usize {
        self.numbers + self.missing + self.garbled + self.words
    }

    /// Whether the column is text, and not numbers that have all gone wrong.
    fn is_text(&self) -> bool {
        self.numbers == 0 && self.words > 0 && self.words >= self.missing + self.garbled
    }

    /// Whether each of `rows` cells is a name that is no number, such as `new` or `0-10`.
    fn is_names(&self, rows: usize) -> bool {
        self.words + self.garbled + self.missing == rows
            && (self.words > 0 || self.missing == 0 && rows > 1)
    }
}

/// Every layout that the cells allow, the plainest first.
pub(super) fn layouts<'a>(frame: &Frame<'a>, request: &Request) -> Vec<Layout<'a>> {
    let mut all = Vec::new();
    let of_first_line = match (frame.heading, Evidence::given(request.settings.header)) {
        _ if frame.lines(0).len() == 1 => Evidence::None,
        (Some(_), Some(_)) => Evidence::None,
        (Some(_), None) if frame.columns.len() > 1 => Evidence::None,
        (Some(_), None) if first_line_as_header(frame, request.need) > Evidence::None => {
            Evidence::Weak
        }
        (_, given) => given.unwrap_or_else(|| first_line_as_header(frame, request.need)),
    };
    for (is_header, header_is_fallback) in of_first_line.choices() {
        let header = if is_header {
            Some(Header { line: frame.first_line(), is_short: false, of_labels: None })
        } else {
            frame.heading
        };
        let first = usize::from(is_header);
        let body = Body { frame, header, first, census: Census::of_columns(frame, first) };
        let evidence = Evidence::given(request.settings.labels)
            .unwrap_or_else(|| body.first_column_as_labels(request.need));
        for (labelled, labels_are_fallback) in evidence.choices() {
            let mut layout = body.layout(labelled, request.settings.labels != Some(false));
            layout.is_fallback = header_is_fallback || labels_are_fallback;
            all.push(layout);
        }
    }
    all
}

/// For a first line with numbers in it.
fn first_line_as_header(frame: &Frame, need: Need) -> Evidence {
    let line = frame.first_line();
    let left = frame.columns.start;
    let corner = line.cell(left);
    let titles = |first: usize| (first..frame.columns.end).map(move |column| line.cell(column));
    let side = || frame.lines(1).map(|line| line.cell(left));
    let side_is_words = side().all(|cell| cell.kind != Kind::Number);
    if corner.kind == Kind::Number
        || corner.kind == Kind::Word && side_is_words && !corner.is_among(&NAMING)
    {
        let first = left + usize::from(corner.kind == Kind::Word);
        return counting_titles(frame, first, need);
    }
    if !matches!(corner.kind, Kind::Empty | Kind::Word)
        || titles(left + 1).len() == 0
        || !are_names(titles(left + 1))
    {
        return Evidence::None;
    }
    let texts = |cells: &mut dyn Iterator<Item = Cell<'_>>| {
        cells.map(|cell| cell.label()).collect::<HashSet<_>>()
    };
    let is_square = || need.is_matrix() && texts(&mut titles(left + 1)) == texts(&mut side());
    let both_count = counts_from(titles(left + 1)) == Some(0) && counts_from(side()) == Some(0);
    // In a plane that has lost its first cell, the first column is in line with the others.
    let is_plane = || {
        frame.lines(1).all(|line| are_even(frame.columns.clone().map(|column| line.cell(column))))
    };
    let are_coordinates = || are_even(titles(left + 1)) && are_even(side()) && !is_plane();
    let is_named = corner.kind == Kind::Word && corner.is_among(&NAMING);
    if side_is_words
        || is_named
        || are_names(side()) && (both_count || is_square() || are_coordinates())
    {
        Evidence::Certain
    } else if are_names(side()) || need == Need::Stacked {
        Evidence::Weak
    } else {
        Evidence::None
    }
}

/// For a first line of numbers from this column on. pandas numbers its columns from 0, and gives each of its
/// real numbers a decimal point.
fn counting_titles(frame: &Frame, first: usize, need: Need) -> Evidence {
    let line = frame.first_line();
    let remarks =
        (first..frame.columns.end).rev().take_while(|&column| line.cell(column).kind == Kind::Word);
    let columns = first..frame.columns.end - remarks.count();
    let Some(start) = counts_from(columns.clone().map(|column| line.cell(column))) else {
        return Evidence::None;
    };
    let numbers = || {
        let cells = frame.lines(1).flat_map(|line| line.filled());
        cells
            .filter(|(column, cell)| *column >= first && cell.kind == Kind::Number)
            .map(|(_, cell)| cell.text)
    };
    let all_real = numbers()
        .all(|text| !text.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()));
    let some_whole = numbers().any(|text| text.ends_with(".0") || text.ends_with(",0"));
    match (start, columns.len()) {
        (0, 2..) if all_real && some_whole => Evidence::Strong,
        (0, width) if all_real || width > 2 => Evidence::Even,
        (1, 2..) if all_real || need.is_matrix() => Evidence::Weak,
        _ => Evidence::None,
    }
}

/// The data of a frame under one choice of its header.
struct Body<'a, 'b> {
    frame: &'b Frame<'a>,
    header: Option<Header<'a>>,
    first: usize,
    census: Vec<Census>,
}

impl<'a> Body<'a, '_> {
    fn rows(&self) -> usize {
        self.frame.lines(self.first).len()
    }

    fn cells(&self, column: usize) -> impl ExactSizeIterator<Item = Cell<'a>> + Clone {
        self.frame.lines(self.first).map(move |line| line.cell(column))
    }

    fn is_titled(&self, column: usize, titles: &[&str]) -> bool {
        self.header.is_some_and(|header| header.title(column).is_among(titles))
    }

    /// Whether its title says that a column numbers the rows, and it does.
    fn is_index(&self, column: usize) -> bool {
        (self.is_titled(column, &NAMING[1..]) || self.is_titled(column, &COUNTING))
            && counts_from(self.cells(column)).is_some()
    }

    fn first_column_as_labels(&self, need: Need) -> Evidence {
        let columns = &self.frame.columns;
        let left = columns.start;
        let is_corner = |header: Header| {
            self.first == 1
                && header.title(left).kind == Kind::Word
                && (left + 1..columns.end).all(|column| header.title(column).kind == Kind::Number)
        };
        let is_alone = columns.len() == 1;
        if self.is_index(left)
            || !is_alone && (self.is_titled(left, &NAMING) || self.header.is_some_and(is_corner))
        {
            return Evidence::Certain;
        }
        if is_alone {
            return Evidence::None;
        }
        let is_quoted = |cell: Cell| cell.quoted && !cell.text.contains(',');
        let is_bare = |(_, cell): (usize, Cell)| cell.kind == Kind::Number && !cell.quoted;
        let quoted_alone = self.cells(left).all(is_quoted)
            && self.frame.lines(self.first).flat_map(|line| line.filled()).any(is_bare);
        if self.census[left].is_text() || self.census[left].is_names(self.rows()) || quoted_alone {
            // A single line may as well have a bad first cell, and the shape tells.
            return if self.rows() == 1 { Evidence::Strong } else { Evidence::Certain };
        }
        match counts_from(self.cells(left)).filter(|_| self.rows() > 2) {
            Some(1) if !need.counts_rows() => Evidence::Weak,
            Some(_) => Evidence::Even,
            None if self.header.is_some()
                && self.census[left].numbers == self.rows()
                && are_names(self.cells(left)) =>
            {
                Evidence::Weak
            }
            None => Evidence::None,
        }
    }

    /// With the first column as labels or not. Other columns of text are set aside if that is `allowed`.
    fn layout(&self, labelled: bool, allowed: bool) -> Layout<'a> {
        let mut labels = Vec::new();
        let mut numbers = Vec::new();
        let mut remarks = Vec::new();
        // Among blanks, a word after a number may be its unit.
        let may_be_remarks = |column| {
            self.frame.sheet.separator != Separator::Blanks
                || self.header.is_some_and(|header| header.title(column).kind == Kind::Word)
        };
        let is_text = |column: usize| {
            self.census[column].is_text() && (self.rows() > 1 || self.header.is_some())
        };
        let is_full = |column: usize| self.census[column].filled() == self.rows();
        let left = self.frame.columns.start;
        // Labels may stand in any column. A title tells best which one that is.
        let others = || (left + 1..self.frame.columns.end).filter(|&column| is_full(column));
        let elsewhere = others()
            .find(|&column| {
                self.is_index(column) || is_text(column) && self.is_titled(column, &NAMING)
            })
            .or_else(|| {
                others().find(|&column| {
                    is_text(column) && may_be_remarks(column) && are_names(self.cells(column))
                })
            });
        for (k, column) in self.frame.columns.clone().enumerate() {
            let continues = || {
                labels.len() == k
                    && is_full(column)
                    && (is_text(column) || self.is_titled(column, &NAMING[1..]))
            };
            match k {
                0 if labelled && elsewhere.is_some() && is_text(column) && !is_full(column) => {
                    &mut remarks
                }
                0 if labelled => &mut labels,
                0 => &mut numbers,
                _ if !allowed => &mut numbers,
                _ if continues() || labels.is_empty() && elsewhere == Some(column) => &mut labels,
                _ if is_text(column) && may_be_remarks(column) => &mut remarks,
                _ => &mut numbers,
            }
            .push(column);
        }
        Layout {
            header: self.header,
            first: self.first,
            labels,
            numbers,
            remarks,
            is_fallback: false,
        }
    }
}

/// The first of these cells, if they count up from 0 or from 1.
fn counts_from<'a>(mut cells: impl Iterator<Item = Cell<'a>>) -> Option<usize> {
    let start = cells.next()?.whole().filter(|&start| start <= 1)?;
    (start + 1..).zip(cells).all(|(count, cell)| cell.whole() == Some(count)).then_some(start)
}

/// Whether none is missing, and no two are the same.
fn are_names<'a>(mut cells: impl Iterator<Item = Cell<'a>>) -> bool {
    let mut seen = HashSet::new();
    cells.all(|cell| !matches!(cell.kind, Kind::Empty | Kind::Missing) && seen.insert(cell.text))
}

/// Whether these are at least three numbers, evenly spaced as far as a few digits show.
fn are_even<'a>(cells: impl Iterator<Item = Cell<'a>>) -> bool {
    let number =
        |cell: Cell| parse(cell.text, Mark::Point).or_else(|| parse(cell.text, Mark::Comma));
    let numbers: Option<Vec<f64>> = cells.map(number).collect();
    numbers.is_some_and(|numbers| numbers.len() > 2 && is_evenly_spaced(&numbers))
}
