//! The tables that define names: parameters, states, modes, controls, disturbances and definitions.

use downwind_grid::{Axis, Controls, Grid, Part};

use super::entry::Entry;
use super::roles::Constant;
use super::scope::Scope;
use crate::error::{Fault, suggestion};
use crate::expression::parse;

impl Scope<'_> {
    pub fn parameters(
        &mut self,
        entries: &[Entry],
        overrides: &[(String, String)],
        are_apart: bool,
    ) -> Result<(), Fault> {
        for (index, entry) in entries.iter().enumerate() {
            let (mut id, _) = self.constant(entry)?;
            if let Some((name, text)) = overrides.iter().rfind(|(name, _)| name == entry.key) {
                let refuse = |why: &str| {
                    entry.key_fault(format!("`{name}` cannot be set to `{text}`: {why}"))
                };
                id = parse(text, &self.names, &mut self.graph)
                    .map_err(|fault| refuse(&fault.message))?;
                self.graph
                    .value(id)
                    .filter(|value| value.is_finite())
                    .ok_or_else(|| refuse("it is not a finite number"))?;
            }
            let id = if are_apart { self.graph.parameter(index, id) } else { id };
            self.roles.parameters.push((entry.key.into(), id));
            self.define(entry.key, entry, id)?;
        }
        Ok(())
    }

    /// The states, and after them the modes.
    pub fn states(
        &mut self,
        table: &Entry,
        [states, modes]: [&[Entry]; 2],
        has_jumps: bool,
    ) -> Result<Grid, Fault> {
        let entries = [states, modes].concat();
        let mut axes = Vec::new();
        self.place(Part::Grid, table);
        for (k, entry) in entries.iter().enumerate() {
            axes.push(if k < states.len() {
                self.state(entry)?
            } else {
                self.mode(k, entry, has_jumps)?
            });
            self.place(Part::Axis(k), entry);
        }
        let grid = Grid::new(axes)
            .map_err(|error| Fault::new(self.places[&error.part].clone(), error.message))?;
        for (k, entry) in entries.iter().enumerate() {
            let id = self.graph.axis(k);
            self.define(entry.key, entry, id)?;
        }
        self.graph.axes = entries.len();
        Ok(grid)
    }

    fn state(&mut self, entry: &Entry) -> Result<Axis, Fault> {
        if entry.list().is_some() {
            return Ok(Axis::listed(entry.key, &self.numbers(entry, |_| Constant::Shape)?));
        }
        let [min, max, nodes, periodic, scale] =
            entry.keyed(["min", "max", "nodes", "periodic", "scale"])?;
        let min = self.number(&entry.required(min, "min")?)?;
        let max = self.number(&entry.required(max, "max")?)?;
        let nodes = self.count(&entry.required(nodes, "nodes")?)?;
        let mut axis = match scale.as_ref().map(|scale| (scale, scale.text().unwrap_or_default())) {
            None | Some((_, "linear")) => Axis::new(entry.key, min, max, nodes),
            Some((_, "log")) => Axis::logarithmic(entry.key, min, max, nodes),
            Some((scale, other)) => {
                return Err(scale.fault(format!(
                    "`scale` must be the name of one, in quotes{}",
                    suggestion(other, ["linear", "log"])
                )));
            }
        };
        axis.periodic = Entry::flag(periodic)?;
        Ok(axis)
    }

    /// That of axis k. One without rates or probabilities is moved by `[[jumps]]` alone.
    fn mode(&mut self, k: usize, entry: &Entry, has_jumps: bool) -> Result<Axis, Fault> {
        let [values, rates, chances] = entry.keyed(["values", "rates", "probabilities"])?;
        let values = self.numbers(&entry.required(values, "values")?, |i| Constant::Mode(k, i))?;
        let mut rows = |table: &Entry| {
            let rows = table.list().ok_or_else(|| {
                table.fault(format!("`{}` needs a row for each of the values", table.key))
            })?;
            let each = rows
                .iter()
                .enumerate()
                .map(|(i, row)| self.numbers(row, |j| Constant::Switch(k, i, j)));
            each.collect::<Result<Vec<_>, _>>()
        };
        match (rates, chances) {
            (Some(rates), None) => Ok(Axis::modes(entry.key, &values, &rows(&rates)?)),
            (None, Some(chances)) => Ok(Axis::markov(entry.key, &values, &rows(&chances)?)),
            (None, None) if has_jumps => {
                let none = vec![0.0; values.len()];
                Ok(Axis::modes(entry.key, &values, &vec![&none[..]; values.len()]))
            }
            _ => Err(entry.fault(format!(
                "`{}` needs `rates`, or in discrete time `probabilities`",
                entry.key
            ))),
        }
    }

    pub fn definitions(&mut self, entries: &[Entry]) -> Result<(), Fault> {
        entries.iter().try_for_each(|entry| {
            self.expression(entry).and_then(|id| self.define(entry.key, entry, id))
        })
    }

    /// The controls or the disturbances, whose components are numbered from `first`.
    pub fn controls(
        &mut self,
        entries: &[Entry],
        first: usize,
        part: fn(usize) -> Part,
    ) -> Result<Controls, Fault> {
        let mut controls = Controls::default();
        let mut factors = 0;
        for entry in entries {
            let names: Vec<String> =
                entry.key.split(',').map(|name| name.trim().to_owned()).collect();
            for (component, name) in (first + controls.names().len()..).zip(&names) {
                let id = self.graph.action(component);
                self.define(name, entry, id)?;
            }
            let keys = entry.entries().ok();
            let is_ball = keys.iter().flatten().any(|own| own.key == "ball");
            // Each side of a ball's box is a factor.
            for _ in 0..if is_ball { names.len() } else { 1 } {
                self.place(part(factors), entry);
                factors += 1;
            }
            let at = first + controls.names().len();
            controls = controls.times(match entry.list() {
                Some(elements) => self.vectors(at, names, &elements)?,
                None if is_ball => self.ball(at, &names, entry)?,
                None if names.len() == 1 && keys.is_some() => self.interval(at, &names[0], entry)?,
                None => return Err(entry.fault(format!("`{}` must be a list of values or of vectors, {{ ball = radius }}, or for one name {{ min, max, count }}", entry.key))),
            });
        }
        Ok(controls)
    }

    fn interval(&mut self, at: usize, name: &str, entry: &Entry) -> Result<Controls, Fault> {
        let [min, max, count, periodic] = entry.keyed(["min", "max", "count", "periodic"])?;
        let min = self.number_as(&entry.required(min, "min")?, Constant::Bound(at))?;
        let max = self.number_as(&entry.required(max, "max")?, Constant::Bound(at))?;
        let count = count.map(|count| self.count(&count)).transpose()?;
        self.roles.ranges.extend(count.is_none().then_some((at, [min, max])));
        Ok(Controls::interval(name, min, max, count, Entry::flag(periodic)?))
    }

    fn ball(&mut self, at: usize, names: &[String], entry: &Entry) -> Result<Controls, Fault> {
        let [radius] = entry.keyed(["ball"])?;
        let radius =
            self.number_as(&entry.required(radius, "ball")?, Constant::Radius(at, names.len()))?;
        Ok(Controls::ball(&names.iter().map(String::as_str).collect::<Vec<_>>(), radius))
    }

    fn vectors(
        &mut self,
        at: usize,
        names: Vec<String>,
        elements: &[Entry],
    ) -> Result<Controls, Fault> {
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
            for (k, component) in components.iter().enumerate() {
                values.push(self.number_as(component, Constant::Bound(at + k))?);
            }
        }
        Ok(Controls::vectors(names, values))
    }
}
