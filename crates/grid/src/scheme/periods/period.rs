//! One period from each point of a batch, under each of its actions.

use super::discretisation::Discrete;
use super::margins::Margins;
use super::outlook::Outlook;
use crate::mesh::{SNAP, Side};
use crate::problem::{Column, MAX_AXES};
use crate::scheme::accurate::Position;
use crate::scheme::rates::Rates;

/// One thread's working space.
pub(crate) struct Period<'a> {
    pub scheme: &'a Discrete,
    /// The model at the points. The caller gives them their actions.
    pub rates: Rates<'a>,
    /// The offset of the modes of each point.
    pub bases: Vec<usize>,
}

/// The results of the model, for each point and action.
pub(crate) struct Outcomes<'r> {
    scheme: &'r Discrete,
    bases: &'r [usize],
    costs: Column<'r>,
    /// By outcome, and then by ruler.
    next: Vec<Column<'r>>,
}

/// Which limits on the next state are lifted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Leeway {
    None,
    /// It may be doomed.
    Margins,
    /// It may also lie outside the box, and is then clamped.
    All,
}

impl<'a> Period<'a> {
    pub fn new(scheme: &'a Discrete) -> Self {
        let mut rates = Rates::new(&scheme.domain.definition, &scheme.table);
        rates.set_times(scheme.domain.payoffs.time, &[]);
        Self { scheme, rates, bases: Vec::new() }
    }

    /// The position of a node.
    pub fn position(&self, node: usize) -> Position {
        self.scheme.domain.mesh().global_indices(node).map(|index| index as f64)
    }

    /// Those of some nodes.
    pub fn positions(&self, nodes: &[usize]) -> Vec<Position> {
        nodes.iter().map(|&node| self.position(node)).collect()
    }

    /// Loads `count` points, of which there is at least one.
    pub fn load<'p>(&mut self, count: usize, position: impl Fn(usize) -> &'p Position) {
        self.bases.clear();
        self.bases.extend((0..count).map(|i| self.scheme.base(position(i))));
        self.rates.load_points(count, |i, k| position(i)[k]);
    }

    /// Computes the model for the points and their actions.
    pub fn outcomes(&mut self) -> Outcomes<'_> {
        self.rates.compute();
        let Self { scheme, rates, bases } = self;
        let (axes, drawn) = (scheme.domain.mesh().lines.len(), rates.noise());
        let column = |outcome: usize, k: usize| {
            drawn.get(outcome * axes + k).copied().unwrap_or_else(|| rates.velocity(k))
        };
        let next = (0..scheme.chances.len())
            .flat_map(|j| scheme.rulers.iter().map(move |own| column(j, own.axis)));
        Outcomes { scheme, bases, costs: rates.cost(), next: next.collect() }
    }
}

/// Its methods take a pair of a point and one of its actions.
impl Outcomes<'_> {
    /// It is +∞ if the action is not allowed, which it is not where the model is NaN.
    #[inline(always)]
    pub fn cost(&self, (point, action): (usize, usize)) -> f64 {
        self.costs.at(point, action).min(f64::INFINITY)
    }

    /// The cost, plus the discounted mean of `foot(base, sides, chance)` over the outcomes. If it `is_bounded`, it is
    /// +∞ where one of those leaves the box through a face that forbids.
    #[inline(always)]
    pub fn total(
        &self,
        pair: (usize, usize),
        is_bounded: bool,
        foot: impl FnMut(usize, &[Side], f64) -> f64,
    ) -> f64 {
        // Most problems have one or two states beside their modes, whose loops unroll.
        match self.scheme.rulers.len() {
            1 => self.total_along(1, pair, is_bounded, foot),
            2 => self.total_along(2, pair, is_bounded, foot),
            rulers => self.total_along(rulers, pair, is_bounded, foot),
        }
    }

    #[inline(always)]
    fn total_along(
        &self,
        count: usize,
        (point, action): (usize, usize),
        is_bounded: bool,
        mut foot: impl FnMut(usize, &[Side], f64) -> f64,
    ) -> f64 {
        let Discrete { rulers, limits, chances, factor, .. } = self.scheme;
        let cost = self.cost((point, action));
        if cost == f64::INFINITY {
            return cost;
        }
        let mut sides = [Side::default(); MAX_AXES];
        let mut mean = 0.0;
        for (outcome, &chance) in chances.iter().enumerate() {
            for k in 0..count {
                let x = self.next[outcome * count + k].at(point, action);
                if !(limits[k][0]..=limits[k][1]).contains(&x) && (is_bounded || !x.is_finite()) {
                    return f64::INFINITY;
                }
                sides[k] = rulers[k].locate(x);
            }
            mean += chance * foot(self.bases[point], &sides[..count], chance);
        }
        cost + factor * mean
    }

    /// The value, where the nodes have these `onward` values.
    #[inline(always)]
    pub fn value(
        &self,
        pair: (usize, usize),
        outlook: &Outlook,
        onward: &[f64],
        leeway: Leeway,
    ) -> f64 {
        self.total(
            pair,
            leeway != Leeway::All,
            #[inline(always)]
            |base, sides, _| match leeway {
                Leeway::None if outlook.margins.at(base, sides) > SNAP => f64::INFINITY,
                _ => outlook.ahead.at(base, sides, onward),
            },
        )
    }

    /// The margin under the worst outcome, where the next states have those `ahead`.
    pub fn margin(&self, (point, action): (usize, usize), ahead: &Margins) -> f64 {
        let Discrete { rulers, limits, chances, .. } = self.scheme;
        let mut worst =
            if self.cost((point, action)) < f64::INFINITY { f64::MIN } else { f64::INFINITY };
        let mut sides = [Side::default(); MAX_AXES];
        for outcome in 0..chances.len() {
            let mut outside = -Margins::STRANDED;
            for (k, (ruler, &[least, most])) in rulers.iter().zip(limits).enumerate() {
                let x = self.next[outcome * rulers.len() + k].at(point, action);
                if !x.is_finite() {
                    return f64::INFINITY;
                }
                outside = outside.max((least - x).max(x - most) * ruler.mean_density());
                sides[k] = ruler.locate(x);
            }
            let later = ahead.at(self.bases[point], &sides[..rulers.len()]);
            // However little a state is outside, its margin counts as more than rounding.
            let outside = if outside > 0.0 { outside + SNAP } else { outside };
            worst = worst.max(outside).max(later + outside.max(0.0));
        }
        worst
    }
}
