//! What assembly needs of a scheme: its rows, a batch of nodes at a time.

use std::ops::Range;

use super::policy::PolicyView;

/// One thread's source of rows.
pub(crate) trait RowSource {
    /// Calls `take(cost, entries)` with the row of each of `nodes` under the policy, in turn. The
    /// entries ascend, and none is zero.
    fn policy_rows(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        policy: PolicyView,
        take: impl FnMut(f64, &[(u32, f64)]),
    );
}

/// Sorts entries, and adds up those of one column. Returns how many are left.
pub(super) fn merge(entries: &mut [(u32, f64)]) -> usize {
    entries.sort_unstable_by_key(|entry| entry.0);
    let mut len = 0;
    for k in 0..entries.len() {
        if len > 0 && entries[len - 1].0 == entries[k].0 {
            entries[len - 1].1 += entries[k].1;
        } else {
            entries[len] = entries[k];
            len += 1;
        }
    }
    len
}
