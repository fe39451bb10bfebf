//! What a caller needs of a file, and what its user has said about it. Only text tables depend on either.

use crate::error::suggestion;

/// The shape that the caller can use.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Need {
    /// Any shape.
    #[default]
    Any,
    /// A square matrix.
    Square,
    /// Square matrices with their rows interleaved.
    Stacked,
    /// Any number of columns of this length, or one row of it.
    Columns(usize),
    /// These rows and columns, or as many entries in one row or column.
    Table(usize, usize),
    /// Data along this many axes, of any lengths.
    Field(usize),
}

impl Need {
    /// Whether a table with these numbers of rows and columns will do.
    pub fn is_met_by(self, rows: usize, columns: usize) -> bool {
        let flat = rows == 1 || columns == 1;
        rows * columns > 0
            && match self {
                Self::Any => true,
                Self::Square => rows == columns,
                Self::Stacked => rows.is_multiple_of(columns),
                Self::Columns(len) => rows == len || (rows, columns) == (1, len),
                Self::Table(n, m) => (rows, columns) == (n, m) || flat && rows * columns == n * m,
                Self::Field(axes) => flat == (axes == 1),
            }
    }

    /// Whether a row too few or too many would be noticed.
    pub(super) fn counts_rows(self) -> bool {
        !matches!(self, Self::Any | Self::Field(_))
    }

    pub(super) fn is_matrix(self) -> bool {
        matches!(self, Self::Square | Self::Stacked)
    }
}

/// What stands between the cells of a line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Byte(u8),
    Blanks,
}

/// What stands before the decimals of a number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// A setting's name, and the word for each of its values.
pub(super) struct Choice<T: 'static>(pub &'static str, &'static [(&'static str, T)]);

pub(super) const HEADER: Choice<bool> = Choice("header", &[("yes", true), ("no", false)]);
pub(super) const LABELS: Choice<bool> = Choice("labels", HEADER.1);
pub(super) const DECIMAL: Choice<Mark> =
    Choice("decimal", &[("point", Mark::Point), ("comma", Mark::Comma)]);
pub(super) const SEPARATOR: Choice<Separator> = Choice(
    "separator",
    &[
        ("comma", Separator::Byte(b',')),
        ("semicolon", Separator::Byte(b';')),
        ("tab", Separator::Byte(b'\t')),
        ("bar", Separator::Byte(b'|')),
        ("blanks", Separator::Blanks),
    ],
);

impl<T: Copy + PartialEq> Choice<T> {
    fn parse(&self, word: &str) -> Result<Option<T>, String> {
        let words = self.1.iter().map(|choice| choice.0);
        let unknown = || format!("`{}` cannot be `{word}`{}", self.0, suggestion(word, words));
        self.1
            .iter()
            .find(|choice| choice.0 == word)
            .map(|choice| Some(choice.1))
            .ok_or_else(unknown)
    }

    /// The name and the word that ask for `value`.
    pub fn asking(&self, value: T) -> (&'static str, &'static str) {
        (self.0, self.1.iter().find(|choice| choice.1 == value).map_or("", |choice| choice.0))
    }
}

/// What the user has said about a table. The rest is decided from the file.
#[derive(Debug, Clone, Copy, Default)]
pub struct Settings {
    pub(super) header: Option<bool>,
    pub(super) labels: Option<bool>,
    pub(super) decimal: Option<Mark>,
    pub(super) separator: Option<Separator>,
}

impl Settings {
    /// Sets `header`, `labels`, `decimal` or `separator`.
    pub fn set(&mut self, name: &str, word: &str) -> Result<(), String> {
        match name {
            "header" => self.header = HEADER.parse(word)?,
            "labels" => self.labels = LABELS.parse(word)?,
            "decimal" => self.decimal = DECIMAL.parse(word)?,
            _ => self.separator = SEPARATOR.parse(word)?,
        }
        Ok(())
    }
}

/// How to read one file.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The shape that the caller can use. It settles between readings, and the caller still checks it.
    pub need: Need,
    /// What the user has said.
    pub settings: Settings,
    /// What the user would write to give these settings, by name and word.
    pub spell: &'a Spell<'a>,
}

type Spell<'a> = dyn Fn(&[(&str, &str)]) -> String + 'a;

impl From<Need> for Request<'_> {
    fn from(need: Need) -> Self {
        fn spell(settings: &[(&str, &str)]) -> String {
            let each = settings.iter().map(|(name, word)| format!("{name} = \"{word}\""));
            each.collect::<Vec<_>>().join(", ")
        }
        Self { need, settings: Settings::default(), spell: &spell }
    }
}
