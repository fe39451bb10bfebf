//! The monotone scheme as a Markov decision process: its best actions, and their rows.
//!
//! A policy keeps the way of each node's step in place of a control.

use std::ops::Range;
use std::sync::Arc;

use downwind_eikonal::algebra::unit;
use downwind_eikonal::{Arrival, Steps};
use rayon::prelude::*;

use super::land::{Land, Travel, on_land};
use crate::scheme::policy::{HELD, PolicyView};
use crate::scheme::rows::RowSource;

/// The actions: a step, going straight into the target, and giving up.
const STEP: u32 = 0;
const ARRIVE: u32 = 1;
const FAIL: u32 = 2;

const TASK: usize = 2048;

/// The scheme with the correction from one lagged iterate.
#[derive(Clone)]
pub(crate) struct Course {
    pub scheme: Arc<Travel>,
    pub lagged: Vec<f64>,
    /// The toll of each node. Empty without a correction.
    tolls: Vec<f64>,
    /// The way in which the march found each node's path to leave it, or none.
    pub ways: Arc<Vec<f64>>,
}

/// T(V), the actions, and their ways.
type Improved<'a> = (&'a mut [f64], &'a mut Vec<u32>, &'a mut Vec<f64>);

impl Course {
    pub fn new(scheme: Arc<Travel>) -> Self {
        Self { scheme, lagged: Vec::new(), tolls: Vec::new(), ways: Arc::default() }
    }

    /// Takes the correction from `lagged`, and improves there.
    pub fn correct(&mut self, lagged: &[f64], improved: Improved) {
        let mut tolls = vec![0.0; lagged.len()];
        on_land!(self.scheme, land => land.improve(self, lagged, improved, Some(&mut tolls)));
        (self.lagged, self.tolls) = (lagged.to_vec(), tolls);
    }

    pub fn improve(&self, value: &[f64], improved: Improved) {
        on_land!(self.scheme, land => land.improve(self, value, improved, None))
    }

    /// Calls `take` with T(`value`) at each of some nodes.
    pub fn back_up(
        &self,
        nodes: impl Iterator<Item = usize>,
        value: &[f64],
        mut take: impl FnMut(f64),
    ) {
        on_land!(self.scheme, land => {
            let mut steps = Steps::new(&land.medium, self.scheme.rate);
            nodes.for_each(|node| take(land.choose(self, &mut steps, (node, value), None).0));
        })
    }

    fn toll<const D: usize>(&self, steps: &Steps<D>, node: usize) -> f64 {
        self.tolls.get(node).copied().unwrap_or_else(|| steps.toll(node))
    }
}

impl<const D: usize> Land<D> {
    pub(super) fn arrival_of(&self, node: usize) -> Option<&Arrival<D>> {
        let is_near = self.may_arrive[node / 64] >> (node % 64) & 1 == 1;
        is_near.then(|| &self.arrivals[self.arrivals.partition_point(|own| own.node < node)])
    }

    /// With `tolls`, those are first fitted to the value.
    fn improve(
        &self,
        course: &Course,
        value: &[f64],
        (next, action, ways): Improved,
        tolls: Option<&mut [f64]>,
    ) {
        action.resize(value.len(), HELD);
        ways.resize(D * value.len(), 0.0);
        let mut tolls =
            Vec::from_iter(tolls.into_iter().flat_map(|own| own.chunks_mut(TASK)).map(Some));
        tolls.resize_with(value.len().div_ceil(TASK), || None);
        let tasks = next.par_chunks_mut(TASK).zip(action.par_chunks_mut(TASK));
        let tasks = tasks.zip(ways.as_chunks_mut::<D>().0.par_chunks_mut(TASK)).zip(tolls);
        tasks.enumerate().for_each(|(task, (((next, action), ways), mut tolls))| {
            let mut steps = Steps::new(&self.medium, course.scheme.rate);
            for i in 0..next.len() {
                let toll = tolls.as_mut().map(|own| &mut own[i]);
                (next[i], action[i], ways[i]) =
                    self.choose(course, &mut steps, (task * TASK + i, value), toll);
            }
        });
    }

    /// The least value of a node, its action and its way. Any toll that is `to_fit` is first fitted to the value.
    #[inline(always)]
    fn choose(
        &self,
        course: &Course,
        steps: &mut Steps<D>,
        (node, value): (usize, &[f64]),
        to_fit: Option<&mut f64>,
    ) -> (f64, u32, [f64; D]) {
        if let Some(held) = course.scheme.domain.held_at(node) {
            return (held, HELD, unit(0));
        }
        let left = |node: usize| 1.0 - value[node];
        let (toll, way) = match to_fit {
            Some(own) => {
                let found = steps.fitted(node, left);
                *own = found.0;
                found
            }
            None => {
                let toll = course.toll(steps, node);
                (toll, steps.best(node, toll, left))
            }
        };
        let mut best = (1.0, FAIL, unit(0));
        if let Some(way) = way {
            let (kept, ends) = steps.step(node, toll, way);
            let onward: f64 = ends.iter().map(|&(end, share)| share * value[end]).sum();
            best = (1.0 - kept + kept * onward, STEP, way);
        }
        let arrived = self.arrival_of(node).map(|own| (arrived(course, own), ARRIVE, own.way));
        arrived.filter(|own| own.0 <= best.0).unwrap_or(best)
    }

    fn rows(
        &self,
        course: &Course,
        nodes: impl Iterator<Item = usize>,
        PolicyView { action, control }: PolicyView,
        mut take: impl FnMut(f64, &[(u32, f64)]),
    ) {
        let Travel { domain, rate, gamma, .. } = &*course.scheme;
        let steps = Steps::new(&self.medium, *rate);
        for node in nodes {
            match (action[node], self.arrival_of(node)) {
                (STEP, _) => {
                    let (kept, ends) =
                        steps.step(node, course.toll(&steps, node), control.as_chunks().0[node]);
                    let mut row = ends.map(|(end, share)| (end as u32, share * kept / gamma));
                    row.sort_unstable_by_key(|entry| (entry.1 == 0.0, entry.0));
                    take(1.0 - kept, &row[..row.partition_point(|entry| entry.1 > 0.0)]);
                }
                (ARRIVE, Some(own)) => take(arrived(course, own), &[]),
                _ => take(domain.held_at(node).unwrap_or(1.0), &[]),
            }
        }
    }
}

fn arrived<const D: usize>(course: &Course, arrival: &Arrival<D>) -> f64 {
    -(-course.scheme.rate * arrival.time).exp_m1()
}

pub(crate) struct TravelRows<'a>(pub &'a Course);

impl RowSource for TravelRows<'_> {
    fn policy_rows(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        take: impl FnMut(f64, &[(u32, f64)]),
    ) {
        on_land!(self.0.scheme, land => land.rows(self.0, nodes.flatten(), policy, take))
    }
}
