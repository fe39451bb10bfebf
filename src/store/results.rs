//! How a solution is kept in a folder.

use std::path::Path;

use downwind_grid::Units;
use downwind_outer::Levels;
use downwind_solver::Error;
use ndarray::ArrayViewD;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use crate::library::{Report, Solution, Written};

/// `report.json`: the report, and what it takes to rebuild the problem.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stored<R> {
    #[serde(flatten)]
    pub(super) report: R,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) source: Option<StoredSource>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) correction: Option<StoredCorrection>,
}

/// What the accurate scheme keeps beside its array.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredCorrection {
    pub(super) range: [f64; 2],
    pub(super) longest_step: f64,
    /// With a horizon: the times whose values the first step draws on, the nearest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) later: Vec<f64>,
    /// With snapshots: the times of the values that the feedback steers by, unless those are the snapshots.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) levels: Vec<f64>,
    /// Whether the steps have other controls than the nodes. In the results of earlier releases they had not.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) steps_differ: bool,
    /// Where a cost has taken the place of time: its rate λ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) rate: Option<f64>,
    /// Whether the correction moved weight. In the results of earlier releases it was a part of the costs.
    #[serde(default)]
    pub(super) bounded: bool,
    /// Whether a march found the lagged iterate. Earlier releases had none.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) marched: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSource {
    pub(super) text: String,
    pub(super) overrides: Vec<(String, String)>,
    /// The files that its fields name. The data of the k-th is in `stored-field-k.npy`.
    pub(super) fields: Vec<String>,
    /// Whether the text calls functions that it does not hold.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) foreign: bool,
}

/// For each node under the accurate scheme: the lagged iterate, [`LOST`] or another mark, and the action with its hold.
pub(super) const CORRECTION: &str = "stored-correction.npy";

/// The mark of a node that is lost.
pub(super) const LOST: f64 = 3.0;

/// For each node of a problem that is restated, is in discrete time, or has lost nodes: the scheme's own value, and then each later one.
pub(super) const COST: &str = "stored-cost.npy";

/// For each node, where the steps have other controls than the nodes: that of its step.
pub(super) const STEP_CONTROL: &str = "stored-control.npy";

/// For each node: the scheme's own value at each time that the feedback steers by.
pub(super) const LEVELS: &str = "stored-levels.npy";

pub(super) fn field_file(index: usize) -> String {
    format!("stored-field-{index}.npy")
}

impl Solution {
    /// Writes the arrays and `report.json` into `folder`. Earlier results there stay whole until all
    /// the new ones are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let mut folder = Folder::new(folder.as_ref(), &())?;
        self.stage(&mut folder)?;
        folder.add_json(
            "report.json",
            &Written::new(&self.stored(), !self.report.inner_residuals.is_empty()),
        )?;
        folder.commit()
    }

    pub(crate) fn stored(&self) -> Stored<&Report> {
        let source = self.problem.source.as_ref().map(|source| StoredSource {
            text: source.origin.text.clone(),
            overrides: source.overrides.clone(),
            fields: source.origin.arrays.iter().map(|(name, _)| name.clone()).collect(),
            foreign: !source.functions.is_empty(),
        });
        let own = self.operator.discretisation();
        let correction = own.longest_step().map(|longest_step| StoredCorrection {
            range: own.range(),
            longest_step,
            later: own.later().iter().map(|level| level.0).collect(),
            levels: self.stored_levels().map_or(Vec::new(), |own| own.times.clone()),
            steps_differ: self.controls.is_some(),
            rate: matches!(own.definition().units(), Units::CostAsTime { .. })
                .then(|| own.discount()),
            marched: own.is_marched(),
            bounded: !self.has_paid_correction,
        });
        Stored { report: &self.report, source, correction }
    }

    /// Who asks for snapshots cares for later times. Any other solution finds its levels again when it needs them.
    fn stored_levels(&self) -> Option<&Levels> {
        let snapshots = self.report.snapshot_times.len();
        self.levels
            .get()
            .map(|own| &**own)
            .filter(|own| snapshots > 0 && own.times.len() > snapshots)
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
        for (name, errors) in
            [("grid_error.npy", &self.grid_error), ("control_error.npy", &self.control_error)]
        {
            if let Some(errors) = errors {
                folder.add_npy(name, mesh, "<f8", None, |node, _| errors[node].to_le_bytes())?;
            }
        }
        if self.controls.is_some() && !self.operator.discretisation().is_marched() {
            let width = definition.controls.names().len();
            folder.add_npy(STEP_CONTROL, mesh, "<f8", Some(width), |node, k| {
                self.policy.control[node * width + k].to_le_bytes()
            })?;
        }
        if let Some(Levels { costs, .. }) = self.stored_levels() {
            folder.add_npy(LEVELS, mesh, "<f8", Some(costs.len()), |node, k| {
                costs[k][node].to_le_bytes()
            })?;
        }
        if let Some(lagged) = self.operator.lagged() {
            folder.add_npy(CORRECTION, mesh, "<f8", Some(3), |node, k| {
                let mark = if self.is_lost(node) { LOST } else { 0.0 };
                [lagged[node], mark, self.policy.action[node].into()][k].to_le_bytes()
            })?;
        }
        if self.operator.discretisation().definition().terms.is_some()
            || definition.is_discrete()
            || !self.lost.is_empty()
        {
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
