//! Choosing the controls whose longer holds a batch of points keeps, and tracing them.

use super::search::Search;
use crate::scheme::{Course, HELD, Holds, per_slot, trace};
use crate::simd::{Block, LANES, flat, vectorised};

/// The best few controls of each of eight points by their single step, the best first.
#[derive(Clone, Copy)]
struct Leaders {
    values: [Block; Holds::BEST_SLOTS],
    actions: [Block; Holds::BEST_SLOTS],
}

impl Leaders {
    const NONE: Self = Self {
        values: [Block::splat(f64::INFINITY); Holds::BEST_SLOTS],
        actions: [Block::splat(HELD as f64); Holds::BEST_SLOTS],
    };

    #[inline(always)]
    fn enter(&mut self, value: Block, action: Block) {
        for rank in (0..Holds::BEST_SLOTS).rev() {
            let own = self.values[rank];
            self.values[rank] = value.if_below(own, value, own);
            self.actions[rank] = value.if_below(own, action, self.actions[rank]);
            if let Some(above) = rank.checked_sub(1) {
                self.actions[rank] =
                    value.if_below(self.values[above], self.actions[above], self.actions[rank]);
                self.values[rank] =
                    value.if_below(self.values[above], self.values[above], self.values[rank]);
            }
        }
    }

    /// One point's controls, by slot. Neighbours in a range keep their slots as the best one moves on,
    /// and so need not be traced again.
    fn shortlist(&self, lane: usize) -> [u32; Holds::BEST_SLOTS] {
        let mut actions = self.actions.map(|actions| actions.0[lane] as u32);
        actions.sort_unstable_by_key(|&action| (action % Holds::BEST_SLOTS as u32, action));
        actions
    }
}

/// Finds the best single step of each point of `search`, and makes `holds` those of its best controls.
/// A `fresh` one has none traced yet.
pub(crate) fn scan_and_renew(search: &mut Search, value: &[f64], holds: &mut Holds, fresh: bool) {
    let ranked = !holds.actions.is_empty() && holds.width == 0;
    let mut leaders = vec![Leaders::NONE; if ranked { search.stepper.points[0].len() } else { 0 }];
    search.scan(value, |first, table| {
        let actions = table.len() / leaders.len().max(1);
        vectorised(
            #[inline(always)]
            || {
                for (leaders, values) in leaders.iter_mut().zip(table.chunks(actions)) {
                    for (action, &value) in (first..).zip(values) {
                        leaders.enter(value, Block::splat(action as f64));
                    }
                }
            },
        );
    });
    search.refine(value);
    let mut outdated = Vec::new();
    for lane in (0..search.stepper.wanted.len())
        .filter(|&lane| search.stepper.wanted[lane] && holds.slots > 0)
    {
        if ranked {
            let shortlist = leaders[lane / LANES].shortlist(lane % LANES);
            for (slot, action) in shortlist.into_iter().enumerate() {
                // Where few controls are allowed, the first of all fills the list.
                let action = if action == HELD { 0 } else { action };
                if std::mem::replace(&mut holds.actions[lane * holds.slots + slot], action)
                    != action
                {
                    outdated.push((lane, slot));
                }
            }
        } else if holds.width > 0 {
            holds.actions[lane] = search.action(lane);
            let components = lane * holds.width..(lane + 1) * holds.width;
            holds.controls[components.clone()].copy_from_slice(&search.control[components]);
            outdated.push((lane, 0));
        } else if fresh {
            outdated.extend((0..holds.slots).map(|slot| (lane, slot)));
        }
    }
    for some in outdated.chunks(2 * search.scheme.course.nodes_per_batch) {
        retrace(search, holds, some);
    }
}

/// Traces the holds of these lanes and slots.
fn retrace(search: &mut Search, holds: &mut Holds, outdated: &[(usize, usize)]) {
    let Search { stepper, spare, .. } = search;
    let entry = |i: usize| outdated[i.min(outdated.len() - 1)];
    spare.load_points(outdated.len(), |i, k| flat(&stepper.points[k])[outdated[i].0]);
    if holds.width > 0 {
        spare.start.own_controls(|i| &holds.controls[entry(i).0 * holds.width..][..holds.width]);
    } else {
        spare.start.own_actions(1, |i, _| {
            holds.action(entry(i).0, entry(i).1 * Course::HOLDS.len()) as usize
        });
    }
    let per_slot = per_slot(&search.scheme.course);
    trace(spare, |i, number, packed| {
        let (lane, slot) = outdated[i];
        holds.packed[(lane / LANES * holds.slots + slot) * per_slot + number][lane % LANES] =
            packed;
    });
}
