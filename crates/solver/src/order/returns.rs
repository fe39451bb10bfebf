//! Whether a chain diffuses, judged from a sample of its states.

use crate::matrix::Rows;

/// Whether most states can leave and be back within a few steps. Where they cannot, flow order is all but exact.
pub(crate) fn diffuses(rows: Rows) -> bool {
    let mut reached = Vec::new();
    let mut misses = rows.sample().filter(|&state| !returns(rows, state as u32, &mut reached));
    misses.nth(rows.sample().len() / 4).is_none()
}

fn returns(rows: Rows, start: u32, reached: &mut Vec<u32>) -> bool {
    /// A customer passes through four queues in five steps.
    const STEPS: usize = 5;
    /// Four such steps reach 126 states.
    const MOST: usize = 128;
    reached.clear();
    reached.push(start);
    let mut done = 0;
    for _ in 0..STEPS {
        for k in std::mem::replace(&mut done, reached.len())..done {
            let successors = rows.successors(reached[k] as usize);
            if k > 0 && successors.binary_search(&start).is_ok() {
                return true;
            }
            for next in successors.iter().take(MOST) {
                if reached.len() < MOST && !reached.contains(next) {
                    reached.push(*next);
                }
            }
        }
    }
    false
}
