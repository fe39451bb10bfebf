//! The table of fields: data from files, spread evenly over some or all of the states, or given at their nodes.

use std::path::Path;

use downwind_grid::{Axis, Grid, MAX_AXES};

use super::entry::Entry;
use super::roles::FieldRole;
use super::scope::Scope;
use super::spreading::{Along, field};
use super::supplied::Supplied;
use crate::array::{self, Array, Contents, Need, Request, Settings};
use crate::error::{Fault, suggestion};
use crate::labels::Level;

/// What a field's entry says.
#[derive(Default)]
struct Given<'a> {
    file: &'a str,
    settings: Settings,
    /// The states that it covers.
    states: Option<Entry<'a>>,
    /// Those along which it runs from the greatest value to the least.
    flip: Option<Entry<'a>>,
    /// Whether its entries stand at the nodes of the grid, if it says.
    is_at_nodes: Option<bool>,
}

impl Scope<'_> {
    /// Under a horizon there is an axis of `time`, which a field may name too.
    pub fn fields(
        &mut self,
        entries: &[Entry],
        grid: &Grid,
        time: Option<Axis>,
        supplied: &Supplied,
    ) -> Result<(), Fault> {
        let mut all_axes = grid.axes().to_vec();
        let usual: Vec<usize> = (0..all_axes.len()).filter(|&k| !all_axes[k].is_modes()).collect();
        all_axes.extend(time);
        let allowed = [usual.clone(), Vec::from_iter(grid.axes().len()..all_axes.len())].concat();
        for entry in entries {
            let given = Given::of(entry)?;
            let file = given.file;
            let states = given
                .states
                .as_ref()
                .map_or(Ok(usual.clone()), |named| among(named, &allowed, &all_axes))?;
            let flipped = given
                .flip
                .as_ref()
                .map_or(Ok(Vec::new()), |named| among(named, &states, &all_axes))?;
            if states.is_empty() || states.len() > MAX_AXES {
                return Err(entry.fault(format!("a field covers from 1 to {MAX_AXES} states")));
            }
            let along = |&k: &usize| Along {
                axis: all_axes[k].clone(),
                is_flipped: flipped.contains(&k),
                is_at_nodes: given.is_at_nodes,
            };
            let axes: Vec<Along> = states.iter().map(along).collect();
            let in_file = |why: String| entry.fault(format!("{file}: {why}"));
            let contents = match supplied.arrays.iter().find(|(name, _)| name == file) {
                Some((_, data)) => {
                    let sides = supplied.labels.iter().find(|(name, _)| name == file);
                    let sides = sides.map(|(_, sides)| sides.clone()).unwrap_or_default();
                    Contents { sides, ..Array::Dense(data.clone()).into() }
                }
                None => given.read(&supplied.folder, axes.len()).map_err(|why| entry.fault(why))?,
            };
            let Contents { array, mut sides, mut remarks, .. } = contents;
            let data = array.into_dense().map_err(in_file)?;
            let labels = [sides.rows.pop().map(|Level { labels, .. }| labels), sides.columns];
            let labels = labels.into_iter().zip(&data.shape).filter(|(_, len)| **len > 1);
            for ((labels, _), along) in labels.zip(&axes) {
                match along.doubt(labels.as_deref().unwrap_or_default()) {
                    // A file's labels come with a note. Those of a DataFrame may be anything, and only warn.
                    Err(why) if remarks.notes.is_empty() => remarks.warnings.push(why),
                    doubt => remarks.warnings.extend(doubt.map_err(in_file)?),
                }
            }
            let shape = data.shape.clone();
            self.arrays.push((file.into(), data.clone()));
            let field = field(data, states, &axes, &mut remarks.warnings)
                .map_err(|why| entry.fault(format!("the field `{}` ({file}) {why}", entry.key)))?;
            self.remarks.add(file, remarks);
            let id = self.graph.field(field);
            let flipped = axes.iter().map(|along| along.is_flipped).collect();
            self.roles.fields.push(FieldRole { name: entry.key.into(), id, shape, flipped });
            self.define(entry.key, entry, id)?;
        }
        Ok(())
    }
}

impl<'a> Given<'a> {
    fn of(entry: &Entry<'a>) -> Result<Self, Fault> {
        let name = |entry: &Entry<'a>| {
            let unnamed = format!("`{}` must be the name of a file, in quotes", entry.key);
            entry.text().ok_or_else(|| entry.fault(unnamed))
        };
        if entry.entries().is_err() {
            return Ok(Self { file: name(entry)?, ..Self::default() });
        }
        let [file, states, flip, at, given @ ..] = entry.keyed([
            "file",
            "states",
            "flip",
            "at",
            "header",
            "labels",
            "decimal",
            "separator",
        ])?;
        let mut settings = Settings::default();
        for setting in given.into_iter().flatten() {
            let word = match setting.text() {
                Some(word) => word,
                None if Entry::flag(Some(setting.clone()))? => "yes",
                None => "no",
            };
            settings.set(setting.key, word).map_err(|why| setting.fault(why))?;
        }
        let is_at_nodes = at.map(|at| match at.text() {
            Some(word @ ("nodes" | "even")) => Ok(word == "nodes"),
            _ => Err(at.fault("`at` must be \"nodes\" or \"even\"")),
        });
        let file = name(&entry.required(file, "file")?)?;
        Ok(Self { file, settings, states, flip, is_at_nodes: is_at_nodes.transpose()? })
    }

    fn read(&self, folder: &Path, axes: usize) -> Result<Contents, String> {
        let Self { file, settings, .. } = *self;
        let plain = Request::from(Need::Field(axes));
        let spell = |settings: &[(&str, &str)]| {
            format!("{{ file = {file:?}, {} }}", (plain.spell)(settings))
        };
        let contents =
            array::open(&folder.join(file), &Request { settings, spell: &spell, ..plain });
        let contents = contents.map_err(|error| error.0)?;
        match (&contents.array.shape()[..], &contents.remarks.notes[..]) {
            (shape @ &[rows, columns], notes @ [_, ..]) if !plain.need.is_met_by(rows, columns) => {
                Err(format!(
                    "{file}: the shape {shape:?} does not have one dimension for each state; {}",
                    notes.join("; ")
                ))
            }
            _ => Ok(contents),
        }
    }
}

/// The axes that are `named`, in that order. Each must be one of those `allowed`.
fn among(named: &Entry, allowed: &[usize], axes: &[Axis]) -> Result<Vec<usize>, Fault> {
    let mut states = Vec::new();
    for element in
        named.list().filter(|list| !list.is_empty()).unwrap_or_else(|| vec![named.clone()])
    {
        let name = element.text().unwrap_or_default();
        let left = || allowed.iter().copied().filter(|k| !states.contains(k));
        let unknown = || {
            element.fault(format!(
                "`{}` must name states, each once{}{}",
                named.key,
                if name == "t" { ", and `t` only under a `horizon`" } else { "" },
                suggestion(name, left().map(|k| axes[k].name.as_str()))
            ))
        };
        states.push(left().find(|&k| axes[k].name == name).ok_or_else(unknown)?);
    }
    Ok(states)
}
