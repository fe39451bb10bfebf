//! What a search over continuous controls leaves for the next one.

/// The best control of each node at one value, and for how much change in that value it stands. The default is none.
#[derive(Clone, Default)]
pub struct Trail {
    /// That value, unless it is the lagged iterate.
    pub(crate) seen: Vec<f64>,
    /// Their components, node after node.
    pub(crate) controls: Vec<f64>,
    /// Those of each node, or none if the search was not a full one.
    pub(crate) margins: Vec<Margins>,
}

/// How safe a node's control is from being bettered.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Margins {
    /// The least that a step may be worth outside the basin of that control.
    pub rival: f64,
    /// By how much the value around may still move, before a search could gain more than rounding.
    pub slack: f64,
}

impl Margins {
    pub const NONE: Self = Self { rival: f64::NEG_INFINITY, slack: f64::NEG_INFINITY };
}
