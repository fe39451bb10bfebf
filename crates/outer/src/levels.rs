//! The value before a horizon at the times of its steps, by which the feedback steers.

/// The cost at some times from zero to the horizon.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Levels {
    /// The times, which ascend.
    pub times: Vec<f64>,
    /// The cost of each node at each.
    pub costs: Vec<Vec<f64>>,
}

impl Levels {
    /// With fewer than this, the feedback lags so much that a path's cost shows it.
    pub const FEWEST: usize = 17;
    /// More than twice the fewest are kept only while they hold no more numbers than this.
    const ROOM: usize = 1 << 22;

    /// The number of the interval that holds a time.
    pub fn interval(&self, time: f64) -> usize {
        self.times.partition_point(|&own| own <= time).clamp(1, self.times.len() - 1) - 1
    }

    /// The cost of a node at a time, on the line between the levels around it.
    pub fn at(&self, time: f64) -> impl Fn(usize) -> f64 {
        let k = self.interval(time);
        let share = (time - self.times[k]) / (self.times[k + 1] - self.times[k]);
        let (before, after) = (&self.costs[k], &self.costs[k + 1]);
        move |node| between(before[node], after[node], share)
    }
}

/// The cost at this `share` of the way from one to another, either of which may be +∞.
pub(crate) fn between(before: f64, after: f64, share: f64) -> f64 {
    match before + share * (after - before) {
        own if own.is_finite() => own,
        _ if share <= 0.0 => before,
        _ if share >= 1.0 => after,
        _ => f64::INFINITY,
    }
}

/// Keeps every step's value, or every second one's once there are too many, and so on.
#[derive(Default)]
pub(crate) struct Keeper {
    /// From the horizon back.
    kept: Levels,
    offered: usize,
    halvings: u32,
    keeps_all: bool,
}

impl Keeper {
    /// One that `keeps_all` serves discrete time, where nothing lies between two periods.
    pub fn new(keeps_all: bool) -> Self {
        Self { keeps_all, ..Self::default() }
    }

    /// Takes note of the cost at an earlier time than all before.
    pub fn offer(&mut self, time: f64, cost: &[f64]) {
        let Levels { times, costs } = &mut self.kept;
        if self.offered.trailing_zeros() >= self.halvings || time == 0.0 {
            times.push(time);
            costs.push(cost.into());
        }
        self.offered += 1;
        if times.len() >= (Levels::ROOM / cost.len()).max(2 * Levels::FEWEST - 1)
            && time > 0.0
            && !self.keeps_all
        {
            *times = times.iter().copied().step_by(2).collect();
            *costs = costs.drain(..).step_by(2).collect();
            self.halvings += 1;
        }
    }

    pub fn finish(mut self) -> Levels {
        self.kept.times.reverse();
        self.kept.costs.reverse();
        self.kept
    }
}
