//! The best single step of each point, by trying all the controls or only those that can matter.

use super::leaders::{Leaders, Standing};
use crate::problem::Lattice;
use crate::scheme::{Correction, Favourites, Stepper};
use crate::simd::{Block, LANES, flat, vectorised};

/// Which controls to try. The favourites are those of the loaded points.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    /// All of them.
    All,
    /// The favourites, and all the others only where a rival may have passed them. This too finds the
    /// true best. With them comes the most that the value has risen and fallen around each block of points.
    Proven(&'a [Favourites], &'a [[f64; 2]]),
    /// Some from all over the lattice, any favourite, and then a walk downhill from the best of those.
    Wide(&'a [Favourites]),
    /// A walk downhill from the favourite.
    Near(&'a [Favourites]),
}

/// One search, on the points of `stepper`.
pub(super) struct Singles<'s, 'a> {
    pub correction: &'a Correction,
    pub value: &'s [f64],
    pub stepper: &'s mut Stepper<'a>,
    /// For steps from only some of the points.
    pub spare: &'s mut Stepper<'a>,
    pub table: &'s mut Vec<Block>,
    /// The result, for each point.
    pub standings: &'s mut Vec<Standing>,
}

impl<'a> Singles<'_, 'a> {
    pub fn find(&mut self, scope: Scope) {
        let all: Vec<usize> = (0..self.stepper.wanted.len()).collect();
        self.standings.clear();
        self.standings.resize(all.len(), Standing::NONE);
        match (scope, &self.correction.scheme.lattice) {
            (Scope::Proven(favourites, moves), _) => {
                let controls: Vec<u32> = favourites.iter().flat_map(Favourites::filled).collect();
                self.try_own(&all, &controls);
                let rival = |lane: usize| {
                    let own = favourites[lane].rival;
                    own - moves[lane / LANES][1] - 1e-13 * own.abs().min(f64::MAX)
                };
                self.try_all_where(|search, lane| search.standings[lane].least >= rival(lane));
            }
            (Scope::Wide(favourites), Some(lattice)) => {
                self.try_shared(&all, &lattice.landmarks(), false);
                for halvings in 1..lattice.halvings() {
                    self.try_neighbours(&all, lattice, halvings);
                }
                self.walk(lattice, favourites);
            }
            (Scope::Near(favourites), Some(lattice)) => self.walk(lattice, favourites),
            _ => self.try_all(&all),
        }
    }

    /// Goes from the best control so far, or the favourite, to one that no neighbour betters.
    fn walk(&mut self, lattice: &Lattice, favourites: &[Favourites]) {
        let mut walking: Vec<usize> = (0..self.standings.len()).collect();
        if !favourites.is_empty() {
            let first: Vec<u32> = favourites.iter().map(|own| own.filled()[0]).collect();
            self.try_own(&walking, &first);
        }
        while !walking.is_empty() {
            let before: Vec<u32> =
                walking.iter().map(|&lane| self.standings[lane].best()).collect();
            self.try_neighbours(&walking, lattice, lattice.halvings());
            let mut before = before.into_iter();
            walking.retain(|&lane| {
                before.next() != Some(self.standings[lane].best()) && self.stepper.wanted[lane]
            });
        }
        // The controls that are allowed may lie out of the walk's sight.
        self.try_all_where(|search, lane| search.standings[lane].least == f64::INFINITY);
    }

    fn try_neighbours(&mut self, lanes: &[usize], lattice: &Lattice, halvings: u32) {
        let mut controls = Vec::with_capacity(lanes.len() * lattice.degree());
        for &lane in lanes {
            lattice.append_neighbours(self.standings[lane].best(), halvings, &mut controls);
        }
        self.try_own(lanes, &controls);
    }

    /// Tries every control on the points that are in `doubt`.
    fn try_all_where(&mut self, doubt: impl Fn(&Self, usize) -> bool) {
        let doubtful = |&lane: &usize| self.stepper.wanted[lane] && doubt(self, lane);
        let lanes: Vec<usize> = (0..self.standings.len()).filter(doubtful).collect();
        if !lanes.is_empty() {
            self.try_all(&lanes);
        }
    }

    fn try_all(&mut self, lanes: &[usize]) {
        let controls: Vec<u32> = (0..self.correction.scheme.table.len as u32).collect();
        self.try_shared(lanes, &controls, true);
    }

    /// Ranks the same controls on each of these points, which start afresh.
    fn try_shared(&mut self, lanes: &[usize], controls: &[u32], complete: bool) {
        let mut leaders = vec![Leaders::NONE; lanes.len().div_ceil(LANES)];
        self.load(lanes);
        for group in controls.chunks(self.correction.scheme.actions_per_batch(lanes.len())) {
            self.stepper_of(lanes).start.share_actions(group.iter().map(|&k| k as usize));
            self.tabulate(lanes);
            vectorised(
                #[inline(always)]
                || {
                    for (leaders, values) in leaders.iter_mut().zip(self.table.chunks(group.len()))
                    {
                        for (&control, &value) in group.iter().zip(values) {
                            leaders.enter(value, Block::splat(control.into()));
                        }
                    }
                },
            );
        }
        let found = leaders.iter().flat_map(|leaders| leaders.standings(complete));
        lanes.iter().zip(found).for_each(|(&lane, found)| self.standings[lane] = found);
    }

    /// Ranks an equal share of `controls` on each of these points, against its best so far.
    fn try_own(&mut self, lanes: &[usize], controls: &[u32]) {
        let count = controls.len() / lanes.len();
        let last = lanes.len() - 1;
        let control = |point: usize, k: usize| controls[point.min(last) * count + k];
        self.load(lanes);
        self.stepper_of(lanes).start.own_actions(count, |point, k| control(point, k) as usize);
        self.tabulate(lanes);
        vectorised(
            #[inline(always)]
            || {
                for (block, values) in self.table.chunks(count).enumerate() {
                    let first = block * LANES;
                    let so_far = |lane: usize| &self.standings[lanes[last.min(first + lane)]];
                    let mut leaders = Leaders::NONE;
                    leaders.enter(
                        Block::from_fn(|lane| so_far(lane).least),
                        Block::from_fn(|lane| so_far(lane).best().into()),
                    );
                    for (k, &value) in values.iter().enumerate() {
                        leaders
                            .enter(value, Block::from_fn(|lane| control(first + lane, k).into()));
                    }
                    for (&lane, found) in lanes[first..].iter().zip(leaders.standings(false)) {
                        self.standings[lane] = found;
                    }
                }
            },
        );
    }

    fn stepper_of(&mut self, lanes: &[usize]) -> &mut Stepper<'a> {
        if lanes.len() == self.standings.len() { self.stepper } else { self.spare }
    }

    fn load(&mut self, lanes: &[usize]) {
        if lanes.len() < self.standings.len() {
            self.spare.load_points(lanes.len(), |i, k| flat(&self.stepper.points[k])[lanes[i]]);
        }
    }

    fn tabulate(&mut self, lanes: &[usize]) {
        let Self { correction, value, stepper, spare, table, standings } = self;
        let stepper = if lanes.len() == standings.len() { stepper } else { spare };
        stepper.back_up(value, &correction.interpolant, table);
    }
}
