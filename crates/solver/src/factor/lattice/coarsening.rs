//! Merging boxes of four states into the states of a coarser lattice.

use super::lines::Lines;
use super::run::Run;
use super::shape::Shape;
use super::sheaf::Draft;

/// The boxes of a lattice.
pub(super) struct Boxes {
    /// How often each axis is halved.
    halvings: Vec<u32>,
    coarse: Shape,
    /// The coarse line of each fine one, and the fine lines of each coarse one.
    line_of: Vec<usize>,
    members: Vec<Vec<usize>>,
}

impl Boxes {
    /// Boxes of eight states took up to twice the iterations.
    const HALVINGS: usize = 2;

    /// Boxes that are longest where the most flows. None if the smoother needs no help, because
    /// there is only one line or the states leak more than they pass on.
    pub fn new(fine: &Lines) -> Option<Self> {
        let (mut strengths, leaking) = shares(fine);
        if fine.shape.lines() == 1 || leaking > 0.5 {
            return None;
        }
        let mut coarse = fine.shape.clone();
        let mut halvings = vec![0; strengths.len()];
        for _ in 0..Self::HALVINGS {
            let open = (0..halvings.len()).rev().filter(|&axis| coarse.0[axis] > 1);
            if let Some(axis) = open.max_by(|&a, &b| strengths[a].total_cmp(&strengths[b])) {
                coarse.0[axis] = coarse.0[axis].div_ceil(2);
                halvings[axis] += 1;
                // Diffusion takes four times as long over twice the distance.
                strengths[axis] /= 4.0;
            }
        }
        let merged = |line: usize| {
            let steps = fine.shape.places(line).scan(1, |stride, (axis, place)| {
                let step = (place >> halvings[axis]) * *stride;
                *stride *= coarse.0[axis];
                Some(step)
            });
            steps.sum()
        };
        let line_of: Vec<usize> = (0..fine.shape.lines()).map(merged).collect();
        let mut members = vec![Vec::new(); coarse.lines()];
        line_of.iter().enumerate().for_each(|(line, &merged)| members[merged].push(line));
        Some(Self { halvings, coarse, line_of, members })
    }

    /// How often the lines are halved.
    fn along(&self) -> u32 {
        self.halvings[self.halvings.len() - 1]
    }

    /// The matrix of the boxes.
    pub fn coarsen(&self, fine: &Lines) -> Option<Lines> {
        let sums = Lines::new(&self.coarse, |line, draft| {
            self.members[line].iter().for_each(|&member| self.add(fine, member, draft));
            Some(())
        });
        sums.map(|sums| self.thinned(&sums))
    }

    /// Adds a fine line to its line of Galerkin's matrix, which has the sums of the flows between boxes.
    fn add(&self, fine: &Lines, member: usize, draft: &mut Draft) {
        let along = self.along();
        let leak = &fine.leak(member).as_flattened()[..fine.shape.line_len()];
        leak.iter().enumerate().for_each(|(place, leak)| draft.leak[place >> along] += leak);
        for run in fine.runs(member) {
            let to = self.line_of[run.to];
            // Flows that are a box apart go the same way.
            for (source, target) in run.sources().zip(run.targets()).take(1 << along) {
                let shift = (target >> along) as isize - (source >> along) as isize;
                if (to, shift) != (self.line_of[member], 0) {
                    let own = draft.run(to, shift);
                    let sums = draft.flows(own)[source >> along..].iter_mut();
                    let flows = run.flows()[source - run.first..].iter().step_by(1 << along);
                    sums.zip(flows).for_each(|(sum, flow)| *sum += flow);
                }
            }
        }
    }

    /// Sums keep the speed of a drift, but make a diffusion too fast by the side of the boxes. So this
    /// takes away part of what flows both ways, which halves the iterations.
    fn thinned(&self, sums: &Lines) -> Lines {
        /// On a shorter axis a box is much of the whole, and thinning overshoots.
        const SHORTEST: usize = 8;
        sums.changed(|line, run, flows, back| {
            let axes = self.coarse.axes_of(line, run.to, run.shift);
            let long = axes.filter(|&axis| self.coarse.0[axis] >= SHORTEST);
            let side = 1 << long.map(|axis| self.halvings[axis]).max().unwrap_or(0);
            let excess = 1.0 - 1.0 / side as f32;
            flows.iter_mut().zip(back).for_each(|(flow, &back)| *flow -= excess * flow.min(back));
        })
    }

    /// Adds up `entries`, which are on the `fine` lattice, over each box of the `coarse` one.
    pub fn restrict(&self, fine: &Lines, entries: &[f32], coarse: &Lines, sums: &mut [f32]) {
        let width = fine.shape.width();
        coarse.by_lines(
            sums,
            #[inline(always)]
            |line, sums| {
                sums.fill(0.0);
                for member in &self.members[line] {
                    let entries = &entries[member * width..][..width];
                    match self.along() {
                        0 => add_up::<1>(entries, sums),
                        1 => add_up::<2>(entries, sums),
                        _ => add_up::<4>(entries, sums),
                    }
                }
            },
        );
    }

    /// Gives each state of the `fine` lattice the entry of its box.
    pub fn spread(&self, of_boxes: &[f32], fine: &Lines, entries: &mut [f32]) {
        let width = self.coarse.width();
        fine.by_lines(
            entries,
            #[inline(always)]
            |line, entries| {
                let of_boxes = &of_boxes[self.line_of[line] * width..][..width];
                match self.along() {
                    0 => repeat::<1>(of_boxes, entries),
                    1 => repeat::<2>(of_boxes, entries),
                    _ => repeat::<4>(of_boxes, entries),
                }
            },
        );
    }
}

#[inline(always)]
fn add_up<const SIDE: usize>(entries: &[f32], sums: &mut [f32]) {
    let whole = entries.as_chunks::<SIDE>().0;
    sums.iter_mut().zip(whole).for_each(|(sum, entries)| *sum += entries.iter().sum::<f32>());
}

#[inline(always)]
fn repeat<const SIDE: usize>(of_boxes: &[f32], entries: &mut [f32]) {
    let whole = entries.as_chunks_mut::<SIDE>().0;
    whole.iter_mut().zip(of_boxes).for_each(|(entries, &of_box)| *entries = [of_box; SIDE]);
}

/// The mean shares of what leaves a state that go along each axis, and the share that leaks.
fn shares(matrix: &Lines) -> (Vec<f32>, f32) {
    const SAMPLE: usize = 251;
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let shape = &matrix.shape;
    let count = SAMPLE.min(shape.states());
    let mut along = vec![0.0; shape.0.len()];
    let mut leaking = 0.0;
    let mut occupied = 0;
    for k in 0..count {
        let line = (2 * k + 1) * shape.lines() / (2 * count);
        let place = ((k as f64 * GOLDEN).fract() * shape.line_len() as f64) as usize;
        let runs = matrix.runs(line).filter(|run| run.sources().contains(&place));
        let flow = |run: Run| run.flows()[place - run.sources().start];
        let leak = matrix.leak(line).as_flattened()[place].max(0.0);
        let total = (leak + runs.clone().map(flow).sum::<f32>()).max(f32::MIN_POSITIVE);
        leaking += leak / total;
        occupied += usize::from(total > f32::MIN_POSITIVE);
        for run in runs {
            let axes = shape.axes_of(line, run.to, run.shift);
            axes.for_each(|axis| along[axis] += flow(run) / total);
        }
    }
    (along, leaking / occupied.max(1) as f32)
}
