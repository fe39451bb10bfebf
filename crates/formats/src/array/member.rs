//! Picking one array from a file that holds several.

use super::contents::Array;
use super::input::Result;
use crate::error::suggestion;
use crate::labels::shown;
use crate::sparse::MAX_UNFILLED;

/// Structs within structs may go this deep.
pub(super) const DEEPEST: usize = 16;

/// Which of the arrays `names` is meant.
pub(super) fn pick(names: &[String], member: Option<&str>) -> Result<usize> {
    const LISTED: usize = 20;
    match (member, names) {
        (_, []) => Err("the file holds no numeric array".into()),
        (None, [_]) => Ok(0),
        (None, [first, ..]) => {
            let listed: Vec<String> = names.iter().take(LISTED).map(|name| shown(name)).collect();
            Err(format!(
                "the file holds several arrays ({}); pick one as in FILE:{}",
                listed.join(", "),
                shown(first)
            )
            .into())
        }
        (Some(member), _) => (names.iter().position(|name| name == member)).ok_or_else(|| {
            let hint = suggestion(member, names.iter().map(String::as_str));
            format!("the file has no array `{member}`{hint}").into()
        }),
    }
}

/// Where no name is given, an array is taken if it is the only one of the first rank that the file has.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Variable,
    /// A cell array, or a field of a struct.
    Part,
    /// A field that is one number.
    Detail,
    /// A field of an array of structs, with a cell for each of them.
    Column,
}

impl Rank {
    /// That of a numeric array within `depth` structs.
    pub fn of(depth: usize, is_scalar: bool) -> Self {
        match depth {
            0 => Self::Variable,
            _ if is_scalar => Self::Detail,
            _ => Self::Part,
        }
    }
}

/// The arrays of a workspace that have been seen so far, and the one that is wanted.
pub(super) struct Workspace {
    wanted: Option<String>,
    /// For `P{2}` or `s(2).P`, the 2.
    cell: Option<usize>,
    seen: Vec<(String, Rank)>,
    kept: Option<(Rank, Result<Array>)>,
}

impl Workspace {
    pub fn new(member: Option<&str>) -> Self {
        let cell = |[open, close]: [char; 2]| {
            let (before, rest) = member?.rsplit_once(open)?;
            let (index, after) = rest.split_once(close)?;
            Some((format!("{before}{after}"), index.parse().ok()?))
        };
        let (name, cell) = cell(['{', '}']).or_else(|| cell(['(', ')'])).unzip();
        Self { wanted: name.or(member.map(String::from)), cell, seen: Vec::new(), kept: None }
    }

    /// Notes an array, and calls `read` if it may be the one. That gives None if it is not numeric after all.
    pub fn offer(
        &mut self,
        name: &str,
        rank: Rank,
        read: impl FnOnce() -> Result<Option<Array>>,
    ) -> Result<()> {
        const MOST: usize = 10_000;
        if self.seen.len() == MOST {
            return Err(format!("a file may hold at most {MOST} arrays").into());
        }
        let is_wanted = match &self.wanted {
            Some(wanted) => wanted == name && self.kept.is_none(),
            None => self.kept.as_ref().is_none_or(|kept| rank < kept.0),
        };
        if is_wanted {
            let Some(array) = read().transpose() else { return Ok(()) };
            self.kept = Some((rank, array));
        }
        self.seen.push((name.into(), rank));
        Ok(())
    }

    pub fn finish(self) -> Result<Array> {
        let first_rank = self.seen.iter().map(|seen| seen.1).min();
        let rivals = self
            .seen
            .into_iter()
            .filter(|seen| self.wanted.is_some() || Some(seen.1) == first_rank);
        pick(&rivals.map(|seen| seen.0).collect::<Vec<_>>(), self.wanted.as_deref())?;
        match (self.kept.ok_or("the file holds no numeric array")?.1?, self.cell) {
            (array, None) => Ok(array),
            (Array::List(mut cells), Some(cell)) if (1..=cells.len()).contains(&cell) => {
                Ok(cells.swap_remove(cell - 1))
            }
            (_, Some(cell)) => Err(format!("the array has no cell {cell}").into()),
        }
    }
}

/// The cells of a cell array, if there are some and all are numeric.
pub(super) fn list(cells: impl Iterator<Item = Result<Option<Array>>>) -> Result<Option<Array>> {
    let mut list = Vec::new();
    let mut implied = 0;
    for cell in cells {
        let Some(array) = cell? else { return Ok(None) };
        // A few bytes can stand for many empty rows, or for a long range.
        implied += match &array {
            Array::Sparse(matrix) => matrix.rows().saturating_sub(matrix.nnz()),
            dense => dense.shape().into_iter().max().unwrap_or(0),
        };
        if implied > MAX_UNFILLED {
            return Err(format!(
                "the cells together have more than the limit of {MAX_UNFILLED} rows"
            )
            .into());
        }
        list.push(array);
    }
    Ok((!list.is_empty()).then_some(Array::List(list)))
}
