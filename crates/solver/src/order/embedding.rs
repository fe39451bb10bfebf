//! Finding the box around a lattice that has parts cut away, such as a disc, a simplex or a room with pillars.
//!
//! Consecutive states that flow into each other form a stretch of a line, and the flows between stretches tell
//! how these lie beside each other. That gives the last axis. The lines are then the states of a lattice with one
//! axis fewer. No two states ever get the same site, so a wrong guess only costs time.

use std::ops::Range;

use rayon::prelude::*;
use sprs::TriMatI;

use crate::axes::WIDEST_STENCIL;
use crate::matrix::{Matrix, Rows};

/// A box, and where the states lie in it.
pub(crate) struct Embedding {
    /// The length of each axis, from the slowest.
    pub lens: Vec<usize>,
    /// The number of each state's site, if all sites are numbered along the axes.
    pub sites: Vec<u32>,
}

impl Embedding {
    /// A box of at most so many sites, if the states are numbered along its axes.
    pub fn of(rows: Rows, most: usize) -> Option<Self> {
        has_parallel_rows(rows).then(|| Self::within(rows, most.min(u32::MAX as usize)))?
    }

    fn within(rows: Rows, most: usize) -> Option<Self> {
        if rows.len() == 1 {
            return Some(Self { lens: Vec::new(), sites: vec![0] });
        }
        let stretches = stretches(rows)?;
        let bundles = bundles(rows, &stretches)?;
        let starts = starts(&stretches, &bundles)?;
        let end = |k: usize| starts[k] + stretches[k].len();
        let len = (0..stretches.len()).map(end).max()?;

        let mut line_of = vec![0; stretches.len()];
        for k in 1..stretches.len() {
            line_of[k] = line_of[k - 1] + usize::from(starts[k] < end(k - 1));
        }
        let lines = line_of.last()? + 1;
        if lines > most / len {
            return None;
        }
        let mut flows = TriMatI::new((lines, lines));
        bundles.iter().for_each(|b| flows.add_triplet(line_of[b.from], line_of[b.to], b.weight));
        let flows: Matrix = flows.to_csr();
        let Self { mut lens, sites: of_lines } = Self::within(Rows::of(flows.view()), most / len)?;

        lens.push(len);
        let first = |k: usize| of_lines[line_of[k]] as usize * len + starts[k];
        let sites = (0..stretches.len()).flat_map(|k| (first(k)..).take(stretches[k].len()));
        Some(Self { lens, sites: sites.map(|site| site as u32).collect() })
    }
}

/// Whether most flows from i to j are beside one from i + 1 to j + 1, and some go far.
fn has_parallel_rows(rows: Rows) -> bool {
    let sample = rows.sample().filter(|i| i + 1 < rows.len());
    let flows = sample.flat_map(|i| rows.successors(i).iter().map(move |&j| (i, j)));
    let flows: Vec<_> = flows.filter(|&(i, j)| i.abs_diff(j as usize) > 1).collect();
    let parallel = flows.iter().filter(|&&(i, j)| leads(rows, i + 1, j as usize + 1));
    2 * parallel.count() > flows.len()
}

fn leads(rows: Rows, from: usize, to: usize) -> bool {
    rows.successors(from).binary_search(&(to as u32)).is_ok()
}

/// The ranges of states of which each is linked to the next. None if they hold fewer than two on average.
fn stretches(rows: Rows) -> Option<Vec<Range<usize>>> {
    let is_end = |&i: &usize| i == rows.len() || !leads(rows, i - 1, i) && !leads(rows, i, i - 1);
    let ends: Vec<usize> = (1..rows.len() + 1).into_par_iter().filter(is_end).collect();
    let ranges = std::iter::once(&0).chain(&ends).zip(&ends).map(|(&start, &end)| start..end);
    (2 * ends.len() <= rows.len()).then(|| ranges.collect())
}

/// Parallel flows from one stretch to another.
#[derive(Clone, Copy)]
struct Bundle {
    from: usize,
    to: usize,
    /// How much further along the second stretch starts, if these flows go straight across.
    lead: isize,
    count: usize,
    weight: f64,
}

/// Those between the nearest stretches come first, and of those the heaviest. None if few flows are parallel.
fn bundles(rows: Rows, stretches: &[Range<usize>]) -> Option<Vec<Bundle>> {
    let mut stretch_of = vec![0; rows.len()];
    (0u32..).zip(stretches).for_each(|(k, stretch)| stretch_of[stretch.clone()].fill(k));
    let leaving = |(from, stretch): (usize, &Range<usize>)| {
        let mut found: Vec<Bundle> = Vec::new();
        for i in stretch.clone() {
            for (j, weight) in rows.entries(i).filter(|(j, _)| !stretch.contains(j)) {
                let to = stretch_of[j] as usize;
                let lead = (i - stretch.start) as isize - (j - stretches[to].start) as isize;
                let mut recent = found.iter_mut().rev().take(WIDEST_STENCIL);
                match recent.find(|bundle| (bundle.to, bundle.lead) == (to, lead)) {
                    Some(bundle) => {
                        bundle.count += 1;
                        bundle.weight += weight;
                    }
                    None => found.push(Bundle { from, to, lead, count: 1, weight }),
                }
            }
        }
        found
    };
    let mut all: Vec<_> = stretches.par_iter().enumerate().flat_map_iter(leaving).collect();
    (2 * all.len() <= rows.columns.len()).then(|| {
        let distance = |bundle: &Bundle| bundle.from.abs_diff(bundle.to);
        all.par_sort_by(|a, b| distance(a).cmp(&distance(b)).then(b.weight.total_cmp(&a.weight)));
        all
    })
}

/// Where each stretch starts along its line, if the earliest bundles go straight across.
/// None if many others would then go far along the lines.
fn starts(stretches: &[Range<usize>], bundles: &[Bundle]) -> Option<Vec<usize>> {
    /// The longest step of a stencil, and one over the share of the flows that may be longer.
    const REACH: usize = 2;
    const STRAYS: usize = 8;
    let mut layout = Layout::new(stretches.len());
    bundles.iter().for_each(|bundle| layout.join(bundle.from, bundle.to, bundle.lead));
    // A part that no flow ties to the rest is put after the stretch before it.
    (1..stretches.len()).for_each(|k| layout.join(k - 1, k, stretches[k - 1].len() as isize));
    let starts: Vec<isize> = (0..stretches.len()).map(|k| layout.find(k).1).collect();

    let strays = |b: &&Bundle| (starts[b.to] - starts[b.from]).abs_diff(b.lead) > REACH;
    let stray: usize = bundles.iter().filter(strays).map(|bundle| bundle.count).sum();
    let least = *starts.iter().min()?;
    (STRAYS * stray <= bundles.iter().map(|bundle| bundle.count).sum())
        .then(|| starts.iter().map(|start| start.abs_diff(least)).collect())
}

/// Groups of stretches whose positions are fixed among each other, as a union-find forest.
struct Layout {
    /// Each stretch's parent, and how much further along than that it starts.
    parents: Vec<(usize, isize)>,
    sizes: Vec<usize>,
}

impl Layout {
    fn new(stretches: usize) -> Self {
        Self { parents: (0..stretches).map(|k| (k, 0)).collect(), sizes: vec![1; stretches] }
    }

    /// The root of a stretch's group, and how much further along than that it starts.
    fn find(&self, mut stretch: usize) -> (usize, isize) {
        let mut lead = 0;
        while self.parents[stretch].0 != stretch {
            lead += self.parents[stretch].1;
            stretch = self.parents[stretch].0;
        }
        (stretch, lead)
    }

    /// Lets `second` start `lead` further along than `first`, unless they are in one group already.
    fn join(&mut self, first: usize, second: usize, lead: isize) {
        let [(first, of_first), (second, of_second)] = [first, second].map(|k| self.find(k));
        let lead = lead + of_first - of_second;
        let (root, child, lead) = if self.sizes[first] < self.sizes[second] {
            (second, first, -lead)
        } else {
            (first, second, lead)
        };
        if root != child {
            self.parents[child] = (root, lead);
            self.sizes[root] += self.sizes[child];
        }
    }
}
