//! The levels, and Notay's K-cycle over them.
//!
//! A correction that is constant on each aggregate has the wrong size. So each coarse level takes two steps
//! of a Krylov method, which finds the right one. The cycle is then not linear, and needs a flexible GMRES.
//! On an adjoint the least residual is a poor guide, and the two steps have a fixed size.

use super::aggregates::Aggregates;
use super::flows::Flows;
use super::smoother::Smoother;
use crate::matrix::Rows;
use crate::vector::{add_scaled, map_states};

/// A level, with all that are coarser.
pub(crate) struct Multigrid {
    smoother: Smoother,
    coarser: Option<Box<(Aggregates, Coarser)>>,
}

/// The next level, with the vectors of its solve.
struct Coarser {
    level: Multigrid,
    /// Whether it is so much smaller that two steps keep the work of a cycle linear.
    takes_two: bool,
    is_adjoint: bool,
    right: Vec<f64>,
    steps: [Vec<f64>; 2],
    products: [Vec<f64>; 2],
}

impl Multigrid {
    /// That of I − γΛ. None if aggregation does not thin the chain out, as in a random one.
    pub fn new(rows: Rows, gamma: f64) -> Option<Self> {
        /// The most work on the first coarse level, as a share of that on the finest.
        const THINNER: f64 = 0.6;
        let leak = |i: usize| 1.0 - gamma * rows.row(i).1.iter().sum::<f64>();
        let leak = map_states(rows.len(), leak);
        let flows = Flows { rows, scale: gamma, leak: &leak };
        let is_adjoint = leak.iter().any(|&leak| leak < -1e-12);
        let coarser = Self::coarser(flows, THINNER, is_adjoint)?;
        Some(Self { smoother: Smoother::new(flows), coarser: Some(coarser) })
    }

    /// None if it would take more than the share `most` of the work on this level.
    fn coarser(flows: Flows, most: f64, is_adjoint: bool) -> Option<Box<(Aggregates, Coarser)>> {
        const STALLED: f64 = 0.8;
        const TWO_STEPS: f64 = 0.4;
        let aggregates = Aggregates::new(flows);
        let sums = aggregates.coarsen(flows);
        let coarse = if is_adjoint { sums } else { sums.thinned() };
        let coarse = coarse.flows();
        let share = coarse.work() / flows.work();
        if aggregates.len() == 0 || share > most {
            return None;
        }
        let (smoother, coarser) =
            rayon::join(|| Smoother::new(coarse), || Self::coarser(coarse, STALLED, is_adjoint));
        let zeros = || vec![0.0; aggregates.len()];
        let coarser = Coarser {
            takes_two: share < TWO_STEPS && aggregates.len() > 2,
            is_adjoint,
            level: Self { smoother, coarser },
            right: zeros(),
            steps: [zeros(), zeros()],
            products: [zeros(), zeros()],
        };
        Some(Box::new((aggregates, coarser)))
    }

    /// Sets `x` to an approximate solution of Ax = b.
    pub fn cycle(&mut self, b: &[f64], x: &mut [f64]) {
        let Some((aggregates, coarser)) = self.coarser.as_deref_mut() else {
            return self.smoother.smooth(b, |_| 0.0, x);
        };
        aggregates.restrict(b, &mut coarser.right);
        let solution = coarser.solve();
        self.smoother.smooth(b, |state| aggregates.spread(solution, state), x);
    }

    /// The number of entries on all levels.
    pub fn fill(&self) -> usize {
        self.smoother.fill()
            + self.coarser.as_deref().map_or(0, |(_, coarser)| coarser.level.fill())
    }
}

impl Coarser {
    /// The sum of one or two cycles, stretched, since it falls short of a smooth error.
    fn solve_plainly(&mut self) -> &[f64] {
        const STRETCH: f64 = 1.4;
        let Self { level, right, steps: [first, second], products: [product, _], .. } = self;
        level.cycle(right, first);
        if self.takes_two {
            level.smoother.multiply(first, product, []);
            add_scaled(right, -1.0, product);
            level.cycle(right, second);
        }
        first.iter_mut().zip(second).for_each(|(x, more)| *x = STRETCH * (*x + *more));
        first
    }

    /// The combination of one or two cycles that leaves the least residual.
    fn solve(&mut self) -> &[f64] {
        if self.is_adjoint {
            return self.solve_plainly();
        }
        let Self { level, right, steps: [first, second], products: [product, other], .. } = self;
        let ratio = |above: f64, below: f64| {
            Some(above / below).filter(|ratio| ratio.is_finite()).unwrap_or(0.0)
        };
        level.cycle(right, first);
        let [square, along] = level.smoother.multiply(first, product, [None, Some(right)]);
        let mut weights = [ratio(along, square), 0.0];
        if self.takes_two {
            add_scaled(right, -weights[0], product);
            level.cycle(right, second);
            let [own, along, shared] =
                level.smoother.multiply(second, other, [None, Some(right), Some(product)]);
            let overlap = ratio(shared, square);
            // Where the two products are all but parallel, their difference is rounding.
            weights[1] = ratio(along, (own - overlap * shared).max(1e-10 * own));
            weights[0] -= weights[1] * overlap;
        }
        first
            .iter_mut()
            .zip(second)
            .for_each(|(x, more)| *x = weights[0] * *x + weights[1] * *more);
        first
    }
}
