//! The improvement kernel: c + γ I[V](foot) for every node and control of a batch.
//!
//! Neighbouring nodes sit in the lanes. Successive controls mostly leave the feet in the same cell,
//! so the cell's interpolant stays in registers, and a control costs a range test and one
//! polynomial. When a foot does leave, lanes whose feet have the same whole-cell offset share plain
//! loads; nothing is ever gathered. The plain twin is [`crate::row`].

#![expect(
    clippy::needless_range_loop,
    reason = "loops over a constant D index several arrays, and unroll"
)]

use crate::Isa;
use crate::batch::Batch;
use crate::lanes::Lanes;
use crate::lattice::{Line, ROUNDER, SNAP};
use crate::model::{Block, Column, LANES};
use crate::row::RowBuilder;
use crate::scheme::Rule;

/// What to do with the value of each node and control.
pub(crate) enum Output<'a> {
    /// Lower `least` to it, and note in `position` the place of the control, counted from `first`.
    /// Without noise only.
    Least { least: &'a mut [Block], position: &'a mut [Block], first: usize },
    /// Store it, laid out as a mixed column.
    Table(&'a mut [Block]),
}

/// Runs the kernel. The nodes of each block of `batch` must be consecutive.
pub(crate) fn run(isa: Isa, batch: &Batch, rule: &Rule, value: &[f64], output: Output) {
    match isa {
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(simd) => by_dimension(simd, batch, rule, value, output),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(simd) => by_dimension(simd, batch, rule, value, output),
        Isa::Portable => by_dimension(pulp::Scalar, batch, rule, value, output),
        Isa::Plain => plain(batch, rule, value, output),
    }
}

fn plain(batch: &Batch, rule: &Rule, value: &[f64], mut output: Output) {
    let (mut row, controls) = (RowBuilder::new(batch, rule), batch.frame.controls());
    for (lane, control) in
        (0..batch.nodes.len()).flat_map(|lane| (0..controls).map(move |control| (lane, control)))
    {
        let (block, slot, q) = (lane / LANES, lane % LANES, row.value(lane, control, value));
        match &mut output {
            Output::Table(table) => table[block * controls + control].0[slot] = q,
            Output::Least { least, position, first } if q < least[block].0[slot] => {
                (least[block].0[slot], position[block].0[slot]) = (q, (*first + control) as f64);
            }
            Output::Least { .. } => {}
        }
    }
}

fn by_dimension<S: Lanes>(simd: S, batch: &Batch, rule: &Rule, value: &[f64], output: Output) {
    match batch.indices.len() {
        1 => Kernel::<S, 1, 2>::new(simd, batch, rule, value).run(output),
        2 => Kernel::<S, 2, 4>::new(simd, batch, rule, value).run(output),
        3 => Kernel::<S, 3, 8>::new(simd, batch, rule, value).run(output),
        4 => Kernel::<S, 4, 16>::new(simd, batch, rule, value).run(output),
        5 => Kernel::<S, 5, 32>::new(simd, batch, rule, value).run(output),
        _ => Kernel::<S, 6, 64>::new(simd, batch, rule, value).run(output),
    }
}

/// The kernel in `D` dimensions, whose cells have `C` corners.
struct Kernel<'a, S, const D: usize, const C: usize> {
    simd: S,
    batch: &'a Batch<'a>,
    lines: &'a [Line; D],
    rule: &'a Rule,
    value: &'a [f64],
    velocity: [Column<'a>; D],
    cost: Column<'a>,
}

/// The lanes of one vector: part of a block.
#[derive(Clone, Copy)]
struct Place {
    block: usize,
    lane: usize,
}

/// The interpolant of V around each lane's foot, as a function of the foot's shift in cells.
struct Cell<V, const D: usize, const C: usize> {
    /// It holds for shifts strictly between these.
    low: [V; D],
    high: [V; D],
    /// The position within the cell is shift × live + origin. Both are zero along an axis on which
    /// the foot lies on a grid line, or is clamped to one.
    live: [V; D],
    origin: [V; D],
    /// Bit k of the index tells whether the monomial holds the position along axis k.
    coefficients: [V; C],
}

impl<'a, S: Lanes, const D: usize, const C: usize> Kernel<'a, S, D, C> {
    fn new(simd: S, batch: &'a Batch, rule: &'a Rule, value: &'a [f64]) -> Self {
        let layout = batch.sampler.model.layout();
        let lines = batch.sampler.lattice.lines[..].try_into().expect("D is the number of axes");
        let velocity = std::array::from_fn(|k| batch.frame.column(layout.velocity[k]));
        Self { simd, batch, lines, rule, value, velocity, cost: batch.frame.column(layout.cost) }
    }

    fn run(&self, output: Output) {
        match output {
            Output::Least { least, position, first } => self.simd.vectorize(
                #[inline(always)]
                || self.least(least, position, first),
            ),
            Output::Table(table) => self.simd.vectorize(
                #[inline(always)]
                || self.table(table),
            ),
        }
    }

    #[inline(always)]
    fn least(&self, least: &mut [Block], position: &mut [Block], first: usize) {
        let s = self.simd;
        let (gamma, cost_scale, one) =
            (s.splat_f64s(self.rule.gamma), s.splat_f64s(self.rule.cost_scale), s.splat_f64s(1.0));
        for (block, (least, position)) in least.iter_mut().zip(position).enumerate() {
            for lane in (0..LANES).step_by(S::WIDTH) {
                let place = Place { block, lane };
                let (mut best, mut chosen) =
                    (s.load(&least.0[lane..]), s.load(&position.0[lane..]));
                let (mut cell, mut counter) = (self.no_cell(), s.splat_f64s(first as f64));
                for control in 0..self.batch.frame.controls() {
                    let shift = self.drift(place, control);
                    let onward = self.interpolate(&mut cell, place, shift);
                    let q = s.mul_add_e_f64s(
                        gamma,
                        onward,
                        s.mul_f64s(self.read(&self.cost, place, control), cost_scale),
                    );
                    let better = s.less_than_f64s(q, best);
                    (best, chosen) =
                        (s.select_f64s(better, q, best), s.select_f64s(better, counter, chosen));
                    counter = s.add_f64s(counter, one);
                }
                s.store(&mut least.0[lane..], best);
                s.store(&mut position.0[lane..], chosen);
            }
        }
    }

    #[inline(always)]
    fn table(&self, table: &mut [Block]) {
        let (s, frame) = (self.simd, &self.batch.frame);
        let noise = &self.batch.sampler.model.layout().noise;
        let feet = (2 * noise.len()).max(1);
        let (weight, cost_scale) =
            (s.splat_f64s(self.rule.gamma / feet as f64), s.splat_f64s(self.rule.cost_scale));
        for foot in 0..feet {
            let spread: Option<[Column; D]> = noise
                .get(foot / 2)
                .map(|sources| std::array::from_fn(|k| frame.column(sources[k])));
            let sign = if foot % 2 == 0 { 1.0 } else { -1.0 };
            for (block, entries) in table.chunks_exact_mut(frame.controls()).enumerate() {
                for lane in (0..LANES).step_by(S::WIDTH) {
                    let (place, mut cell) = (Place { block, lane }, self.no_cell());
                    for (control, entry) in entries.iter_mut().enumerate() {
                        let mut shift = self.drift(place, control);
                        if let Some(spread) = &spread {
                            for k in 0..D {
                                let scale = s.splat_f64s(sign * self.rule.noise_scale[k]);
                                shift[k] = s.add_f64s(
                                    shift[k],
                                    s.mul_f64s(self.read(&spread[k], place, control), scale),
                                );
                            }
                        }
                        let onward = self.interpolate(&mut cell, place, shift);
                        let sum = if foot == 0 {
                            s.mul_f64s(self.read(&self.cost, place, control), cost_scale)
                        } else {
                            s.load(&entry.0[lane..])
                        };
                        s.store(&mut entry.0[lane..], s.mul_add_e_f64s(weight, onward, sum));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn read(&self, column: &Column, place: Place, control: usize) -> S::f64s {
        self.simd.load(&column.get(place.block, control).0[place.lane..])
    }

    /// Δt f in cells.
    #[inline(always)]
    fn drift(&self, place: Place, control: usize) -> [S::f64s; D] {
        let s = self.simd;
        let mut shift = [s.splat_f64s(0.0); D];
        for k in 0..D {
            shift[k] = s.mul_f64s(
                self.read(&self.velocity[k], place, control),
                s.splat_f64s(self.rule.drift_scale[k]),
            );
        }
        shift
    }

    /// A cell that holds no foot.
    #[inline(always)]
    fn no_cell(&self) -> Cell<S::f64s, D, C> {
        let zero = self.simd.splat_f64s(0.0);
        Cell {
            low: [zero; D],
            high: [zero; D],
            live: [zero; D],
            origin: [zero; D],
            coefficients: [zero; C],
        }
    }

    #[inline(always)]
    fn interpolate(
        &self,
        cell: &mut Cell<S::f64s, D, C>,
        place: Place,
        shift: [S::f64s; D],
    ) -> S::f64s {
        let s = self.simd;
        let mut inside = s.and_m64s(
            s.less_than_f64s(cell.low[0], shift[0]),
            s.less_than_f64s(shift[0], cell.high[0]),
        );
        for k in 1..D {
            inside = s.and_m64s(
                inside,
                s.and_m64s(
                    s.less_than_f64s(cell.low[k], shift[k]),
                    s.less_than_f64s(shift[k], cell.high[k]),
                ),
            );
        }
        if s.bits(inside) != S::ALL {
            *cell = self.find_cell(place, shift);
        }
        let mut terms = cell.coefficients;
        for k in (0..D).rev() {
            let position = s.mul_add_e_f64s(shift[k], cell.live[k], cell.origin[k]);
            for low in 0..1 << k {
                terms[low] = s.mul_add_e_f64s(terms[low + (1 << k)], position, terms[low]);
            }
        }
        terms[0]
    }

    /// The vector form of [`Line::locate`], on every axis.
    #[inline(always)]
    fn find_cell(&self, place: Place, shift: [S::f64s; D]) -> Cell<S::f64s, D, C> {
        let s = self.simd;
        let (zero, one, snap, rounder) =
            (s.splat_f64s(0.0), s.splat_f64s(1.0), s.splat_f64s(SNAP), s.splat_f64s(ROUNDER));
        let mut cell = self.no_cell();
        // From each lane's node to its cell's first corner, and from there to the next along each axis.
        let (mut offset, mut steps) = (zero, [zero; D]);
        let mut inside = s.equal_f64s(zero, zero);
        for k in 0..D {
            let line = &self.lines[k];
            let (len, last, stride) = (
                s.splat_f64s(line.len as f64),
                s.splat_f64s(line.len as f64 - 1.0),
                s.splat_f64s(line.stride as f64),
            );
            let nearest = s.sub_f64s(s.add_f64s(shift[k], rounder), rounder);
            let excess = s.sub_f64s(shift[k], nearest);
            let on_line = s.less_than_or_equal_f64s(s.abs_f64s(excess), snap);
            let floor = s.select_f64s(
                s.less_than_f64s(excess, s.splat_f64s(-SNAP)),
                s.sub_f64s(nearest, one),
                nearest,
            );
            // A little inside the true ends, so that rounding here never disagrees with the plain twin.
            cell.low[k] = s.add_f64s(
                floor,
                s.select_f64s(on_line, s.splat_f64s(-0.5 * SNAP), s.splat_f64s(2.0 * SNAP)),
            );
            cell.high[k] = s.add_f64s(
                floor,
                s.select_f64s(on_line, s.splat_f64s(0.5 * SNAP), s.splat_f64s(1.0 - 2.0 * SNAP)),
            );
            cell.live[k] = s.select_f64s(on_line, zero, one);
            let index = s.load(&self.batch.indices[k][place.block].0[place.lane..]);
            let mut lower = s.add_f64s(index, floor);
            steps[k] = stride;
            if line.wraps {
                let turns = s.sub_f64s(
                    s.add_f64s(s.mul_f64s(lower, s.splat_f64s(1.0 / line.len as f64)), rounder),
                    rounder,
                );
                lower = s.sub_f64s(lower, s.mul_f64s(turns, len));
                lower = s.select_f64s(s.less_than_f64s(lower, zero), s.add_f64s(lower, len), lower);
                steps[k] = s.select_f64s(
                    s.equal_f64s(lower, last),
                    s.neg_f64s(s.mul_f64s(last, stride)),
                    stride,
                );
                inside = s.and_m64s(inside, s.equal_f64s(lower, lower));
            } else {
                let above = s.less_than_or_equal_f64s(zero, lower);
                let within = s.and_m64s(
                    above,
                    s.less_than_or_equal_f64s(s.add_f64s(lower, cell.live[k]), last),
                );
                if self.rule.outside.is_none() {
                    lower = s.select_f64s(within, lower, s.select_f64s(above, last, zero));
                    cell.live[k] = s.select_f64s(within, cell.live[k], zero);
                } else {
                    inside = s.and_m64s(inside, within);
                }
            }
            cell.origin[k] = s.neg_f64s(s.mul_f64s(floor, cell.live[k]));
            offset = s.mul_add_e_f64s(s.sub_f64s(lower, index), stride, offset);
        }
        cell.coefficients = self.load_corners(place, inside, offset, steps);
        for k in 0..D {
            for corner in (0..C).filter(|corner| corner >> k & 1 == 1) {
                cell.coefficients[corner] =
                    s.sub_f64s(cell.coefficients[corner], cell.coefficients[corner - (1 << k)]);
            }
        }
        cell.coefficients[0] = s.select_f64s(
            inside,
            cell.coefficients[0],
            s.splat_f64s(self.rule.outside.unwrap_or(0.0)),
        );
        cell
    }

    /// V at the corners of the cells of the lanes `inside`, and zero in the other lanes. Each round
    /// serves all the lanes whose cells lie as that of the first one waiting.
    #[inline(always)]
    fn load_corners(
        &self,
        place: Place,
        inside: S::m64s,
        offset: S::f64s,
        steps: [S::f64s; D],
    ) -> [S::f64s; C] {
        let s = self.simd;
        let node = self.batch.nodes[place.block * LANES] as usize + place.lane;
        let (mut corners, mut waiting) = ([s.splat_f64s(0.0); C], s.bits(inside));
        while waiting != 0 {
            let leader = waiting.trailing_zeros() as usize;
            let lead = s.lane(offset, leader);
            let mut alike = s.and_m64s(inside, s.equal_f64s(offset, s.splat_f64s(lead)));
            let mut at = [node.wrapping_add_signed(lead as isize); C];
            for k in 0..D {
                let mut step = self.lines[k].stride as isize;
                if self.lines[k].wraps {
                    let lead = s.lane(steps[k], leader);
                    alike = s.and_m64s(alike, s.equal_f64s(steps[k], s.splat_f64s(lead)));
                    step = lead as isize;
                }
                for low in 0..1 << k {
                    at[low + (1 << k)] = at[low].wrapping_add_signed(step);
                }
            }
            for corner in 0..C {
                corners[corner] =
                    s.select_f64s(alike, self.load_value(at[corner]), corners[corner]);
            }
            waiting &= !(s.bits(alike) | 1 << leader);
        }
        corners
    }

    /// V from `at` on. Lanes past either end of it, which no foot depends on, are zero.
    #[inline(always)]
    fn load_value(&self, at: usize) -> S::f64s {
        if at < (self.value.len() + 1).saturating_sub(S::WIDTH) {
            self.simd.load(&self.value[at..])
        } else {
            self.simd.load(&straddle(self.value, at).0)
        }
    }
}

#[cold]
#[inline(never)]
fn straddle(value: &[f64], at: usize) -> Block {
    Block(std::array::from_fn(|lane| value.get(at.wrapping_add(lane)).copied().unwrap_or(0.0)))
}
