//! Text cut into lines and cells. A cell remembers its quotes, by which R and pandas tell a name from a number.

use std::ops::Range;

use super::number::{Kind, is_error_code};
use super::units::is_unit;
use crate::array::input::Result;
use crate::array::request::Separator;
use crate::labels::{is_among, repeated, shown};

/// The cells of a text under one separator, without its comments.
pub(super) struct Sheet<'a> {
    text: &'a str,
    pub separator: Separator,
    spans: Vec<Span>,
    /// The number of each line in the file, and its cells.
    lines: Vec<(u32, Range<u32>)>,
    /// A line of units under the header, which is none of those.
    units: Option<(u32, Range<u32>)>,
    /// The number and the text of each of the first comments.
    comments: Vec<(u32, &'a str)>,
}

#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
    kind: Kind,
    quoted: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    text: &'a str,
    spans: &'a [Span],
    pub number: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub kind: Kind,
    pub quoted: bool,
}

impl<'a> Sheet<'a> {
    /// `text` is shorter than 4 GiB, and its lines end in `\n`.
    pub fn new(text: &'a str, separator: Separator) -> Result<Self> {
        /// A header stands among so many lines at the top.
        const TOP: usize = 100;
        let (spans, lines, comments) = Default::default();
        let mut sheet = Self { text, separator, spans, lines, units: None, comments };
        let mut at = 0;
        let mut number = 1;
        while at < text.len() {
            let first = sheet.spans.len();
            let line = text[at..].split('\n').next().unwrap_or_default();
            let end = if is_comment(line, separator) {
                if sheet.lines.len() < TOP {
                    sheet.comments.push((number, line));
                }
                at + line.len() + 1
            } else {
                let unclosed = || format!("line {number} opens a quote that is never closed");
                let end = sheet.split(at).ok_or_else(unclosed)?;
                sheet.lines.push((number, first as u32..sheet.spans.len() as u32));
                end
            };
            let breaks = text.as_bytes()[at + line.len()..end.min(text.len())].iter();
            number += breaks.filter(|&&byte| byte == b'\n').count() as u32;
            at = end;
        }
        let around = |k: usize| [k - 1, k, k + 1].map(|k| sheet.line(k));
        let units = (1..sheet.len().saturating_sub(1).min(TOP)).find(|&k| are_units(around(k)));
        sheet.units = units.map(|k| sheet.lines.remove(k));
        Ok(sheet)
    }

    /// Takes the cells of the line that begins at `at`, and returns where the next one does.
    fn split(&mut self, mut at: usize) -> Option<usize> {
        let bytes = self.text.as_bytes();
        let separator = self.separator;
        let parts = |byte: u8| match separator {
            Separator::Byte(separator) => byte == separator,
            Separator::Blanks => byte == b' ' || byte == b'\t',
        };
        let find = |from: usize, found: &dyn Fn(u8) -> bool| {
            bytes[from..].iter().position(|&byte| found(byte)).map_or(bytes.len(), |len| from + len)
        };
        loop {
            let start = find(at, &|byte| {
                byte != b' ' && (byte != b'\t' || separator == Separator::Byte(byte))
            });
            let closing = if bytes.get(start) == Some(&b'"') {
                Some(closing_quote(bytes, start)?)
            } else {
                None
            };
            let end = find(closing.unwrap_or(start), &|byte| parts(byte) || byte == b'\n');
            match closing.filter(|&closing| self.text[closing + 1..end].trim().is_empty()) {
                Some(closing) => self.push(start + 1..closing, true),
                None if start == end && separator == Separator::Blanks => {}
                None => self.push(start..end, false),
            }
            at = end + 1;
            if bytes.get(end).is_none_or(|&byte| byte == b'\n') {
                return Some(at);
            }
        }
    }

    fn push(&mut self, range: Range<usize>, quoted: bool) {
        let is_padding = |c: char| c.is_whitespace() || c == '\u{200B}' || c == '\u{FEFF}';
        let rest = self.text[range.clone()].trim_start_matches(is_padding);
        let start = range.end - rest.len();
        let text = rest.trim_end_matches(is_padding);
        self.spans.push(Span {
            start: start as u32,
            end: (start + text.len()) as u32,
            kind: Kind::of(text),
            quoted,
        });
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, index: usize) -> Line<'_> {
        self.cells(&self.lines[index])
    }

    pub fn units(&self) -> Option<Line<'_>> {
        self.units.as_ref().map(|line| self.cells(line))
    }

    /// The comments before the line with this number, the nearest first.
    pub fn comments_above(&self, number: usize) -> impl Iterator<Item = &'a str> {
        self.comments.iter().rev().filter(move |own| (own.0 as usize) < number).map(|own| own.1)
    }

    fn cells(&self, (number, cells): &(u32, Range<u32>)) -> Line<'_> {
        Line {
            text: self.text,
            spans: &self.spans[cells.start as usize..cells.end as usize],
            number: *number as usize,
        }
    }
}

/// The place of the quote that closes the one at `start`. Two in a row stand for one.
fn closing_quote(bytes: &[u8], start: usize) -> Option<usize> {
    let mut at = start + 1;
    loop {
        at += bytes[at..].iter().position(|&byte| byte == b'"')?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// A line that begins with `#` or `%` is a comment, unless that is the start of a cell such as `#N/A`, or of
/// the label of some numbers.
pub(super) fn is_comment(line: &str, separator: Separator) -> bool {
    let line = line.trim_start();
    if !line.starts_with(['#', '%']) {
        return false;
    }
    let mut cells = line.split(|c: char| match separator {
        Separator::Byte(byte) => c == char::from(byte),
        Separator::Blanks => c.is_ascii_whitespace(),
    });
    let first = cells.next().unwrap_or_default();
    let is_banner = line.trim_end().bytes().all(|byte| byte == b'#');
    let is_row = || {
        let mut kinds =
            cells.map(|cell| Kind::of(cell.trim())).filter(|&kind| kind != Kind::Empty).peekable();
        kinds.peek().is_some() && kinds.all(|kind| kind == Kind::Number)
    };
    let is_attached = line[1..].starts_with(|c: char| !c.is_whitespace());
    is_banner || !(is_error_code(first.trim()) && !first.ends_with('#') || is_attached && is_row())
}

impl<'a> Line<'a> {
    /// Past the end of the line a cell is empty.
    pub fn cell(&self, column: usize) -> Cell<'a> {
        self.spans.get(column).map_or(Cell { text: "", kind: Kind::Empty, quoted: false }, |span| {
            Cell {
                text: &self.text[span.start as usize..span.end as usize],
                kind: span.kind,
                quoted: span.quoted,
            }
        })
    }

    /// The number of cells, empty ones too.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// The cells that are not empty, with their columns.
    pub fn filled(self) -> impl DoubleEndedIterator<Item = (usize, Cell<'a>)> + Clone {
        (0..self.len())
            .map(move |column| (column, self.cell(column)))
            .filter(|(_, cell)| cell.kind != Kind::Empty)
    }

    /// One past the last column that is not empty.
    pub fn extent(&self) -> usize {
        self.filled().next_back().map_or(0, |(column, _)| column + 1)
    }

    pub fn count(&self, kind: Kind) -> usize {
        self.spans.iter().filter(|span| span.kind == kind).count()
    }

    /// The message for a cell that should have been `expected`.
    pub fn fault(&self, column: usize, expected: &str) -> String {
        let found = match self.cell(column).text {
            _ if column >= self.len().max(1) => "the line ends before it".into(),
            "" => "the cell is empty".into(),
            text => format!("found `{}`", shown(text)),
        };
        format!("line {}, column {}: expected {expected}, but {found}", self.number, column + 1)
    }
}

impl Cell<'_> {
    pub fn label(&self) -> String {
        if self.quoted { self.text.replace("\"\"", "\"") } else { self.text.into() }
    }

    /// Its value, if it is written with digits alone.
    pub fn whole(&self) -> Option<usize> {
        self.text.bytes().all(|byte| byte.is_ascii_digit()).then(|| self.text.parse().ok())?
    }

    /// Whether it is one of these titles, whatever its case and its punctuation.
    pub fn is_among(&self, titles: &[&str]) -> bool {
        is_among(self.text, titles)
    }
}

/// Whether the middle line gives the units of the titles above it, for the numbers below it.
fn are_units([header, line, below]: [Line; 3]) -> bool {
    let over_numbers =
        || below.filled().filter(|(_, cell)| cell.kind == Kind::Number).map(|(column, _)| column);
    let titles: Vec<&str> = header.filled().map(|(_, cell)| cell.text).collect();
    let is_blank = |cell: Cell| cell.text.chars().all(|c| "-–—".contains(c));
    let is_caption =
        |(column, cell): (usize, Cell)| column == 0 && cell.is_among(&["unit", "units"]);
    let has_units = || over_numbers().any(|column| is_unit(line.cell(column).text));
    line.filled()
        .all(|(column, cell)| is_blank(cell) || is_unit(cell.text) || is_caption((column, cell)))
        && has_units()
        && over_numbers().all(|column| matches!(header.cell(column).kind, Kind::Word | Kind::Empty))
        && over_numbers().any(|column| header.cell(column).kind == Kind::Word)
        && header.extent() >= line.extent()
        && repeated(&titles).is_none()
        && header.extent() == below.extent()
}
