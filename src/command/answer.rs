//! A result on a user's own states, as people read it: in the terminal, and in a spreadsheet.

use downwind_formats::labels::{Names, shown};
use downwind_formats::write::csv;
use downwind_solver::Error;
use ndarray::ArrayView1;

use crate::library::Table;
use crate::store::Folder;

pub(super) struct Answer<'a> {
    pub states: &'a Names,
    /// Each with its title.
    pub columns: &'a [(&'a str, &'a [f64])],
    /// The actions, and the one that each state takes.
    pub policy: Option<(&'a Names, &'a [Option<usize>])>,
}

impl Answer<'_> {
    fn header(&self) -> Vec<&str> {
        let titles = self.columns.iter().map(|column| column.0);
        ["state"].into_iter().chain(titles).chain(self.policy.map(|_| "action")).collect()
    }

    fn row(&self, state: usize, number: fn(f64) -> String) -> Vec<String> {
        let numbers = self.columns.iter().map(|column| number(column.1[state]));
        let action = self.policy.map(|(actions, policy)| {
            policy[state].map_or(String::new(), |action| actions.label(action))
        });
        [self.states.label(state)].into_iter().chain(numbers).chain(action).collect()
    }

    /// All of a small answer, and the start of a large one.
    pub fn text(&self) -> String {
        const ROWS: usize = 20;
        const COLUMNS: usize = 6;
        let count = self.states.count;
        let rows = if count <= ROWS { count } else { ROWS / 2 };
        let cut = |cells: Vec<String>| {
            let more = (cells.len() > COLUMNS).then(|| "…".into());
            cells.iter().take(COLUMNS).map(|cell| shown(cell)).chain(more).collect()
        };
        let rounded =
            |number: f64| format!("{:?}", format!("{number:.9e}").parse().unwrap_or(number));
        let title = if rows == count {
            String::new()
        } else {
            format!("the first {rows} of {count} states; --out writes them all")
        };
        let header = cut(self.header().into_iter().map(String::from).collect());
        Table {
            title,
            header,
            rows: (0..rows).map(|state| cut(self.row(state, rounded))).collect(),
        }
        .to_string()
    }

    /// Adds `answer.csv`, with every digit.
    pub fn add_to(&self, folder: &mut Folder) -> Result<(), Error> {
        let header: Vec<String> = self.header().into_iter().map(String::from).collect();
        let names = [Some(self.states), self.policy.map(|policy| policy.0)].into_iter().flatten();
        let is_ascii = names
            .flat_map(|names| names.labels.iter().flatten())
            .chain(&header)
            .all(|label| label.is_ascii());
        let rows =
            (0..self.states.count).map(|state| self.row(state, |number| format!("{number:?}")));
        folder.add("answer.csv", |file| {
            // Without the mark, Excel does not read the file as UTF-8.
            file.write_all(if is_ascii { "" } else { "\u{FEFF}" }.as_bytes())?;
            csv(file, [header].into_iter().chain(rows))
        })
    }
}

/// Adds a vector of one number per state to the results.
pub(super) fn add_vector(folder: &mut Folder, name: &str, entries: &[f64]) -> Result<(), Error> {
    folder.lead(|staging| staging.add_array(name, ArrayView1::from(entries).into_dyn()))
}
