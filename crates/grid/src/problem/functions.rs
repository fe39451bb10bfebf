//! Functions of the state, and what a path is paid where it ends.

use std::sync::Arc;

/// A function of the state, on many points: it takes their coordinates axis by axis, and writes one
/// number for each. A condition is true where it is not zero. A further column, if there is one, is the time.
pub type StateFunction = Arc<dyn Fn(&[&[f64]], &mut [f64]) + Send + Sync>;

/// A function at one point and time.
pub fn value_at(function: &StateFunction, point: &[f64], time: f64) -> f64 {
    let mut result = [0.0];
    function(&point.chunks(1).chain([&[time][..]]).collect::<Vec<_>>(), &mut result);
    result[0]
}

/// Whether a condition holds at one point.
pub fn holds_at(condition: &StateFunction, point: &[f64]) -> bool {
    value_at(condition, point, 0.0).abs() > 0.0
}

/// What is paid where a path ends, in the user's units.
#[derive(Clone)]
pub enum Payoff {
    /// The same everywhere.
    Fixed(f64),
    /// A function of the place and the time.
    Varying(StateFunction),
}

impl Payoff {
    /// At one point and time.
    pub fn at(&self, point: &[f64], time: f64) -> f64 {
        match self {
            Self::Fixed(value) => *value,
            Self::Varying(function) => value_at(function, point, time),
        }
    }

    /// At some points, given by their coordinates and then their times.
    pub(crate) fn at_each(&self, columns: &[Vec<f64>]) -> Vec<f64> {
        let mut values = vec![0.0; columns[0].len()];
        match self {
            Self::Fixed(value) => values.fill(*value),
            Self::Varying(_) if values.is_empty() => {}
            Self::Varying(function) => {
                function(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut values)
            }
        }
        values
    }

    /// As a function of the state alone, at this time.
    pub(crate) fn at_time(&self, time: f64) -> StateFunction {
        match self.clone() {
            Self::Fixed(value) => Arc::new(move |_, out| out.fill(value)),
            Self::Varying(function) => Arc::new(move |coordinates, out| {
                let times = vec![time; out.len()];
                function(&[coordinates, &[&times]].concat(), out);
            }),
        }
    }
}
