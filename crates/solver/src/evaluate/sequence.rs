//! What a planner has learnt from a sequence of related systems. It forgets all when an unrelated one comes.

use super::direct::is_whole_solve;
use crate::matrix::sample_of;
use crate::system::System;

/// What is known of the matrices of a sequence.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Lessons {
    /// GMRES without factors has been too slow.
    pub needs_factors: bool,
    /// Shifted sweeps have been, or would be.
    pub mixes_slowly: bool,
    /// The multigrid of a lattice has been.
    pub lattice_is_slow: bool,
    /// ILU(0) has been, on a diffusion.
    pub needs_multigrid: bool,
    /// The diagonal ILU has been, in halves and as a whole.
    pub halves_are_slow: bool,
    pub cells_are_slow: bool,
    /// An iteration on the whole matrix has stalled.
    pub has_stalled: bool,
    /// The fewest changed rows under which a kept preconditioner has failed.
    pub too_many_changes: Option<usize>,
}

#[derive(Default)]
pub(super) struct Sequence {
    pub lessons: Lessons,
    /// The identity of the last matrix, and how many whole solves it has had.
    identity: u64,
    pub solves: usize,
    /// Its looks, if there is a lesson to keep.
    sketch: Option<Sketch>,
}

impl Sequence {
    /// Takes in the next system, before it is solved.
    pub fn begin(&mut self, system: &System) {
        let is_related = system.changed_since(self.identity).is_some()
            || self.sketch.as_ref().is_some_and(|own| own.resembles(&Sketch::of(system)));
        if !is_related {
            self.lessons = Lessons::default();
        }
        let earlier = if self.identity == system.identity { self.solves } else { 0 };
        self.solves = earlier + usize::from(is_whole_solve(system));
        self.identity = system.identity;
    }

    /// Takes note that it has been solved.
    pub fn end(&mut self, system: &System) {
        self.sketch = (self.lessons != Lessons::default()).then(|| Sketch::of(system));
    }
}

/// Enough of a matrix to tell whether another is much like it.
struct Sketch {
    states: usize,
    /// For some rows: the weight that leaves the state, and the successor that gets the most of it.
    rows: Vec<(f64, Option<usize>)>,
    gamma: f64,
}

impl Sketch {
    fn of(system: &System) -> Self {
        let of_row = |i: usize| {
            let (mut leaving, mut heaviest) = (0.0, (0.0, None));
            system.each(i, |j, weight| {
                if j != i && weight > 0.0 {
                    leaving += weight;
                    heaviest = if weight >= heaviest.0 { (weight, Some(j)) } else { heaviest };
                }
            });
            (leaving, heaviest.1)
        };
        let states = system.states();
        Self { states, rows: sample_of(states).map(of_row).collect(), gamma: system.gamma }
    }

    /// Whether the two are about as stiff, and most of their rows lead the same way about as fast.
    fn resembles(&self, other: &Self) -> bool {
        let is_near = |a: f64, b: f64| a.max(b) <= 2.0 * a.min(b);
        let alike =
            self.rows.iter().zip(&other.rows).filter(|(a, b)| a.1 == b.1 && is_near(a.0, b.0));
        self.states == other.states
            && is_near(1.0 - self.gamma, 1.0 - other.gamma)
            && 2 * alike.count() >= self.rows.len()
    }
}
