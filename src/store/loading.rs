//! A solution from the folder in which it was kept.

use std::path::Path;
use std::sync::Arc;

use downwind_formats::{Supplied, array};
use downwind_grid::{Definition, Discretisation, Face, HELD, Operator, StateFunction, Step, Units};
use downwind_outer::Levels;
use downwind_solver::{Error, Matrix, Policy, sup_norm};

use super::lock::Lock;
use super::results::{
    CORRECTION, COST, LEVELS, LOST, STEP_CONTROL, Stored, StoredCorrection, StoredSource,
    field_file,
};
use crate::library::{FORMAT, Method, Options, Problem, Report, Scheme, Solution, check_size};

impl Solution {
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
                "{} does not hold its problem, which was not from a file alone: read its arrays as .npy files, or in Rust use `load_for`",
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
        Self::restore(problem, stored, folder, true)
    }

    /// Loads a stored solution of `problem`, as one from Rust code needs.
    pub fn load_for(problem: &Problem, folder: impl AsRef<Path>) -> Result<Self, Error> {
        let _lock = Lock::for_reading(folder.as_ref());
        let stored = read_report(folder.as_ref())?;
        let is_own = stored
            .source
            .as_ref()
            .is_some_and(|source| source.is_that_of(problem, folder.as_ref()));
        Self::restore(problem.clone(), stored, folder.as_ref(), is_own)
    }

    /// A result that is known to be the problem's `own` opens even if it does not fit the equation.
    fn restore(
        problem: Problem,
        stored: Stored<Report>,
        folder: &Path,
        is_own: bool,
    ) -> Result<Self, Error> {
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
        let is_marched = correction.as_ref().is_some_and(|own| own.marched);
        definition.clauses.takes_own_steps = !is_marched;
        // When the correction was paid, a running cost until a target failed at the faces that had no rule.
        if correction.as_ref().is_some_and(|own| !own.bounded)
            && definition.clauses.until.is_some()
            && definition.boundary.is_none()
        {
            definition.clauses.faces.resize(stored.shape.len(), [None, None]);
            definition
                .clauses
                .faces
                .iter_mut()
                .flatten()
                .for_each(|face| _ = face.get_or_insert(Face::Fail));
        }
        check_size(definition, Method::Vi, 1, 0.0, &Options::default().budget())?;
        if problem.axes() != report.axes || stored.shape.len() != report.axes.len() {
            return Err(foreign("the axes differ"));
        }
        let discretisation = Discretisation::new(&problem.definition, &())
            .map_err(|error| problem.explain(&error))?;
        let cost: Vec<f64> =
            stored.values.iter().map(|value| problem.definition.sign() * value).collect();
        let (len, controls) = (stored.values.len(), &problem.definition.controls);
        let read_controls = |name| read_nodal(folder, name, controls.names().len() * len);
        let steps_differ = correction.as_ref().is_some_and(|own| own.steps_differ);
        let of_steps = if steps_differ { STEP_CONTROL } else { "control.npy" };
        let of_steps = (controls.is_continuous() && !is_marched)
            .then(|| read_controls(of_steps))
            .transpose()?;
        let of_nodes = steps_differ.then(|| read_controls("control.npy")).transpose()?;
        let shown = report.horizon.map(|_| cost.clone());
        let Restored { operator, cost, lost, actions } = match &correction {
            Some(stored) => stored.restore(
                discretisation,
                cost,
                of_steps.clone().unwrap_or_default(),
                folder,
            )?,
            None => Restored {
                operator: Operator::new(discretisation),
                cost,
                lost: Vec::new(),
                actions: Vec::new(),
            },
        };
        let mut next = vec![0.0; cost.len()];
        let mut policy = Policy::default();
        operator.improve(&cost, &mut next, &mut policy.action, &mut policy.control);
        // On a tie the run may have kept another action than the argmin's first.
        match of_steps {
            Some(stored) => {
                let free = policy.control.iter_mut().zip(stored).filter(|own| own.1.is_finite());
                free.for_each(|(control, stored)| *control = stored);
            }
            None if is_marched => {}
            None => read_policy(&problem.definition, folder, &mut policy)?,
        }
        for (node, action) in actions.into_iter().enumerate() {
            if policy.action[node] != HELD && operator.is_action(node, action) {
                policy.action[node] = action;
            }
        }
        let errors =
            |mean: Option<f64>, name| mean.map(|_| read_nodal(folder, name, len)).transpose();
        let grid_error = errors(report.grid_error, "grid_error.npy")?;
        let control_error = errors(report.control_error, "control_error.npy")?;
        let all = report.snapshot_times.len() * len;
        let snapshots = (all > 0).then(|| read_nodal(folder, "snapshots.npy", all)).transpose()?;
        let levels = correction.as_ref().map(|own| own.read_levels(folder, &report, len));
        let mut solution = Self::new(problem, Arc::new(operator), cost, lost, policy, report);
        if let Some(shown) = shown.filter(|_| matches!(solution.units(), Units::Cost { .. })) {
            let each = solution.cost().iter().zip(shown).zip(&solution.value);
            let charges =
                each.map(|((cost, shown), own)| if own.is_finite() { cost - shown } else { 0.0 });
            solution.leave_out(charges.collect());
        }
        solution.has_paid_correction = correction.is_some_and(|own| !own.bounded);
        match solution.misfit(&next) {
            Some(why) if !is_own => return Err(foreign(&why)),
            Some(why) => solution
                .report
                .warnings
                .push(format!("the stored value does not solve the stored problem: {why}")),
            None => {}
        }
        solution.snapshots = snapshots.unwrap_or_default();
        (solution.grid_error, solution.control_error) = (grid_error, control_error);
        solution.controls = of_nodes;
        if let Some(levels) = levels.transpose()?.flatten() {
            solution.levels = Arc::new(levels).into();
        }
        Ok(solution)
    }

    /// Why the value is not a solution, if it is not. T makes `next` of it.
    fn misfit(&self, next: &[f64]) -> Option<String> {
        let (own, value, report) = (self.operator.discretisation(), self.cost(), &self.report);
        let (mut transition, mut costs) = (Matrix::zero((0, 0)), Vec::new());
        self.operator.assemble(
            &self.policy.action,
            &self.policy.control,
            None,
            &mut transition,
            &mut costs,
        );
        let allowed = 2.0 * report.bellman_residual + 1e-8 * sup_norm(value);
        // The steps of an earlier release differ a little from these, and at a few nodes by more.
        let leeway = if self.has_paid_correction { 0.1 } else { 0.0 };
        let share_off = |backups: &[f64]| {
            let is_off = |&node: &usize| {
                (value[node] - backups[node]).abs() > allowed + leeway * costs[node].abs()
            };
            (0..value.len()).filter(is_off).count() as f64 / value.len() as f64
        };
        let rows = transition.outer_iterator().zip(&costs);
        let kept: Vec<f64> =
            rows.map(|(row, cost)| cost + own.discount_factor() * row.dot_dense(value)).collect();
        let fits = match (self.has_paid_correction, own.definition().controls.is_continuous()) {
            (true, _) => share_off(next) <= 0.5,
            // The search for a continuous control may find another minimum at a few nodes.
            (_, true) => {
                share_off(next) == 0.0 || share_off(next) <= 0.05 && share_off(&kept) == 0.0
            }
            _ => share_off(next) == 0.0,
        };
        let residual = downwind_solver::distance(value, next);
        (!residual.is_finite() || report.converged && !fits).then(|| {
            format!("its Bellman residual is {residual:.1e}, not {:.1e}", report.bellman_residual)
        })
    }
}

/// Replaces the actions of `policy` by the stored ones, at every node that is not held.
fn read_policy(definition: &Definition, folder: &Path, policy: &mut Policy) -> Result<(), Error> {
    let nodes = policy.action.len();
    let read = |name: &str, width: usize| read_nodal(folder, name, nodes * width);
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

impl StoredSource {
    /// Whether `problem` was read from the same text and data, and nothing else.
    fn is_that_of(&self, problem: &Problem, folder: &Path) -> bool {
        problem.source.as_ref().is_some_and(|own| {
            let is_stored = |(index, (_, data)): (usize, &(String, array::Dense))| {
                read_dense(&folder.join(field_file(index)))
                    .is_ok_and(|stored| stored.values == data.values)
            };
            own.origin.text == self.text
                && own.overrides == self.overrides
                && !self.foreign
                && own.origin.arrays.iter().enumerate().all(is_stored)
        })
    }
}

/// What a result holds of the scheme's own state.
struct Restored {
    operator: Operator,
    cost: Vec<f64>,
    lost: Vec<bool>,
    /// The action of each node with its hold, under the accurate scheme.
    actions: Vec<u32>,
}

impl StoredCorrection {
    /// The values that the feedback steers by, if they were stored, on a grid of `len` nodes.
    fn read_levels(
        &self,
        folder: &Path,
        report: &Report,
        len: usize,
    ) -> Result<Option<Levels>, Error> {
        let times = self.levels.clone();
        if times.is_empty() {
            return Ok(None);
        }
        let spans = times[0] == 0.0 && times.last().copied() == report.horizon && times.len() > 1;
        if !spans || !times.is_sorted_by(|a, b| a < b) {
            return Err(damaged(folder, "report.json"));
        }
        let stored = read_nodal(folder, LEVELS, times.len() * len)?;
        if !stored.iter().all(|&own| own > f64::NEG_INFINITY) {
            return Err(damaged(folder, LEVELS));
        }
        let level = |k: usize| stored[k..].iter().copied().step_by(times.len()).collect();
        Ok(Some(Levels { costs: (0..times.len()).map(level).collect(), times }))
    }

    /// `shown` is the cost as `value.npy` has it, and `starts` are the continuous controls of the steps.
    fn restore(
        &self,
        mut own: Discretisation,
        shown: Vec<f64>,
        starts: Vec<f64>,
        folder: &Path,
    ) -> Result<Restored, Error> {
        let damaged = |name: &str| damaged(folder, name);
        if let Some(rate) = self.rate.filter(|&rate| rate != own.discount()) {
            own = own.with_rate(rate, &()).map_err(|_| damaged("report.json"))?;
        }
        let len = own.mesh().len();
        let stored = read_nodal(folder, CORRECTION, 3 * len)?;
        let (nodes, _) = stored.as_chunks::<3>();
        if !nodes.iter().all(|node| node[0].is_finite() && (0.0..=LOST).contains(&node[1])) {
            return Err(damaged(CORRECTION));
        }
        let times = [&[0.0], &self.later[..]].concat();
        let has_horizon = own.definition().clauses.horizon.is_some();
        if times.len() > 3
            || !times.is_sorted_by(|a, b| a < b)
            || self.later.is_empty() == has_horizon
            || self.range[0] > self.range[1]
        {
            return Err(damaged("report.json"));
        }
        let lagged: Vec<f64> = nodes.iter().map(|node| node[0]).collect();
        let lost: Vec<bool> = nodes.iter().map(|node| node[1] == LOST).collect();
        let mut cost = shown;
        if own.definition().terms.is_some()
            || own.definition().is_discrete()
            || self.bounded && lost.contains(&true)
        {
            let stored = read_nodal(folder, COST, times.len() * len)?;
            let level = |k: usize| stored.iter().copied().skip(k).step_by(times.len()).collect();
            cost = level(0);
            if let Some(&next) = times.get(1) {
                own = own
                    .knowing_only(next, self.range)
                    .and_then(|own| own.earlier(0.0, level(1)))
                    .map_err(Error::input)?;
            }
            if let Some(&far) = times.get(2).filter(|_| self.bounded) {
                own = own.of_second_order(far, level(2));
            }
        }
        // Under a correction that was paid, the neighbours of a lost node saw its lagged value.
        (0..len)
            .filter(|&node| lost[node] && !self.bounded)
            .for_each(|node| cost[node] = lagged[node]);
        let (operator, _) = Operator::new(own.with_longest_step(self.longest_step))
            .starting_from(starts)
            .frozen(&lagged);
        Ok(Restored {
            operator,
            cost,
            lost,
            actions: nodes.iter().map(|node| node[2] as u32).collect(),
        })
    }
}

fn damaged(folder: &Path, name: &str) -> Error {
    Error::input(format!("{} is damaged", folder.join(name).display()))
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
    serde_json::from_value(crate::library::from_json(json)).map_err(|error| fault(&error))
}

fn read_dense(path: &Path) -> Result<array::Dense, Error> {
    array::read(path, None).map_err(Error::input)?.into_dense().map_err(Error::input)
}
