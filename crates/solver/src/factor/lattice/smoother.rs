//! An incomplete LU that changes only the diagonal: A ≈ (P − L) P⁻¹ (P − U), where A = D − L − U.
//!
//! It is exact along any one axis, so it smooths well wherever one axis is much stronger than the others.

use std::array::from_fn;

use super::lines::Lines;
use super::pivots::factor;
use super::recurrence::recur;
use super::shape::{BLOCK, Block};
use super::sweep::{Order, Pass, Stretch, Way};

/// Added to each term of a sweep. It keeps what decays from becoming subnormal, which is slow.
const FLOOR: f32 = 1e-25;

/// The factors of a level.
pub(super) struct Smoother {
    order: Order,
    factors: Vec<f32>,
    /// What the last smoothing added.
    step: Vec<f32>,
}

impl Smoother {
    pub fn new(matrix: &Lines) -> Self {
        let order = Order::of(&matrix.shape);
        Self { factors: factor(matrix, &order), order, step: vec![0.0; matrix.shape.slots()] }
    }

    /// Moves `x` towards the solution of Ax = b.
    pub fn smooth(&mut self, matrix: &Lines, b: &[f32], x: &mut [f32]) {
        let Self { order, factors, step } = self;
        let sweep = || Sweep {
            matrix,
            order,
            factors,
            sums: vec![[0.0; BLOCK]; matrix.shape.width() / BLOCK],
        };

        let [first, _, last] = Stretch::split(step, order);
        order.ends(Way::Inwards, [first, last].map(|step| Lower { sweep: sweep(), b, x, step }));
        let whole = Stretch::whole(step, order);
        Lower { sweep: sweep(), b, x, step: whole }.over(order.middle.clone(), false);

        let [_, middle, _] = Stretch::split(step, order);
        let [first_x, middle_x, last_x] = Stretch::split(x, order);
        Upper { sweep: sweep(), middle: None, step: middle, x: middle_x }
            .over(order.middle.clone(), true);
        let [first, middle, last] = Stretch::split(step, order);
        let upper = |(step, x)| Upper { sweep: sweep(), middle: Some(&middle), step, x };
        order.ends(Way::Outwards, [(first, first_x), (last, last_x)].map(upper));
    }
}

/// What both sweeps need.
struct Sweep<'a> {
    matrix: &'a Lines,
    order: &'a Order,
    factors: &'a [f32],
    sums: Vec<Block>,
}

/// step ← (P − L)⁻¹ (b − Ax).
struct Lower<'a> {
    sweep: Sweep<'a>,
    b: &'a [f32],
    x: &'a [f32],
    step: Stretch<'a>,
}

impl Pass for Lower<'_> {
    #[inline(always)]
    fn visit(&mut self, line: usize) {
        let Sweep { matrix, order, factors, sums } = &mut self.sweep;
        let len = BLOCK * sums.len();
        let factors = &factors[3 * line * len..][..3 * len];
        matrix.product_on(line, self.x, sums);
        let b = self.b[line * len..].as_chunks::<BLOCK>().0;
        sums.iter_mut().zip(b).for_each(|(sum, b)| *sum = from_fn(|lane| b[lane] - sum[lane]));
        for run in matrix.runs(line) {
            if order.precedes(run.to, line) {
                self.step.add_flows(run, sums);
            }
        }
        for (sum, inverse) in sums.iter_mut().zip(factors.as_chunks::<BLOCK>().0) {
            *sum = from_fn(|lane| sum[lane] * inverse[lane] + FLOOR);
        }
        recur(
            sums.as_flattened(),
            &factors[len..2 * len],
            self.step.line_mut(line),
            order.descends(line),
        );
    }
}

/// step ← (P − U)⁻¹ P step, which is added to x.
struct Upper<'a> {
    sweep: Sweep<'a>,
    /// The step on the middle stretch, if that is not the one at hand.
    middle: Option<&'a Stretch<'a>>,
    step: Stretch<'a>,
    x: Stretch<'a>,
}

impl Pass for Upper<'_> {
    #[inline(always)]
    fn visit(&mut self, line: usize) {
        let Sweep { matrix, order, factors, sums } = &mut self.sweep;
        let len = BLOCK * sums.len();
        let factors = &factors[3 * line * len..][..3 * len];
        sums.fill([0.0; BLOCK]);
        for run in matrix.runs(line) {
            let to = run.to;
            if order.precedes(line, to) {
                let middle = self.middle.filter(|_| order.middle.contains(&to));
                middle.unwrap_or(&self.step).add_flows(run, sums);
            }
        }
        let step = self.step.line_mut(line);
        for ((sum, inverse), own) in
            sums.iter_mut().zip(factors.as_chunks::<BLOCK>().0).zip(step.as_chunks::<BLOCK>().0)
        {
            *sum = from_fn(|lane| sum[lane] * inverse[lane] + own[lane]);
        }
        recur(sums.as_flattened(), &factors[2 * len..], step, !order.descends(line));
        for (x, step) in self
            .x
            .line_mut(line)
            .as_chunks_mut::<BLOCK>()
            .0
            .iter_mut()
            .zip(step.as_chunks::<BLOCK>().0)
        {
            *x = from_fn(|lane| x[lane] + step[lane]);
        }
    }
}
