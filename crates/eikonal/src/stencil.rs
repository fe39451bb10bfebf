//! The neighbours of a node, and the faces between them.
//!
//! Neighbour j lies at the offset whose components are the ternary digits of j, less one. They lie on a cube around the
//! node, whose surface is cut into simplices: one for each order of the axes and each choice of signs.

use std::array::from_fn;

/// The stencil in D dimensions. A set of neighbours has one bit for each.
pub struct Stencil<const D: usize>;

/// Arrays by neighbour have this length in any dimension.
pub(crate) const MOST: usize = 32;

impl<const D: usize> Stencil<D> {
    /// The number of neighbours, with the node itself.
    pub const LEN: usize = 3usize.pow(D as u32);
    /// The number of the node itself.
    pub const CENTRE: usize = Self::LEN / 2;
    /// The set of all others.
    pub const ALL: u32 = (1 << Self::LEN) - 1 - (1 << Self::CENTRE);

    const WAYS: [[f64; D]; MOST] = {
        let (mut ways, mut i) = ([[0.0; D]; MOST], 0);
        while i < Self::LEN * D {
            ways[i / D][i % D] = Self::offset(i / D, i % D) as f64;
            i += 1;
        }
        ways
    };

    const ADJACENT: [u32; MOST] = {
        let (mut sets, mut i) = ([0; MOST], 0);
        while i < Self::LEN * Self::LEN {
            let (a, b) = (i / Self::LEN, i % Self::LEN);
            if a != b && (Self::is_part(a, b) || Self::is_part(b, a)) {
                sets[a] |= 1 << b & Self::ALL;
            }
            i += 1;
        }
        sets
    };

    /// The offset of a neighbour along axis k.
    pub const fn offset(neighbour: usize, k: usize) -> isize {
        (neighbour / 3usize.pow(k as u32) % 3) as isize - 1
    }

    /// Whether `a` moves only along axes that `b` does, and the same way.
    const fn is_part(a: usize, b: usize) -> bool {
        let mut k = 0;
        while k < D && (Self::offset(a, k) == 0 || Self::offset(a, k) == Self::offset(b, k)) {
            k += 1;
        }
        k == D
    }

    /// The way to a neighbour.
    #[inline(always)]
    pub fn way(neighbour: usize) -> [f64; D] {
        let ways: &[[f64; D]; MOST] = const { &Self::WAYS };
        ways[neighbour % MOST]
    }

    /// The neighbours that share a face with this one.
    #[inline(always)]
    pub(crate) fn adjacent(neighbour: usize) -> u32 {
        let sets: &[u32; MOST] = const { &Self::ADJACENT };
        sets[neighbour % MOST]
    }

    /// The neighbour along axis k, on the side of this sign.
    #[inline(always)]
    pub fn along(k: usize, sign: isize) -> usize {
        Self::CENTRE.wrapping_add_signed(sign * 3isize.pow(k as u32))
    }

    /// What neighbour `to` is to neighbour `from`, which it must lie beside.
    #[inline(always)]
    pub fn between(from: usize, to: usize) -> usize {
        Self::CENTRE + to - from
    }

    /// The simplex that a way points at, with the share of each corner where it meets that.
    #[inline(always)]
    pub(crate) fn locate(way: [f64; D]) -> ([usize; D], [f64; D]) {
        let mut sorted: [(f64, usize); D] =
            from_fn(|k| (way[k].abs(), Self::along(k, if way[k] < 0.0 { -1 } else { 1 })));
        for k in [0, 1, 0].into_iter().take(2 * D - 3) {
            let (a, b) = (sorted[k], sorted[k + 1]);
            (sorted[k], sorted[k + 1]) = if a.0 < b.0 { (b, a) } else { (a, b) };
        }
        let (mut corner, per_length) = (Self::CENTRE, 1.0 / sorted[0].0);
        let corners = from_fn(|k| {
            corner = corner + sorted[k].1 - Self::CENTRE;
            corner
        });
        let next = |k: usize| sorted.get(k + 1).map_or(0.0, |own| own.0);
        (corners, from_fn(|k| (sorted[k].0 - next(k)) * per_length))
    }
}

/// The neighbours in a set.
#[inline(always)]
pub fn members(mut set: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize % MOST);
        set &= set.wrapping_sub(1);
        first
    })
}
