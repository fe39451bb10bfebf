//! Laying out the states of a lattice in long lines.

use rayon::prelude::*;

use super::lines::Lines;
use super::shape::Shape;
use crate::axes::{Axis, WIDEST_STENCIL, axes_of};
use crate::matrix::Rows;
use crate::order::Embedding;

/// Where each state of a matrix lies on its lattice.
pub(crate) struct Numbering {
    pub(super) shape: Shape,
    /// For each axis, by how much a step along it changes the number of a site.
    strides: Vec<usize>,
    /// If the states do not fill the box. Otherwise each is at the site of its own number.
    part: Option<Part>,
}

/// The site of each state, and the state at each site.
struct Part {
    sites: Vec<u32>,
    states: Vec<u32>,
}

impl Part {
    const VACANT: u32 = u32::MAX;
}

impl Numbering {
    /// Vector loops pay on lines of this many states.
    const LONG_LINE: usize = 32;
    /// With more sites than this for each state, the general multigrid is as fast.
    const SPARSEST: usize = 4;

    /// The lattice of two or more axes that a sample of the rows suggests. A wrong guess only costs time.
    pub fn of(rows: Rows) -> Option<Self> {
        let whole = axes_of(rows).filter(|axes| axes.len() > 1).map(Self::arranged);
        if whole.as_ref().is_some_and(|whole| whole.has_short_steps(rows)) {
            return whole;
        }
        Self::around(rows).or(whole)
    }

    /// Whether most sampled states go only to sites nearby. In a cylinder that is taken for a box, they do not.
    fn has_short_steps(&self, rows: Rows) -> bool {
        const REACH: usize = 3;
        let is_near = |i: usize, j: usize| {
            let mut axes = self.shape.0.iter().zip(&self.strides);
            axes.all(|(len, stride)| (i / stride % len).abs_diff(j / stride % len) <= REACH)
        };
        let local = rows.sample().filter(|&i| rows.entries(i).all(|(j, _)| is_near(i, j)));
        2 * local.count() > rows.sample().len()
    }

    /// The box around a lattice of two or more axes that has parts cut away.
    fn around(rows: Rows) -> Option<Self> {
        let Embedding { lens, sites } = Embedding::of(rows, Self::SPARSEST * rows.len())?;
        let axis = |k: usize| Axis { len: lens[k], stride: lens[k + 1..].iter().product() };
        (lens.len() > 1).then(|| {
            let mut states = vec![Part::VACANT; lens.iter().product()];
            (0..).zip(&sites).for_each(|(state, &site)| states[site as usize] = state);
            let axes = (0..lens.len()).map(axis).collect();
            Self { part: Some(Part { sites, states }), ..Self::arranged(axes) }
        })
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
        Self { shape: Shape(lens), strides, part: None }
    }

    /// The length of a vector that goes line after line.
    pub fn slots(&self) -> usize {
        self.shape.slots()
    }

    /// The states of a line, each after its place there.
    fn states_of(&self, line: usize) -> impl Iterator<Item = (usize, usize)> {
        let first: usize = self.shape.places(line).map(|(axis, at)| at * self.strides[axis]).sum();
        let step = self.strides[self.strides.len() - 1];
        (0..self.shape.line_len()).filter_map(move |place| {
            let site = first + place * step;
            let state = self.part.as_ref().map_or(site as u32, |part| part.states[site]);
            (state != Part::VACANT).then_some((place, state as usize))
        })
    }

    fn site_of(&self, state: usize) -> usize {
        self.part.as_ref().map_or(state, |part| part.sites[state] as usize)
    }

    /// The line of a state, and its place on it.
    fn locate(&self, state: usize) -> (usize, usize) {
        let site = self.site_of(state);
        let axes = self.shape.0.iter().zip(&self.strides);
        let slot = axes.fold(0, |slot, (len, stride)| slot * len + site / stride % len);
        (slot / self.shape.line_len(), slot % self.shape.line_len())
    }

    /// Writes `scale` times the entries of `by_state` line after line.
    pub fn gather(&self, by_state: &[f64], scale: f64, by_line: &mut [f32]) {
        by_line.par_chunks_mut(self.shape.width()).enumerate().for_each(|(line, own)| {
            own.fill(0.0);
            self.states_of(line).for_each(|(place, i)| own[place] = (scale * by_state[i]) as f32);
        });
    }

    /// Adds `scale` times the entries of `by_line` to those of their states.
    pub fn add(&self, by_line: &[f64], scale: f64, by_state: &mut [f64]) {
        for (line, own) in by_line.chunks(self.shape.width()).enumerate() {
            self.states_of(line).for_each(|(place, i)| by_state[i] += scale * own[place]);
        }
    }

    /// I − γΛ by lines. None if its entries do not form runs.
    pub(super) fn lines(&self, rows: Rows, gamma: f64) -> Option<Lines> {
        let len = self.shape.line_len();
        Lines::new(&self.shape, |line, draft| {
            // For each run, how far its entries are from the diagonal, and the places that it covers.
            let mut known = Vec::with_capacity(WIDEST_STENCIL);
            for (place, i) in self.states_of(line) {
                let mut sum = 0.0;
                for (j, weight) in rows.entries(i) {
                    sum += weight;
                    if j == i {
                        continue;
                    }
                    let offset = self.site_of(j).wrapping_sub(self.site_of(i));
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
