//! One period from each point of a batch, under each of its actions.

use super::discretisation::Discrete;
use crate::mesh::{Side, Surface};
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

impl Outcomes<'_> {
    /// The cost of a point's action, plus the discounted mean of `foot(base, sides, chance)` over the outcomes. It is
    /// +∞ if the action is not allowed, which it is not where the model is NaN.
    #[inline(always)]
    pub fn total(
        &self,
        point: usize,
        action: usize,
        foot: impl FnMut(usize, &[Side], f64) -> f64,
    ) -> f64 {
        // Most problems have one or two states beside their modes, whose loops unroll.
        match self.scheme.rulers.len() {
            1 => self.total_along(1, (point, action), foot),
            2 => self.total_along(2, (point, action), foot),
            rulers => self.total_along(rulers, (point, action), foot),
        }
    }

    #[inline(always)]
    fn total_along(
        &self,
        count: usize,
        (point, action): (usize, usize),
        mut foot: impl FnMut(usize, &[Side], f64) -> f64,
    ) -> f64 {
        let Discrete { rulers, limits, chances, factor, .. } = self.scheme;
        let cost = self.costs.at(point, action);
        if cost.is_nan() || cost == f64::INFINITY {
            return f64::INFINITY;
        }
        let mut sides = [Side::default(); MAX_AXES];
        let mut mean = 0.0;
        for (outcome, &chance) in chances.iter().enumerate() {
            for k in 0..count {
                let x = self.next[outcome * count + k].at(point, action);
                if !(limits[k][0]..=limits[k][1]).contains(&x) {
                    return f64::INFINITY;
                }
                sides[k] = rulers[k].locate(x);
            }
            mean += chance * foot(self.bases[point], &sides[..count], chance);
        }
        cost + factor * mean
    }

    /// The value of a point's action, where the nodes have these `onward` values with these bends. Without those
    /// values, it is the sum over the outcomes of the cells by which the next state is out of bounds.
    #[inline(always)]
    pub fn value(
        &self,
        point: usize,
        action: usize,
        surface: &Surface,
        onward: Option<&[f64]>,
    ) -> f64 {
        let Some(onward) = onward else { return self.excess(point, action, surface) };
        self.total(
            point,
            action,
            #[inline(always)]
            |base, sides, _| surface.at(base, sides, onward),
        )
    }

    fn excess(&self, point: usize, action: usize, surface: &Surface) -> f64 {
        let Discrete { rulers, limits, chances, .. } = self.scheme;
        let cost = self.costs.at(point, action);
        let mut sum = if cost < f64::INFINITY { 0.0 } else { f64::INFINITY };
        let mut sides = [Side::default(); MAX_AXES];
        for outcome in 0..chances.len() {
            for (k, (ruler, &[least, most])) in rulers.iter().zip(limits).enumerate() {
                let x = self.next[outcome * rulers.len() + k].at(point, action);
                if !x.is_finite() {
                    return f64::INFINITY;
                }
                sum += (x - x.clamp(least, most)).abs() * ruler.mean_density();
                sides[k] = ruler.locate(x);
            }
            sum += surface.depth(rulers, self.bases[point], &sides[..rulers.len()]);
        }
        sum
    }
}
