//! The ways in which a problem may end, beside a least time's target and one rule for all faces.

use std::sync::Arc;

use super::functions::{Payoff, StateFunction};
use super::periods::Periods;

/// Whether a condition may hold anywhere in a box, given by its ends along each axis. It may err
/// towards yes, but less so as the box shrinks, and not at all on a single point. A further side, if there is one, is the time.
pub type BoxTest = Arc<dyn Fn(&[[f64; 2]]) -> bool + Send + Sync>;

/// Where a path may not go.
#[derive(Clone)]
pub struct Obstacles {
    /// The condition.
    pub holds: StateFunction,
    /// What finds a wall however thin it is, if the condition is a formula.
    pub may_hold: Option<BoxTest>,
}

/// What happens at one face of the box.
#[derive(Clone)]
pub enum Face {
    /// A foot outside moves to the nearest point of the box.
    Clamp,
    /// A control whose foot leaves is not allowed.
    Forbid,
    /// A path that leaves has failed.
    Fail,
    /// A path ends on the face, and is paid this.
    Pay(Payoff),
}

/// Where a path is to arrive.
#[derive(Clone)]
pub enum Target {
    /// This point. The paper's scheme takes the node nearest to it.
    Point(Vec<f64>),
    /// Where this holds.
    Region(StateFunction),
}

/// The default is none of them.
#[derive(Clone, Default)]
pub struct Clauses {
    /// The time at which the problem ends.
    pub horizon: Option<f64>,
    /// The fewest steps in time up to it, if the user asks for any.
    pub steps: Option<usize>,
    /// Where a running cost ends.
    pub until: Option<Target>,
    /// The conditions that a formula for the target joins, each of which should hold some node.
    pub target_parts: Vec<StateFunction>,
    /// What is paid at the horizon, or on arrival.
    pub terminal: Option<Payoff>,
    /// What may be taken at any time, instead of going on.
    pub stop: Option<Payoff>,
    /// For the first axes, the rules of their own that the lower and the upper face have.
    pub faces: Vec<[Option<Face>; 2]>,
    /// Whether any payoff depends on the time.
    pub vary_in_time: bool,
    /// Set where the obstacles or the target depend on it.
    pub moving: Option<Moving>,
    /// Set where time is discrete.
    pub periods: Option<Periods>,
    /// Whether some state has no control that keeps it in a box which forbids leaving. A path fails there.
    pub may_be_doomed: bool,
    /// Whether a least time is not to be marched even if it could be, as in a result that an earlier release stored.
    pub takes_own_steps: bool,
}

/// The obstacles and the target, as conditions on the state and the time.
#[derive(Clone)]
pub struct Moving {
    /// The obstacles.
    pub avoid: Option<Obstacles>,
    /// Where a running cost ends.
    pub until: Option<Target>,
}

impl Moving {
    /// Both as they stand at a time, in a problem with so many `axes`.
    pub(crate) fn at(&self, time: f64, axes: usize) -> Self {
        let now = |condition: &StateFunction| -> StateFunction {
            let condition = condition.clone();
            Arc::new(move |columns, out| {
                condition(&[&columns[..axes], &[&vec![time; out.len()]]].concat(), out);
            })
        };
        let boxes = |test: BoxTest| -> BoxTest {
            Arc::new(move |sides| test(&[&sides[..axes], &[[time; 2]]].concat()))
        };
        Self {
            avoid: self.avoid.as_ref().map(|own| Obstacles {
                holds: now(&own.holds),
                may_hold: own.may_hold.clone().map(boxes),
            }),
            until: match &self.until {
                Some(Target::Region(region)) => Some(Target::Region(now(region))),
                other => other.clone(),
            },
        }
    }
}
