//! Problem files.

mod entry;
mod equations;
mod fields;
mod objective;
mod periods;
mod roles;
mod scope;
mod spreading;
mod supplied;
mod tape;
mod variables;

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use downwind_grid::{Axis, Definition, Part, Periods, Step};

pub use self::roles::{Constant, Output};
pub use self::supplied::Supplied;
pub use self::tape::{Evaluated, Input, Tape};

use self::entry::Entry;
use self::objective::Objective;
use self::roles::Roles;
use self::scope::Scope;
use crate::array::Dense;
use crate::error::{Error, Fault, suggestion};
use crate::expression::{Graph, Names, Outputs, Program, Symbol};
use crate::labels::Remarks;
use crate::text;

/// The largest problem file, in bytes.
const MAX_BYTES: u64 = 16 << 20;

/// What a problem was read from, and where its parts stand there.
#[derive(Debug, Clone)]
pub struct Origin {
    name: String,
    /// The text of the file.
    pub text: String,
    /// The data of its fields, by the names of their files.
    pub arrays: Vec<(String, Dense)>,
    /// How those files were taken.
    pub notes: Vec<String>,
    /// Reasons to doubt that they hold what was meant.
    pub warnings: Vec<String>,
    spans: HashMap<Part, Range<usize>>,
}

impl Origin {
    /// `error`, pointing at its part.
    pub fn explain(&self, error: &downwind_grid::Error) -> Error {
        match self.spans.get(&error.part) {
            Some(span) => Fault::new(span.clone(), &error.message).in_file(&self.name, &self.text),
            None => Error(format!("{}: {error}", self.name)),
        }
    }

    /// Stops pointing at a part that has been replaced from outside the file.
    pub fn forget(&mut self, part: Part) {
        self.spans.remove(&part);
    }
}

/// The text of a problem file, however it was saved.
pub fn read_problem_text(path: &Path) -> Result<String, Error> {
    let read =
        || text::read_all(text::decoded(BufReader::new(File::open(path)?))?.take(MAX_BYTES + 2));
    read().map_err(|error| Error(format!("cannot read {}: {error}", path.display())))
}

/// Reads a problem from `text`. Errors call the file `name`.
pub fn parse_problem(
    name: &str,
    text: &str,
    supplied: &Supplied,
) -> Result<(Definition, Origin), Error> {
    if text.len() as u64 > MAX_BYTES {
        return Err(Error(format!(
            "{name} is larger than the {} MiB that a problem file may be",
            MAX_BYTES >> 20
        )));
    }
    let mut scope = Scope::new(text);
    let definition = scope.read(supplied, false).map_err(|fault| fault.in_file(name, text))?;
    let Scope { places, arrays, remarks: Remarks { notes, warnings }, .. } = scope;
    let origin =
        Origin { name: name.into(), text: text.into(), spans: places, arrays, notes, warnings };
    definition.check().map_err(|error| origin.explain(&error))?;
    Ok((definition, origin))
}

/// Reads a problem again, for the derivatives of its expressions.
pub fn parse_tape(origin: &Origin, supplied: &Supplied) -> Result<Tape, Error> {
    let mut scope = Scope::new(&origin.text);
    scope.read(supplied, true).map_err(|fault| fault.in_file(&origin.name, &origin.text))?;
    Ok(Tape { graph: scope.graph, roles: scope.roles })
}

impl<'a> Scope<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            text,
            graph: Graph::default(),
            names: Names::new(),
            places: HashMap::new(),
            roles: Roles::default(),
            has_timed_payoff: false,
            arrays: Vec::new(),
            remarks: Remarks::default(),
        }
    }

    /// The parameters are folded into the other constants, unless they `are_apart`.
    fn read(&mut self, supplied: &Supplied, are_apart: bool) -> Result<Definition, Fault> {
        let document = toml_edit::Document::parse(self.text).map_err(|error| {
            Fault::new(
                error.span().unwrap_or(0..0),
                format!("this is not valid TOML: {}", error.message().trim()),
            )
        })?;
        let root = Entry::root(document.as_table());
        #[rustfmt::skip]
        let [
            parameters, states, modes, controls, disturbances, shocks, fields, definitions,
            dynamics, next, noise, jumps, objective, scheme,
        ] = root.keyed([
            "parameters", "states", "modes", "controls", "disturbances", "shocks", "fields", "definitions",
            "dynamics", "next", "noise", "jumps", "objective", "scheme",
        ])?;
        let strays =
            if next.is_some() { [&dynamics, &noise, &jumps] } else { [&shocks, &None, &None] };
        if let Some(stray) = strays.into_iter().flatten().next() {
            return Err(stray.key_fault(format!(
                "`{}` belongs to the other kind of time: `[dynamics]` goes with `[[noise]]` and `[[jumps]]`, and `[next]` with `[shocks]`",
                stray.key
            )));
        }

        let known = entries(&parameters)?;
        if let Some((name, _)) =
            supplied.overrides.iter().find(|(name, _)| known.iter().all(|entry| entry.key != name))
        {
            let hint = suggestion(name, known.iter().map(|entry| entry.key));
            return Err(parameters
                .unwrap_or(root)
                .fault(format!("there is no parameter `{name}` to set{hint}")));
        }
        self.parameters(&known, &supplied.overrides, are_apart)?;
        for (name, function) in &supplied.functions {
            self.names.insert(name.clone(), Symbol::Function(self.graph.supply(function.clone())));
        }
        let table = root.required(states.clone().or(modes.clone()), "[states]")?;
        let grid = self.states(&table, [&entries(&states)?, &entries(&modes)?], jumps.is_some())?;
        let controls = self.controls(&entries(&controls)?, 0, Part::Control)?;
        let disturbances =
            self.controls(&entries(&disturbances)?, controls.names().len(), Part::Disturbance)?;
        let drawn = self.shocks(&entries(&shocks)?)?;
        let definitions = entries(&definitions)?;
        let horizon = objective
            .iter()
            .flat_map(Entry::entries)
            .flatten()
            .find(|entry| entry.key == "horizon");
        let horizon = horizon.filter(|_| {
            !self.names.contains_key("t") && definitions.iter().all(|entry| entry.key != "t")
        });
        // A series in discrete time has an entry for each period, of which the last is the one before the horizon.
        let last = horizon
            .as_ref()
            .and_then(|entry| self.constant(entry).ok())
            .map(|own| own.1 - f64::from(next.is_some()));
        self.fields(
            &entries(&fields)?,
            &grid,
            last.map(|last| Axis::new("t", 0.0, last, 2)),
            supplied,
        )?;
        if horizon.is_some() {
            let time = self.graph.time();
            self.names.entry("t".into()).or_insert(Symbol::Value(time));
        }
        self.definitions(&definitions)?;

        next.iter().for_each(|table| self.place(Part::Next, table));
        let velocity = match next.clone().or(dynamics) {
            None if states.is_none() || jumps.is_some() => {
                vec![self.graph.constant(0.0); self.graph.axes]
            }
            table => self.dynamics(&root.required(table, "[dynamics]")?, &grid)?,
        };
        let noise = noise.map_or(Ok(Vec::new()), |entry| self.noise(&entry, &grid))?;
        let jumps = jumps.map_or(Ok(Vec::new()), |entry| self.jumps(&entry, &grid))?;
        let Objective { goal, cost, mut discount, factor, boundary, avoid, exact, mut clauses } =
            self.objective(&root.required(objective, "[objective]")?, &grid, next.is_some())?;
        let (scheme, step) = scheme
            .map_or(Ok((None, Step::Automatic)), |table| self.scheme(&table, &mut clauses))?;
        let outputs = if next.is_some() {
            let (outputs, chances) = self.periods(&drawn, velocity, cost)?;
            (discount, clauses.periods) =
                (Some(0.0 - factor.ln()), Some(Periods { factor, chances }));
            outputs
        } else {
            Outputs { velocity, cost, noise, jumps }
        };
        self.roles.take_in(&outputs);
        let continuous = controls.is_continuous().then_some(controls.names().len());
        let model = Arc::new(Program::new(&mut self.graph, &outputs, continuous));
        Ok(Definition {
            grid,
            controls,
            disturbances,
            model,
            goal,
            avoid,
            discount,
            boundary,
            step,
            scheme,
            exact,
            clauses,
            terms: None,
        })
    }
}

/// Those of a table that may be missing.
fn entries<'a>(table: &Option<Entry<'a>>) -> Result<Vec<Entry<'a>>, Fault> {
    table.as_ref().map_or(Ok(Vec::new()), Entry::entries)
}
