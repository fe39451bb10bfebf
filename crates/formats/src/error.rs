//! Errors that show their place in a file.

use std::ops::Range;

/// A file that cannot be used. The message names the cause and its place.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);

/// A cause, with the bytes of some text that it is about.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Fault {
    pub span: Range<usize>,
    pub message: String,
}

impl Fault {
    pub fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span, message: message.into() }
    }

    /// The cause, then `name:line:column`, then that line of `text` with the span underlined.
    pub fn in_file(&self, name: &str, text: &str) -> Error {
        const CONTEXT: usize = 70;
        let start = (0..=self.span.start.min(text.len()))
            .rfind(|&at| text.is_char_boundary(at))
            .unwrap_or(0);
        let (before, after) = text.split_at(start);
        let line = before.matches('\n').count() + 1;
        let before: Vec<char> = before.rsplit('\n').next().unwrap_or("").chars().collect();
        let after = || after.char_indices().take_while(|&(_, c)| c != '\n').take(CONTEXT);
        let marked = after().filter(|&(at, _)| at < self.span.len()).count().max(1);
        let lead = &before[before.len().saturating_sub(CONTEXT)..];
        let shown = lead.iter().copied().chain(after().map(|(_, c)| c));
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        let margin = " ".repeat(line.to_string().len());
        Error(format!(
            "{}\n{margin}--> {name}:{line}:{}\n{line} | {shown}\n{margin} | {}{}",
            self.message,
            before.len() + 1,
            " ".repeat(lead.len()),
            "^".repeat(marked)
        ))
    }
}

/// The end of a message about an unknown `name`: the nearest of `known`, or else the list of them.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 20;
    let known: Vec<&str> = known.into_iter().collect();
    let name: String = name.to_lowercase().chars().take(64).collect();
    let distance = |candidate: &str| strsim::osa_distance(&name, &candidate.to_lowercase());
    match known.iter().min_by_key(|candidate| distance(candidate)) {
        None => "; there are none".into(),
        Some(nearest) if distance(nearest) <= 1 + name.len() / 3 => {
            format!("; did you mean `{nearest}`?")
        }
        Some(_) => {
            let more = if known.len() > LISTED { ", …" } else { "" };
            format!("; the choices are {}{more}", known[..known.len().min(LISTED)].join(", "))
        }
    }
}
