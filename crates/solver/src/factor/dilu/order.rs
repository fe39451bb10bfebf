//! Finding the order and the pivots, on either side of a cut, and mending them when a few rows have changed.

use super::part::{FOREIGN, IDLE, INEXACT, Part, Scales, UNSEEN};
use crate::axes::Axis;
use crate::links::Links;
use crate::order::calmest;
use crate::tasks::map_tasks;
use crate::vector::{make_room, map_chunks};

/// The states that both sides depend on come first, and then each side. If those would be many, there are none, and the
/// entries across the cut are left out.
#[derive(Default)]
pub(crate) struct Dilu {
    pub(super) shared: Part,
    pub(super) sides: [Part; 2],
    /// One over each pivot.
    pub(super) inverses: Vec<f64>,
    /// The solution as each side sees it. The first also serves the shared states.
    pub(super) solutions: [Vec<f64>; 2],
    /// Whether the last matrix had its cut entries left out, and whether its core was most of it.
    is_severed: bool,
    is_all_core: bool,
}

impl Dilu {
    /// Orders and factors a matrix in one piece, or `in_halves`. With `changed`, it differs from the last only in those rows.
    pub fn factor(
        &mut self,
        rows: impl Links,
        gamma: f64,
        in_halves: bool,
        changed: Option<&[u32]>,
    ) {
        let states = rows.len();
        let inverse = |i: usize| inverse_diagonal(rows, gamma, i);
        match changed {
            Some(changed) => {
                let parts = self.sides.iter().chain([&self.shared]);
                let stale = parts
                    .flat_map(|part| part.pivots.iter().map(|own| own.0))
                    .chain(changed.iter().copied());
                stale.for_each(|i| self.inverses[i as usize] = inverse(i as usize));
            }
            None => {
                (self.is_severed, self.is_all_core) = (false, false);
                make_room(&mut self.inverses, states);
                map_chunks(&mut self.inverses, |first, own| {
                    (first..).zip(own).for_each(|(i, own)| *own = inverse(i))
                });
            }
        }
        let Self { shared, sides, inverses, solutions, .. } = self;
        let scales = (gamma, &inverses[..]);
        map_tasks(solutions.iter_mut().take(1 + usize::from(in_halves)), |own| {
            own.clear();
            own.resize(states, 0.0);
        });
        shared.clear();
        shared.marks.clear();
        shared.marks.resize(states, UNSEEN);
        sides.iter_mut().for_each(Part::clear);
        match in_halves.then(|| calmest(rows)) {
            None => visit_all(shared, rows, scales, &mut solutions[0]),
            Some(cut) => {
                self.is_severed =
                    self.is_severed || !share(shared, (rows, cut), scales, &mut solutions[0]);
                map_tasks(
                    sides.iter_mut().zip(solutions).zip([true, false]),
                    |((side, lost), is_lower)| {
                        side.marks.clone_from(&shared.marks);
                        for run in side.marks.chunks_mut(cut.len * cut.stride) {
                            let (lower, upper) = run.split_at_mut(cut.len / 2 * cut.stride);
                            let other = if is_lower { upper } else { lower };
                            other
                                .iter_mut()
                                .for_each(|own| *own = if *own == UNSEEN { FOREIGN } else { *own });
                        }
                        visit_all(side, rows, scales, lost);
                    },
                );
            }
        }
        for &(i, inverse) in self.sides.iter().chain([&self.shared]).flat_map(|part| &part.pivots) {
            self.inverses[i as usize] = inverse;
        }
        self.find_core(rows);
    }

    /// Keeps the order for a matrix in which some rows have changed, which join the support. Returns false if
    /// one of them now crosses a cut that none did.
    pub fn mend(&mut self, rows: impl Links, gamma: f64, changed: &[u32]) -> bool {
        let is_shared = |part: &Part, i: usize| part.marks[i] & UNSEEN == 0;
        for i in changed.iter().map(|&i| i as usize) {
            let in_shared = is_shared(&self.shared, i);
            let beside = Vec::from_iter(
                rows.columns(i).filter(|&j| is_shared(&self.shared, j) == in_shared),
            );
            let side = self
                .sides
                .iter_mut()
                .find(|side| side.marks.get(i).is_some_and(|own| own & FOREIGN == 0));
            let (part, foreign) = match side.filter(|_| !in_shared) {
                Some(side) => (side, FOREIGN),
                None => (&mut self.shared, UNSEEN),
            };
            let crosses = rows.marks(i, &part.marks) & foreign != 0;
            if crosses && !self.is_severed {
                return false;
            }
            part.unordered.extend(beside.into_iter().map(|j| j as u32));
            part.marks[i] |= INEXACT;
            if crosses {
                part.cross(i);
            }
            // Its successors are yet to be woken.
            part.marks[i] |= IDLE;
            self.inverses[i] = inverse_diagonal(rows, gamma, i);
        }
        self.find_core(rows);
        true
    }

    fn find_core(&mut self, rows: impl Links) {
        let Self { shared, sides, is_all_core, .. } = self;
        let crossing = [1, 0].map(|other: usize| sides[other].crossing.clone());
        let wake = |part: &mut Part, crossing: &[u32]| {
            // Finding a larger core takes longer than sweeping over all.
            let mut left = part.order.len() / 2 + 1;
            for &i in crossing {
                rows.each(i as usize, |j, _| part.wake(rows, j, &mut left));
            }
            for k in 0..part.order.len() {
                let state = part.order[k] as usize;
                if part.marks[state] & INEXACT != 0 {
                    part.wake(rows, state, &mut left);
                }
            }
            left > 0
        };
        let is_cut = sides.iter().any(|side| !side.order.is_empty());
        *is_all_core = *is_all_core
            || match is_cut {
                true => map_tasks(sides.iter_mut().zip(&crossing), |(side, own)| wake(side, own))
                    .contains(&false),
                false => !wake(shared, &[]),
            };
        shared.list(is_cut || *is_all_core);
        map_tasks(sides, |side| side.list(*is_all_core));
    }

    pub(super) fn parts(&self) -> [&Part; 3] {
        [&self.shared, &self.sides[0], &self.sides[1]]
    }

    /// The rows in which M may differ from the matrix.
    pub fn support(&self) -> impl Iterator<Item = usize> {
        self.parts().into_iter().flat_map(|part| &part.support).map(|&i| i as usize)
    }

    /// Their number.
    pub fn inexact_rows(&self) -> usize {
        self.parts().iter().map(|part| part.support.len()).sum()
    }

    /// The number of entries that it holds.
    pub fn fill(&self) -> usize {
        self.inverses.len() + self.parts().iter().map(|part| part.upper.len()).sum::<usize>()
    }

    pub fn bytes(&self) -> usize {
        16 * self.fill() + 19 * self.inverses.len() + 4 * self.inexact_rows()
    }
}

#[inline(always)]
fn inverse_diagonal(rows: impl Links, gamma: f64, i: usize) -> f64 {
    1.0 / (1.0 - gamma * rows.weight(i, i)).max(f64::EPSILON)
}

/// Gives `shared` all that the rows across a cut lead to. Returns false, and leaves it empty, if that is a large part of
/// the states and has cycles.
fn share(
    shared: &mut Part,
    (rows, cut): (impl Links, Axis),
    scales: Scales,
    lost: &mut [f64],
) -> bool {
    let mut sides = vec![1u8; rows.len()];
    sides.chunks_mut(cut.len * cut.stride).for_each(|run| run[cut.len / 2 * cut.stride..].fill(2));
    let across = map_chunks(&mut shared.marks, |first, own| {
        Vec::from_iter(
            (first..first + own.len()).filter(|&i| rows.marks(i, &sides) | sides[i] == 3),
        )
    });
    for state in across.into_iter().flatten() {
        if shared.marks[state] == UNSEEN {
            shared.visit(rows, state, scales, lost);
        }
        if shared.order.len() > rows.len() / 8 && !shared.upper.is_empty() {
            shared.clear();
            shared.marks.fill(UNSEEN);
            return false;
        }
    }
    true
}

/// Searches stay shallow, and memory is read in sequence, if states that lean on earlier ones are started in ascending
/// order and the others in descending order.
fn visit_all(part: &mut Part, rows: impl Links, scales: Scales, lost: &mut [f64]) {
    for state in 0..rows.len() {
        if part.marks[state] == UNSEEN && rows.leans_back(state) {
            part.visit(rows, state, scales, lost);
        }
    }
    for state in (0..rows.len()).rev() {
        if part.marks[state] == UNSEEN {
            part.visit(rows, state, scales, lost);
        }
    }
}
