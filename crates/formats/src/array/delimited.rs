//! Dense numbers as text: CSV as spreadsheets save it, and columns separated by blanks.

use super::contents::Dense;
use super::input::Result;

/// The cells of one line that is not blank.
struct Row {
    line: usize,
    cells: Vec<String>,
}

/// Reads a table. Titles and a header above it are skipped, as is a first column of labels.
/// `columns` settles whether lines such as `1,5` are one number or two.
pub(super) fn read(text: &str, columns: Option<usize>) -> Result<Dense> {
    let separator = separator(text, columns)?;
    let mut rows =
        (1..).zip(text.lines()).filter_map(|(line, text)| Row::split(line, text, separator));
    let mut header = None;
    let mut first = None;
    for row in rows.by_ref() {
        if row.is_data() {
            first = Some(row);
            break;
        }
        // A first line of numbers with one bad cell must not pass for a title.
        if row.cells.len() > 1 && number(&row.cells[0]).is_some() {
            row.check(0)?;
        }
        // Nor must one whose cells are parted otherwise than those of the later lines.
        let mut parts = row.cells.iter().flat_map(|cell| cell.split([',', ';', '\t', ' ']));
        if parts.all(|part| number(part).is_some()) {
            return Err(format!(
                "line {} has other cells or separators than the lines after it",
                row.line
            )
            .into());
        }
        header = Some(row);
    }
    let first = first.ok_or("the file holds no line of numbers")?;
    let labelled = usize::from(number(&first.cells[0]).is_none());
    let width = first.cells.len() - labelled;
    let first_line = first.line;
    let mut values = Vec::new();
    let mut marks = [None; 2];
    for row in std::iter::once(first).chain(rows) {
        if row.cells.len() != width + labelled {
            return Err(format!(
                "line {} has {} cells, but line {first_line} has {}",
                row.line,
                row.cells.len(),
                width + labelled
            )
            .into());
        }
        row.check(labelled)?;
        for cell in &row.cells[labelled..] {
            values.extend(number(cell));
            [b'.', b',']
                .iter()
                .zip(&mut marks)
                .filter(|(mark, _)| cell.as_bytes().contains(mark))
                .for_each(|(_, line)| _ = line.get_or_insert(row.line));
        }
    }
    if let [Some(point), Some(comma)] = marks {
        return Err(format!("line {point} has a decimal point and line {comma} a comma; use one decimal mark, and no thousands separator").into());
    }
    let mut shape = vec![values.len() / width, width];
    let is_index = |&k: &usize| {
        labelled == 0
            && header.as_ref().is_some_and(|header| header.names_an_index(k))
            && counts_rows(&values[k..], width)
    };
    if let Some(index) = (0..width).find(is_index) {
        if width == 1 {
            return Err("the only column of numbers counts the rows, as its header says; the data is missing".into());
        }
        values = values
            .iter()
            .enumerate()
            .filter(|(at, _)| at % width != index)
            .map(|(_, value)| *value)
            .collect();
        shape[1] -= 1;
    }
    Ok(Dense { shape, values })
}

/// The character between cells, judged by the last line with a digit. None stands for blanks.
fn separator(text: &str, columns: Option<usize>) -> Result<Option<u8>> {
    let is_content = |line: &&str| {
        line.contains(|c: char| c.is_ascii_digit()) && !line.trim_start().starts_with(['#', '%'])
    };
    let last = text.lines().rfind(is_content).unwrap_or("").trim();
    if let Some(separator) = b";\t|".iter().find(|separator| last.as_bytes().contains(separator)) {
        return Ok(Some(*separator));
    }
    let is_whole =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let could_be_decimal = |cell: &str| cell.trim_start_matches('-').splitn(2, ',').all(is_whole);
    let mut data =
        text.lines().map(str::trim).filter(is_content).skip_while(|line| {
            line.starts_with(|c: char| !c.is_ascii_digit() && !"-+.\"".contains(c))
        });
    if !data.clone().all(|line| line.split_whitespace().all(could_be_decimal)) {
        return Ok(last.contains(',').then_some(b','));
    }
    // Every cell is like `1,5` or `2`: one column with decimal commas, or two of whole numbers.
    let two_names = text
        .lines()
        .take_while(|line| !is_content(line))
        .filter(|line| !line.trim().is_empty())
        .last()
        .map(|line| line.contains(','));
    let one_pair = |line: &str| line.contains(',') && !line.contains(' ');
    match (data.clone().all(one_pair), two_names.or(columns.map(|columns| columns == 2))) {
        (true, Some(true)) => Ok(Some(b',')),
        (true, None) if data.clone().nth(1).is_none() => Ok(Some(b',')),
        (true, None) => Err(format!(
            "lines such as `{}` could be one number with a decimal comma, or two numbers; write a decimal point, or add a header line",
            data.next().unwrap_or("")
        )
        .into()),
        _ => Ok(None),
    }
}

/// A number with a decimal point or comma.
fn number(cell: &str) -> Option<f64> {
    fast_float2::parse(cell).ok().or_else(|| {
        cell.replacen(',', ".", 1).replace('−', "-").replace(['D', 'd'], "e").parse().ok()
    })
}

/// Whether the first column counts up from 0 or 1.
fn counts_rows(values: &[f64], width: usize) -> bool {
    [0.0, 1.0].contains(&values[0])
        && values
            .iter()
            .step_by(width)
            .enumerate()
            .all(|(row, &index)| index == values[0] + row as f64)
}

impl Row {
    fn split(line: usize, text: &str, separator: Option<u8>) -> Option<Self> {
        let trim = |cell: &str| cell.trim().trim_matches('"').trim().to_owned();
        let mut cells: Vec<String> = match separator {
            _ if text.trim_start().starts_with(['#', '%']) => return None,
            None => text.split_whitespace().map(trim).collect(),
            Some(separator) if !text.contains('"') => {
                text.split(char::from(separator)).map(trim).collect()
            }
            Some(separator) => {
                let mut reader = csv::ReaderBuilder::new()
                    .delimiter(separator)
                    .has_headers(false)
                    .buffer_capacity(256)
                    .from_reader(text.as_bytes());
                reader.records().next()?.ok()?.iter().map(trim).collect()
            }
        };
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        // A title's words are not cells.
        if separator.is_none()
            && cells.first().is_some_and(|cell| number(cell).is_none())
            && cells.len() > 1
        {
            cells
                .iter_mut()
                .filter(|cell| number(cell).is_some())
                .for_each(|cell| cell.insert(0, '#'));
        }
        (!cells.is_empty()).then_some(Self { line, cells })
    }

    /// Whether it is numbers, after a label or not. A header such as `,0,1,2` has no label.
    fn is_data(&self) -> bool {
        let numbers = self.cells[1..].iter().all(|cell| number(cell).is_some());
        numbers
            && (number(&self.cells[0]).is_some()
                || self.cells.len() > 1
                    && !self.cells[0].is_empty()
                    && !self.names_an_index(self.cells.len()))
    }

    /// Fails at the first cell, from `first` on, that is not a number.
    fn check(&self, first: usize) -> Result<()> {
        match self.cells.iter().enumerate().skip(first).find(|(_, cell)| number(cell).is_none()) {
            Some((k, cell)) => Err(format!(
                "line {}, column {}: expected a number, but found `{:.40}`",
                self.line,
                k + 1,
                cell
            )
            .into()),
            None => Ok(()),
        }
    }

    /// Whether this header says that a column numbers the rows.
    fn names_an_index(&self, column: usize) -> bool {
        const NAMES: [&str; 11] =
            ["", "state", "states", "index", "idx", "id", "i", "s", "row", "node", "no"];
        self.cells.get(column).is_some_and(|name| {
            (column == 0 || !name.is_empty()) && NAMES.contains(&name.to_lowercase().as_str())
        })
    }
}
