//! A solution in a folder, from which it can be loaded again.

use std::path::Path;
use std::sync::Arc;

use downwind_formats::{Supplied, array};
use downwind_grid::{Definition, HELD, Operator, Step};
use downwind_solver::{Error, Policy};
use ndarray::ArrayViewD;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use crate::library::{FORMAT, Problem, Report, Solution};

/// `report.json`: the report, and what it takes to rebuild the problem.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stored<R> {
    #[serde(flatten)]
    report: R,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    source: Option<StoredSource>,
}

#[derive(Serialize, Deserialize)]
struct StoredSource {
    text: String,
    overrides: Vec<(String, String)>,
    /// The files that its fields name. The data of the k-th is in `stored-field-k.npy`.
    fields: Vec<String>,
}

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
        let folder = folder.as_ref();
        let Stored { report, source } = read_report(folder)?;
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
            &report.problem,
            &source.text,
            &Supplied { overrides: source.overrides, arrays, ..Supplied::default() },
        )?;
        Self::restore(problem, report, folder)
    }

    /// Loads a stored solution of `problem`, as one from Rust code needs.
    pub fn load_for(problem: &Problem, folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::restore(problem.clone(), read_report(folder.as_ref())?.report, folder.as_ref())
    }

    fn restore(problem: Problem, report: Report, folder: &Path) -> Result<Self, Error> {
        let foreign = |why: &str| {
            Error::input(format!("{} is not a solution of this problem: {why}", folder.display()))
        };
        let (dt, discount) =
            report.dt.zip(report.discount).ok_or_else(|| foreign("it is not on a grid"))?;
        let stored = read_dense(&folder.join("value.npy"))?;
        let problem = problem
            .with_nodes(&stored.shape)?
            .with_step(Step::Fixed(dt))?
            .with_discount(discount)?;
        if problem.axes() != report.axes || stored.shape.len() != report.axes.len() {
            return Err(foreign("the axes differ"));
        }
        let operator =
            Operator::new(&problem.definition, &()).map_err(|error| problem.explain(&error))?;
        let cost: Vec<f64> =
            stored.values.iter().map(|value| problem.definition.sign() * value).collect();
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
        Ok(Self::new(problem, Arc::new(operator), cost, policy, report))
    }

    pub(crate) fn stored(&self) -> Stored<&Report> {
        let source = self.problem.source.as_ref().filter(|source| !source.foreign).map(|source| {
            StoredSource {
                text: source.origin.text.clone(),
                overrides: source.overrides.clone(),
                fields: source.origin.arrays.iter().map(|(name, _)| name.clone()).collect(),
            }
        });
        Stored { report: &self.report, source }
    }

    /// Adds the arrays, and the data of the problem's fields.
    pub(crate) fn stage(&self, folder: &mut Folder) -> Result<(), Error> {
        let mesh = self.operator.mesh();
        let definition = &self.problem.definition;
        folder.add_npy("value.npy", mesh, "<f8", None, |node, _| self.value[node].to_le_bytes())?;
        if definition.is_minimum_time() {
            folder.add_npy("time.npy", mesh, "<f8", None, |node, _| {
                self.time_of(self.value[node]).to_le_bytes()
            })?;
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
    let read = |name: &str, width: usize| {
        let path = folder.join(name);
        let values = read_dense(&path)?.values;
        if values.len() == nodes * width {
            Ok(values)
        } else {
            Err(Error::input(format!("{} does not have the shape of the grid", path.display())))
        }
    };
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
