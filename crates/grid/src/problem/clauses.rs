//! The ways in which a problem may end, beside a least time's target and one rule for all faces.

use super::functions::Payoff;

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
    Region(super::functions::StateFunction),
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
    /// What is paid at the horizon, or on arrival.
    pub terminal: Option<Payoff>,
    /// What may be taken at any time, instead of going on.
    pub stop: Option<Payoff>,
    /// For the first axes, the rules of their own that the lower and the upper face have.
    pub faces: Vec<[Option<Face>; 2]>,
    /// Whether any payoff depends on the time.
    pub vary_in_time: bool,
}
