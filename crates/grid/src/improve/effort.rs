//! How hard the best controls are sought.

/// How much of the set of controls a search looks at.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// What lies downhill from the control that a node has.
    Near,
    /// Also a few others, from all over the set.
    Wide,
    /// All that are listed, and of a continuum enough to find each of its basins.
    Full,
    /// Of a continuum also every point that the problem was checked at, in case few are allowed.
    All,
}
