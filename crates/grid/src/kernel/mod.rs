//! The improvement kernel: c + γ I[V](foot) for every node and control of a batch.
//!
//! Neighbouring nodes sit in the lanes. Successive controls mostly leave the feet in the same cell,
//! so the cell's interpolant stays in registers, and a control costs a range test and one
//! polynomial. When feet do leave, lanes with the same whole-cell offset share plain loads; nothing
//! is ever gathered. The plain twin is [`crate::row`].

#![expect(
    clippy::needless_range_loop,
    reason = "loops over a constant D index several arrays, and unroll"
)]

mod cell;

use self::cell::Cell;
use crate::batch::Batch;
use crate::lanes::Lanes;
use crate::lattice::{Line, ROUNDER, SNAP};
use crate::model::{Block, ByControl, Column, LANES};
use crate::row::RowBuilder;
use crate::shifts::Shifts;
use crate::{Isa, Scheme};

/// The best and the second best value of a block's nodes, and the place of the best control.
#[derive(Clone, Copy)]
pub(crate) struct Ranking {
    pub least: Block,
    pub second: Block,
    pub position: Block,
}

impl Ranking {
    pub const EMPTY: Self = Self {
        least: Block::splat(f64::INFINITY),
        second: Block::splat(f64::INFINITY),
        position: Block::splat(0.0),
    };

    /// Enters the value `q` of the control at `position`. A NaN counts for nothing.
    #[inline(always)]
    pub fn enter(&mut self, lane: usize, q: f64, position: f64) {
        let least = self.least.0[lane];
        let second = self.second.0[lane];
        let loser = if q < least { least } else { q };
        self.position.0[lane] = if q < least { position } else { self.position.0[lane] };
        self.least.0[lane] = if q < least { q } else { least };
        self.second.0[lane] = if loser < second { loser } else { second };
    }
}

/// What to do with the value of each node and control.
pub(crate) enum Output<'a> {
    /// Enter it in the rankings, with the controls counted from this place. Without noise only.
    Rank(&'a mut [Ranking], usize),
    /// Store it, laid out as a mixed column.
    Table(&'a mut [Block]),
}

/// Runs the kernel. The nodes of each block of `batch` must be consecutive.
pub(crate) fn run(
    scheme: &Scheme,
    batch: &Batch,
    shifts: &mut Shifts,
    value: &[f64],
    output: Output,
) {
    match scheme.isa {
        // The vector kernels take nodes only, not points between them.
        _ if batch.offset.is_some() => plain(scheme, batch, value, output),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(simd) => by_foot(simd, scheme, batch, shifts, value, output),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(simd) => by_foot(simd, scheme, batch, shifts, value, output),
        Isa::Portable => by_foot(pulp::Scalar, scheme, batch, shifts, value, output),
        Isa::Plain => plain(scheme, batch, value, output),
    }
}

fn plain(scheme: &Scheme, batch: &Batch, value: &[f64], mut output: Output) {
    let mut row = RowBuilder::new(batch, &scheme.rule);
    let controls = batch.frame.controls();
    for (lane, control) in
        (0..batch.nodes.len()).flat_map(|lane| (0..controls).map(move |control| (lane, control)))
    {
        let block = lane / LANES;
        let slot = lane % LANES;
        let q = row.value(lane, control, value);
        match &mut output {
            Output::Table(table) => table[block * controls + control].0[slot] = q,
            Output::Rank(rankings, first) => {
                rankings[block].enter(slot, q, (*first + control) as f64)
            }
        }
    }
}

fn by_foot<S: Lanes>(
    simd: S,
    scheme: &Scheme,
    batch: &Batch,
    shifts: &mut Shifts,
    value: &[f64],
    mut output: Output,
) {
    for foot in 0..scheme.sampler.model.layout().feet() {
        simd.run(
            #[inline(always)]
            || shifts.compute(batch, &scheme.rule, foot),
        );
        match batch.indices.len() {
            1 => Kernel::<S, 1, 2>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            2 => Kernel::<S, 2, 4>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            3 => Kernel::<S, 3, 8>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            4 => Kernel::<S, 4, 16>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            5 => Kernel::<S, 5, 32>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            _ => Kernel::<S, 6, 64>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
        }
    }
}

/// The kernel in `D` dimensions, whose cells have `C` corners.
struct Kernel<'a, S, const D: usize, const C: usize> {
    simd: S,
    scheme: &'a Scheme,
    batch: &'a Batch<'a>,
    lines: &'a [Line; D],
    value: &'a [f64],
    shifts: [Column<'a>; D],
    /// What is yet to be added to them, before its scaling. Such a sum is not yet snapped.
    drift: [Option<Column<'a>>; D],
    cost: Column<'a>,
    /// From a cell's first corner to each of them, where it does not cross a periodic edge.
    corners: [usize; C],
    /// Cells from the nodes below this have all their corners within V, in every lane.
    firsts: usize,
    /// The index of the last node along each axis.
    lasts: [f64; D],
}

/// The nodes in the lanes of one vector.
struct Nodes<'a, V, const D: usize> {
    /// The first of them, and its lane in its block.
    first: usize,
    lane: usize,
    index: [V; D],
    /// The shifts that stay in the box lie from `low` to `high`.
    low: [V; D],
    high: [V; D],
    shifts: [ByControl<'a>; D],
    drift: [V; D],
    cost: ByControl<'a>,
}

/// One control's feet: their shifts, moved into the box, and the lanes that take V from there.
struct Feet<S: Lanes, const D: usize> {
    shift: [S::f64s; D],
    inside: S::m64s,
}

impl<'a, S: Lanes, const D: usize, const C: usize> Kernel<'a, S, D, C> {
    fn new(
        simd: S,
        scheme: &'a Scheme,
        batch: &'a Batch,
        shifts: &'a Shifts,
        value: &'a [f64],
    ) -> Self {
        let lines: &[Line; D] =
            scheme.sampler.lattice.lines[..].try_into().expect("D is the number of axes");
        let layout = scheme.sampler.model.layout();
        let cost = batch.frame.column(layout.cost);
        let shifts = std::array::from_fn(|k| shifts.column(k));
        let corners: [usize; C] =
            std::array::from_fn(|corner| (0..D).map(|k| (corner >> k & 1) * lines[k].stride).sum());
        let firsts = (value.len() + 1).saturating_sub(corners[C - 1] + S::WIDTH);
        let lasts = lines.each_ref().map(|line| line.len as f64 - 1.0);
        let drift = std::array::from_fn(|k| {
            batch.frame.velocity(layout, k).1.filter(|_| layout.noise.is_empty())
        });
        Self { simd, scheme, batch, lines, value, shifts, drift, cost, corners, firsts, lasts }
    }

    fn run(&self, foot: usize, output: &mut Output) {
        let controls = self.batch.frame.controls();
        let weight = self.scheme.rule.gamma / self.scheme.sampler.model.layout().feet() as f64;
        match output {
            Output::Rank(rankings, first) => self.simd.run(
                #[inline(always)]
                || {
                    for (block, ranking) in rankings.iter_mut().enumerate() {
                        for part in 0..LANES / S::WIDTH {
                            match self.nodes(block, part * S::WIDTH) {
                                (nodes, true) => self.rank::<true>(&nodes, ranking, *first),
                                (nodes, false) => self.rank::<false>(&nodes, ranking, *first),
                            }
                        }
                    }
                },
            ),
            Output::Table(table) => self.simd.run(
                #[inline(always)]
                || {
                    for (block, entries) in table.chunks_exact_mut(controls).enumerate() {
                        for part in 0..LANES / S::WIDTH {
                            self.tabulate(
                                &self.nodes(block, part * S::WIDTH).0,
                                entries,
                                foot,
                                weight,
                            );
                        }
                    }
                },
            ),
        }
    }

    /// Also tells whether any foot of these nodes could leave the box.
    #[inline(always)]
    fn nodes(&self, block: usize, lane: usize) -> (Nodes<'a, S::f64s, D>, bool) {
        let s = self.simd;
        let far = self.simd.splat_f64s(f64::MAX);
        let controls = self.batch.frame.controls();
        let first = self.batch.nodes[block * LANES] as usize + lane;
        let cost = self.cost.by_control(block, controls);
        let mut nodes = Nodes {
            first,
            lane,
            index: [far; D],
            low: [s.neg_f64s(far); D],
            high: [far; D],
            shifts: [cost; D],
            drift: [s.splat_f64s(0.0); D],
            cost,
        };
        let mut near = 0;
        for k in 0..D {
            nodes.index[k] = s.load(&self.batch.indices[k][block].0[lane..]);
            nodes.shifts[k] = self.shifts[k].by_control(block, controls);
            if let Some(drift) = &self.drift[k] {
                nodes.drift[k] = s.mul_f64s(
                    s.load(&drift.get(block, 0).0[lane..]),
                    s.splat_f64s(self.scheme.rule.drift_scale[k]),
                );
            }
            if !self.lines[k].wraps {
                nodes.low[k] = s.sub_f64s(s.splat_f64s(0.0), nodes.index[k]);
                nodes.high[k] = s.add_f64s(nodes.low[k], s.splat_f64s(self.lasts[k]));
                near |= s.bits(s.less_than_f64s(
                    s.min(nodes.index[k], nodes.high[k]),
                    s.splat_f64s(self.scheme.reach[k]),
                ));
            }
        }
        (nodes, near != 0)
    }

    #[inline(always)]
    fn rank<const EDGE: bool>(
        &self,
        nodes: &Nodes<S::f64s, D>,
        ranking: &mut Ranking,
        first: usize,
    ) {
        let s = self.simd;
        let lane = nodes.lane;
        let cost_scale = s.splat_f64s(self.scheme.rule.cost_scale);
        let one = s.splat_f64s(1.0);
        let mut least = s.load(&ranking.least.0[lane..]);
        let mut second = s.load(&ranking.second.0[lane..]);
        let mut position = s.load(&ranking.position.0[lane..]);
        let mut counter = s.splat_f64s(first as i32 as f64);
        self.each_control::<EDGE>(
            nodes,
            self.scheme.rule.gamma,
            #[inline(always)]
            |_, cost, onward| {
                let q = s.mul_add_e_f64s(cost, cost_scale, onward);
                position = s.select_f64s(s.less_than_f64s(q, least), counter, position);
                second = s.min(s.max(least, q), second);
                least = s.min(q, least);
                counter = s.add_f64s(counter, one);
            },
        );
        s.store(&mut ranking.least.0[lane..], least);
        s.store(&mut ranking.second.0[lane..], second);
        s.store(&mut ranking.position.0[lane..], position);
    }

    /// The first foot starts each entry from the cost, and the others add to it.
    #[inline(always)]
    fn tabulate(&self, nodes: &Nodes<S::f64s, D>, entries: &mut [Block], foot: usize, weight: f64) {
        let s = self.simd;
        let cost_scale = self.simd.splat_f64s(self.scheme.rule.cost_scale);
        self.each_control::<true>(
            nodes,
            weight,
            #[inline(always)]
            |control, cost, onward| {
                let entry = &mut entries[control].0[nodes.lane..];
                let sum = if foot == 0 { s.mul_f64s(cost, cost_scale) } else { s.load(entry) };
                s.store(entry, s.add_f64s(sum, onward));
            },
        );
    }

    /// Calls `take(control, g, weight × I[V](foot))` for each control. The inner loop runs for as long as the
    /// cells serve, and is small enough to live in registers.
    #[inline(always)]
    fn each_control<const EDGE: bool>(
        &self,
        nodes: &Nodes<S::f64s, D>,
        weight: f64,
        mut take: impl FnMut(usize, S::f64s, S::f64s),
    ) {
        let s = self.simd;
        let controls = self.batch.frame.controls();
        let outside = self.scheme.rule.outside;
        let clamped = s.equal_f64s(s.splat_f64s(outside.map_or(0.0, |_| 1.0)), s.splat_f64s(0.0));
        let mut cell =
            Cell { floor: [s.splat_f64s(1e100); D], coefficients: [s.splat_f64s(0.0); C] };
        // SAFETY: `nodes` was made for this many controls, and `control` stays below their number.
        let mut control = 0;
        let mut feet = unsafe { self.feet::<EDGE>(nodes, 0, clamped) };
        // A foot that is not yet snapped must keep clear of the lines.
        let mut waiting = s.bits(feet.inside);
        let mut margins = [s.splat_f64s(0.0); D];
        for k in 0..D {
            margins[k] =
                s.splat_f64s(if EDGE || self.drift[k].is_none() { 0.0 } else { 2.0 * SNAP });
        }
        loop {
            for k in 0..if EDGE { 0 } else { D } {
                feet.shift[k] = self.snapped(k, feet.shift[k]);
            }
            while waiting != 0 {
                let leader = waiting.trailing_zeros() as usize;
                waiting &=
                    !(self.load_cell(&mut cell, nodes, &feet.shift, leader, weight) | 1 << leader);
            }
            let mut positions = self.positions(&cell.floor, &feet.shift);
            while waiting == 0 {
                let within = self.interpolate(&cell, &positions);
                let onward = if EDGE {
                    s.select_f64s(
                        feet.inside,
                        within,
                        s.splat_f64s(weight * outside.unwrap_or(0.0)),
                    )
                } else {
                    within
                };
                // SAFETY: as above.
                take(control, s.load(&unsafe { nodes.cost.get(control) }.0[nodes.lane..]), onward);
                control += 1;
                if control >= controls {
                    return;
                }
                // SAFETY: as above.
                feet = unsafe { self.feet::<EDGE>(nodes, control, clamped) };
                positions = self.positions(&cell.floor, &feet.shift);
                let strays =
                    !s.bits(self.inside_cell(&positions, &margins)) & ((1 << S::WIDTH) - 1);
                waiting = if EDGE { strays & s.bits(feet.inside) } else { strays };
            }
        }
    }

    /// # Safety
    /// `control` must be one of those that `nodes` was made for.
    #[inline(always)]
    unsafe fn feet<const EDGE: bool>(
        &self,
        nodes: &Nodes<S::f64s, D>,
        control: usize,
        clamped: S::m64s,
    ) -> Feet<S, D> {
        let s = self.simd;
        let mut shift = nodes.index;
        let mut inside = self.simd.all_lanes();
        for k in 0..D {
            // SAFETY: the caller vouches for `control`.
            shift[k] = s.add_f64s(
                s.load(&unsafe { nodes.shifts[k].get(control) }.0[nodes.lane..]),
                nodes.drift[k],
            );
            if EDGE {
                shift[k] = self.snapped(k, shift[k]);
                let moved = s.min(s.max(shift[k], nodes.low[k]), nodes.high[k]);
                inside = s.and_m64s(inside, s.equal_f64s(shift[k], moved));
                shift[k] = moved;
            }
        }
        Feet { shift, inside: if EDGE { s.or_m64s(inside, clamped) } else { inside } }
    }

    #[inline(always)]
    fn snapped(&self, axis: usize, shift: S::f64s) -> S::f64s {
        if self.drift[axis].is_none() {
            return shift;
        }
        let s = self.simd;
        let nearest = s.sub_f64s(s.add_f64s(shift, s.splat_f64s(ROUNDER)), s.splat_f64s(ROUNDER));
        s.select_f64s(
            s.less_than_or_equal_f64s(s.abs_f64s(s.sub_f64s(shift, nearest)), s.splat_f64s(SNAP)),
            nearest,
            shift,
        )
    }
}
