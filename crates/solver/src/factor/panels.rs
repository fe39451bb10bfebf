//! The factors of a run of fronts, laid out so that each pass of a solve reads one array from end to end.

use super::dense::{solve_lower, solve_upper};
use super::fronts::Front;
use crate::vector::{add_scaled, prefetch, short_dot};

/// Columns of L without the diagonal, and of U with it. Those of a front are its triangle and then its rectangle.
/// A solve takes vectors by position in the order of elimination, and `local` as working space.
pub(super) struct Panels {
    /// The numbers of those fronts, children first.
    pub members: Vec<usize>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// Columns are too short for the processor to foresee, so a pass asks for the entries that lie so many further on.
const AHEAD: usize = 512;

/// The number of entries that a front has in L, and in U.
fn sizes(front: &Front) -> [usize; 2] {
    let Front { rows, columns, pivots, .. } = front;
    let triangle = pivots * (pivots + 1) / 2;
    [rows.len() * pivots - triangle, (columns.len() - pivots) * pivots + triangle]
}

/// y ← y − Ax, where `take(length)` gives the columns of A in turn.
///
/// Four go together, which spares most of the short loops and of the stores.
#[inline(always)]
fn subtract<'a>(y: &mut [f64], x: &[f64], mut take: impl FnMut(usize) -> &'a [f64]) {
    let (len, (fours, rest)) = (y.len(), x.as_chunks::<4>());
    for x in fours {
        let [a, b, c, d] = [(); 4].map(|()| &take(len)[..len]);
        for (i, y) in y.iter_mut().enumerate() {
            *y -= (x[0] * a[i] + x[1] * b[i]) + (x[2] * c[i] + x[3] * d[i]);
        }
    }
    rest.iter().for_each(|x| add_scaled(y, -x, take(len)));
}

/// Takes a column off the start of what is left to read.
#[inline(always)]
fn next<'a>(rest: &mut &'a [f64], len: usize) -> &'a [f64] {
    let column;
    (column, *rest) = rest.split_at(len);
    (0..len.div_ceil(8)).for_each(|line| prefetch(column, 8 * line + AHEAD));
    column
}

/// The same off its end.
#[inline(always)]
fn last<'a>(rest: &mut &'a [f64], len: usize) -> &'a [f64] {
    let column;
    (*rest, column) = rest.split_at(rest.len() - len);
    (0..len.div_ceil(8)).for_each(|line| prefetch(column, (8 * line).wrapping_sub(AHEAD)));
    column
}

/// The entries of `y` at a front's pivots, those after them, and the place of a position among the latter.
#[inline(always)]
fn around<'a>(
    front: &Front,
    y: &'a mut [f64],
) -> (&'a mut [f64], &'a mut [f64], impl Fn(u32) -> usize + use<>) {
    let end = front.rows[0] as usize + front.pivots;
    let (own, later) = y[end - front.pivots..].split_at_mut(front.pivots);
    (own, later, move |position| position as usize - end)
}

impl Panels {
    /// Room for the factors of these fronts.
    pub fn new(members: Vec<usize>, fronts: &[Front]) -> Self {
        let room = |half: usize| members.iter().map(|&own| sizes(&fronts[own])[half]).sum();
        let [lower, upper] = [0, 1].map(room).map(Vec::with_capacity);
        Self { members, lower, upper }
    }

    /// Takes those of the next one, from the `dense` matrix in which it was eliminated.
    pub fn push(&mut self, front: &Front, dense: &[f64]) {
        let (columns, pivots) = (dense.chunks_exact(front.rows.len()), front.pivots);
        for (k, column) in columns.clone().take(pivots).enumerate() {
            self.upper.extend_from_slice(&column[..=k]);
            self.lower.extend_from_slice(&column[k + 1..pivots]);
        }
        columns.clone().take(pivots).for_each(|own| self.lower.extend_from_slice(&own[pivots..]));
        columns.skip(pivots).for_each(|own| self.upper.extend_from_slice(&own[..pivots]));
    }

    /// Its fronts, each after asking for the positions of one that lies so many `steps` from it.
    #[inline(always)]
    fn each<'a>(
        &'a self,
        fronts: &'a [Front],
        steps: isize,
    ) -> impl DoubleEndedIterator<Item = &'a Front> {
        self.members.iter().enumerate().map(move |(k, &number)| {
            if let Some(&soon) = self.members.get(k.wrapping_add_signed(steps)) {
                prefetch(&fronts[soon].rows, 0);
                prefetch(&fronts[soon].columns, 0);
            }
            &fronts[number]
        })
    }

    /// y ← L⁻¹y.
    #[inline(always)]
    pub fn forward(&self, fronts: &[Front], y: &mut [f64], local: &mut Vec<f64>) {
        let mut rest = &self.lower[..];
        for front in self.each(fronts, 4) {
            let (own, later, place) = around(front, y);
            solve_lower(own, |k| next(&mut rest, front.pivots - k - 1));
            let rows = &front.rows[front.pivots..];
            local.clear();
            local.resize(rows.len(), 0.0);
            subtract(local, own, |len| next(&mut rest, len));
            rows.iter().zip(&*local).for_each(|(&u, more)| later[place(u)] += more);
        }
    }

    /// y ← U⁻¹y.
    #[inline(always)]
    pub fn backward(&self, fronts: &[Front], y: &mut [f64], local: &mut Vec<f64>) {
        let mut rest = &self.upper[..];
        for front in self.each(fronts, -4).rev() {
            let (own, later, place) = around(front, y);
            local.clear();
            local.extend(front.columns[front.pivots..].iter().rev().map(|&u| later[place(u)]));
            subtract(own, local, |len| last(&mut rest, len));
            solve_upper(own, |k| last(&mut rest, k + 1));
        }
    }

    /// y ← U⁻ᵀy.
    #[inline(always)]
    pub fn forward_transposed(&self, fronts: &[Front], y: &mut [f64]) {
        let mut rest = &self.upper[..];
        for front in self.each(fronts, 4) {
            let (own, later, place) = around(front, y);
            for k in 0..front.pivots {
                let column = next(&mut rest, k + 1);
                own[k] = (own[k] - short_dot(&column[..k], &own[..k])) / column[k];
            }
            for &u in &front.columns[front.pivots..] {
                later[place(u)] -= short_dot(next(&mut rest, front.pivots), own);
            }
        }
    }

    /// y ← L⁻ᵀy.
    #[inline(always)]
    pub fn backward_transposed(&self, fronts: &[Front], y: &mut [f64], local: &mut Vec<f64>) {
        let mut rest = &self.lower[..];
        for front in self.each(fronts, -4).rev() {
            let (own, later, place) = around(front, y);
            local.clear();
            local.extend(front.rows[front.pivots..].iter().map(|&u| later[place(u)]));
            for own in own.iter_mut().rev() {
                *own -= short_dot(last(&mut rest, local.len()), local);
            }
            for k in (1..front.pivots).rev() {
                own[k - 1] -= short_dot(last(&mut rest, front.pivots - k), &own[k..]);
            }
        }
    }

    /// The diagonal of U.
    pub fn pivots(&self, fronts: &[Front]) -> impl Iterator<Item = f64> {
        let mut rest = &self.upper[..];
        self.members.iter().flat_map(move |&number| {
            let own;
            (own, rest) = rest.split_at(sizes(&fronts[number])[1]);
            (0..fronts[number].pivots).map(move |k| own[k * (k + 3) / 2])
        })
    }

    pub fn fill(&self) -> usize {
        self.lower.len() + self.upper.len()
    }
}
