//! The table of fields: data from files, spread evenly over some or all of the states.

use std::path::Path;

use downwind_grid::{Axis, Grid};

use super::entry::Entry;
use super::scope::Scope;
use super::supplied::Supplied;
use crate::array::labels::{coordinates, is_evenly_spaced, some_of};
use crate::array::{self, Contents, Dense, Need, Request, Settings};
use crate::error::{Fault, suggestion};
use crate::expression::Field;

impl Scope<'_> {
    pub fn fields(
        &mut self,
        entries: &[Entry],
        grid: &Grid,
        supplied: &Supplied,
    ) -> Result<(), Fault> {
        for entry in entries {
            let (file, settings, named) = source(entry)?;
            let states = covered(named, grid)?;
            let axes: Vec<Axis> = states.iter().map(|&k| grid.axes()[k].clone()).collect();
            let data = match supplied.arrays.iter().find(|(name, _)| name == file) {
                Some((_, data)) => data.clone(),
                None => self
                    .read_field(&supplied.folder, file, settings, &axes)
                    .map_err(|why| entry.fault(why))?,
            };
            self.arrays.push((file.into(), data.clone()));
            let field = field(data, states, &axes)
                .map_err(|why| entry.fault(format!("the field `{}` ({file}) {why}", entry.key)))?;
            let id = self.graph.field(field);
            self.define(entry.key, entry, id)?;
        }
        Ok(())
    }

    fn read_field(
        &mut self,
        folder: &Path,
        file: &str,
        settings: Settings,
        axes: &[Axis],
    ) -> Result<Dense, String> {
        let plain = Request::from(Need::Field(axes.len()));
        let spell = |settings: &[(&str, &str)]| {
            format!("{{ file = {file:?}, {} }}", (plain.spell)(settings))
        };
        let contents =
            array::open(&folder.join(file), &Request { settings, spell: &spell, ..plain });
        let Contents { array, mut rows, columns, notes, mut warnings } =
            contents.map_err(|error| error.0)?;
        let in_file = |text: String| format!("{file}: {text}");
        let data = array.into_dense().map_err(in_file)?;
        if !notes.is_empty() && !plain.need.is_met_by(data.shape[0], data.shape[1]) {
            let shape = &data.shape;
            return Err(in_file(format!(
                "the shape {shape:?} does not have one dimension for each state; {}",
                notes.join("; ")
            )));
        }
        let along = [rows.pop(), columns].into_iter().zip(&data.shape).filter(|(_, len)| **len > 1);
        for ((labels, _), axis) in along.zip(axes) {
            warnings.extend(
                labels.map(|labels| doubt(&labels, axis)).transpose().map_err(in_file)?.flatten(),
            );
        }
        self.notes.extend(notes.into_iter().map(in_file));
        self.warnings.extend(warnings.into_iter().map(in_file));
        Ok(data)
    }
}

/// The axes of the states that are `named`, in that order. By default they are all but the modes.
fn covered(named: Option<Entry>, grid: &Grid) -> Result<Vec<usize>, Fault> {
    let axes = grid.axes();
    let all = || (0..axes.len()).filter(|&k| !axes[k].is_modes());
    let Some(named) = named else { return Ok(all().collect()) };
    let mut states = Vec::new();
    for element in
        named.list().filter(|list| !list.is_empty()).unwrap_or_else(|| vec![named.clone()])
    {
        let name = element.text().unwrap_or_default();
        let left = || all().filter(|k| !states.contains(k));
        let unknown = || {
            element.fault(format!(
                "`states` must name states, each once{}",
                suggestion(name, left().map(|k| axes[k].name.as_str()))
            ))
        };
        states.push(left().find(|&k| axes[k].name == name).ok_or_else(unknown)?);
    }
    Ok(states)
}

/// The name of a field's file, how to read it, and the states that it covers.
fn source<'a>(entry: &Entry<'a>) -> Result<(&'a str, Settings, Option<Entry<'a>>), Fault> {
    let unnamed = |entry: &Entry| {
        entry.fault(format!("`{}` must be the name of a file, in quotes", entry.key))
    };
    let mut settings = Settings::default();
    if entry.entries().is_err() {
        return Ok((entry.text().ok_or_else(|| unnamed(entry))?, settings, None));
    }
    let [file, states, given @ ..] =
        entry.keyed(["file", "states", "header", "labels", "decimal", "separator"])?;
    for setting in given.into_iter().flatten() {
        let word = match setting.text() {
            Some(word) => word,
            None if Entry::flag(Some(setting.clone()))? => "yes",
            None => "no",
        };
        settings.set(setting.key, word).map_err(|why| setting.fault(why))?;
    }
    let file = entry.required(file, "file")?;
    Ok((file.text().ok_or_else(|| unnamed(&file))?, settings, states))
}

/// Labels that are coordinates must run as the data is spread. If they span another range than the axis, that
/// may be in other units, and is only a doubt.
fn doubt(labels: &[String], axis: &Axis) -> Result<Option<String>, String> {
    let Some(numbers) = coordinates(labels) else { return Ok(None) };
    let [first, last] = [numbers[0], numbers[numbers.len() - 1]];
    let step = (last - first) / (numbers.len() - 1) as f64;
    if step <= 0.0 || !is_evenly_spaced(&numbers) {
        return Err(format!(
            "its labels along `{}` ({}) do not rise in equal steps, but a field is spread evenly from the least value of each state",
            axis.name,
            some_of(labels)
        ));
    }
    let counts = step == 1.0 && (first == 0.0 || first == 1.0);
    let end = if axis.periodic { last + step } else { last };
    let misses = (first - axis.min).abs().max((end - axis.max).abs()) > 0.05 * step;
    Ok((misses && !counts).then(|| {
        format!("its labels run from {first} to {last}, but its data is spread over all of `{}`, from {} to {}", axis.name, axis.min, axis.max)
    }))
}

fn field(data: Dense, covered: Vec<usize>, axes: &[Axis]) -> Result<Field, String> {
    let Dense { mut shape, values } = data;
    let states = axes.len();
    if shape.len() > states {
        shape.retain(|&len| len != 1);
    }
    if shape.len() != states || shape.iter().any(|&len| len < 2) {
        return Err(format!(
            "has the shape {shape:?}, but needs one dimension for each of the {states} states, each of at least 2; one that covers fewer names them, as in {{ file = …, states = [{:?}] }}",
            axes[0].name
        ));
    }
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        return Err(format!(
            "is {} at the index {:?}, counting from 0",
            values[at],
            array::unravel(at, &shape)
        ));
    }
    let even = |(axis, len): (&Axis, usize)| {
        let spread = if axis.periodic { Axis::periodic } else { Axis::new };
        spread(axis.name.clone(), axis.min, axis.max, len)
    };
    let grid =
        Grid::new(axes.iter().zip(shape).map(even).collect()).map_err(|error| error.message)?;
    Ok(Field { states: covered, grid, values })
}
