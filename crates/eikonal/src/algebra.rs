//! Vectors and matrices of two or three rows.

use std::array::from_fn;

/// By rows.
pub type Square<const D: usize> = [[f64; D]; D];

/// a · b.
#[inline(always)]
pub fn dot<const D: usize>(a: [f64; D], b: [f64; D]) -> f64 {
    (1..D).fold(a[0] * b[0], |sum, k| sum + a[k] * b[k])
}

/// a + `share` b.
#[inline(always)]
pub fn plus<const D: usize>(a: [f64; D], share: f64, b: [f64; D]) -> [f64; D] {
    from_fn(|k| a[k] + share * b[k])
}

/// `share` a.
#[inline(always)]
pub fn scaled<const D: usize>(share: f64, a: [f64; D]) -> [f64; D] {
    from_fn(|k| share * a[k])
}

/// The largest magnitude of a component.
#[inline(always)]
pub fn longest<const D: usize>(a: [f64; D]) -> f64 {
    (1..D).fold(a[0].abs(), |most, k| if a[k].abs() > most { a[k].abs() } else { most })
}

/// The k-th unit vector.
#[inline(always)]
pub fn unit<const D: usize>(k: usize) -> [f64; D] {
    from_fn(|j| f64::from(j == k))
}

/// A x.
#[inline(always)]
pub fn times<const D: usize>(a: &Square<D>, x: [f64; D]) -> [f64; D] {
    from_fn(|k| dot(a[k], x))
}

/// Aᵀ.
#[inline(always)]
pub fn transposed<const D: usize>(a: &Square<D>) -> Square<D> {
    from_fn(|j| from_fn(|k| a[k][j]))
}

#[inline(always)]
fn cofactor<const D: usize>(a: &Square<D>, j: usize, k: usize) -> f64 {
    let at = |down: usize, right: usize| a[(j + down) % D][(k + right) % D];
    match D {
        2 if j == k => at(1, 1),
        2 => -at(1, 1),
        _ => at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1),
    }
}

/// det A.
#[inline(always)]
pub fn determinant<const D: usize>(a: &Square<D>) -> f64 {
    dot(a[0], from_fn(|k| cofactor(a, 0, k)))
}

/// A⁻¹, which is not finite if A is singular.
#[inline(always)]
pub fn inverse<const D: usize>(a: &Square<D>) -> Square<D> {
    let share = 1.0 / determinant(a);
    from_fn(|j| from_fn(|k| share * cofactor(a, k, j)))
}

/// The sum of the diagonal.
#[inline(always)]
pub fn trace<const D: usize>(a: &Square<D>) -> f64 {
    (0..D).map(|k| a[k][k]).sum()
}
