//! The best point of a corner, an edge or a triangle of the stencil.
//!
//! By way of the point with the shares θ of the corners, a node's time is P(θ)√G(θ) + √R(θ) + L(θ). Each letter is a
//! quadratic form: the mean slowness of the way, its squared length, the point's squared radius, and all the rest.

use std::array::from_fn;

use crate::algebra::{dot, plus};

/// One coefficient of each of P, G, R and L.
pub(crate) type Terms = [f64; 4];

/// The mean of two estimates of a curvature, but at most 1.5 times the smaller, since a kink shows in one alone.
#[inline(always)]
pub fn limited(a: f64, b: f64) -> f64 {
    let least = |a: f64, b: f64| if a < b { a } else { b };
    let size = least(0.5 * (a + b).abs(), 1.5 * least(a.abs(), b.abs()));
    if a * b > 0.0 { size.copysign(a) } else { 0.0 }
}

/// Up to D corners, and a point among them.
#[derive(Clone, Copy)]
pub(crate) struct Face<const D: usize> {
    pub len: usize,
    pub corners: [usize; D],
    /// They are zero past the last corner.
    pub shares: [f64; D],
    pub terms: [[Terms; D]; D],
    /// What the cubic along the edge from corner j to corner k adds to R, over θⱼθₖ(θⱼ − θₖ). It is left out of the search.
    pub twists: [[f64; D]; D],
}

/// The time by way of a point, and its derivatives by the shares that move from the first corner to each other.
struct Measure<const D: usize> {
    time: f64,
    /// The part of it that the way takes, but for the current.
    step: f64,
    slopes: [f64; D],
    curvatures: [[f64; D]; D],
}

impl<const D: usize> Face<D> {
    /// Newton's method ends with a step that gains less than this share of the way's time, and leaves about its square.
    const SETTLED: f64 = 1e-5;
    const MOST_STEPS: usize = 24;

    #[inline(always)]
    pub fn corner(corner: usize, terms: Terms) -> Self {
        let shares = from_fn(|k| f64::from(k == 0));
        Self { len: 1, corners: [corner; D], shares, terms: [[terms; D]; D], twists: [[0.0; D]; D] }
    }

    /// Its corners as a set.
    #[inline(always)]
    pub fn set(&self) -> u32 {
        (0..D).fold(0, |set, k| set | u32::from(k < self.len) << self.corners[k])
    }

    #[inline(always)]
    fn row(&self, j: usize, shares: [f64; D]) -> Terms {
        (0..D).fold([0.0; 4], |sum, k| plus(sum, shares[k], self.terms[j][k]))
    }

    /// The mean slowness of the way to its point, and the radius there.
    #[inline(always)]
    pub fn pace_and_radius(&self) -> [f64; 2] {
        let shares = self.shares;
        let [pace, _, mut radial, _] =
            (0..D).fold([0.0; 4], |sum, j| plus(sum, shares[j], self.row(j, shares)));
        for j in 0..D {
            for k in 0..j {
                radial += self.twists[j][k] * shares[j] * shares[k] * (shares[j] - shares[k]);
            }
        }
        [pace, radial.abs().sqrt()]
    }

    #[inline(always)]
    fn measure(&self, shares: [f64; D]) -> Measure<D> {
        let rows: [Terms; D] = from_fn(|j| self.row(j, shares));
        let [pace, squared, radial, rest] =
            (0..D).fold([0.0; 4], |sum, j| plus(sum, shares[j], rows[j]));
        let (length, radius) = (squared.sqrt(), radial.abs().sqrt());
        let (per_length, per_radius) = (1.0 / length, 1.0 / radius);
        // The slopes of P, √G, √R and L.
        let factors = [2.0, per_length, per_radius, 2.0];
        let rises: [Terms; D] = from_fn(|j| from_fn(|t| (rows[j][t] - rows[0][t]) * factors[t]));
        let curvature = |j: usize, k: usize| {
            let (terms, a, b) = (&self.terms, rises[j], rises[k]);
            let own: Terms =
                from_fn(|t| terms[j][k][t] - terms[j][0][t] - terms[0][k][t] + terms[0][0][t]);
            let of_way = pace * per_length * (own[1] - a[1] * b[1]);
            let of_front = per_radius * (own[2] - a[2] * b[2]);
            let of_medium = 2.0 * (own[0] * length + own[3]) + a[0] * b[1] + a[1] * b[0];
            (of_way, of_way + of_front + of_medium)
        };
        let both: [[(f64, f64); D]; D] = from_fn(|j| from_fn(|k| curvature(j, k)));
        // Where two fronts meet the time may be concave, and the way's own curvature stands in.
        let is_convex = both[1][1].1 > 0.1 * both[1][1].0
            && (self.len < 3 || {
                let [a, b, c] = [both[1][1].1, both[1][D - 1].1, both[D - 1][D - 1].1];
                a * c > 1.01 * b * b
            });
        Measure {
            time: pace * length + radius + rest,
            step: pace * length,
            slopes: from_fn(|j| dot(rises[j], [length, pace, 1.0, 1.0])),
            curvatures: both.map(|row| row.map(|own| if is_convex { own.1 } else { own.0 })),
        }
    }

    /// By how much the time rises towards the last corner, as a share of the way's time.
    #[inline(always)]
    pub fn slope_to_last(&self) -> f64 {
        let Measure { slopes, step, .. } = self.measure(self.shares);
        (slopes[self.len - 1] - dot(slopes, self.shares)) / step
    }

    /// Newton's step in the shares.
    #[inline(always)]
    fn step(&self, Measure { slopes, curvatures, .. }: &Measure<D>) -> [f64; D] {
        let mut step = [0.0; D];
        if D == 2 || self.len == 2 {
            step[1] = -slopes[1] / curvatures[1][1];
        } else {
            let [a, b, c] = [curvatures[1][1], curvatures[1][D - 1], curvatures[D - 1][D - 1]];
            let share = 1.0 / (a * c - b * b);
            step[1] = share * (b * slopes[D - 1] - c * slopes[1]);
            step[D - 1] = share * (b * slopes[1] - a * slopes[D - 1]);
        }
        step[0] = -step.iter().sum::<f64>();
        step
    }

    /// Moves the point downhill, and drops each corner whose share it uses up.
    #[inline(always)]
    pub fn minimise(&mut self) {
        // The last point that was a gain, its time, and the share of its step that is being tried.
        let (mut from, mut least) = (self.shares, f64::INFINITY);
        for _ in 0..Self::MOST_STEPS {
            let here = self.measure(self.shares);
            if here.time > least {
                self.shares = from_fn(|k| 0.5 * (from[k] + self.shares[k]));
                continue;
            }
            if let Some(spent) = (0..self.len).find(|&k| self.shares[k] <= 0.0 && least.is_finite())
            {
                self.drop_corner(spent);
                if self.len == 1 {
                    return;
                }
                least = f64::INFINITY;
                continue;
            }
            let step = self.step(&here);
            let gain = -dot(step, here.slopes);
            if gain.is_nan() {
                return;
            }
            (from, least) = (self.shares, here.time);
            self.shares = plus(from, 1.0, step);
            if self.shares.iter().any(|&share| share < 0.0) {
                let room =
                    |k: usize| if step[k] < 0.0 { -from[k] / step[k] } else { f64::INFINITY };
                let most = (0..D).map(room).fold(1.0, f64::min);
                self.shares =
                    from_fn(|k| if room(k) <= most { 0.0 } else { from[k] + most * step[k] });
            } else if gain < Self::SETTLED * here.step {
                return;
            }
        }
        self.shares = if least.is_finite() { from } else { self.shares };
    }

    fn drop_corner(&mut self, k: usize) {
        self.len -= 1;
        self.corners.swap(k, self.len);
        self.shares.swap(k, self.len);
        self.terms.swap(k, self.len);
        self.terms.iter_mut().for_each(|row| row.swap(k, self.len));
        self.twists.swap(k, self.len);
        self.twists.iter_mut().for_each(|row| row.swap(k, self.len));
    }
}
