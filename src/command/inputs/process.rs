//! A decision process, from its matrices or from a table of its transitions.

use std::path::{Path, PathBuf};

use downwind_formats::array::{Array, Contents, Dense, Need};
use downwind_formats::labels::{Decisions, Lead, Names, Pairs, repeated};
use downwind_solver::{Error, Matrix};

use super::chain::{reordered, with_comment};
use super::cube::stacked;
use super::files::{Files, explained, name};
use crate::command::args::{Layout, Process};
use crate::library::Mdp;
use crate::store::in_file;

/// What the solver is given: the matrix, the table, each state's first row, and the sign of a cost.
type Rows = (Matrix, Vec<f64>, Vec<u32>, f64);

/// A checked process with the names of its states and actions.
pub(crate) struct Model<'a, T> {
    pub process: T,
    pub files: Files<'a>,
    pub states: Names,
    pub actions: Names,
    /// Where not every state has every action: each state's first row, and the action of each row.
    listed: Option<(Vec<u32>, Vec<Option<u32>>)>,
}

impl<T> Model<'_, T> {
    /// The action that is the solver's `choice` in a state. None where the state has no action.
    pub fn action(&self, state: usize, choice: usize) -> Option<usize> {
        let Some((first, actions)) = &self.listed else { return Some(choice) };
        actions[first[state] as usize + choice].map(|action| action as usize)
    }
}

impl Process {
    /// The file after which a report is named.
    pub fn main_file(&self) -> &Path {
        self.table.as_ref().unwrap_or_else(|| &self.transition[0])
    }

    /// Reads the files, and has `check` make a process of them. The command also reads `start`.
    pub fn open<T>(
        &self,
        start: Option<&PathBuf>,
        check: impl FnOnce(Matrix, Vec<f64>, Vec<u32>, f64) -> Result<T, Error>,
    ) -> Result<Model<'_, T>, Error> {
        let table_path = self.cost.as_ref().or(self.reward.as_ref());
        let mut files = Files::new(
            &self.tables,
            self.transition.iter().chain(table_path).chain(&self.table).chain(start),
        )?;
        let Model { process: (transition, table, first, sign), files, states, actions, listed } =
            match (&self.table, table_path) {
                (Some(path), _) => self.listed(files.open_decisions(path)?, path, files)?,
                (_, Some(path)) => self.tabulated(path, files)?,
                _ => return Err(Error::input("give --cost to minimise, or --reward to maximise")),
            };
        let others = if self.transition.len() > 1 { " and the other actions" } else { "" };
        let with = table_path.map_or(String::new(), |path| format!(" with {}", path.display()));
        let refuse = |error| {
            Error::input(format!(
                "{}{others}{with}: {}",
                self.main_file().display(),
                explained(&states, error)
            ))
        };
        Ok(Model {
            process: check(transition, table, first, sign).map_err(refuse)?,
            files,
            states,
            actions,
            listed,
        })
    }

    fn listed<'a>(
        &self,
        table: Decisions,
        path: &Path,
        files: Files<'a>,
    ) -> Result<Model<'a, Rows>, Error> {
        let Decisions { states, actions, first, action, transition, mean, is_reward, .. } = table;
        let is_reward = match (is_reward, (self.maximize || self.minimize).then_some(self.maximize))
        {
            (Some(titled), Some(given)) if titled != given => Err(if titled {
                "its header says rewards, and --minimize says costs"
            } else {
                "its header says costs, and --maximize says rewards"
            }),
            (titled, given) => titled.or(given).ok_or(
                "no header says whether it holds rewards or costs; say --maximize or --minimize",
            ),
        };
        let sign = if is_reward.map_err(in_file(path))? { -1.0 } else { 1.0 };
        Ok(Model {
            process: (transition, mean, first.clone(), sign),
            files,
            states: Names::of("state", states, &name(path)),
            actions: Names::of("action", actions, &name(path)),
            listed: Some((first, action)),
        })
    }

    fn tabulated<'a>(
        &self,
        table_path: &Path,
        mut files: Files<'a>,
    ) -> Result<Model<'a, Rows>, Error> {
        let mut stack = match &self.transition[..] {
            [path] => Stack::of_one(&mut files, path, self.layout)?,
            paths => Stack::of_each(&mut files, paths)?,
        };
        let table = stack.table(&mut files, table_path, &self.transition)?;
        let Stack { transition, pairs: Pairs { states, actions, .. }, .. } = stack;
        let first = (0..=states.count).map(|state| (state * actions.count) as u32).collect();
        let sign = if self.reward.is_some() { -1.0 } else { 1.0 };
        Ok(Model {
            process: (transition, table, first, sign),
            files,
            states,
            actions,
            listed: None,
        })
    }
}

/// The transitions of every state and action, with row s·m + a.
struct Stack {
    transition: Matrix,
    pairs: Pairs,
    /// That of its file, if that has three dimensions.
    layout: Option<Layout>,
}

impl Stack {
    const RULE: &str = "with n states and m actions they must be (n·m) × n and n × m";

    fn of_one(files: &mut Files, path: &Path, layout: Option<Layout>) -> Result<Self, Error> {
        let Contents { array, sides, comment, .. } = files.open(path, Need::Stacked)?;
        let layout = files.layout(path, &array, layout)?;
        let matrix = stacked(path, array, layout)?;
        let (rows, columns) = matrix.shape();
        if !Need::Stacked.is_met_by(rows, columns) {
            let rule = "with n states and m actions it must be (n·m) × n";
            return Err(files.refusal(format!(
                "{} has the shape {rows} × {columns}, but {rule}",
                path.display()
            )));
        }
        let mut pairs = Pairs::new(columns, rows / columns);
        let sides = with_comment(sides, comment, &mut pairs.states);
        let [rows, columns] = pairs
            .stack(&files.source(path), sides, Lead::Columns, &mut files.remarks)
            .map_err(Error::input)?;
        Ok(Self { transition: reordered(matrix, &rows, &columns)?, pairs, layout })
    }

    fn of_each(files: &mut Files, paths: &[PathBuf]) -> Result<Self, Error> {
        let (first, mut states) = files.chain(&paths[0])?;
        let mut matrices = vec![first];
        for path in &paths[1..] {
            let contents = files.open(path, Need::Square)?;
            matrices.push(files.square(path, contents, &mut states, &paths[0])?);
        }
        let transition =
            Mdp::stack_actions(&matrices.iter().map(Matrix::view).collect::<Vec<_>>())?;
        let mut pairs = Pairs { states: states.clone(), ..Pairs::new(states.count, paths.len()) };
        pairs.actions.origin = Some("the files of the actions".into());
        pairs.actions.hints = paths.iter().map(|path| name(path)).collect();
        Ok(Self { transition, pairs, layout: None })
    }

    /// The cost or the reward of each row. `paths` are the files of the transitions.
    fn table(
        &mut self,
        files: &mut Files,
        path: &Path,
        paths: &[PathBuf],
    ) -> Result<Vec<f64>, Error> {
        let (n, m) = (self.pairs.states.count, self.pairs.actions.count);
        let Contents { array, sides, comment, .. } = files.open(path, Need::Table(n, m))?;
        let array = array.with_cells_as_columns().map_err(in_file(path))?;
        let lengths = array.shape();
        let mismatch = |files: &Files| match paths.len() {
            1 => files.mismatch((&paths[0], &[n * m, n]), (path, &lengths), Self::RULE),
            _ => files.mismatch(
                (&paths[0], &[n, n]),
                (path, &lengths),
                &format!("with {m} such files, one per action, the second must be {n} × {m}"),
            ),
        };
        let is_flat = lengths.iter().filter(|&&len| len > 1).count() <= 1;
        if lengths.len() == 3 && !is_flat {
            let layout = if self.layout.is_some() {
                self.layout
            } else {
                Some(Layout::ActionLast).filter(|_| m != n && lengths == [n, n, m])
            };
            let is_known = layout.is_some() || matches!(array, Array::List(_));
            let each = stacked(path, array, layout)
                .ok()
                .filter(|each| is_known && each.shape() == (n * m, n));
            return Ok(self.means(&each.ok_or_else(|| mismatch(files))?));
        }
        let Dense { values, .. } = array.into_dense().map_err(in_file(path))?;
        let Self { pairs, .. } = self;
        let source = files.source(path);
        let order = match lengths[..] {
            _ if lengths == [n, m]
                || lengths == [m, n] && !is_flat && pairs.is_transposed(&sides) =>
            {
                let sides = with_comment(sides, comment, &mut pairs.actions);
                pairs.table(&source, sides, &mut files.remarks)
            }
            _ if !is_flat || values.len() != n * m => return Err(mismatch(files)),
            [1, _] => pairs.flat(&source, &sides.transposed().rows, &mut files.remarks),
            _ => pairs.flat(&source, &sides.rows, &mut files.remarks),
        };
        let stem =
            |path: &PathBuf| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let stems = Some(paths.iter().map(stem).collect::<Vec<_>>())
            .filter(|stems| stems.len() > 1 && repeated(stems).is_none());
        pairs.actions.labels = pairs.actions.labels.take().or(stems);
        Ok(order.map_err(Error::input)?.into_iter().map(|at| values[at]).collect())
    }

    /// The mean over each row's transitions, of a cost or a reward for each.
    fn means(&self, each: &Matrix) -> Vec<f64> {
        let rows = self.transition.outer_iterator().zip(each.outer_iterator());
        let term = |chance: f64, amount: Option<&f64>| {
            if chance == 0.0 { 0.0 } else { chance * amount.unwrap_or(&0.0) }
        };
        rows.map(|(chances, amounts)| {
            chances.iter().map(|(next, &chance)| term(chance, amounts.get(next))).sum()
        })
        .collect()
    }
}
