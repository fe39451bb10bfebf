//! Users' arrays on their way in from files, and on their way out.

use std::path::Path;

use downwind_formats::array::{self, Array, Dense};
use downwind_solver::{Error, Matrix};
use ndarray::ArrayView1;

use crate::library::shape;
use crate::store::{Folder, in_file};

/// A transition matrix has several columns, so a line such as `1,0` in it is two numbers.
pub(super) const TRANSITION_COLUMNS: Option<usize> = Some(2);

pub(super) fn read_matrix(path: &Path) -> Result<Matrix, Error> {
    read(path, TRANSITION_COLUMNS)?.into_sparse().map_err(in_file(path))
}

pub(super) fn read(path: &Path, columns: Option<usize>) -> Result<Array, Error> {
    array::read(path, columns).map_err(Error::input)
}

pub(super) fn read_dense(path: &Path, columns: usize) -> Result<Dense, Error> {
    read(path, Some(columns))?.into_dense().map_err(in_file(path))
}

pub(super) fn mismatch(first: (&Path, &[usize]), second: (&Path, &[usize]), rule: &str) -> Error {
    let describe = |(path, lengths): (&Path, &[usize])| {
        format!("{} has the shape {}", path.display(), shape(lengths.iter().copied()))
    };
    Error::input(format!("{}, but {}: {rule}", describe(first), describe(second)))
}

pub(super) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The first few entries.
pub(super) fn preview(what: &str, entries: &[impl std::fmt::Debug]) -> String {
    const SHOWN: usize = 6;
    let shown: Vec<String> = entries.iter().take(SHOWN).map(|entry| format!("{entry:?}")).collect();
    format!("{what}: {}{}\n", shown.join(", "), if entries.len() > SHOWN { ", …" } else { "" })
}

/// Adds a vector of one number per state to the results.
pub(super) fn add_vector(folder: &mut Folder, name: &str, entries: &[f64]) -> Result<(), Error> {
    folder.lead(|staging| staging.add_array(name, ArrayView1::from(entries).into_dyn()))
}
