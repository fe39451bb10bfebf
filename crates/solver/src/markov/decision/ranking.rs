//! The best action of each state, and by how much it leads.

use std::ops::Range;

use super::actions::Actions;
use super::transitions::AnyRows;
use crate::markov::audit::Audit;

/// The actions of a process, against one value.
pub(super) struct Ranking<'a> {
    actions: &'a Actions,
    gamma: f64,
    value: &'a [f64],
    /// Whether the value is zero throughout, as a first one is, so that no row need be read.
    is_zero: bool,
    /// Where rows are dense: no row makes less of the value than the first of these, less the second times its unevenness.
    floor: Option<[f64; 2]>,
}

/// The least value among the actions of a state, and the next.
#[derive(Clone, Copy)]
pub(super) struct Ranked {
    pub least: f64,
    pub action: u32,
    second: f64,
}

impl<'a> Ranking<'a> {
    /// With this many actions to a state, few beat the best two so far, and a branch on that is foreseen.
    const MANY: usize = 64;

    pub fn new(actions: &'a Actions, gamma: f64, value: &'a [f64]) -> Self {
        let floor = || {
            let mean = value.iter().sum::<f64>() / value.len() as f64;
            let spread = value.iter().map(|own| (own - mean).powi(2)).sum::<f64>().sqrt();
            let Audit { shortfall, largest_sum, .. } = actions.audit;
            let least = (mean * (1.0 - shortfall)).min(mean * largest_sum);
            [least - 1e-9 * (mean.abs() + spread), spread]
        };
        let floor = matches!(actions.rows(), AnyRows::Dense(_))
            .then(floor)
            .filter(|own| own[0].is_finite());
        Self { actions, gamma, value, is_zero: value.iter().all(|&value| value == 0.0), floor }
    }

    /// The best action of one state, for a value that changes from each state to the next.
    pub fn best_action(actions: &'a Actions, gamma: f64, value: &'a [f64], state: usize) -> usize {
        Self { actions, gamma, value, is_zero: false, floor: None }.one_by_one(state).action
            as usize
    }

    /// Calls `take(i, …)` for each of the states `first + i`. The row of an action that is not allowed is
    /// unchecked, and at worst gives NaN, which never wins.
    pub fn rank(
        &self,
        first: usize,
        states: impl Iterator<Item = usize> + Clone,
        mut take: impl FnMut(usize, Ranked),
    ) {
        let Self { actions, gamma, value, .. } = *self;
        if self.is_zero
            || self.floor.is_some()
            || actions.cost.len() >= Self::MANY * actions.states()
        {
            return states.for_each(|i| take(i, self.one_by_one(first + i)));
        }
        // All products come first, so that their loads from memory overlap.
        let rows = actions.rows();
        let mut values = Vec::new();
        for i in states.clone() {
            values.extend(
                actions.of(first + i).map(|row| actions.cost[row] + gamma * rows.times(row, value)),
            );
        }
        let mut values = values.into_iter();
        for i in states {
            take(i, Ranked::among_few(values.by_ref().take(actions.of(first + i).len())));
        }
    }

    fn one_by_one(&self, state: usize) -> Ranked {
        let Self { actions, gamma, value, .. } = *self;
        let own = actions.of(state);
        let costs = actions.cost[own.clone()].iter().copied();
        if let Some([level, spread]) = self.floor.filter(|_| !self.is_zero) {
            return self.by_floors(own, |row| {
                actions.cost[row] + gamma * (level - spread * actions.unevenness[row])
            });
        }
        match actions.rows() {
            _ if self.is_zero => Ranked::among_many(costs),
            AnyRows::Sparse(rows) if actions.transition.is_certain() => {
                let steps = rows.columns[own.clone()].iter().zip(&rows.weights[own]);
                let onward = steps.map(|(&next, weight)| weight * value[next as usize]);
                Ranked::among_many(costs.zip(onward).map(|(cost, onward)| cost + gamma * onward))
            }
            rows => Ranked::among_many(
                costs.zip(own).map(|(cost, row)| cost + gamma * rows.times(row, value)),
            ),
        }
    }

    /// Reads the row with the lowest `floor`, and then only those whose floor is no higher than what that makes. Any other
    /// is ranked by its floor, which is from the inequality of Cauchy and Schwarz.
    fn by_floors(&self, rows: Range<usize>, floor: impl Fn(usize) -> f64) -> Ranked {
        let Self { actions, gamma, value, .. } = *self;
        let read = |row: usize| actions.cost[row] + gamma * actions.rows().times(row, value);
        let first = rows.start + Ranked::among_many(rows.clone().map(&floor)).action as usize;
        let known = read(first);
        Ranked::among_many(rows.map(|row| match floor(row) {
            _ if row == first => known,
            floor if floor > known => floor,
            _ => read(row),
        }))
    }
}

impl Ranked {
    const NONE: Self = Self { least: f64::INFINITY, action: 0, second: f64::INFINITY };

    pub fn lead(self) -> f64 {
        self.second - self.least
    }

    /// Without a branch, which would be a coin toss.
    #[inline(always)]
    fn among_few(values: impl Iterator<Item = f64>) -> Self {
        (0..).zip(values).fold(Self::NONE, |Self { least, action, second }, (index, q)| Self {
            least: q.min(least),
            action: action + u32::from(q < least) * (index - action),
            second: second.min(q.max(least)),
        })
    }

    #[inline(always)]
    fn among_many(values: impl Iterator<Item = f64>) -> Self {
        values.enumerate().fold(Self::NONE, |best, (index, q)| match q {
            _ if q < best.least => Self { least: q, action: index as u32, second: best.least },
            _ if q < best.second => Self { second: q, ..best },
            _ => best,
        })
    }
}
