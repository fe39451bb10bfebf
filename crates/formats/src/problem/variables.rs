//! The tables that define names: parameters, states, controls, disturbances and fields.

use std::path::Path;

use downwind_grid::{Axis, Controls, Grid, Part};

use super::entry::Entry;
use super::scope::Scope;
use super::supplied::Supplied;
use crate::array::{self, Dense};
use crate::error::{Error, Fault};
use crate::expression::{Field, parse};

impl Scope<'_> {
    pub fn parameters(
        &mut self,
        entries: &[Entry],
        overrides: &[(String, String)],
    ) -> Result<(), Fault> {
        for entry in entries {
            let mut value = self.number(entry)?;
            if let Some((name, text)) = overrides.iter().rfind(|(name, _)| name == entry.key) {
                let refuse = |why: &str| {
                    entry.key_fault(format!("`{name}` cannot be set to `{text}`: {why}"))
                };
                let id = parse(text, &self.names, &mut self.graph)
                    .map_err(|fault| refuse(&fault.message))?;
                value = self
                    .graph
                    .value(id)
                    .filter(|value| value.is_finite())
                    .ok_or_else(|| refuse("it is not a finite number"))?;
            }
            let id = self.graph.constant(value);
            self.define(entry.key, entry, id)?;
        }
        Ok(())
    }

    pub fn states(&mut self, table: &Entry) -> Result<Grid, Fault> {
        let entries = table.entries()?;
        let mut axes = Vec::new();
        self.place(Part::Grid, table);
        for (k, entry) in entries.iter().enumerate() {
            let [min, max, nodes, periodic] = entry.keyed(["min", "max", "nodes", "periodic"])?;
            let min = self.number(&entry.required(min, "min")?)?;
            let max = self.number(&entry.required(max, "max")?)?;
            let nodes = self.count(&entry.required(nodes, "nodes")?)?;
            axes.push(if Entry::flag(periodic)? {
                Axis::periodic(entry.key, min, max, nodes)
            } else {
                Axis::new(entry.key, min, max, nodes)
            });
            self.place(Part::Axis(k), entry);
        }
        let grid = Grid::new(axes)
            .map_err(|error| Fault::new(self.places[&error.part].clone(), error.message))?;
        for (k, entry) in entries.iter().enumerate() {
            let id = self.graph.axis(k);
            self.define(entry.key, entry, id)?;
        }
        self.axes = entries.len();
        Ok(grid)
    }

    /// The controls or the disturbances, whose components are numbered from `first`.
    pub fn controls(
        &mut self,
        entries: &[Entry],
        first: usize,
        part: fn(usize) -> Part,
    ) -> Result<Controls, Fault> {
        let mut controls = Controls::default();
        for (k, entry) in entries.iter().enumerate() {
            let names: Vec<String> =
                entry.key.split(',').map(|name| name.trim().to_owned()).collect();
            for (component, name) in (first + controls.names().len()..).zip(&names) {
                let id = self.graph.action(component);
                self.define(name, entry, id)?;
            }
            controls = controls.times(match entry.list() {
                Some(elements) => self.vectors(names, &elements)?,
                None if names.len() == 1 && entry.entries().is_ok() => self.interval(&names[0], entry)?,
                None => return Err(entry.fault(format!("`{}` must be a list of values or of vectors, or for one name {{ min, max, count }}", entry.key))),
            });
            self.place(part(k), entry);
        }
        Ok(controls)
    }

    fn interval(&mut self, name: &str, entry: &Entry) -> Result<Controls, Fault> {
        let [min, max, count, periodic] = entry.keyed(["min", "max", "count", "periodic"])?;
        let min = self.number(&entry.required(min, "min")?)?;
        let max = self.number(&entry.required(max, "max")?)?;
        let count = count.map(|count| self.count(&count)).transpose()?;
        Ok(Controls::interval(name, min, max, count, Entry::flag(periodic)?))
    }

    fn vectors(&mut self, names: Vec<String>, elements: &[Entry]) -> Result<Controls, Fault> {
        let mut values = Vec::new();
        for element in elements {
            let components = element.list().unwrap_or_else(|| vec![element.clone()]);
            if components.len() != names.len() {
                return Err(element.fault(format!(
                    "`{}` needs {} numbers here, and has {}",
                    element.key,
                    names.len(),
                    components.len()
                )));
            }
            for component in &components {
                values.push(self.number(component)?);
            }
        }
        Ok(Controls::vectors(names, values))
    }

    pub fn fields(
        &mut self,
        entries: &[Entry],
        grid: &Grid,
        supplied: &Supplied,
    ) -> Result<(), Fault> {
        for entry in entries {
            let file = entry.text().ok_or_else(|| {
                entry.fault(format!(
                    "the field `{}` must be the name of a file, in quotes",
                    entry.key
                ))
            })?;
            let data = match supplied.arrays.iter().find(|(name, _)| name == file) {
                Some((_, data)) => data.clone(),
                None => read_field(&supplied.folder.join(file), self.axes)
                    .map_err(|error| entry.fault(error.0))?,
            };
            self.arrays.push((file.into(), data.clone()));
            let field = field(data, grid)
                .map_err(|why| entry.fault(format!("the field `{}` ({file}) {why}", entry.key)))?;
            let id = self.graph.field(field);
            self.define(entry.key, entry, id)?;
        }
        Ok(())
    }
}

fn read_field(path: &Path, axes: usize) -> Result<Dense, Error> {
    array::read(path, Some(axes.min(2)))?
        .into_dense()
        .map_err(|why| Error(format!("{}: {why}", path.display())))
}

fn field(data: Dense, grid: &Grid) -> Result<Field, String> {
    let Dense { mut shape, values } = data;
    let states = grid.axes().len();
    if shape.len() > states {
        shape.retain(|&len| len != 1);
    }
    if shape.len() != states || shape.iter().any(|&len| len < 2) {
        return Err(format!(
            "has the shape {shape:?}, but needs one dimension for each of the {states} states, each of at least 2"
        ));
    }
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        return Err(format!(
            "is {} at the index {:?}, counting from 0",
            values[at],
            array::unravel(at, &shape)
        ));
    }
    let mut axes = grid.axes().to_vec();
    axes.iter_mut().zip(shape).for_each(|(axis, len)| axis.nodes = len);
    Ok(Field { grid: Grid::new(axes).map_err(|error| error.message)?, values })
}
