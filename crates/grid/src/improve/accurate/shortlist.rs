//! Keeping the longer holds of a batch of points to those of its best controls.

use super::search::Search;
use crate::scheme::{Accurate, Holds, per_slot, trace};
use crate::simd::{LANES, flat};

/// During the passes, a continuous control is traced again once it has moved by this share of its range.
const CLOSE: f64 = 1e-4;

/// Makes `holds` those of the controls that `search` has found best. A `fresh` one has none traced yet.
pub(crate) fn renew_holds(search: &mut Search, holds: &mut Holds, fresh: bool) {
    let ranked = !holds.actions.is_empty() && holds.width == 0;
    let mut outdated = Vec::new();
    for lane in (0..search.stepper.wanted.len())
        .filter(|&lane| search.stepper.wanted[lane] && holds.slots > 0)
    {
        if ranked {
            let shortlist = search.standings[lane].favourites.by_slot();
            for (slot, action) in shortlist.into_iter().enumerate() {
                if std::mem::replace(&mut holds.actions[lane * holds.slots + slot], action)
                    != action
                {
                    outdated.push((lane, slot));
                }
            }
        } else if holds.width > 0 {
            let components = lane * holds.width..(lane + 1) * holds.width;
            let (held, best) =
                (&mut holds.controls[components.clone()], &search.control[components]);
            let share = if search.correction.exacting { 0.0 } else { CLOSE };
            let controls = &search.correction.scheme.domain.definition.controls;
            if std::mem::replace(&mut holds.actions[lane], 0) != 0
                || !controls.are_close(held, best, share)
            {
                held.copy_from_slice(best);
                outdated.push((lane, 0));
            }
        } else if fresh {
            outdated.extend((0..holds.slots).map(|slot| (lane, slot)));
        }
    }
    for some in outdated.chunks(2 * search.correction.scheme.nodes_per_batch) {
        retrace(search, holds, some);
    }
}

/// Traces the holds of these lanes and slots.
fn retrace(search: &mut Search, holds: &mut Holds, outdated: &[(usize, usize)]) {
    let Search { stepper, spare, .. } = search;
    let entry = |i: usize| outdated[i.min(outdated.len() - 1)];
    spare.load_points(outdated.len(), |i, k| flat(&stepper.points[k])[outdated[i].0]);
    if holds.width > 0 {
        spare
            .start
            .own_controls(1, |i, _| &holds.controls[entry(i).0 * holds.width..][..holds.width]);
    } else {
        spare.start.own_actions(1, |i, _| {
            holds.action(entry(i).0, entry(i).1 * Accurate::HOLDS.len()) as usize
        });
    }
    let per_slot = per_slot(&search.correction.scheme);
    trace(spare, |i, number, packed| {
        let (lane, slot) = outdated[i];
        holds.packed[(lane / LANES * holds.slots + slot) * per_slot + number][lane % LANES] =
            packed;
    });
}
