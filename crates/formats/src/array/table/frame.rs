//! Where on a sheet the table stands, between its titles and its footnotes.

use std::ops::Range;

use super::number::Kind;
use super::sheet::{Cell, Line, Sheet};
use super::units::is_unit;
use crate::array::input::Result;
use crate::array::request::{Need, Request, Separator};
use crate::labels::{repeated, shown};

/// The titles of a column that names the rows, whatever it holds.
pub(super) const NAMING: [&str; 13] = [
    "", "unnamed0", "state", "states", "action", "index", "idx", "id", "node", "label", "name",
    "from", "from/to",
];

pub(super) struct Frame<'a> {
    pub sheet: &'a Sheet<'a>,
    /// The lines from the first with numbers to the last, but for blank ones.
    body: Vec<usize>,
    pub columns: Range<usize>,
    /// The line of words above the body, if it has a title for each column of numbers.
    pub heading: Option<Header<'a>>,
    /// A line in the body whose cells are all empty.
    pub gap: Option<Line<'a>>,
    /// The lines above and below that are no part of the table.
    outside: Vec<Line<'a>>,
}

/// A line that names the columns.
#[derive(Clone, Copy)]
pub(super) struct Header<'a> {
    pub line: Line<'a>,
    /// Whether the first column has no cell in it, as R writes it.
    pub is_short: bool,
    /// The line below it that names the columns of labels, as pandas writes it under titles of several levels.
    pub of_labels: Option<Line<'a>>,
}

impl<'a> Header<'a> {
    pub fn title(&self, column: usize) -> Cell<'a> {
        let own =
            self.of_labels.map(|line| line.cell(column)).filter(|cell| cell.kind != Kind::Empty);
        own.unwrap_or_else(|| self.line.cell(column.wrapping_sub(self.is_short.into())))
    }
}

impl<'a> Frame<'a> {
    pub fn new(sheet: &'a Sheet<'a>, request: &Request) -> Result<Self> {
        let settings = request.settings;
        let filled = |range: Range<usize>| range.filter(|&k| sheet.line(k).extent() > 0);
        let all = || filled(0..sheet.len());
        let last = all().rfind(|&k| sheet.line(k).count(Kind::Number) > 0);
        let last = last.or_else(|| all().rfind(|&k| is_data(sheet.line(k))));
        let last = last.ok_or("the file holds no line of numbers")?;
        let start =
            all().find(|&k| k == last || !is_title(sheet, k, sheet.line(last))).unwrap_or(last);
        let start = match filled(0..start).next_back() {
            // Without a header, the words above a column are its first cells.
            Some(above)
                if settings.header == Some(false)
                    && above + 1 == start
                    && sheet.line(above).extent() == sheet.line(last).extent() =>
            {
                above
            }
            Some(above)
                if above + 1 == start
                    && may_be_damaged(sheet, above, sheet.line(last), request.need) =>
            {
                above
            }
            _ => start,
        };
        // A footnote has a blank line above it.
        let is_footnote = |&k: &usize| {
            sheet.line(k).extent() == 0 && !filled(k..sheet.len()).any(|k| is_data(sheet.line(k)))
        };
        let end =
            (last + 1..sheet.len()).find(|&k| sheet.line(k).extent() == 0).filter(is_footnote);
        let end = end.unwrap_or(sheet.len());
        let body: Vec<usize> = filled(start..end).collect();
        let left = body.iter().filter_map(|&k| Some(sheet.line(k).filled().next()?.0)).min();
        let right = body.iter().map(|&k| sheet.line(k).extent()).max();
        let columns = left.unwrap_or(0)..right.unwrap_or(0);
        let mut frame =
            Self { sheet, body, columns, heading: None, gap: None, outside: Vec::new() };

        let mut above = filled(0..start).next_back().filter(|_| settings.header != Some(false));
        frame.heading = above.and_then(|above| frame.as_header(sheet.line(above)));
        let is_of_labels = |line: Line| {
            let first = frame.first_line();
            line.len() == first.len()
                && line.extent() < line.len()
                && first.count(Kind::Number) >= first.len() - line.extent()
        };
        if let (None, Some(k @ 2..)) = (frame.heading, above)
            && is_of_labels(sheet.line(k))
            && sheet.line(k - 2).extent() == sheet.line(k).len()
        {
            let of_labels = Some(sheet.line(k));
            frame.heading =
                frame.as_header(sheet.line(k - 1)).map(|own| Header { of_labels, ..own });
            above = Some(k - 1);
        }
        let top = above.filter(|_| frame.heading.is_some()).unwrap_or(start);
        if let Some(Header { line, is_short: false, .. }) = frame.heading {
            let first = line.filled().next().map_or(0, |(column, _)| column);
            frame.columns = frame.columns.start.min(first)..frame.columns.end.max(line.extent());
        }
        frame.outside =
            filled(0..top).chain(filled(end..sheet.len())).map(|k| sheet.line(k)).collect();
        let is_gap = |line: &Line| {
            let is_below = line.number > sheet.line(start).number;
            line.extent() == 0
                && (line.len() > 1 || line.cell(0).quoted || frame.columns.len() == 1 && is_below)
        };
        let is_quoted_gap = |&k: &usize| sheet.line(k).len() == 1 && sheet.line(k).cell(0).quoted;
        let inside = top..frame.body[frame.body.len() - 1];
        let around = (0..sheet.len()).filter(|k| inside.contains(k) || is_quoted_gap(k));
        frame.gap = around.map(|k| sheet.line(k)).find(is_gap);
        Ok(frame)
    }

    fn as_header(&self, line: Line<'a>) -> Option<Header<'a>> {
        let rightmost = |line: Line| {
            line.filled().rfind(|(_, cell)| cell.kind == Kind::Number).map(|(column, _)| column)
        };
        let last_number = self.lines(0).filter_map(rightmost).max().unwrap_or(0);
        let cells = self.lines(0).map(|line| line.len()).max().unwrap_or(0);
        let fits = (last_number + 1..=cells).contains(&line.extent());
        let first = || self.lines(0).map(|line| line.cell(0));
        let is_rs =
            |(k, cell): (usize, Cell)| cell.text == "x" || cell.text == format!("V{}", k + 1);
        let is_short = line.extent() + 1 == cells
            && line.len() == line.extent()
            && self.columns == (0..cells)
            && (line.filled().all(|(_, cell)| cell.quoted) && first().all(|cell| cell.quoted)
                || line.filled().all(is_rs)
                || line.len() > 1 && first().all(|cell| cell.kind == Kind::Word) && !fits);
        let is_announcement = line.cell(0).text.starts_with("sep=");
        // Among blanks a title can have as many words as there are columns, and the header stand below it.
        let is_title = self.sheet.separator == Separator::Blanks
            && self.first_line().cell(0).is_among(&NAMING[1..]);
        ((fits || is_short) && !is_announcement && !is_title).then_some(Header {
            line,
            is_short,
            of_labels: None,
        })
    }

    /// The lines of the body, from this one on.
    pub fn lines(&self, first: usize) -> impl ExactSizeIterator<Item = Line<'a>> + Clone {
        let sheet = self.sheet;
        self.body[first..].iter().map(move |&k| sheet.line(k))
    }

    pub fn first_line(&self) -> Line<'a> {
        self.sheet.line(self.body[0])
    }

    /// Whether a comma parts the cells, and may as well be the decimal mark of numbers that blanks part.
    pub fn may_cut_numbers(&self) -> bool {
        let first = self.first_line().cell(0);
        self.sheet.separator != Separator::Blanks
            && self.heading.is_none()
            && !first.quoted
            && first.text.contains([' ', '\t'])
    }

    /// Whether the words above the body stand in one cell or in several, as the body's numbers do. That
    /// tells a decimal comma from a separator, unless the digits before the commas count the rows.
    pub fn is_headed_alike(&self) -> bool {
        let above = self.outside.iter().rfind(|line| line.number < self.first_line().number);
        let counts_from = |first: usize| {
            (first..)
                .zip(self.lines(0))
                .all(|(k, line)| line.cell(0).text.starts_with(&format!("{k},")))
        };
        let has_comma =
            |line: &Line| line.filled().any(|(_, cell)| !cell.quoted && cell.text.contains(','));
        match self.sheet.separator {
            Separator::Blanks => {
                self.heading.as_ref().map(|header| &header.line).or(above).is_some_and(|line| {
                    !has_comma(line)
                        && (self.heading.is_some() || !counts_from(0) && !counts_from(1))
                })
            }
            Separator::Byte(_) => self.heading.is_some(),
        }
    }

    /// The words of the last comment above the body that has a title for each column. `np.savetxt` writes its
    /// header so, and parts it as its user pleases.
    pub fn comment(&self) -> Option<Vec<&'a str>> {
        const SEPARATORS: [char; 4] = [',', ';', '|', '\t'];
        self.sheet.comments_above(self.first_line().number).find_map(|text| {
            let text = text
                .trim_start_matches(['#', '%', ' ', '\t'])
                .trim_end()
                .trim_end_matches(SEPARATORS);
            let words: Vec<&str> = match SEPARATORS.into_iter().find(|&c| text.contains(c)) {
                Some(separator) => text.split(separator).collect(),
                None => text.split_whitespace().collect(),
            };
            let words: Vec<&str> = words.iter().map(|word| word.trim_matches([' ', '"'])).collect();
            let are_units = words.iter().all(|&word| is_unit(word) || word == "-");
            let are_titles = !words.contains(&"") && !are_units && repeated(&words).is_none();
            (words.len() == self.columns.len() && are_titles).then_some(words)
        })
    }

    /// What was left out.
    pub fn note(&self) -> Option<String> {
        let words = |line: &Line| {
            shown(&line.filled().map(|(_, cell)| cell.text).collect::<Vec<_>>().join(" "))
        };
        let outside = self.outside.first().map(|first| {
            let more = match self.outside.len() - 1 {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            format!("line {} (`{}`){more} as no part of the table", first.number, words(first))
        });
        let units = self.sheet.units();
        let units = units.map(|line| format!("line {} (`{}`) as units", line.number, words(&line)));
        outside.into_iter().chain(units).reduce(|outside, units| format!("{outside}, {units}"))
    }
}

/// Whether a line has numbers, or what stands in for them.
fn is_data(line: Line) -> bool {
    let words = line.count(Kind::Word);
    let begins_with_word = line.filled().next().is_some_and(|(_, cell)| cell.kind == Kind::Word);
    line.count(Kind::Number) > 0
        || words == 0
        || words == 1 && begins_with_word && line.filled().count() > 1
}

/// Whether line k is as the `last`, but for the one number of that. It may then be a row, if it has a header
/// above it, or if a row too few would not be noticed.
fn may_be_damaged(sheet: &Sheet, k: usize, last: Line, need: Need) -> bool {
    let line = sheet.line(k);
    let Some((column, _)) = last.filled().rfind(|(_, cell)| cell.kind == Kind::Number) else {
        return false;
    };
    let is_labelled = (line.cell(0).kind == Kind::Number) == (last.cell(0).kind == Kind::Number)
        && line.len() > column;
    let is_alone = last
        .filled()
        .all(|(other, cell)| other == 0 || other == column || cell.kind != Kind::Number);
    let is_headed = k > 0 && column > 0 && sheet.line(k - 1).cell(column).kind == Kind::Word;
    let cell = line.cell(column);
    let is_like_a_row = match cell.kind {
        Kind::Garbled | Kind::Missing => line.len() <= last.len().max(last.extent() + 1),
        Kind::Empty => column > 0 && is_labelled,
        Kind::Word => {
            is_headed
                && cell.text.contains(char::is_numeric)
                && sheet.separator != Separator::Blanks
        }
        Kind::Number => false,
    };
    is_alone && is_like_a_row && (is_headed || !need.counts_rows() || need.is_matrix())
}

/// Whether line k, above which there is no data, is none either. `last` is the last line of numbers.
fn is_title(sheet: &Sheet, k: usize, last: Line) -> bool {
    /// Lines such as `Year,2024` come in short blocks.
    const BLOCK: usize = 12;
    let line = sheet.line(k);
    let opening = |line: Line| line.filled().next().map(|(_, cell)| cell.kind);
    let is_quoted_name = |(_, cell): (usize, Cell)| cell.quoted && !cell.text.contains(',');
    let has_bare_numbers = last.filled().any(|(_, cell)| cell.kind == Kind::Number && !cell.quoted);
    let is_remark = |(column, cell): (usize, Cell)| {
        cell.kind == Kind::Word && last.cell(column).kind != Kind::Number
    };
    if !is_data(line)
        || line.filled().all(|cell| is_quoted_name(cell) || is_remark(cell)) && has_bare_numbers
    {
        return true;
    }
    if opening(line) == Some(Kind::Garbled) {
        return line.extent() == 1
            && last.extent() > 1
            && line.cell(0).text.contains(char::is_alphabetic);
    }
    let below = || (k + 1..sheet.len()).take(BLOCK).map(|k| sheet.line(k));
    let is_words = |line: Line| line.extent() > 0 && !is_data(line);
    let before_data = below().take_while(|line| !is_data(*line) || line.extent() < last.extent());
    let is_unlike = line.extent() != last.extent()
        && (opening(last) == Some(Kind::Number)
            && line.count(Kind::Word) >= line.count(Kind::Number)
            || before_data.clone().any(is_words));
    let is_apart = below().next().is_some_and(|next| next.extent() == 0)
        && below()
            .find(|line| line.extent() > 0)
            .is_some_and(|next| is_words(next) && next.number < last.number);
    opening(line) == Some(Kind::Word) && (is_unlike || is_apart)
}
