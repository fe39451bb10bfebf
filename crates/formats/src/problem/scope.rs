//! The names of a problem file, and the reading of values that may use them.

use std::collections::HashMap;
use std::ops::Range;

use downwind_grid::{Part, StateFunction};
use toml_edit::Value;

use super::entry::Entry;
use super::roles::{Constant, Roles};
use crate::array::Dense;
use crate::error::Fault;
use crate::expression::{Graph, Id, Names, Symbol, is_reserved, parse, state_function};
use crate::labels::Remarks;

pub(super) struct Scope<'a> {
    pub text: &'a str,
    pub graph: Graph,
    pub names: Names,
    pub places: HashMap<Part, Range<usize>>,
    pub roles: Roles,
    /// Whether a function of the state that has been read also depends on the time.
    pub has_timed_payoff: bool,
    /// The data of the fields, by the names of their files.
    pub arrays: Vec<(String, Dense)>,
    /// How those files were taken, and reasons to doubt them.
    pub remarks: Remarks,
}

impl Scope<'_> {
    /// Notes that `part` is written at `entry`.
    pub fn place(&mut self, part: Part, entry: &Entry) {
        self.places.insert(part, entry.span.clone());
    }

    pub fn define(&mut self, name: &str, entry: &Entry, id: Id) -> Result<(), Fault> {
        let is_name = name.starts_with(|c: char| !c.is_numeric())
            && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        if !is_name {
            return Err(entry.key_fault(format!(
                "`{name}` cannot be a name: use letters, digits and `_`, and no digit first"
            )));
        }
        if is_reserved(name) || self.names.insert(name.into(), Symbol::Value(id)).is_some() {
            return Err(entry.key_fault(format!("the name `{name}` is already in use")));
        }
        Ok(())
    }

    /// A number, or an expression in a string.
    pub fn expression(&mut self, entry: &Entry) -> Result<Id, Fault> {
        match entry.value() {
            Some(Value::Integer(number)) => Ok(self.graph.constant(*number.value() as f64)),
            Some(Value::Float(number)) => Ok(self.graph.constant(*number.value())),
            Some(Value::String(string)) => parse(string.value(), &self.names, &mut self.graph)
                .map_err(|fault| {
                    // A string with escapes is not in the file as it is here, so all of it is marked.
                    let quoted = &self.text[entry.span.clone()];
                    let start = quoted
                        .get(1..)
                        .and_then(|inner| inner.find(string.value().as_str()))
                        .map(|at| entry.span.start + 1 + at);
                    Fault {
                        span: start.map_or(entry.span.clone(), |start| {
                            start + fault.span.start..start + fault.span.end
                        }),
                        ..fault
                    }
                }),
            _ => Err(entry
                .fault(format!("`{}` must be a number, or an expression in quotes", entry.key))),
        }
    }

    /// A finite constant, with its value.
    pub fn constant(&mut self, entry: &Entry) -> Result<(Id, f64), Fault> {
        let id = self.expression(entry)?;
        match self.graph.value(id) {
            Some(value) if value.is_finite() => Ok((id, value)),
            Some(value) => {
                Err(entry.fault(format!("`{}` is {value}, and must be a finite number", entry.key)))
            }
            None => Err(entry.fault(format!(
                "`{}` must be a constant: it may use parameters, but no state or control",
                entry.key
            ))),
        }
    }

    /// Notes the role of a constant, if a parameter changes it.
    pub fn note(&mut self, role: Constant, id: Id) {
        self.roles.constants.extend((!self.graph.is_literal(id)).then_some((role, id)));
    }

    /// A constant in this `role`.
    pub fn number_as(&mut self, entry: &Entry, role: Constant) -> Result<f64, Fault> {
        let (id, value) = self.constant(entry)?;
        self.note(role, id);
        Ok(value)
    }

    pub fn number(&mut self, entry: &Entry) -> Result<f64, Fault> {
        self.number_as(entry, Constant::Shape)
    }

    /// A list of constants.
    pub fn constants(&mut self, entry: &Entry) -> Result<Vec<Id>, Fault> {
        let elements = entry
            .list()
            .ok_or_else(|| entry.fault(format!("`{}` needs a list of numbers here", entry.key)))?;
        elements.iter().map(|element| Ok(self.constant(element)?.0)).collect()
    }

    /// The values of such a list, whose k-th has the `role(k)`.
    pub fn numbers(
        &mut self,
        entry: &Entry,
        role: impl Fn(usize) -> Constant,
    ) -> Result<Vec<f64>, Fault> {
        let ids = self.constants(entry)?;
        ids.iter().enumerate().for_each(|(k, &id)| self.note(role(k), id));
        Ok(ids.iter().flat_map(|&id| self.graph.value(id)).collect())
    }

    pub fn count(&mut self, entry: &Entry) -> Result<usize, Fault> {
        let number = self.number(entry)?;
        if number < 0.0 || (number - number.round()).abs() > 1e-9 {
            return Err(entry.fault(format!(
                "`{}` must be a whole number of at least 2, and is {number}",
                entry.key
            )));
        }
        Ok(number.round() as usize)
    }

    pub fn condition(&mut self, entry: &Entry) -> Result<Id, Fault> {
        let id = self.expression(entry)?;
        self.graph.condition(id).ok_or_else(|| {
            entry.fault(format!("`{}` must be a condition, such as \"x^2 <= 1\"", entry.key))
        })
    }

    /// `id`, which was read from `entry`, as a function of the state and the time.
    pub fn in_time(&mut self, id: Id, part: Part, entry: &Entry) -> Result<StateFunction, Fault> {
        self.has_timed_payoff |= self.graph.depends_on_time([id]);
        if self.graph.depends_on_action(id) {
            return Err(entry.fault(format!(
                "`{}` may depend on the state, but not on a control or a shock",
                entry.key
            )));
        }
        self.place(part, entry);
        Ok(state_function(&self.graph, id, self.graph.axes))
    }
}
