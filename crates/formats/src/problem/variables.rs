//! The tables that define names: parameters, states, modes, controls, disturbances and definitions.

use downwind_grid::{Axis, Controls, Grid, Part};

use super::entry::Entry;
use super::scope::Scope;
use crate::error::{Fault, suggestion};
use crate::expression::parse;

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

    /// The states, and after them the modes.
    pub fn states(&mut self, table: &Entry, modes: &[Entry]) -> Result<Grid, Fault> {
        let states = table.entries()?;
        let entries = [&states[..], modes].concat();
        let mut axes = Vec::new();
        self.place(Part::Grid, table);
        for (k, entry) in entries.iter().enumerate() {
            axes.push(if k < states.len() { self.state(entry)? } else { self.mode(entry)? });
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

    fn state(&mut self, entry: &Entry) -> Result<Axis, Fault> {
        if entry.list().is_some() {
            return Ok(Axis::listed(entry.key, &self.numbers(entry)?));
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

    fn mode(&mut self, entry: &Entry) -> Result<Axis, Fault> {
        let [values, rates] = entry.keyed(["values", "rates"])?;
        let values = self.numbers(&entry.required(values, "values")?)?;
        let rates = entry.required(rates, "rates")?;
        let rows = rates
            .list()
            .ok_or_else(|| rates.fault("`rates` needs a row for each of the values"))?;
        let rates: Vec<Vec<f64>> =
            rows.iter().map(|row| self.numbers(row)).collect::<Result<_, _>>()?;
        Ok(Axis::modes(entry.key, &values, &rates))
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
            controls = controls.times(match entry.list() {
                Some(elements) => self.vectors(names, &elements)?,
                None if is_ball => self.ball(&names, entry)?,
                None if names.len() == 1 && keys.is_some() => self.interval(&names[0], entry)?,
                None => return Err(entry.fault(format!("`{}` must be a list of values or of vectors, {{ ball = radius }}, or for one name {{ min, max, count }}", entry.key))),
            });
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

    fn ball(&mut self, names: &[String], entry: &Entry) -> Result<Controls, Fault> {
        let [radius] = entry.keyed(["ball"])?;
        let radius = self.number(&entry.required(radius, "ball")?)?;
        Ok(Controls::ball(&names.iter().map(String::as_str).collect::<Vec<_>>(), radius))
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
}
