//! A control problem, as it is stated.

use std::sync::Arc;

use super::axis::Axis;
use super::controls::Controls;
use super::error::{Error, Part};
use super::grid::Grid;
use super::model::Model;

/// A function of the state, on many points: it takes their coordinates axis by axis, and writes one
/// number for each. A condition is true where it is not zero.
pub type StateFunction = Arc<dyn Fn(&[&[f64]], &mut [f64]) + Send + Sync>;

/// Whether a condition holds at one point.
pub fn holds_at(condition: &StateFunction, point: &[f64]) -> bool {
    let mut result = [0.0];
    condition(&point.chunks(1).collect::<Vec<_>>(), &mut result);
    result[0].abs() > 0.0
}

/// Whether a condition may hold anywhere in a box, given by its ends along each axis. It may err
/// towards yes, but less so as the box shrinks, and not at all on a single point.
pub type BoxTest = Arc<dyn Fn(&[[f64; 2]]) -> bool + Send + Sync>;

/// Where a path may not go.
#[derive(Clone)]
pub struct Obstacles {
    /// The condition.
    pub holds: StateFunction,
    /// What finds a wall however thin it is, if the condition is a formula.
    pub may_hold: Option<BoxTest>,
}

/// How a problem is made discrete.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SchemeKind {
    /// Steps of their own, of second order, with a deferred correction.
    Accurate,
    /// One step for all, of first order.
    Paper,
}

/// What happens at the faces of the box.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Boundary {
    /// The nodes on the faces are held at this value, which is also the value outside. For minimum
    /// time it is a Kruzkov value.
    Value(f64),
    /// A foot outside the box moves to the nearest point of the box.
    Clamp,
    /// A control whose foot leaves the box is not allowed.
    Forbid,
}

/// The time step Δt.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// The longest step in which no foot moves more than one cell along any axis.
    Automatic,
    /// This step.
    Fixed(f64),
    /// This multiple of the smallest spacing.
    PerSpacing(f64),
}

/// Where a minimum-time problem ends.
#[derive(Clone)]
pub enum Target {
    /// This point. The paper's scheme takes the node nearest to it.
    Point(Vec<f64>),
    /// Where this holds.
    Region(StateFunction),
}

/// What is optimised.
#[derive(Clone)]
pub enum Goal {
    /// The discounted cost.
    Minimize,
    /// The discounted reward. The model gives it with its sign changed, as a cost.
    Maximize,
    /// The time to a target.
    Reach(Target),
}

/// Everything that defines a problem and its discretisation.
#[derive(Clone)]
pub struct Definition {
    /// The states.
    pub grid: Grid,
    /// The minimiser's choices.
    pub controls: Controls,
    /// The maximiser's choices. Empty unless this is a game.
    pub disturbances: Controls,
    /// f, g and σ.
    pub model: Arc<dyn Model>,
    /// What is optimised.
    pub goal: Goal,
    /// The obstacles of a minimum-time problem.
    pub avoid: Option<Obstacles>,
    /// λ. Minimum time may leave it to be chosen.
    pub discount: Option<f64>,
    /// The rule at the faces. The default is to clamp, or for minimum time to fail.
    pub boundary: Option<Boundary>,
    /// Δt.
    pub step: Step,
    /// The scheme, if one was asked for.
    pub scheme: Option<SchemeKind>,
    /// The true value, or for minimum time the true time.
    pub exact: Option<StateFunction>,
}

impl Definition {
    /// Checks all that can be checked without visiting the nodes.
    pub fn check(&self) -> Result<(), Error> {
        self.controls.check(Part::Control)?;
        self.disturbances.check(Part::Disturbance)?;
        let continuous = self.controls.is_continuous() || self.disturbances.is_continuous();
        Part::Disturbance(0).require(!(self.is_game() && continuous), || {
            "a game needs finite sets for both players: give every control and disturbance a `count`".into()
        })?;
        match self.discount {
            Some(rate) => Part::Discount.require(rate > 0.0 && rate.is_finite(), || {
                format!("the discount must be a positive number, and is {rate}")
            })?,
            None => Part::Discount
                .require(self.is_minimum_time(), || "the objective needs a `discount`".into())?,
        }
        if let Step::Fixed(step) | Step::PerSpacing(step) = self.step {
            Part::Step.require(step > 0.0 && step.is_finite(), || {
                format!("the time step must be a positive number, and is {step}")
            })?;
        }
        if let Some(Boundary::Value(value)) = self.boundary {
            Part::Boundary
                .require(value.is_finite(), || format!("the boundary value is {value}"))?;
            Part::Boundary.require(!self.is_minimum_time() || (0.0..=1.0).contains(&value), || {
                format!("with `reach`, a boundary value is a Kruzkov value from 0 (arrived) to 1 (failed), not {value}")
            })?;
        }
        Part::Obstacle.require(self.avoid.is_none() || self.is_minimum_time(), || {
            "`avoid` goes with `reach` only".into()
        })?;
        match &self.goal {
            Goal::Reach(Target::Point(point)) => {
                self.check_point("the target", point).map_err(|message| Part::Target.error(message))
            }
            _ => Ok(()),
        }
    }

    /// Checks that `point`, called `what` in the message, lies in the box.
    pub fn check_point(&self, what: &str, point: &[f64]) -> Result<(), String> {
        let axes = self.grid.axes().len();
        if point.len() != axes {
            return Err(format!(
                "{what} has {} coordinates, but the problem has {axes} states",
                point.len()
            ));
        }
        self.grid.outside(point).map_or(Ok(()), |axis| {
            let at = self.grid.describe(point);
            let Axis { name, min, max, .. } = axis;
            Err(format!("{what} ({at}) is outside the box: `{name}` runs from {min} to {max}"))
        })
    }

    /// The scheme that was asked for. By default it is the paper's if a step is given.
    pub fn scheme(&self) -> SchemeKind {
        let usual =
            if self.step == Step::Automatic { SchemeKind::Accurate } else { SchemeKind::Paper };
        self.scheme.unwrap_or(usual)
    }

    /// The model for points anywhere.
    pub(crate) fn model_between_nodes(&self) -> &dyn Model {
        self.model.between_nodes().unwrap_or(&*self.model)
    }

    /// Whether the goal is to reach a target.
    pub fn is_minimum_time(&self) -> bool {
        matches!(self.goal, Goal::Reach(_))
    }

    /// Whether that is so, and there is no noise.
    pub fn is_certain_time(&self) -> bool {
        self.is_minimum_time() && self.model.layout().noise.is_empty()
    }

    /// Whether `point` lies in an obstacle.
    pub fn is_blocked(&self, point: &[f64]) -> bool {
        self.avoid.as_ref().is_some_and(|avoid| holds_at(&avoid.holds, point))
    }

    /// Whether there is an opponent.
    pub fn is_game(&self) -> bool {
        !self.disturbances.names().is_empty()
    }

    /// What turns the scheme's value, which is always a cost, into the user's and back.
    pub fn sign(&self) -> f64 {
        if matches!(self.goal, Goal::Maximize) { -1.0 } else { 1.0 }
    }

    /// The most entries in one row of Λ.
    pub fn row_width(&self) -> usize {
        (1 << self.grid.axes().len()) * self.model.layout().feet()
    }

    /// The number of pairs of a control and a disturbance, as a float because it may be huge.
    pub fn actions(&self) -> f64 {
        self.controls.size() * self.disturbances.size()
    }

    /// The names of the components of an action: the control's, then the disturbance's.
    pub fn action_names(&self) -> Vec<String> {
        [self.controls.names(), self.disturbances.names()].concat()
    }

    /// Writes the components of the action with this index.
    pub fn write_action(&self, action: usize, out: &mut [f64]) {
        let replies = self.disturbances.size() as usize;
        let (control, disturbance) = out.split_at_mut(self.controls.names().len());
        self.controls.write(action / replies, control);
        self.disturbances.write(action % replies, disturbance);
    }
}
