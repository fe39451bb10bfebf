//! The pivots of the smoother. Each is the sum of what leaves its state, and never a difference.

use super::lines::Lines;
use super::sweep::{Order, Pass, Stretch, Way};

/// The share of the dropped fill that is added to the pivots, as Wittum has it. Without any, the
/// smoother amplifies some errors where one axis is far stronger than another.
const DAMPING: f32 = 0.3;

/// For each line: one over its pivots, and that times the flows to the state before on the line, and to the one after.
pub(super) fn factor(matrix: &Lines, order: &Order) -> Vec<f32> {
    let mut factors = vec![0.0; 3 * matrix.shape.slots()];
    let mut shares = vec![0.0; 2 * matrix.shape.slots()];
    let pass = |factors, shares| Factoring { matrix, order, factors, shares, back: Vec::new() };
    let [first, _, last] = Stretch::split(&mut factors, order);
    let [first_shares, _, last_shares] = Stretch::split(&mut shares, order);
    order.ends(Way::Inwards, [pass(first, first_shares), pass(last, last_shares)]);
    let whole = Stretch::whole(&mut factors, order);
    let shares = Stretch::whole(&mut shares, order);
    Factoring { matrix, order, factors: whole, shares, back: Vec::new() }
        .over(order.middle.clone(), false);
    factors
}

struct Factoring<'a> {
    matrix: &'a Lines,
    order: &'a Order,
    factors: Stretch<'a>,
    /// For each line, what flows on to later states, and then what is lost, as shares of the pivots.
    shares: Stretch<'a>,
    back: Vec<f32>,
}

impl Pass for Factoring<'_> {
    #[inline(always)]
    fn visit(&mut self, line: usize) {
        let Self { matrix, order, .. } = *self;
        let len = matrix.shape.width();
        let forwards = if order.descends(line) { -1 } else { 1 };
        let mut lost = matrix.leak(line).as_flattened().to_vec();
        let mut onward = vec![0.0; len];
        for run in matrix.runs(line) {
            let to = run.to;
            let add_to = |sums: &mut [f32]| {
                sums[run.sources()]
                    .iter_mut()
                    .zip(run.flows())
                    .for_each(|(sum, flow)| *sum += flow);
            };
            if order.precedes(to, line) {
                matrix.reverse(line, run, &mut self.back);
                let inverse = &self.factors.line(to)[run.targets()];
                let (its_onward, its_lost) = self.shares.line(to).split_at(len);
                let shares = its_onward[run.targets()].iter().zip(&its_lost[run.targets()]);
                let flows = run.flows().iter().zip(self.back.iter().zip(inverse));
                for ((lost, (flow, (back, inverse))), (onward, leak)) in
                    lost[run.sources()].iter_mut().zip(flows).zip(shares)
                {
                    *lost += flow * (leak + (1.0 + DAMPING) * (onward - back * inverse));
                }
            } else if order.precedes(line, to) {
                add_to(&mut onward);
            } else if to == line && run.shift.abs() == 1 {
                let side = if run.shift == forwards { 2 } else { 1 };
                add_to(&mut self.factors.line_mut(line)[side * len..]);
            } else {
                add_to(&mut lost);
            }
        }
        let (inverse, beside) = self.factors.line_mut(line).split_at_mut(len);
        let (before, after) = beside.split_at_mut(len);
        let (share_onward, share_lost) = self.shares.line_mut(line).split_at_mut(len);
        // The share of a flow to the state before that does not come straight back.
        let mut gone = 0.0;
        let states = matrix.shape.line_len();
        for k in 0..states {
            let place = if order.descends(line) { states - 1 - k } else { k };
            let all_onward = onward[place] + after[place];
            let lost = lost[place] + before[place] * gone;
            // Rounding can use up the pivot of an adjoint.
            let pivot = (lost + all_onward).max(f32::EPSILON * all_onward).max(f32::MIN_POSITIVE);
            gone = (lost + (1.0 + DAMPING) * onward[place]) / pivot;
            inverse[place] = 1.0 / pivot;
            share_onward[place] = all_onward * inverse[place];
            share_lost[place] = lost * inverse[place];
            before[place] *= inverse[place];
            after[place] *= inverse[place];
        }
    }
}
