//! The matrix of one level, line by line.

use std::array::from_fn;

use rayon::prelude::*;

use super::run::Run;
use super::shape::{BLOCK, Block, Shape};
use super::sheaf::{Draft, Sheaf};
use crate::vector::{CHUNK, vectorised};

/// The matrix diag(leak + W·1) − W on a lattice. The leaks of an adjoint may be negative.
pub(super) struct Lines {
    pub shape: Shape,
    /// The number of lines in a sheaf, and in a task. It is a power of two.
    task: usize,
    sheaves: Vec<Sheaf>,
}

impl Lines {
    /// The matrix whose lines `write(line, draft)` puts together. None if it fails on any.
    pub fn new(
        shape: &Shape,
        write: impl Fn(usize, &mut Draft) -> Option<()> + Sync,
    ) -> Option<Self> {
        let task = CHUNK.div_ceil(shape.width()).next_power_of_two();
        let sheaf = |first: usize| {
            let mut draft = Draft::new(shape.width());
            let mut sheaf = Sheaf::default();
            let end = shape.lines().min(first + task);
            for line in first..end {
                write(line, &mut draft)?;
                sheaf.push(&mut draft, end - line - 1);
            }
            Some(sheaf)
        };
        let sheaves = (0..shape.lines()).into_par_iter().step_by(task).map(sheaf);
        Some(Self { shape: shape.clone(), task, sheaves: sheaves.collect::<Option<_>>()? })
    }

    /// A copy, in which `change(line, run, flows, back)` has changed each run, given the flows that come back.
    pub fn changed(&self, change: impl Fn(usize, Run, &mut [f32], &[f32]) + Sync) -> Self {
        let sheaves = self.sheaves.par_iter().enumerate().map(|(number, sheaf)| {
            let mut back = Vec::new();
            sheaf.changed(|k, run, flows| {
                let line = number * self.task + k;
                self.reverse(line, run, &mut back);
                change(line, run, flows, &back);
            })
        });
        Self { shape: self.shape.clone(), task: self.task, sheaves: sheaves.collect() }
    }

    /// The sheaf of a line, and its number there.
    #[inline(always)]
    fn find(&self, line: usize) -> (&Sheaf, usize) {
        (&self.sheaves[line >> self.task.trailing_zeros()], line & (self.task - 1))
    }

    #[inline(always)]
    pub fn leak(&self, line: usize) -> &[Block] {
        let (sheaf, k) = self.find(line);
        sheaf.leak(k, self.shape.width())
    }

    #[inline(always)]
    pub fn runs(&self, line: usize) -> impl Iterator<Item = Run<'_>> + Clone {
        let (sheaf, k) = self.find(line);
        sheaf.runs(k)
    }

    /// Sets `back` to the flows that go the opposite way to those of a run of `line`.
    pub fn reverse(&self, line: usize, run: Run, back: &mut Vec<f32>) {
        back.clear();
        back.resize(run.flows().len(), 0.0);
        let is_opposite = |other: &Run| other.to == line && other.shift == -run.shift;
        if let Some(other) = self.runs(run.to).find(is_opposite) {
            let [first, its_first] = [run.sources().start, other.targets().start];
            let own = back.iter_mut().skip(its_first.saturating_sub(first));
            let others = other.flows().iter().skip(first.saturating_sub(its_first));
            own.zip(others).for_each(|(own, other)| *own = *other);
        }
    }

    /// Sets `product` to the rows of `line` in Ax. Differences of x keep the digits of a smooth one.
    #[inline(always)]
    pub fn product_on(&self, line: usize, x: &[f32], product: &mut [Block]) {
        let width = BLOCK * product.len();
        let own: &[Block] = x[line * width..][..width].as_chunks().0;
        for ((product, leak), own) in product.iter_mut().zip(self.leak(line)).zip(own) {
            *product = from_fn(|lane| leak[lane] * own[lane]);
        }
        for run in self.runs(line) {
            let reached = run.reached(x, run.to * width);
            let pairs = product[run.first / BLOCK..].iter_mut().zip(&own[run.first / BLOCK..]);
            for ((product, own), (flows, other)) in pairs.zip(run.blocks.iter().zip(&*reached)) {
                *product = from_fn(|lane| product[lane] + flows[lane] * (own[lane] - other[lane]));
            }
        }
    }

    /// Sets `product` to Ax.
    pub fn multiply(&self, x: &[f32], product: &mut [f32]) {
        self.by_lines(
            product,
            #[inline(always)]
            |line, product| self.product_on(line, x, product.as_chunks_mut().0),
        );
    }

    /// Sets `residual` to b − Ax.
    pub fn residual(&self, b: &[f32], x: &[f32], residual: &mut [f32]) {
        self.by_lines(
            residual,
            #[inline(always)]
            |line, residual| {
                self.product_on(line, x, residual.as_chunks_mut().0);
                let b = &b[line * residual.len()..];
                residual.iter_mut().zip(b).for_each(|(product, b)| *product = b - *product);
            },
        );
    }

    /// Calls `work` with each line and its part of `x`, in parallel and with vector instructions.
    #[inline(always)]
    pub fn by_lines(&self, x: &mut [f32], work: impl Fn(usize, &mut [f32]) + Sync) {
        let len = self.shape.width();
        let task = self.task;
        x.par_chunks_mut(task * len).enumerate().for_each(|(k, x)| {
            vectorised(
                #[inline(always)]
                || {
                    for (line, x) in (k * task..).zip(x.chunks_exact_mut(len)) {
                        work(line, x);
                    }
                },
            );
        });
    }

    /// A measure of the work of a pass over it.
    pub fn work(&self) -> f64 {
        self.sheaves.iter().map(Sheaf::work).sum::<usize>() as f64
    }

    /// The number of entries.
    pub fn fill(&self) -> usize {
        self.sheaves.iter().map(Sheaf::fill).sum()
    }
}
