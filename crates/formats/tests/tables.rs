//! Random tables in random dialects. Each is read as the array that was written, or is refused.

use downwind_formats::array::{Array, Dense, Need, open_bytes};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Digits {
    /// As a spreadsheet writes them: `5` and `2.5`.
    Shortest,
    /// As pandas does: `5.0`.
    Real,
    Fixed,
    Grouped,
    Percent,
    Exponent,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Names {
    None,
    Words,
    Count,
    /// Numbers in quotes, as R's.
    Quoted,
    Coordinates,
}

#[derive(Debug, Clone)]
struct Dialect {
    separator: &'static str,
    decimal_comma: bool,
    digits: Digits,
    header: Names,
    labels: Names,
    corner: &'static str,
    title: &'static str,
    remarks: bool,
    quote_all: bool,
    newline: &'static str,
    encoding: u8,
}

fn dialects() -> impl Strategy<Value = Dialect> {
    use {Digits::*, Names::*};
    let names = || select(vec![None, None, Words, Words, Count, Quoted, Coordinates]);
    let parts = (
        (select(vec![",", ",", ", ", ";", "\t", "|", " ", "   "]), any::<bool>()),
        select(vec![Shortest, Real, Fixed, Grouped, Percent, Exponent]),
        (names(), names(), select(vec!["", "state"])),
        select(vec!["", "", "", "Costs of the plant\n", "# made by hand\n", "Report for 2031\n\n"]),
        (prop::bool::weighted(0.15), prop::bool::weighted(0.1)),
        (select(vec!["\n", "\r\n", "\r"]), 0u8..3),
    );
    parts.prop_map(
        |(
            (separator, decimal_comma),
            digits,
            (header, labels, corner),
            title,
            (remarks, quote_all),
            (newline, encoding),
        )| {
            Dialect {
                separator,
                decimal_comma,
                digits,
                header,
                labels,
                corner,
                title,
                remarks,
                quote_all,
                newline,
                encoding,
            }
        },
    )
}

impl Dialect {
    /// A number of hundredths.
    fn number(&self, hundredths: i64) -> String {
        let value = hundredths as f64 / 100.0;
        let text = match self.digits {
            Digits::Shortest => format!("{value}"),
            Digits::Real => format!("{value:?}"),
            Digits::Fixed => format!("{value:.3}"),
            Digits::Grouped if value.abs() >= 1000.0 => {
                let text = format!("{value}");
                let point = text.find('.').unwrap_or(text.len());
                format!("{},{}", &text[..point - 3], &text[point - 3..])
            }
            Digits::Grouped => format!("{value}"),
            Digits::Percent => format!("{hundredths}%"),
            Digits::Exponent => format!("{value:E}"),
        };
        self.marked(&text)
    }

    fn marked(&self, text: &str) -> String {
        let swap = |c| match c {
            '.' if self.decimal_comma => ',',
            ',' if self.decimal_comma => '.',
            c => c,
        };
        text.chars().map(swap).collect()
    }

    fn name(&self, kind: Names, k: usize) -> Option<String> {
        match kind {
            Names::None => None,
            Names::Words => {
                Some(["new", "worn out", "café", "say \"when\"", "a, b", "None"][k].into())
            }
            Names::Count => Some(k.to_string()),
            Names::Quoted => Some(format!("\"{}\"", 2 * k + 1)),
            Names::Coordinates => Some(self.marked(&format!("{:?}", 0.5 * k as f64 - 1.0))),
        }
    }

    fn write(&self, cells: &[Vec<String>]) -> Vec<u8> {
        let blanks = self.separator.trim_matches(' ').is_empty();
        let quote = |cell: String| {
            let needs = cell.contains(if blanks { " " } else { self.separator.trim_matches(' ') })
                || cell.contains('"')
                || blanks && cell.is_empty();
            if !cell.starts_with('"') && (needs || self.quote_all) {
                format!("\"{}\"", cell.replace('"', "\"\""))
            } else {
                cell
            }
        };
        let line = |cells: Vec<String>| {
            cells.into_iter().map(quote).collect::<Vec<_>>().join(self.separator) + "\n"
        };
        let mut text = self.title.to_owned();
        if self.header != Names::None {
            let corner = (self.labels != Names::None).then(|| self.corner.to_owned());
            let titles = (0..cells[0].len()).filter_map(|k| self.name(self.header, k));
            text += &line(
                corner
                    .into_iter()
                    .chain(titles)
                    .chain(self.remarks.then(|| "note".into()))
                    .collect(),
            );
        }
        for (k, row) in cells.iter().enumerate() {
            let remark = self.remarks.then(|| ["to check", "", "as quoted"][k % 3].into());
            text += &line(
                self.name(self.labels, k)
                    .into_iter()
                    .chain(row.iter().cloned())
                    .chain(remark)
                    .collect(),
            );
        }
        let text = text.replace('\n', self.newline);
        match self.encoding {
            0 => text.into(),
            1 => format!("\u{FEFF}{text}").into(),
            _ => format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        }
    }

    /// Whether the file would be, byte for byte, a plain table of other numbers that also has the shape that
    /// is needed. No reader can tell those apart.
    fn is_another_table(&self, need: Need, cells: &[Vec<String>]) -> bool {
        let columns = cells[0].len();
        let any = |holds: fn(&String) -> bool| cells.iter().flatten().any(holds);
        let has_commas = any(|cell| cell.contains(','));
        let all_quoted = self.quote_all || has_commas && self.separator.starts_with(',');
        let is_plain = |names| names == Names::Coordinates || names == Names::Quoted && all_quoted;
        let bare_count = self.header == Names::Count
            && columns <= 2
            && !any(|cell| cell.ends_with(".0") || cell.ends_with(",0"));
        let has_corner = self.header != Names::None && self.labels != Names::None;
        // 5.600 for 5600, with no comma and no semicolon to show it.
        let has_semicolons = self.separator == ";" && (columns > 1 || self.labels != Names::None);
        let points_group =
            self.digits == Digits::Grouped && self.decimal_comma && !has_commas && !has_semicolons;
        // A title that is a number, and one number too few.
        let evens_out =
            (is_plain(self.header) || bare_count) && columns == 1 && any(String::is_empty);
        // A blank line before or after a column of any length.
        let is_alone = columns == 1 && self.labels == Names::None && !self.remarks;
        let blank_end =
            is_alone && (cells[0][0].is_empty() || cells[cells.len() - 1][0].is_empty());
        // The header of one column with decimal commas.
        let title_heads = !self.title.is_empty()
            && self.header == Names::None
            && self.separator == ","
            && columns == 2;
        // A header of words above a first row that happens to count.
        let title_fits = self.title.split(' ').count() == columns + usize::from(self.remarks)
            && self.separator.starts_with(' ');
        points_group
            || !has_corner
                && match need {
                    Need::Field(_) => {
                        is_plain(self.header)
                            || is_plain(self.labels)
                            || bare_count
                            || blank_end
                            || title_fits
                    }
                    Need::Columns(_) => is_plain(self.labels) || evens_out || title_heads,
                    _ => evens_out,
                }
    }
}

/// Hundredths, in one of the ranges that tables have.
fn tables() -> impl Strategy<Value = Vec<Vec<i64>>> {
    let ranges = select(vec![
        (0i64..100, 1i64),
        (0..4, 100),
        (-20..20, 25),
        (0..300, 5000),
        (-999_999..999_999, 1),
    ]);
    (3usize..=6, 1usize..=5, ranges).prop_flat_map(|(rows, columns, (range, unit))| {
        prop::collection::vec(
            prop::collection::vec(range.prop_map(move |k| k * unit), columns),
            rows,
        )
    })
}

#[test]
fn a_table_gives_its_own_array_or_an_error_and_never_another() {
    const CASES: u32 = 20_000;
    let bad_cells =
        select(vec!["", "NA", "#N/A", "#DIV/0!", "nan", "-", "1.2.3", "12 kg", "1e999"]);
    let damage = prop::option::weighted(0.3, (any::<prop::sample::Index>(), bad_cells));
    let config = Config {
        cases: CASES,
        rng_seed: RngSeed::Fixed(14),
        failure_persistence: None,
        ..Config::default()
    };
    let clean = std::cell::Cell::new([0; 2]);
    let verdict = TestRunner::new(config).run(
        &(tables(), dialects(), 0..3, damage),
        |(table, dialect, need, damage)| {
            let (rows, columns) = (table.len(), table[0].len());
            let need =
                [Need::Table(rows, columns), Need::Columns(rows), Need::Field(columns.min(2))]
                    [need as usize];
            let mut cells: Vec<Vec<String>> =
                table.iter().map(|row| row.iter().map(|&k| dialect.number(k)).collect()).collect();
            if let Some((at, bad)) = damage {
                let at = at.index(rows * columns);
                cells[at / columns][at % columns] = bad.into();
            }
            if dialect.is_another_table(need, &cells) {
                return Ok(());
            }
            let bytes = dialect.write(&cells);
            let read = open_bytes(&bytes, &need.into()).map(|contents| contents.array).ok();
            let usable = read.filter(|array| need.is_met_by(array.shape()[0], array.shape()[1]));
            let values = table.concat().iter().map(|&k| k as f64 / 100.0).collect();
            let written = Some(Array::Dense(Dense { shape: vec![rows, columns], values }))
                .filter(|_| damage.is_none());
            prop_assert!(
                usable.is_none() || usable == written,
                "{need:?} of {:?} is {usable:?}",
                String::from_utf8_lossy(&bytes)
            );
            let [read, all] = clean.get();
            clean.set([read + u32::from(usable.is_some()), all + u32::from(damage.is_none())]);
            Ok(())
        },
    );
    verdict.unwrap();
    let [read, all] = clean.get();
    assert!(all > CASES / 2 && read > all * 3 / 4, "only {read} of {all} clean tables were read");
}
