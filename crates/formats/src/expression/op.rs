//! The operations of an expression, on numbers.
//!
//! A condition is 1 or 0. A NaN passes through comparisons, `min` and `max`, so that it is reported
//! and not read as false; only a branch that is not taken may hide one.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

/// An operation of up to three numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub(crate) enum Op {
    Add, Subtract, Multiply, Divide, Power, Negate,
    Less, LessOrEqual, Equal, And, Or, Not, If,
    Min, Max, Hypot, Atan2, Abs, Sign, Floor, Sqrt, Exp, Log, Log10, Erf,
    Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh,
    /// As `Sin` and `Cos` but for the last digit, and vectorised.
    LaneSin, LaneCos,
}

/// Something to do with an operation's function. Each call is compiled for that one function, so a
/// loop inside it has no dispatch and can be vectorised.
pub(super) trait Apply {
    type Output;
    fn apply(self, function: impl Fn(f64, f64, f64) -> f64) -> Self::Output;
}

impl Apply for [f64; 3] {
    type Output = f64;

    fn apply(self, function: impl Fn(f64, f64, f64) -> f64) -> f64 {
        function(self[0], self[1], self[2])
    }
}

/// `result`, or NaN if `a` or `b` is.
#[inline(always)]
fn unless_nan(a: f64, b: f64, result: impl Into<f64>) -> f64 {
    if a.is_nan() | b.is_nan() { f64::NAN } else { result.into() }
}

impl Op {
    pub(super) fn is_condition(self) -> bool {
        matches!(
            self,
            Self::Less | Self::LessOrEqual | Self::Equal | Self::And | Self::Or | Self::Not
        )
    }

    /// The form for values that are needed at every point, and not once per grid line.
    pub(super) fn in_lanes(self) -> Self {
        match self {
            Self::Sin => Self::LaneSin,
            Self::Cos => Self::LaneCos,
            other => other,
        }
    }

    /// The derivatives of its `result` by each argument. Where it jumps they are those of either side.
    pub(super) fn partials(self, [a, b, _]: [f64; 3], result: f64) -> [f64; 3] {
        let only = |partial: f64| [partial, 0.0, 0.0];
        let pick = |is_first: bool| [is_first.into(), (!is_first).into(), 0.0];
        match self {
            Self::Add => [1.0, 1.0, 0.0],
            Self::Subtract => [1.0, -1.0, 0.0],
            Self::Multiply => [b, a, 0.0],
            Self::Divide => [1.0 / b, -result / b, 0.0],
            Self::Power => [b * a.powf(b - 1.0), if a > 0.0 { result * a.ln() } else { 0.0 }, 0.0],
            Self::Negate => only(-1.0),
            Self::Less
            | Self::LessOrEqual
            | Self::Equal
            | Self::And
            | Self::Or
            | Self::Not
            | Self::Sign
            | Self::Floor => [0.0; 3],
            Self::If => [0.0, (a != 0.0).into(), (a == 0.0).into()],
            Self::Min => pick(a < b),
            Self::Max => pick(a > b),
            Self::Hypot if result == 0.0 => [0.0; 3],
            Self::Hypot => [a / result, b / result, 0.0],
            Self::Atan2 => [b, -a, 0.0].map(|own| own / (a * a + b * b).max(f64::MIN_POSITIVE)),
            Self::Abs => only(Self::Sign.with([a; 3])),
            Self::Sqrt => only(0.5 / result),
            Self::Exp => only(result),
            Self::Log => only(1.0 / a),
            Self::Log10 => only(LOG10_E / a),
            Self::Erf => only(FRAC_2_SQRT_PI * (-a * a).exp()),
            Self::Sin | Self::LaneSin => only(a.cos()),
            Self::Cos | Self::LaneCos => only(-a.sin()),
            Self::Tan => only(1.0 + result * result),
            Self::Asin => only(1.0 / (1.0 - a * a).sqrt()),
            Self::Acos => only(-1.0 / (1.0 - a * a).sqrt()),
            Self::Atan => only(1.0 / (1.0 + a * a)),
            Self::Sinh => only(a.cosh()),
            Self::Cosh => only(a.sinh()),
            Self::Tanh => only(1.0 - result * result),
            Self::Asinh => only(1.0 / (a * a + 1.0).sqrt()),
            Self::Acosh => only(1.0 / (a * a - 1.0).sqrt()),
            Self::Atanh => only(1.0 / (1.0 - a * a)),
        }
    }

    #[inline(always)]
    pub(super) fn with<A: Apply>(self, to: A) -> A::Output {
        match self {
            Self::Add => to.apply(|a, b, _| a + b),
            Self::Subtract => to.apply(|a, b, _| a - b),
            Self::Multiply => to.apply(|a, b, _| a * b),
            Self::Divide => to.apply(|a, b, _| a / b),
            Self::Power => to.apply(|a, b, _| unless_nan(a, b, a.powf(b))),
            Self::Negate => to.apply(|a, _, _| -a),
            Self::Less => to.apply(|a, b, _| unless_nan(a, b, a < b)),
            Self::LessOrEqual => to.apply(|a, b, _| unless_nan(a, b, a <= b)),
            Self::Equal => to.apply(|a, b, _| unless_nan(a, b, a == b)),
            Self::And => to
                .apply(|a, b, _| if (a == 0.0) | (b == 0.0) { 0.0 } else { unless_nan(a, b, 1.0) }),
            Self::Or => to.apply(|a, b, _| {
                if (a.abs() > 0.0) | (b.abs() > 0.0) { 1.0 } else { unless_nan(a, b, 0.0) }
            }),
            Self::Not => to.apply(|a, _, _| unless_nan(a, a, a == 0.0)),
            Self::If => to.apply(|a, b, c| unless_nan(a, a, if a == 0.0 { c } else { b })),
            Self::Min => to.apply(|a, b, _| unless_nan(a, b, if a < b { a } else { b })),
            Self::Max => to.apply(|a, b, _| unless_nan(a, b, if a > b { a } else { b })),
            Self::Hypot => to.apply(|a, b, _| a.hypot(b)),
            Self::Atan2 => to.apply(|a, b, _| a.atan2(b)),
            Self::Abs => to.apply(|a, _, _| a.abs()),
            Self::Sign => to.apply(|a, _, _| if a == 0.0 { 0.0 } else { a.signum() }),
            Self::Floor => to.apply(|a, _, _| a.floor()),
            Self::Sqrt => to.apply(|a, _, _| a.sqrt()),
            Self::Exp => to.apply(|a, _, _| a.exp()),
            Self::Log => to.apply(|a, _, _| a.ln()),
            Self::Log10 => to.apply(|a, _, _| a.log10()),
            Self::Erf => to.apply(|a, _, _| libm::erf(a)),
            Self::Sin => to.apply(|a, _, _| a.sin()),
            Self::Cos => to.apply(|a, _, _| a.cos()),
            Self::LaneSin => to.apply(
                #[inline(always)]
                |a, _, _| downwind_grid::sine(a),
            ),
            Self::LaneCos => to.apply(
                #[inline(always)]
                |a, _, _| downwind_grid::cosine(a),
            ),
            Self::Tan => to.apply(|a, _, _| a.tan()),
            Self::Asin => to.apply(|a, _, _| a.asin()),
            Self::Acos => to.apply(|a, _, _| a.acos()),
            Self::Atan => to.apply(|a, _, _| a.atan()),
            Self::Sinh => to.apply(|a, _, _| a.sinh()),
            Self::Cosh => to.apply(|a, _, _| a.cosh()),
            Self::Tanh => to.apply(|a, _, _| a.tanh()),
            Self::Asinh => to.apply(|a, _, _| a.asinh()),
            Self::Acosh => to.apply(|a, _, _| a.acosh()),
            Self::Atanh => to.apply(|a, _, _| a.atanh()),
        }
    }
}
