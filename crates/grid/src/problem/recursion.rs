//! Problems in discrete time that are written in Rust, a point at a time.

use std::array::from_fn;

use super::error::{Error, Part};
use super::model::{Frame, Layout, Model, Source};
use super::periods::Shocks;
use crate::simd::LANES;

/// The [`Model`] of a closure that gives the next state and the cost, from a state, a control, the values of the
/// shocks and the number of the period.
pub struct Recursion<F, const D: usize, const M: usize, const E: usize> {
    period: F,
    means: [f64; E],
    outcomes: Vec<(f64, [f64; E])>,
    layout: Layout,
}

impl<F, const D: usize, const M: usize, const E: usize> Recursion<F, D, M, E> {
    /// The period counts only under a horizon.
    pub fn new(period: F, shocks: &Shocks, has_horizon: bool) -> Result<Self, Error> {
        let each = shocks.each();
        Part::Next.require(each.len() == E, || {
            format!("the period takes {E} shocks, and there are {}", each.len())
        })?;
        let drawn =
            |(chance, picks): (f64, Vec<usize>)| (chance, from_fn(|k| each[k][0][picks[k]]));
        let outcomes: Vec<(f64, [f64; E])> = shocks.outcomes()?.into_iter().map(drawn).collect();
        let means = from_fn(|k| outcomes.iter().map(|(chance, own)| chance * own[k]).sum());
        let layout =
            Layout { varies_in_time: has_horizon, ..Layout::plain(D, M, outcomes.len(), 0) };
        Ok(Self { period, means, outcomes, layout })
    }

    /// The chance of each outcome.
    pub fn chances(&self) -> Vec<f64> {
        self.outcomes.iter().map(|outcome| outcome.0).collect()
    }
}

impl<F, const D: usize, const M: usize, const E: usize> Model for Recursion<F, D, M, E>
where
    F: Fn([f64; D], [f64; M], [f64; E], f64) -> ([f64; D], f64) + Send + Sync,
{
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn at_controls(&self, frame: &mut Frame) {
        frame.write_mixed(|frame, out| {
            let states: [_; D] = from_fn(|k| frame.column(Source::State(k)));
            let controls: [_; M] = from_fn(|k| frame.column(Source::Control(k)));
            let pairs = (0..frame.blocks())
                .flat_map(|block| (0..frame.controls()).map(move |own| (block, own)));
            for (pair, (block, control)) in pairs.enumerate() {
                for lane in 0..LANES {
                    let x = states.map(|own| own.get(block, 0).0[lane]);
                    let a = controls.map(|own| own.get(block, control).0[lane]);
                    let mut take = |first: usize, shocks| {
                        let (next, cost) = (self.period)(x, a, shocks, frame.time(block).0[lane]);
                        (0..D).for_each(|k| out[first + k][pair].0[lane] = next[k]);
                        cost
                    };
                    let certain = take(0, self.means);
                    let each = self.outcomes.iter().enumerate();
                    let mean: f64 =
                        each.map(|(j, &(chance, own))| chance * take(D + 1 + j * D, own)).sum();
                    out[D][pair].0[lane] = if E == 0 { certain } else { mean };
                }
            }
        });
    }
}
