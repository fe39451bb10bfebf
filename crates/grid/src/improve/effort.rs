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

/// Whether a value is so near to a `lagged` iterate that the best controls stay near those of that.
pub(crate) fn is_near(lagged: &[f64], value: &[f64]) -> bool {
    /// The share of its range by which it may have moved, in the mean.
    const SLIGHT: f64 = 0.01;
    let [most, least] = lagged.iter().fold([f64::MIN; 2], |[a, b], &own| [a.max(own), b.max(-own)]);
    let moved = lagged.iter().zip(value).map(|(old, new)| (new - old).abs());
    !lagged.is_empty() && moved.sum::<f64>() <= SLIGHT * (most + least) * value.len() as f64
}
