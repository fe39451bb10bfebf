//! A solution in a folder, from which it can be loaded again.

use std::path::Path;
use std::sync::Arc;

use downwind_formats::{Supplied, array};
use downwind_grid::{
    Definition, Discretisation, Effort, Frozen, HELD, Operator, Pin, StateFunction, Step,
};
use downwind_solver::{Error, Policy};
use ndarray::ArrayViewD;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::lock::Lock;
use crate::library::{FORMAT, Method, Options, Problem, Report, Scheme, Solution, check_size};

/// `report.json`: the report, and what it takes to rebuild the problem.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stored<R> {
    #[serde(flatten)]
    report: R,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    source: Option<StoredSource>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    correction: Option<StoredCorrection>,
}

/// What the accurate scheme keeps beside its array.
#[derive(Serialize, Deserialize)]
struct StoredCorrection {
    range: [f64; 2],
    longest_step: f64,
    /// With a horizon: the times whose values the first step draws on, the nearest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    later: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct StoredSource {
    text: String,
    overrides: Vec<(String, String)>,
    /// The files that its fields name. The data of the k-th is in `stored-field-k.npy`.
    fields: Vec<String>,
    /// Whether the text calls functions that it does not hold.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    foreign: bool,
}

/// For each node under the accurate scheme: the basis of the correction, the pin, and the action with its hold.
const CORRECTION: &str = "stored-correction.npy";

/// For each node of a restated problem: the scheme's own value, and then that at each later time.
const COST: &str = "stored-cost.npy";

fn field_file(index: usize) -> String {
    format!("stored-field-{index}.npy")
}

impl Solution {
    /// Writes the arrays and `report.json` into `folder`. Earlier results there stay whole until all
    /// the new ones are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let mut folder = Folder::new(folder.as_ref(), &())?;
        self.stage(&mut folder)?;
        folder.add_json("report.json", &self.stored())?;
        folder.commit()
    }

    /// Loads what [`save`](Self::save) or `downwind solve --out` wrote for a problem file. The file
    /// itself is not needed.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(folder.as_ref(), Vec::new())
    }

    /// As [`load`](Self::load), with the functions that the problem's text calls.
    #[doc(hidden)]
    pub fn load_with(
        folder: &Path,
        functions: Vec<(String, StateFunction)>,
    ) -> Result<Self, Error> {
        let _lock = Lock::for_reading(folder);
        let mut stored = read_report(folder)?;
        let source = stored.source.take().filter(|source| !source.foreign || !functions.is_empty());
        let source = source.ok_or_else(|| {
            Error::input(format!(
                "{} does not hold its problem, which was not from a file alone: use `load_for`",
                folder.display()
            ))
        })?;
        let field = |(index, name)| Ok((name, read_dense(&folder.join(field_file(index)))?));
        let arrays =
            source.fields.into_iter().enumerate().map(field).collect::<Result<_, Error>>()?;
        let problem = Problem::parse(
            &stored.report.problem,
            &source.text,
            &Supplied { overrides: source.overrides, arrays, functions, ..Supplied::default() },
        )?;
        Self::restore(problem, stored, folder)
    }

    /// Loads a stored solution of `problem`, as one from Rust code needs.
    pub fn load_for(problem: &Problem, folder: impl AsRef<Path>) -> Result<Self, Error> {
        let _lock = Lock::for_reading(folder.as_ref());
        Self::restore(problem.clone(), read_report(folder.as_ref())?, folder.as_ref())
    }

    fn restore(problem: Problem, stored: Stored<Report>, folder: &Path) -> Result<Self, Error> {
        let Stored { report, correction, .. } = stored;
        let foreign = |why: &str| {
            Error::input(format!("{} is not a solution of this problem: {why}", folder.display()))
        };
        let (dt, discount) =
            report.dt.zip(report.discount).ok_or_else(|| foreign("it is not on a grid"))?;
        let stored = read_dense(&folder.join("value.npy"))?;
        let scheme = report.scheme.as_deref().map_or(Ok(Scheme::Paper), str::parse)?;
        let step = if scheme == Scheme::Paper { Step::Fixed(dt) } else { Step::Automatic };
        let mut problem = problem.with_nodes(&stored.shape)?.with_scheme(scheme).with_step(step)?;
        if problem.definition.discount.unwrap_or(0.0) != discount {
            problem = problem.with_discount(discount)?;
        }
        let definition = &mut problem.definition;
        definition.controls = definition
            .controls
            .clone()
            .sampled_more_closely(report.control_refinement.unwrap_or(1).max(1));
        check_size(definition, Method::Vi, 1, 0.0, &Options::default().budget())?;
        if problem.axes() != report.axes || stored.shape.len() != report.axes.len() {
            return Err(foreign("the axes differ"));
        }
        let mut discretisation = Discretisation::new(&problem.definition, &())
            .map_err(|error| problem.explain(&error))?;
        let cost: Vec<f64> = match correction
            .as_ref()
            .filter(|_| discretisation.definition().terms.is_some())
        {
            Some(stored) => read_cost(&mut discretisation, &stored.later, folder)?,
            None => stored.values.iter().map(|value| problem.definition.sign() * value).collect(),
        };
        let (operator, actions) = match correction {
            Some(stored) => read_correction(discretisation, stored, folder)?,
            None => (Operator::new(discretisation), Vec::new()),
        };
        let mut next = vec![0.0; cost.len()];
        let mut policy = Policy::default();
        operator.improve(&cost, &mut next, &mut policy.action, &mut policy.control);
        let residual = downwind_solver::distance(&cost, &next);
        let slack = 1e-8 * downwind_solver::sup_norm(&cost);
        if !residual.is_finite()
            || report.converged && residual > 2.0 * report.bellman_residual + slack
        {
            return Err(foreign(&format!(
                "its Bellman residual is {residual:.1e}, not {:.1e}",
                report.bellman_residual
            )));
        }
        // On a tie the run may have kept another action than the argmin's first.
        read_policy(&problem.definition, folder, &mut policy)?;
        for (node, action) in actions.into_iter().enumerate() {
            if policy.action[node] != HELD && operator.is_action(node, action) {
                policy.action[node] = action;
            }
        }
        let errors = report
            .grid_error
            .map(|_| read_nodal(folder, "grid_error.npy", cost.len()))
            .transpose()?;
        let len = report.snapshot_times.len() * cost.len();
        let snapshots = (len > 0).then(|| read_nodal(folder, "snapshots.npy", len)).transpose()?;
        let mut solution = Self::new(problem, Arc::new(operator), cost, policy, report);
        solution.snapshots = snapshots.unwrap_or_default();
        solution.grid_error = errors;
        Ok(solution)
    }

    pub(crate) fn stored(&self) -> Stored<&Report> {
        let source = self.problem.source.as_ref().map(|source| StoredSource {
            text: source.origin.text.clone(),
            overrides: source.overrides.clone(),
            fields: source.origin.arrays.iter().map(|(name, _)| name.clone()).collect(),
            foreign: source.foreign,
        });
        Stored {
            report: &self.report,
            source,
            correction: self.operator.frozen().map(|Frozen { range, longest_step, .. }| {
                StoredCorrection {
                    range,
                    longest_step,
                    later: self
                        .operator
                        .discretisation()
                        .later()
                        .iter()
                        .map(|level| level.0)
                        .collect(),
                }
            }),
        }
    }

    /// Adds the arrays, and the data of the problem's fields.
    pub(crate) fn stage(&self, folder: &mut Folder) -> Result<(), Error> {
        let mesh = self.operator.discretisation().mesh();
        let definition = &self.problem.definition;
        folder.add_npy("value.npy", mesh, "<f8", None, |node, _| self.value[node].to_le_bytes())?;
        if definition.is_minimum_time() {
            folder.add_npy("time.npy", mesh, "<f8", None, |node, _| {
                self.time_of(self.value[node]).to_le_bytes()
            })?;
        }
        if let Some(errors) = &self.grid_error {
            folder.add_npy("grid_error.npy", mesh, "<f8", None, |node, _| {
                errors[node].to_le_bytes()
            })?;
        }
        if let Some(Frozen { lagged, pins, .. }) = self.operator.frozen() {
            folder.add_npy(CORRECTION, mesh, "<f8", Some(3), |node, k| {
                let pin = pins.get(node).map_or(0, |&pin| pin as u8);
                [lagged[node], pin.into(), self.policy.action[node].into()][k].to_le_bytes()
            })?;
        }
        if self.operator.discretisation().definition().terms.is_some() {
            let later = self.operator.discretisation().later();
            let levels: Vec<&[f64]> =
                [self.cost()].into_iter().chain(later.iter().map(|level| level.1)).collect();
            folder.add_npy(COST, mesh, "<f8", Some(levels.len()), |node, k| {
                levels[k][node].to_le_bytes()
            })?;
        }
        for (name, mask) in [("stopped.npy", self.stopped()), ("safe.npy", self.safe())] {
            mask.map_or(Ok(()), |mask| {
                folder.lead(|staging| staging.add_array(name, mask.view()))
            })?;
        }
        if let Some(snapshots) = self.snapshots() {
            folder.lead(|staging| staging.add_array("snapshots.npy", snapshots))?;
        }
        if let Some(indices) = self.control_indices() {
            folder
                .add_npy("policy.npy", mesh, "<i8", None, |node, _| indices[node].to_le_bytes())?;
        }
        let own = definition.controls.names().len();
        let all = definition.action_names().len();
        for (name, wanted) in [("control.npy", 0..own), ("disturbance.npy", own..all)]
            .into_iter()
            .take(1 + usize::from(definition.is_game()))
        {
            let width = wanted.len();
            let components = self.components(wanted);
            folder.add_npy(name, mesh, "<f8", Some(width), |node, k| {
                components[node * width + k].to_le_bytes()
            })?;
        }
        for (index, (_, data)) in
            self.problem.source.iter().flat_map(|source| &source.origin.arrays).enumerate()
        {
            let view =
                ArrayViewD::from_shape(&data.shape[..], &data.values).map_err(Error::input)?;
            folder.lead(|staging| staging.add_array(&field_file(index), view))?;
        }
        Ok(())
    }
}

/// Replaces the actions of `policy` by the stored ones, at every node that is not held.
fn read_policy(definition: &Definition, folder: &Path, policy: &mut Policy) -> Result<(), Error> {
    let nodes = policy.action.len();
    let read = |name: &str, width: usize| read_nodal(folder, name, nodes * width);
    if definition.controls.is_continuous() {
        let stored = read("control.npy", definition.controls.names().len())?;
        let free = policy.control.iter_mut().zip(stored).filter(|(_, stored)| stored.is_finite());
        free.for_each(|(control, stored)| *control = stored);
        return Ok(());
    }
    let Definition { controls, disturbances, .. } = definition;
    let width = disturbances.names().len();
    let replies = disturbances.size() as usize;
    let mut listed = vec![0.0; replies * width];
    (0..replies).for_each(|reply| disturbances.write(reply, &mut listed[reply * width..][..width]));
    let stored = if definition.is_game() { read("disturbance.npy", width)? } else { Vec::new() };
    for (node, index) in read("policy.npy", 1)?.into_iter().enumerate() {
        let reply = (0..replies)
            .find(|reply| listed[reply * width..][..width] == stored[node * width..][..width]);
        if let Some(reply) =
            reply.filter(|_| policy.action[node] != HELD && (0.0..controls.size()).contains(&index))
        {
            policy.action[node] = (index as usize * replies + reply) as u32;
        }
    }
    Ok(())
}

/// The scheme's own value. `operator` is given the values at the `later` times.
fn read_cost(
    discretisation: &mut Discretisation,
    later: &[f64],
    folder: &Path,
) -> Result<Vec<f64>, Error> {
    let levels = 1 + later.len();
    let stored = read_nodal(folder, COST, levels * discretisation.mesh().len())?;
    let level = |k: usize| stored.iter().copied().skip(k).step_by(levels).collect();
    let times = [&[0.0], later].concat();
    if later.len() > 2
        || !times.is_sorted_by(|a, b| a < b)
        || later.is_empty() != discretisation.schedule().is_none()
    {
        return Err(Error::input(format!("{} is damaged", folder.join("report.json").display())));
    }
    for k in (1..levels).rev() {
        *discretisation = discretisation
            .at_time(times[k - 1], (times[k], level(k)), true)
            .map_err(Error::input)?;
    }
    Ok(level(0))
}

/// Freezes the correction of `operator` as it was stored. Returns the action of each node.
fn read_correction(
    discretisation: Discretisation,
    StoredCorrection { range, longest_step, .. }: StoredCorrection,
    folder: &Path,
) -> Result<(Operator, Vec<u32>), Error> {
    const PINS: [Pin; 4] = [Pin::Free, Pin::Floor, Pin::Ceiling, Pin::Lost];
    let stored = read_nodal(folder, CORRECTION, 3 * discretisation.mesh().len())?;
    let (nodes, _) = stored.as_chunks::<3>();
    let basis: Vec<f64> = nodes.iter().map(|node| node[0]).collect();
    let pins: Option<Vec<Pin>> =
        nodes.iter().map(|node| PINS.get(node[1] as usize).copied()).collect();
    let valid = basis.iter().all(|value| value.is_finite()) && range[0] <= range[1];
    let (mut operator, _) = Operator::new(discretisation.with_longest_step(longest_step))
        .corrected(&basis, Effort::Full);
    let (Some(mut correction), Some(pins), true) = (operator.steadying(), pins, valid) else {
        return Err(Error::input(format!("{} is damaged", folder.join(CORRECTION).display())));
    };
    correction.limit(range);
    correction.pin(pins);
    correction.freeze(&mut []);
    Ok((operator, nodes.iter().map(|node| node[2] as u32).collect()))
}

/// An array that must have this many entries.
fn read_nodal(folder: &Path, name: &str, len: usize) -> Result<Vec<f64>, Error> {
    let path = folder.join(name);
    let misshapen =
        || Error::input(format!("{} does not have the shape of the grid", path.display()));
    Some(read_dense(&path)?.values).filter(|values| values.len() == len).ok_or_else(misshapen)
}

fn read_report(folder: &Path) -> Result<Stored<Report>, Error> {
    let path = folder.join("report.json");
    let fault = |why: &dyn std::fmt::Display| {
        Error::input(format!("cannot read {}: {why}", path.display()))
    };
    let json: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).map_err(|error| fault(&error))?)
            .map_err(|error| fault(&error))?;
    if json["format"].as_u64().is_none_or(|format| format > FORMAT.into()) {
        return Err(fault(&format!(
            "its format is {}, and this version reads up to {FORMAT}",
            json["format"]
        )));
    }
    serde_json::from_value(json).map_err(|error| fault(&error))
}

fn read_dense(path: &Path) -> Result<array::Dense, Error> {
    array::read(path, None).map_err(Error::input)?.into_dense().map_err(Error::input)
}
