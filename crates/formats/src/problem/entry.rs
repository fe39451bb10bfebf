//! TOML values that remember where they stand.

use std::ops::Range;

use toml_edit::{Item, Table, TableLike, Value};

use crate::error::{Fault, suggestion};

/// A key with its value, or an element of a list.
#[derive(Clone)]
pub(super) struct Entry<'a> {
    pub key: &'a str,
    pub key_span: Range<usize>,
    pub span: Range<usize>,
    content: Content<'a>,
}

#[derive(Clone, Copy)]
enum Content<'a> {
    Item(&'a Item),
    Value(&'a Value),
    Table(&'a Table),
}

impl<'a> Entry<'a> {
    pub fn root(table: &'a Table) -> Self {
        Self { key: "the problem", key_span: 0..0, span: 0..0, content: Content::Table(table) }
    }

    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(self.span.clone(), message)
    }

    pub fn key_fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(self.key_span.clone(), message)
    }

    pub fn value(&self) -> Option<&'a Value> {
        match self.content {
            Content::Item(item) => item.as_value(),
            Content::Value(value) => Some(value),
            Content::Table(_) => None,
        }
    }

    pub fn text(&self) -> Option<&'a str> {
        self.value()?.as_str()
    }

    /// The elements, if this is a list or an array of tables.
    pub fn list(&self) -> Option<Vec<Self>> {
        let element = |span: Option<Range<usize>>, content| Self {
            span: span.unwrap_or(self.span.clone()),
            content,
            ..self.clone()
        };
        if let Content::Item(Item::ArrayOfTables(tables)) = self.content {
            return Some(
                tables.iter().map(|table| element(table.span(), Content::Table(table))).collect(),
            );
        }
        Some(
            self.value()?
                .as_array()?
                .iter()
                .map(|value| element(value.span(), Content::Value(value)))
                .collect(),
        )
    }

    /// The entries of a table, in the order of the file.
    pub fn entries(&self) -> Result<Vec<Self>, Fault> {
        let table: Option<&dyn TableLike> = match self.content {
            Content::Item(item) => item.as_table_like(),
            Content::Value(value) => value.as_inline_table().map(|table| table as _),
            Content::Table(table) => Some(table),
        };
        let table = table.ok_or_else(|| {
            self.fault(format!("`{}` must be a table of keys and values", self.key))
        })?;
        let entry = |(key, item): (&'a str, &'a Item)| {
            let key_span =
                table.key(key).and_then(toml_edit::Key::span).unwrap_or(self.span.clone());
            let span = item.as_value().and_then(Value::span).unwrap_or(key_span.clone());
            Self { key, key_span, span, content: Content::Item(item) }
        };
        Ok(table.iter().map(entry).collect())
    }

    /// The entries of a table that may have these keys and no others.
    pub fn keyed<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<Self>; N], Fault> {
        let mut found = [const { None }; N];
        for entry in self.entries()? {
            let unknown = || {
                entry.key_fault(format!(
                    "unknown key `{}`{}",
                    entry.key,
                    suggestion(entry.key, keys)
                ))
            };
            let place = keys.iter().position(|key| *key == entry.key).ok_or_else(unknown)?;
            found[place] = Some(entry);
        }
        Ok(found)
    }

    /// `entry`, which this table must have under `key`.
    pub fn required(&self, entry: Option<Self>, key: &str) -> Result<Self, Fault> {
        let owner =
            if self.key_span.is_empty() { self.key.to_owned() } else { format!("`{}`", self.key) };
        entry.ok_or_else(|| self.fault(format!("{owner} has no `{key}`")))
    }

    /// An optional `true` or `false`.
    pub fn flag(entry: Option<Self>) -> Result<bool, Fault> {
        entry.map_or(Ok(false), |entry| {
            entry
                .value()
                .and_then(Value::as_bool)
                .ok_or_else(|| entry.fault(format!("`{}` must be true or false", entry.key)))
        })
    }
}
