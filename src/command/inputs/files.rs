//! Opening the files of one command as its flags ask, and keeping what there is to say about them.

use std::path::{Path, PathBuf};

use downwind_formats::array::{self, Contents, Need, Request, Settings};
use downwind_formats::labels::{Decisions, Names, Remarks, Rule, Source};
use downwind_solver::Error;

use crate::command::args::{Setting, Tables};
use crate::library::{Report, shape};

pub(crate) struct Files<'a> {
    tables: &'a Tables,
    pub remarks: Remarks,
}

impl<'a> Files<'a> {
    /// Fails if a flag has no meaning, or is for none of the `paths`.
    pub fn new<'p>(
        tables: &'a Tables,
        paths: impl IntoIterator<Item = &'p PathBuf>,
    ) -> Result<Self, Error> {
        let paths: Vec<_> = paths.into_iter().collect();
        let files = Self { tables, remarks: Remarks::default() };
        for (flag, settings) in files.flags().into_iter().chain([("order", &tables.order[..])]) {
            for setting in settings {
                if !paths.iter().any(|path| applies(setting, path)) {
                    let file = setting.file.clone().unwrap_or_default();
                    return Err(Error::input(format!(
                        "--{flag} names {}, which this command does not read",
                        file.display()
                    )));
                }
                match (flag, setting.word.as_str()) {
                    ("order", "position" | "label") => {}
                    ("order", word) => {
                        return Err(Error::input(format!(
                            "--order is `position` or `label`, not `{word}`"
                        )));
                    }
                    (_, word) => Settings::default().set(flag, word).map_err(Error::input)?,
                }
            }
        }
        Ok(files)
    }

    fn flags(&self) -> [(&'static str, &'a [Setting]); 4] {
        let Tables { header, labels, decimal, separator, .. } = self.tables;
        [("header", header), ("labels", labels), ("decimal", decimal), ("separator", separator)]
    }

    /// A file as a source of labels, with what `--order` says of it.
    pub(super) fn source(&self, path: &Path) -> Source {
        let say = |word| format!("say `{}`", spell(path, &[("order", word)]));
        let rule = match word_for(&self.tables.order, path) {
            Some("position") => Rule::Position,
            Some(_) => Rule::Label,
            None => Rule::Strict,
        };
        Source {
            name: name(path),
            rule,
            by_position: say("position"),
            by_label: Some(say("label")),
        }
    }

    fn request<T>(
        &self,
        path: &Path,
        need: Need,
        open: fn(&Path, &Request) -> Result<T, downwind_formats::Error>,
    ) -> Result<T, Error> {
        let mut settings = Settings::default();
        for (flag, given) in self.flags() {
            word_for(given, path)
                .map(|word| settings.set(flag, word))
                .transpose()
                .map_err(Error::input)?;
        }
        open(path, &Request { need, settings, spell: &|settings| spell(path, settings) })
            .map_err(Error::input)
    }

    pub(super) fn open(&mut self, path: &Path, need: Need) -> Result<Contents, Error> {
        let mut contents = self.request(path, need, array::open)?;
        self.remarks.add(&name(path), std::mem::take(&mut contents.remarks));
        Ok(Contents { sides: contents.sides.without_counter(), ..contents })
    }

    pub(super) fn open_decisions(&mut self, path: &Path) -> Result<Decisions, Error> {
        let mut decisions = self.request(path, Need::Any, array::open_decisions)?;
        self.remarks.add(&name(path), std::mem::take(&mut decisions.remarks));
        Ok(decisions)
    }

    /// An error that may come from how the files were taken, and so says how that was.
    pub(super) fn refusal(&self, message: String) -> Error {
        Error::input(
            self.remarks
                .notes
                .iter()
                .fold(message, |message, note| format!("{message}\nnote: {note}")),
        )
    }

    /// The error for two files whose shapes break a `rule`.
    pub(super) fn mismatch(
        &self,
        first: (&Path, &[usize]),
        second: (&Path, &[usize]),
        rule: &str,
    ) -> Error {
        let describe = |(path, lengths): (&Path, &[usize])| {
            format!("{} has the shape {}", path.display(), shape(lengths.iter().copied()))
        };
        self.refusal(format!("{}, but {}: {rule}", describe(first), describe(second)))
    }

    /// Names the report after the file at `path`, and adds what there is to say.
    pub fn complete(self, report: &mut Report, path: &Path, states: &Names) {
        report.problem = name(path);
        report.warnings.iter_mut().for_each(|warning| *warning = states.explain(warning));
        report.notes.splice(..0, self.remarks.notes);
        report.warnings.splice(..0, self.remarks.warnings);
    }
}

/// An error of the solver, with the label of the state that it names.
pub(crate) fn explained(states: &Names, error: Error) -> Error {
    match error {
        Error::Input(message) => Error::input(states.explain(&message)),
        other => other,
    }
}

fn applies(setting: &Setting, path: &Path) -> bool {
    setting.file.as_ref().is_none_or(|file| path.ends_with(file))
}

/// A word for this very file comes before one for all.
fn word_for<'a>(settings: &'a [Setting], path: &Path) -> Option<&'a str> {
    let own = settings
        .iter()
        .filter(|setting| applies(setting, path))
        .max_by_key(|setting| setting.file.is_some());
    own.map(|setting| setting.word.as_str())
}

/// The flags that give these settings to a file.
fn spell(path: &Path, settings: &[(&str, &str)]) -> String {
    let file = name(path);
    let quote = if file.contains(' ') { "\"" } else { "" };
    let flags = settings.iter().map(|(flag, word)| format!("--{flag} {quote}{file}={word}{quote}"));
    flags.collect::<Vec<_>>().join(" ")
}

pub(crate) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
