//! Some states in the order of a depth-first search, with the entries that close their cycles.

use crate::links::Links;
use crate::vector::prefetch;

/// The marks of a state. One with none of the first three has its place in the order.
pub(super) const UNSEEN: u8 = 1;
/// It is on the path of the search.
const OPEN: u8 = 2;
/// It belongs to the other side of a cut.
pub(super) const FOREIGN: u8 = 4;
/// Its row has entries above the diagonal.
const CLOSES: u8 = 8;
/// M may differ from the matrix in its row.
pub(super) const INEXACT: u8 = 16;
/// No inexact row is yet known to depend on it.
pub(super) const IDLE: u8 = 32;
/// Its row leads to the other side.
pub(super) const CROSSES: u8 = 64;

/// The bit of a state in the core that says it is inexact.
const FLAG: u32 = 1 << 31;

/// The order jumps about in memory, so a sweep asks for each row so many states before it needs it.
pub(super) const AHEAD: usize = 12;

#[derive(Default)]
pub(super) struct Part {
    /// Those of all the states, as this part sees them.
    pub marks: Vec<u8>,
    pub order: Vec<u32>,
    /// The inexact rows in that order, and with them all that they depend on.
    pub support: Vec<u32>,
    pub core: Vec<u32>,
    /// The rows that lead to the other side.
    pub crossing: Vec<u32>,
    /// The states of this part that rows have come to lead to since the order was found.
    pub unordered: Vec<u32>,
    /// D⁻¹U, row after row: the state, a later one, and its weight.
    pub upper: Vec<(u32, u32, f64)>,
    /// The pivots that differ from the diagonal, inverted.
    pub pivots: Vec<(u32, f64)>,
    path: Vec<u32>,
}

/// γ, and for each state one over its pivot.
pub(super) type Scales<'a> = (f64, &'a [f64]);

impl Part {
    pub fn clear(&mut self) {
        for list in [
            &mut self.order,
            &mut self.support,
            &mut self.core,
            &mut self.crossing,
            &mut self.unordered,
        ] {
            list.clear();
        }
        self.upper.clear();
        self.pivots.clear();
    }

    /// Gives a state and all that it leads to their places. `lost` is what each pivot has lost so far, and is left at zero.
    #[inline(always)]
    pub fn visit(&mut self, rows: impl Links, root: usize, scales: Scales, lost: &mut [f64]) {
        let mut state = root;
        loop {
            self.marks[state] = IDLE;
            let seen = rows.marks(state, &self.marks);
            if seen & UNSEEN != 0 {
                self.marks[state] = OPEN;
                self.path.push(state as u32);
                state = rows.last_marked(state, &self.marks, UNSEEN).unwrap_or(state);
                continue;
            }
            self.order.push(state as u32);
            if seen & (OPEN | FOREIGN | CLOSES) != 0 {
                self.place_on_cycle(rows, (state, seen), scales, lost);
            }
            let Some(parent) = self.path.pop() else { return };
            state = parent as usize;
        }
    }

    /// Finishes a state whose successors have these marks.
    fn place_on_cycle(
        &mut self,
        rows: impl Links,
        (i, seen): (usize, u8),
        (gamma, inverses): Scales,
        lost: &mut [f64],
    ) {
        let mut inverse = inverses[i];
        if lost[i] != 0.0 {
            // Rounding can use up a pivot that is nearly zero.
            inverse = 1.0 / (1.0 / inverse - std::mem::take(&mut lost[i])).max(f64::EPSILON);
            self.pivots.push((i as u32, inverse));
        }
        if seen & OPEN != 0 {
            let Self { marks, upper, .. } = self;
            rows.each(i, |later, weight| {
                if marks[later] & OPEN != 0 {
                    upper.push((i as u32, later as u32, gamma * weight * inverse));
                    lost[later] += gamma * rows.weight(later, i) * gamma * weight * inverse;
                }
            });
            self.marks[i] |= CLOSES;
        }
        self.marks[i] |= if seen & (FOREIGN | CLOSES) != 0 { INEXACT } else { 0 };
        if seen & FOREIGN != 0 {
            self.cross(i);
        }
    }

    /// Notes that a row leads to the other side.
    pub fn cross(&mut self, i: usize) {
        self.crossing.extend((self.marks[i] & CROSSES == 0).then_some(i as u32));
        self.marks[i] |= CROSSES;
    }

    /// Notes that an inexact row depends on a state, and so on all of this part that it leads to. It gives up once that
    /// has taken more steps than are `left`.
    pub fn wake(&mut self, rows: impl Links, root: usize, left: &mut usize) {
        let mut next = (self.marks[root] & IDLE != 0).then_some(root);
        while let Some(state) = next.filter(|_| *left > 0) {
            *left -= usize::from(self.marks[state] & IDLE != 0);
            self.marks[state] &= !IDLE;
            next = rows.last_marked(state, &self.marks, IDLE);
            match next {
                Some(_) => self.path.push(state as u32),
                None => next = self.path.pop().map(|own| own as usize),
            }
        }
        self.path.clear();
    }

    /// Lists the support and the core from the marks, or with all the states as the core.
    pub fn list(&mut self, is_whole: bool) {
        let flagged = self.order.iter().map(|&state| (state, self.marks[state as usize]));
        let awake = flagged.filter(|own| is_whole || own.1 & IDLE == 0);
        self.core.clear();
        self.core
            .extend(awake.map(|(state, marks)| state | (FLAG * u32::from(marks & INEXACT != 0))));
        self.support.clear();
        self.support.extend(self.core.iter().filter(|&&own| own & FLAG != 0).map(|own| own ^ FLAG));
    }

    /// The states of the core, or else all.
    pub fn states(&self, in_core: bool) -> impl Iterator<Item = usize> {
        let list = if in_core { &self.core } else { &self.order };
        list.iter().map(|own| (own & !FLAG) as usize)
    }

    /// x ← (D − L)⁻¹ `load`, at the states of this part.
    pub fn forward(&self, rows: impl Links, scales: Scales, load: Load, x: &mut [f64]) {
        // A row is multiplied whole, so what it reads before that is solved for must be zero.
        self.upper
            .iter()
            .map(|own| &own.1)
            .chain(&self.unordered)
            .for_each(|&j| x[j as usize] = 0.0);
        match load {
            Load::Dense(load, in_core) => sweep(
                rows,
                scales,
                if in_core { &self.core } else { &self.order },
                x,
                |own, soon| {
                    prefetch(load, soon);
                    load[(own & !FLAG) as usize]
                },
            ),
            Load::Support(load) => {
                let mut next = 0;
                sweep(rows, scales, &self.core, x, |own, _| {
                    let given = f64::from(own >> 31) * load.get(next).unwrap_or(&0.0);
                    next += (own >> 31) as usize;
                    given
                })
            }
        }
    }

    /// x ← (I − D⁻¹U)⁻¹x.
    pub fn backward(&self, x: &mut [f64]) {
        self.upper
            .iter()
            .rev()
            .for_each(|&(i, later, weight)| x[i as usize] += weight * x[later as usize]);
    }
}

/// Solves the rows of a `list` in turn. `load` is given each of its entries, and a state that comes soon after.
#[inline(never)]
fn sweep(
    rows: impl Links,
    (gamma, inverses): Scales,
    list: &[u32],
    x: &mut [f64],
    mut load: impl FnMut(u32, usize) -> f64,
) {
    for (k, &own) in list.iter().enumerate() {
        let [i, soon] = [own, *list.get(k + AHEAD).unwrap_or(&0)].map(|own| (own & !FLAG) as usize);
        rows.expect(soon);
        prefetch(inverses, soon);
        prefetch(x, soon);
        x[i] = 0.0;
        x[i] = load(own, soon) * inverses[i] + gamma * inverses[i] * rows.times(i, x);
    }
}

/// A right-hand side.
#[derive(Clone, Copy)]
pub(crate) enum Load<'a> {
    /// By state, and whether the core alone is to be solved for.
    Dense(&'a [f64], bool),
    /// On the support, for the core alone.
    Support(&'a [f64]),
}
