//! Laying out the states of a lattice in long lines.

use rayon::prelude::*;

use super::lines::Lines;
use super::shape::Shape;
use crate::matrix::Rows;
use crate::order::{Axis, WIDEST_STENCIL, axes_of};

/// Where each state of a matrix lies on its lattice.
pub(crate) struct Numbering {
    pub(super) shape: Shape,
    /// For each axis, by how much a step along it changes the number of a state.
    strides: Vec<usize>,
}

impl Numbering {
    /// Vector loops pay on lines of this many states.
    const LONG_LINE: usize = 32;

    /// The lattice of two or more axes that a sample of the rows suggests. A wrong guess only costs time.
    pub fn of(rows: Rows) -> Option<Self> {
        let axes = axes_of(rows)?;
        (axes.len() > 1).then(|| Self::arranged(axes))
    }

    /// Puts a long axis along the lines, and the longest other one first, where threads divide it.
    fn arranged(mut axes: Vec<Axis>) -> Self {
        let longest = |axes: &[Axis]| (0..axes.len()).max_by_key(|&k| axes[k].len);
        let last = axes.len() - 1;
        if axes[last].len < Self::LONG_LINE {
            let along = longest(&axes).unwrap_or(last);
            axes[along..].rotate_left(1);
        }
        let first = longest(&axes[..last]).filter(|&k| axes[k].len > axes[0].len).unwrap_or(0);
        axes[..=first].rotate_right(1);
        let (lens, strides) = axes.into_iter().map(|axis| (axis.len, axis.stride)).unzip();
        Self { shape: Shape(lens), strides }
    }

    /// The length of a vector that goes line after line.
    pub fn slots(&self) -> usize {
        self.shape.slots()
    }

    /// The first state of a line, and the step from each to the next.
    fn states_of(&self, line: usize) -> (usize, usize) {
        let first = self.shape.places(line).map(|(axis, place)| place * self.strides[axis]).sum();
        (first, self.strides[self.strides.len() - 1])
    }

    /// The line of a state, and its place on it.
    fn locate(&self, state: usize) -> (usize, usize) {
        let axes = self.shape.0.iter().zip(&self.strides);
        let slot = axes.fold(0, |slot, (len, stride)| slot * len + state / stride % len);
        (slot / self.shape.line_len(), slot % self.shape.line_len())
    }

    /// Writes `scale` times the entries of `by_state` line after line.
    pub fn gather(&self, by_state: &[f64], scale: f64, by_line: &mut [f32]) {
        by_line.par_chunks_mut(self.shape.width()).enumerate().for_each(|(line, own)| {
            let (first, step) = self.states_of(line);
            let entries = by_state[first..].iter().step_by(step).take(self.shape.line_len());
            own.fill(0.0);
            own.iter_mut().zip(entries).for_each(|(own, entry)| *own = (scale * entry) as f32);
        });
    }

    /// Adds `scale` times the entries of `by_line` to those of their states.
    pub fn add(&self, by_line: &[f64], scale: f64, by_state: &mut [f64]) {
        for (line, own) in by_line.chunks(self.shape.width()).enumerate() {
            let (first, step) = self.states_of(line);
            let entries = by_state[first..].iter_mut().step_by(step);
            entries
                .zip(&own[..self.shape.line_len()])
                .for_each(|(entry, own)| *entry += scale * own);
        }
    }

    /// I − γΛ by lines. None if its entries do not form runs.
    pub(super) fn lines(&self, rows: Rows, gamma: f64) -> Option<Lines> {
        let len = self.shape.line_len();
        Lines::new(&self.shape, |line, draft| {
            let (first, step) = self.states_of(line);
            // For each run, how far its entries are from the diagonal, and the places that it covers.
            let mut known = Vec::with_capacity(WIDEST_STENCIL);
            for place in 0..len {
                let i = first + place * step;
                let mut sum = 0.0;
                for (j, weight) in rows.entries(i) {
                    sum += weight;
                    if j == i {
                        continue;
                    }
                    let offset = j.wrapping_sub(i);
                    let fits = |&(own, start, end): &(usize, usize, usize)| {
                        own == offset && (start..end).contains(&place)
                    };
                    let run = match known.iter().position(fits) {
                        Some(run) => run,
                        None if known.len() == WIDEST_STENCIL => return None,
                        None => {
                            let (to, at) = self.locate(j);
                            known.push((offset, place, len.min(len + place - at)));
                            draft.run(to, at as isize - place as isize)
                        }
                    };
                    draft.flows(run)[place] = (gamma * weight) as f32;
                }
                draft.leak[place] = (1.0 - gamma * sum) as f32;
            }
            Some(())
        })
    }
}
