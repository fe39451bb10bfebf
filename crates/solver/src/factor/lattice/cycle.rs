//! The levels, and the cycle over them. It is linear, and serves an adjoint as it does a chain.

use super::coarsening::Boxes;
use super::lines::Lines;
use super::numbering::Numbering;
use super::smoother::Smoother;
use crate::matrix::Rows;

/// A level, with all that are coarser. Its vectors go line after line.
pub(crate) struct LatticeMultigrid {
    matrix: Lines,
    smoother: Smoother,
    coarser: Option<Box<Coarser>>,
}

/// The next level, with the vectors of its solve.
struct Coarser {
    boxes: Boxes,
    level: LatticeMultigrid,
    right: Vec<f32>,
    solution: Vec<f32>,
    /// The right-hand side and the solution of a second cycle, if it gets one.
    second: Option<[Vec<f32>; 2]>,
}

impl LatticeMultigrid {
    /// That of I − γΛ. None if its entries do not follow the lattice.
    pub fn new(numbering: &Numbering, rows: Rows, gamma: f64) -> Option<Self> {
        numbering.lines(rows, gamma).map(|matrix| Self::of(matrix, 0))
    }

    /// The level that lies `depth` below the finest.
    fn of(matrix: Lines, depth: usize) -> Self {
        let (smoother, coarser) =
            rayon::join(|| Smoother::new(&matrix), || Coarser::than(&matrix, depth + 1));
        Self { matrix, smoother, coarser: coarser.map(Box::new) }
    }

    /// Sets `x` to an approximate solution of Ax = b, and `product` to Ax.
    pub fn apply(&mut self, b: &[f32], x: &mut [f32], product: &mut [f32]) {
        self.cycle(b, x);
        self.smoother.smooth(&self.matrix, b, x);
        self.matrix.multiply(x, product);
    }

    fn cycle(&mut self, b: &[f32], x: &mut [f32]) {
        match self.coarser.as_deref_mut() {
            Some(coarser) => {
                coarser.boxes.restrict(&self.matrix, b, &coarser.level.matrix, &mut coarser.right);
                coarser.solve();
                coarser.boxes.spread(&coarser.solution, &self.matrix, x);
            }
            None => x.fill(0.0),
        }
        self.smoother.smooth(&self.matrix, b, x);
    }

    /// The number of entries on all levels.
    pub fn fill(&self) -> usize {
        self.matrix.fill() + self.coarser.as_deref().map_or(0, |coarser| coarser.level.fill())
    }
}

impl Coarser {
    /// Second cycles on more levels than this compound each other's overshoot, and can diverge.
    const DEEPEST: usize = 3;
    /// One on a smaller level saves nothing.
    const LARGE: usize = 2000;
    /// Nor does it pay on a level that takes more than this share of the work of the one above.
    const CHEAP: f64 = 0.4;

    fn than(fine: &Lines, depth: usize) -> Option<Self> {
        let boxes = Boxes::new(fine)?;
        let level = LatticeMultigrid::of(boxes.coarsen(fine)?, depth);
        let zeros = || vec![0.0; level.matrix.shape.slots()];
        let takes_two = depth <= Self::DEEPEST
            && level.matrix.shape.states() >= Self::LARGE
            && level.matrix.work() < Self::CHEAP * fine.work();
        let second = takes_two.then(|| [zeros(), zeros()]);
        Some(Self { boxes, right: zeros(), solution: zeros(), second, level })
    }

    /// Two cycles, or one and a further smoothing.
    fn solve(&mut self) {
        let Self { level, right, solution, second, .. } = self;
        level.cycle(right, solution);
        let Some([rest, more]) = second else {
            return level.smoother.smooth(&level.matrix, right, solution);
        };
        level.matrix.residual(right, solution, rest);
        level.cycle(rest, more);
        solution.iter_mut().zip(more).for_each(|(x, more)| *x += *more);
    }
}
