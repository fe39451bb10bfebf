//! Solving with a bidiagonal matrix, along one line.

/// Sets each entry of `y` to that of `terms`, plus its weight times the entry before it, or if `descending` after it.
/// Only every fourth entry waits for an earlier one.
#[inline(always)]
pub(super) fn recur(terms: &[f32], weights: &[f32], y: &mut [f32], descending: bool) {
    let given = terms.as_chunks::<4>().0.iter().zip(weights.as_chunks::<4>().0);
    let fours = y.as_chunks_mut::<4>().0.iter_mut().zip(given);
    let reversed = |[a, b, c, d]: [f32; 4]| [d, c, b, a];
    let mut last = 0.0;
    if descending {
        for (y, (&terms, &weights)) in fours.rev() {
            *y = reversed(four(reversed(terms), reversed(weights), &mut last));
        }
    } else {
        for (y, (&terms, &weights)) in fours {
            *y = four(terms, weights, &mut last);
        }
    }
}

#[inline(always)]
fn four(t: [f32; 4], w: [f32; 4], last: &mut f32) -> [f32; 4] {
    let first = t[0] + w[0] * *last;
    let pair = t[1] + w[1] * t[0];
    let across = w[1] * w[0];
    let second = pair + across * *last;
    let third = t[2] + w[2] * second;
    let onward = w[3] * w[2];
    *last = ((t[3] + w[3] * t[2]) + onward * pair) + (onward * across) * *last;
    [first, second, third, *last]
}
