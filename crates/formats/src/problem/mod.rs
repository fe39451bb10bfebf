//! Problem files.

mod entry;
mod equations;
mod fields;
mod objective;
mod scope;
mod spreading;
mod supplied;
mod variables;

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use downwind_grid::{Definition, Part, Step};

pub use self::supplied::Supplied;

use self::entry::Entry;
use self::objective::Objective;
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
    let mut scope = Scope {
        text,
        graph: Graph::default(),
        names: Names::new(),
        places: HashMap::new(),
        axes: 0,
        has_timed_payoff: false,
        arrays: Vec::new(),
        remarks: Remarks::default(),
    };
    let definition = scope.read(supplied).map_err(|fault| fault.in_file(name, text))?;
    let Scope { places, arrays, remarks: Remarks { notes, warnings }, .. } = scope;
    let origin =
        Origin { name: name.into(), text: text.into(), spans: places, arrays, notes, warnings };
    definition.check().map_err(|error| origin.explain(&error))?;
    Ok((definition, origin))
}

impl Scope<'_> {
    fn read(&mut self, supplied: &Supplied) -> Result<Definition, Fault> {
        let document = toml_edit::Document::parse(self.text).map_err(|error| {
            Fault::new(
                error.span().unwrap_or(0..0),
                format!("this is not valid TOML: {}", error.message().trim()),
            )
        })?;
        let root = Entry::root(document.as_table());
        let [
            parameters,
            states,
            modes,
            controls,
            disturbances,
            fields,
            definitions,
            dynamics,
            noise,
            objective,
            scheme,
        ] = root.keyed([
            "parameters",
            "states",
            "modes",
            "controls",
            "disturbances",
            "fields",
            "definitions",
            "dynamics",
            "noise",
            "objective",
            "scheme",
        ])?;
        let [parameters_read, modes, controls, disturbances, fields, definitions] =
            [&parameters, &modes, &controls, &disturbances, &fields, &definitions]
                .map(|table| table.as_ref().map_or(Ok(Vec::new()), Entry::entries));

        let known = parameters_read?;
        if let Some((name, _)) =
            supplied.overrides.iter().find(|(name, _)| known.iter().all(|entry| entry.key != name))
        {
            let hint = suggestion(name, known.iter().map(|entry| entry.key));
            return Err(parameters
                .unwrap_or(root)
                .fault(format!("there is no parameter `{name}` to set{hint}")));
        }
        self.parameters(&known, &supplied.overrides)?;
        for (name, function) in &supplied.functions {
            self.names.insert(name.clone(), Symbol::Function(self.graph.supply(function.clone())));
        }
        let grid = self.states(&root.required(states, "[states]")?, &modes?)?;
        let controls = self.controls(&controls?, 0, Part::Control)?;
        let disturbances =
            self.controls(&disturbances?, controls.names().len(), Part::Disturbance)?;
        self.fields(&fields?, &grid, supplied)?;
        let definitions = definitions?;
        let has_horizon =
            objective.iter().flat_map(Entry::entries).flatten().any(|entry| entry.key == "horizon");
        if has_horizon && definitions.iter().all(|entry| entry.key != "t") {
            let time = self.graph.time();
            self.names.entry("t".into()).or_insert(Symbol::Value(time));
        }
        self.definitions(&definitions)?;

        let velocity = self.dynamics(&root.required(dynamics, "[dynamics]")?, &grid)?;
        let noise = noise.map_or(Ok(Vec::new()), |entry| self.noise(&entry, &grid))?;
        let Objective { goal, cost, discount, boundary, avoid, exact, mut clauses } =
            self.objective(&root.required(objective, "[objective]")?, &grid)?;
        let (scheme, step) = scheme
            .map_or(Ok((None, Step::Automatic)), |table| self.scheme(&table, &mut clauses))?;
        let continuous = controls.is_continuous().then_some(controls.names().len());
        let model =
            Arc::new(Program::new(&mut self.graph, &Outputs { velocity, cost, noise }, continuous));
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
