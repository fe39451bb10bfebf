//! Where some labels come from, and what there is to say about them.

/// What becomes of labels that do not match.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rule {
    /// Any flaw is an error.
    Strict,
    /// They go by position with a warning, unless that is surely wrong.
    Lenient,
    /// They go by position, whether they match or not.
    Position,
    /// Numbers are sorted, and any other flaw is an error.
    Label,
}

/// A file or an argument.
#[derive(Debug, Clone)]
pub struct Source {
    /// As a message calls it.
    pub name: String,
    /// What becomes of its labels.
    pub rule: Rule,
    /// How its user asks for [`Rule::Position`], as an order: "say …".
    pub by_position: String,
    /// The same for [`Rule::Label`], if there is a way.
    pub by_label: Option<String>,
}

/// What there is to say about some input.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Remarks {
    /// How it was taken.
    pub notes: Vec<String>,
    /// Reasons to doubt that it is what was meant.
    pub warnings: Vec<String>,
}

impl Remarks {
    pub(crate) fn noting(note: Option<String>) -> Self {
        Self { notes: Vec::from_iter(note), warnings: Vec::new() }
    }

    /// Takes over those about one source, each with its `name` before it.
    pub fn add(&mut self, name: &str, own: Self) {
        let named = |text: String| format!("{name}: {text}");
        self.notes.extend(own.notes.into_iter().map(named));
        self.warnings.extend(own.warnings.into_iter().map(named));
    }
}
