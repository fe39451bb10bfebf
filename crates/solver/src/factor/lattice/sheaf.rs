//! The rows of some lines, in one stretch of memory that a sweep reads in order.

use super::run::Run;
use super::shape::{BLOCK, Block};

#[derive(Clone, Default)]
pub(super) struct Sheaf {
    /// For each line, the end of its runs among the heads, and the first block of its leaks.
    lines: Vec<(u32, u32)>,
    heads: Vec<Head>,
    blocks: Vec<Block>,
}

/// A [`Run`] as it is stored.
#[derive(Clone)]
struct Head {
    to: u32,
    shift: i32,
    first: u32,
    last: u32,
    block: u32,
}

impl Head {
    #[inline(always)]
    fn blocks(&self) -> std::ops::Range<usize> {
        let more = self.last as usize / BLOCK - self.first as usize / BLOCK;
        self.block as usize..self.block as usize + more + 1
    }
}

impl Sheaf {
    /// The leaks of its line `k`, which has this `width`.
    #[inline(always)]
    pub fn leak(&self, k: usize, width: usize) -> &[Block] {
        &self.blocks[self.lines[k].1 as usize..][..width / BLOCK]
    }

    #[inline(always)]
    fn heads(&self, k: usize) -> &[Head] {
        let start = k.checked_sub(1).map_or(0, |before| self.lines[before].0);
        &self.heads[start as usize..self.lines[k].0 as usize]
    }

    /// The runs of its line `k`.
    #[inline(always)]
    pub fn runs(&self, k: usize) -> impl Iterator<Item = Run<'_>> + Clone {
        self.heads(k).iter().map(
            #[inline(always)]
            |head| Run {
                to: head.to as usize,
                shift: head.shift as isize,
                first: head.first as usize,
                last: head.last as usize,
                blocks: &self.blocks[head.blocks()],
            },
        )
    }

    /// A copy, in which `change(k, run, flows)` has changed the flows of each run of each line.
    pub fn changed(&self, mut change: impl FnMut(usize, Run, &mut [f32])) -> Self {
        let mut copy = self.clone();
        for k in 0..self.lines.len() {
            for (head, run) in self.heads(k).iter().zip(self.runs(k)) {
                let flows = &mut copy.blocks[head.blocks()].as_flattened_mut()[run.first % BLOCK..];
                change(k, run, &mut flows[..run.sources().len()]);
            }
        }
        copy
    }

    /// Adds a line without the zeros at the ends of its runs, and leaves the draft empty.
    /// So many `more` lines are to follow.
    pub fn push(&mut self, draft: &mut Draft, more: usize) {
        if self.lines.is_empty() {
            // A line at a face lacks some of the runs.
            self.blocks.reserve((more + 1) * (draft.flows.len() + 3 * draft.leak.len()) / BLOCK);
        }
        let leak = self.blocks.len() as u32;
        self.blocks.extend_from_slice(draft.leak.as_chunks().0);
        for ((to, shift), flows) in draft.ways.drain(..).zip(draft.flows.chunks(draft.leak.len())) {
            let Some(first) = flows.iter().position(|&flow| flow > 0.0) else { continue };
            let last = flows.iter().rposition(|&flow| flow > 0.0).unwrap_or(first);
            self.heads.push(Head {
                to: to as u32,
                shift: shift as i32,
                first: first as u32,
                last: last as u32,
                block: self.blocks.len() as u32,
            });
            self.blocks.extend_from_slice(&flows.as_chunks().0[first / BLOCK..=last / BLOCK]);
        }
        self.lines.push((self.heads.len() as u32, leak));
        draft.flows.clear();
        draft.leak.fill(0.0);
    }

    /// A measure of the work of a pass over it. To start on a run takes as long as several blocks do.
    pub fn work(&self) -> usize {
        self.blocks.len() + 8 * (self.heads.len() + self.lines.len())
    }

    /// The number of entries.
    pub fn fill(&self) -> usize {
        BLOCK * self.blocks.len()
    }
}

/// A line that is being put together. Each of its runs has room for every place.
pub(super) struct Draft {
    pub leak: Vec<f32>,
    /// The line and the shift of each run.
    ways: Vec<(usize, isize)>,
    flows: Vec<f32>,
}

impl Draft {
    pub fn new(len: usize) -> Self {
        Self { leak: vec![0.0; len], ways: Vec::new(), flows: Vec::new() }
    }

    /// The number of the run that leads `shift` places along, to the line `to`.
    pub fn run(&mut self, to: usize, shift: isize) -> usize {
        self.ways.iter().position(|&way| way == (to, shift)).unwrap_or_else(|| {
            self.ways.push((to, shift));
            self.flows.resize(self.ways.len() * self.leak.len(), 0.0);
            self.ways.len() - 1
        })
    }

    #[inline(always)]
    pub fn flows(&mut self, run: usize) -> &mut [f32] {
        &mut self.flows[run * self.leak.len()..][..self.leak.len()]
    }
}
