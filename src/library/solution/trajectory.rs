//! The record of one path.

use serde::Serialize;

use super::referee::Ending;

/// A path under the feedback control. An opponent plays its best reply.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Trajectory {
    /// The times, from zero.
    pub times: Vec<f64>,
    /// The state at each time.
    pub states: Vec<Vec<f64>>,
    /// The control from each time on, followed in a game by the disturbance.
    pub controls: Vec<Vec<f64>>,
    /// Why it ends.
    pub ending: Ending,
    /// The value at the start, or for minimum time the time.
    pub predicted_cost: f64,
    /// The discounted cost or reward along the path, with what is paid where it ends. For minimum time it is
    /// the time of arrival, which is infinite if there was none. For safety it is the least margin.
    pub realised_cost: f64,
    /// Says so, if that is further from the predicted cost than the estimate of the grid's error explains.
    pub warning: Option<String>,
}

impl Trajectory {
    /// One that is yet to begin.
    pub(super) fn new(predicted_cost: f64) -> Self {
        Self {
            times: Vec::new(),
            states: Vec::new(),
            controls: Vec::new(),
            ending: Ending::Horizon,
            predicted_cost,
            realised_cost: 0.0,
            warning: None,
        }
    }

    pub(super) fn record(&mut self, time: f64, state: &[f64], action: &[f64]) {
        self.times.push(time);
        self.states.push(state.into());
        self.controls.push(action.into());
    }
}
