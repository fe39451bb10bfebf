//! Double precision, and the wider numbers to which a solve turns where that is not enough.

use std::ops::{Add, Div, Mul, Neg, Sub};

use dashu_float::FBig;
use dashu_float::round::mode::HalfEven;

/// A floating-point number. Each operation is rounded once.
pub(crate) trait Number:
    Clone
    + PartialOrd
    + Send
    + Sync
    + From<f64>
    + Neg<Output = Self>
    + for<'a> Add<&'a Self, Output = Self>
    + for<'a> Sub<&'a Self, Output = Self>
    + for<'a> Mul<&'a Self, Output = Self>
    + for<'a> Div<&'a Self, Output = Self>
{
    /// Twice the largest relative error of one operation.
    fn epsilon() -> Self;

    /// The sum of `terms`, with a small relative error even where they cancel.
    fn sum_of(terms: impl Iterator<Item = f64>) -> Self;

    /// The nearest double.
    fn to_f64(&self) -> f64;

    /// Adds a × b.
    fn add_product(&mut self, a: &Self, b: &Self);

    fn zero() -> Self {
        Self::from(0.0)
    }

    fn magnitude(&self) -> Self {
        if *self < Self::zero() { -self.clone() } else { self.clone() }
    }
}

impl Number for f64 {
    fn epsilon() -> Self {
        Self::EPSILON
    }

    /// Knuth's two-sum finds the error of each addition, and those are added up apart.
    fn sum_of(terms: impl Iterator<Item = f64>) -> Self {
        let (sum, lost) = terms.fold((0.0, 0.0), |(sum, lost): (f64, f64), term| {
            let next = sum + term;
            let taken = next - sum;
            (next, lost + ((sum - (next - taken)) + (term - taken)))
        });
        sum + lost
    }

    fn to_f64(&self) -> f64 {
        *self
    }

    #[inline(always)]
    fn add_product(&mut self, a: &Self, b: &Self) {
        *self += a * b;
    }
}

/// A number of this many binary digits, whose exponent has no practical limit.
#[derive(Debug, Clone, PartialEq, PartialOrd)]
pub(crate) struct Wide<const BITS: usize>(FBig<HalfEven>);

impl<const BITS: usize> Wide<BITS> {
    fn rounded(number: FBig<HalfEven>) -> Self {
        Self(number.with_precision(BITS).value())
    }
}

/// A double as it is, with no limit on the digits of what is computed from it.
fn exact(x: f64) -> FBig<HalfEven> {
    FBig::try_from(x).expect("only finite numbers are widened").with_precision(0).value()
}

impl<const BITS: usize> From<f64> for Wide<BITS> {
    fn from(x: f64) -> Self {
        Self::rounded(exact(x))
    }
}

impl<const BITS: usize> Number for Wide<BITS> {
    fn epsilon() -> Self {
        Self(Self::from(2.0).0 >> BITS as isize)
    }

    fn sum_of(terms: impl Iterator<Item = f64>) -> Self {
        Self::rounded(terms.fold(exact(0.0), |sum, term| sum + exact(term)))
    }

    fn to_f64(&self) -> f64 {
        self.0.to_f64().value()
    }

    fn add_product(&mut self, a: &Self, b: &Self) {
        self.0 += &a.0 * &b.0;
    }
}

impl<const BITS: usize> Neg for Wide<BITS> {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

macro_rules! forward {
    ($($operator:ident::$method:ident),*) => {$(
        impl<const BITS: usize> $operator<&Self> for Wide<BITS> {
            type Output = Self;

            fn $method(self, other: &Self) -> Self {
                Self(self.0.$method(&other.0))
            }
        }
    )*};
}

forward!(Add::add, Sub::sub, Mul::mul, Div::div);
