//! Tables of results, for the terminal, a page or a CSV file.

use std::fmt;

#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub title: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(
        title: impl Into<String>,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        Self {
            title: title.into(),
            header: header.iter().map(|&name| name.into()).collect(),
            rows: rows.into_iter().collect(),
        }
    }

    /// The text of several tables.
    pub fn join(tables: &[Self]) -> String {
        tables.iter().map(Self::to_string).collect::<Vec<_>>().join("\n")
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines =
            || std::iter::once(&self.header).filter(|header| !header.is_empty()).chain(&self.rows);
        let width = |k: usize| {
            lines().filter_map(|row| row.get(k)).map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..lines().map(Vec::len).max().unwrap_or(0)).map(width).collect();
        writeln!(f, "{}", self.title)?;
        for row in lines() {
            let cells: Vec<String> =
                row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
            writeln!(f, "  {}", cells.join("  ").trim_end())?;
        }
        Ok(())
    }
}

/// A number to three significant digits, or a dash for one that is missing.
pub(crate) fn short(number: impl Into<Option<f64>>) -> String {
    match number.into() {
        None => "-".into(),
        Some(x) if !x.is_finite() || x == 0.0 => x.to_string(),
        Some(x) if (1e-2..1e5).contains(&x.abs()) => {
            format!("{x:.*}", (2.0 - x.abs().log10().floor()).max(0.0) as usize)
        }
        Some(x) => format!("{x:.2e}"),
    }
}

/// A duration in the unit that suits it.
pub(crate) fn duration(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", short(1e3 * seconds))
    } else {
        format!("{} s", short(seconds))
    }
}

/// `81 × 81`.
pub(crate) fn shape(lengths: impl IntoIterator<Item = usize>) -> String {
    lengths.into_iter().map(|len| len.to_string()).collect::<Vec<_>>().join(" × ")
}
