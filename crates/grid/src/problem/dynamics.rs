//! Problems written in Rust, a point at a time.

use std::array::from_fn;
use std::sync::Arc;

use super::functions::StateFunction;
use super::model::{Frame, Layout, Model, Source};
use crate::simd::{Block, LANES, vectorised};

/// The dynamics and running cost of a problem with `D` states and `M` control components. In a
/// game, the components of the disturbance follow those of the control.
///
/// The methods are inlined into a loop over nodes that is compiled for the processor's vector
/// instructions, so there is nothing to gain from batching them by hand.
pub trait Dynamics<const D: usize, const M: usize>: Send + Sync + 'static {
    /// The number of Brownian motions.
    const NOISE_SOURCES: usize = 0;

    /// f(x, a).
    fn velocity(&self, x: [f64; D], a: [f64; M]) -> [f64; D];

    /// g(x, a), the running cost, or the reward of a problem that maximises. Minimum time ignores it.
    fn cost(&self, _x: [f64; D], _a: [f64; M]) -> f64 {
        1.0
    }

    /// Whether `a` may be used at `x`.
    fn allows(&self, _x: [f64; D], _a: [f64; M]) -> bool {
        true
    }

    /// σ(x, a) of one Brownian motion.
    fn noise(&self, _source: usize, _x: [f64; D], _a: [f64; M]) -> [f64; D] {
        [0.0; D]
    }

    /// The number of kinds of jump, beside those of modes.
    const JUMPS: usize = 0;

    /// The rate of one kind of jump at the time `t`, and the state after it.
    fn jump(&self, _t: f64, _kind: usize, x: [f64; D], _a: [f64; M]) -> (f64, [f64; D]) {
        (0.0, x)
    }

    /// Whether that method or the three below depend on the time, which needs a horizon.
    const VARIES_IN_TIME: bool = false;

    /// f(x, a) at the time `t`.
    #[inline(always)]
    fn velocity_at(&self, _t: f64, x: [f64; D], a: [f64; M]) -> [f64; D] {
        self.velocity(x, a)
    }

    /// g(x, a) at the time `t`.
    #[inline(always)]
    fn cost_at(&self, _t: f64, x: [f64; D], a: [f64; M]) -> f64 {
        self.cost(x, a)
    }

    /// σ(x, a) at the time `t`.
    #[inline(always)]
    fn noise_at(&self, _t: f64, source: usize, x: [f64; D], a: [f64; M]) -> [f64; D] {
        self.noise(source, x, a)
    }
}

/// A pair of closures: the velocity, and the cost.
impl<const D: usize, const M: usize, F, G> Dynamics<D, M> for (F, G)
where
    F: Fn([f64; D], [f64; M]) -> [f64; D] + Send + Sync + 'static,
    G: Fn([f64; D], [f64; M]) -> f64 + Send + Sync + 'static,
{
    #[inline(always)]
    fn velocity(&self, x: [f64; D], a: [f64; M]) -> [f64; D] {
        self.0(x, a)
    }

    #[inline(always)]
    fn cost(&self, x: [f64; D], a: [f64; M]) -> f64 {
        self.1(x, a)
    }
}

/// The [`Model`] of some [`Dynamics`].
pub struct Pointwise<P, const D: usize, const M: usize> {
    dynamics: P,
    /// What the cost is multiplied by, or none if it is not used.
    sign: Option<f64>,
    layout: Layout,
}

impl<P: Dynamics<D, M>, const D: usize, const M: usize> Pointwise<P, D, M> {
    /// `sign` multiplies the cost. None stands for minimum time and for safety, whose cost is 1.
    pub fn new(dynamics: P, sign: Option<f64>) -> Self {
        let layout = Layout {
            varies_in_time: P::VARIES_IN_TIME,
            ..Layout::plain(D, M, P::NOISE_SOURCES, P::JUMPS)
        };
        Self { dynamics, sign, layout }
    }

    #[inline(always)]
    fn fill(
        &self,
        (x, times): &([Block; D], Block),
        a: impl Fn(usize) -> [f64; M],
        out: &mut [Vec<Block>],
        at: usize,
    ) {
        let mut velocity = [Block::default(); D];
        let mut cost = Block::default();
        for lane in 0..LANES {
            let x = from_fn(|k| x[k].0[lane]);
            let a = a(lane);
            let t = times.0[lane];
            let f = self.dynamics.velocity_at(t, x, a);
            (0..D).for_each(|k| velocity[k].0[lane] = f[k]);
            let g = self.sign.map_or(1.0, |sign| sign * self.dynamics.cost_at(t, x, a));
            cost.0[lane] = if self.dynamics.allows(x, a) { g } else { f64::INFINITY };
            for source in 0..P::NOISE_SOURCES {
                let sigma = self.dynamics.noise_at(t, source, x, a);
                (0..D).for_each(|k| out[D + 1 + source * D + k][at].0[lane] = sigma[k]);
            }
            for kind in 0..P::JUMPS {
                let (rate, after) = self.dynamics.jump(t, kind, x, a);
                let columns = &mut out[(1 + kind) * (D + 1) + P::NOISE_SOURCES * D..];
                columns
                    .iter_mut()
                    .zip([rate].iter().chain(&after))
                    .for_each(|(own, &x)| own[at].0[lane] = x);
            }
        }
        (0..D).for_each(|k| out[k][at] = velocity[k]);
        out[D][at] = cost;
    }
}

impl<P: Dynamics<D, M>, const D: usize, const M: usize> Model for Pointwise<P, D, M> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn at_controls(&self, frame: &mut Frame) {
        frame.write_mixed(|frame, out| {
            let states: [_; D] = from_fn(|k| frame.column(Source::State(k)));
            let controls: [_; M] = from_fn(|k| frame.column(Source::Control(k)));
            let blocks = frame.blocks();
            let count = frame.controls();
            vectorised(
                #[inline(always)]
                || {
                    for control in 0..count {
                        // A control that is plainly the same in every pass lets the compiler hoist its terms.
                        let shared: [f64; M] = from_fn(|k| controls[k].at(0, control));
                        let state =
                            |block| (from_fn(|k| *states[k].get(block, 0)), frame.time(block));
                        let at = |block| block * count + control;
                        if frame.own_controls {
                            for block in 0..blocks {
                                let own = |lane: usize| {
                                    from_fn(|k| controls[k].get(block, control).0[lane])
                                };
                                self.fill(&state(block), own, out, at(block));
                            }
                        } else {
                            for block in 0..blocks {
                                self.fill(&state(block), |_| shared, out, at(block));
                            }
                        }
                    }
                },
            );
        });
    }
}

/// The batched form of a function of the state.
pub fn pointwise<const D: usize>(
    function: impl Fn([f64; D]) -> f64 + Send + Sync + 'static,
) -> StateFunction {
    Arc::new(move |coordinates, out| {
        out.iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out = function(from_fn(|k| coordinates[k][i])));
    })
}

/// The batched form of a function of the state and the time.
pub fn pointwise_in_time<const D: usize>(
    function: impl Fn([f64; D], f64) -> f64 + Send + Sync + 'static,
) -> StateFunction {
    Arc::new(move |columns, out| {
        for (i, out) in out.iter_mut().enumerate() {
            *out =
                function(from_fn(|k| columns[k][i]), columns.get(D).map_or(0.0, |times| times[i]));
        }
    })
}
