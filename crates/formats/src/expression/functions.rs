//! The names that the language has of its own.

use std::f64::consts::{E, PI};

use super::graph::{Graph, Id};
use super::op::Op;

/// How a call is built.
#[derive(Clone, Copy)]
pub(super) enum Function {
    /// One operation, on so many arguments.
    Of(Op, usize),
    /// On one or more, folded from the left.
    Folded(Op),
    /// Several operations, on so many arguments.
    Built(fn(&mut Graph, &[Id]) -> Id, usize),
}

/// The first so many functions are names that a file cannot define. It may define the others, and then its own win.
const RESERVED: usize = 23;

#[rustfmt::skip]
pub(super) const FUNCTIONS: [(&str, Function); 39] = {
    use Function::{Built, Folded, Of};
    [
        ("if", Of(Op::If, 3)), ("atan2", Of(Op::Atan2, 2)),
        ("min", Folded(Op::Min)), ("max", Folded(Op::Max)), ("hypot", Folded(Op::Hypot)),
        ("abs", Of(Op::Abs, 1)), ("sign", Of(Op::Sign, 1)), ("floor", Of(Op::Floor, 1)),
        ("sqrt", Of(Op::Sqrt, 1)), ("exp", Of(Op::Exp, 1)), ("log", Of(Op::Log, 1)),
        ("sin", Of(Op::Sin, 1)), ("cos", Of(Op::Cos, 1)), ("tan", Of(Op::Tan, 1)),
        ("asin", Of(Op::Asin, 1)), ("acos", Of(Op::Acos, 1)), ("atan", Of(Op::Atan, 1)),
        ("sinh", Of(Op::Sinh, 1)), ("cosh", Of(Op::Cosh, 1)), ("tanh", Of(Op::Tanh, 1)),
        ("asinh", Of(Op::Asinh, 1)), ("acosh", Of(Op::Acosh, 1)), ("atanh", Of(Op::Atanh, 1)),

        ("where", Of(Op::If, 3)), ("pow", Of(Op::Power, 2)), ("ln", Of(Op::Log, 1)),
        ("log10", Of(Op::Log10, 1)), ("erf", Of(Op::Erf, 1)), ("arctan2", Of(Op::Atan2, 2)),
        ("arcsin", Of(Op::Asin, 1)), ("arccos", Of(Op::Acos, 1)), ("arctan", Of(Op::Atan, 1)),
        ("arcsinh", Of(Op::Asinh, 1)), ("arccosh", Of(Op::Acosh, 1)), ("arctanh", Of(Op::Atanh, 1)),
        ("mod", Built(modulo, 2)), ("clip", Built(clip, 3)), ("ceil", Built(ceil, 1)), ("round", Built(round, 1)),
    ]
};

pub(super) const CONSTANTS: [(&str, f64); 4] =
    [("pi", PI), ("π", PI), ("e", E), ("inf", f64::INFINITY)];

pub(super) fn function(name: &str) -> Option<Function> {
    FUNCTIONS.iter().find(|function| function.0 == name).map(|function| function.1)
}

/// Whether a file cannot define this name.
pub(crate) fn is_reserved(name: &str) -> bool {
    ["pi", "and", "or", "not"].contains(&name)
        || FUNCTIONS[..RESERVED].iter().any(|function| function.0 == name)
}

/// The remainder has the sign of the divisor, as in Python and MATLAB.
pub(super) fn modulo(graph: &mut Graph, arguments: &[Id]) -> Id {
    let quotient = graph.apply(Op::Divide, arguments);
    let whole = graph.apply(Op::Floor, &[quotient]);
    let taken = graph.apply(Op::Multiply, &[whole, arguments[1]]);
    graph.apply(Op::Subtract, &[arguments[0], taken])
}

fn clip(graph: &mut Graph, arguments: &[Id]) -> Id {
    let raised = graph.apply(Op::Max, &arguments[..2]);
    graph.apply(Op::Min, &[raised, arguments[2]])
}

fn ceil(graph: &mut Graph, arguments: &[Id]) -> Id {
    [Op::Negate, Op::Floor, Op::Negate]
        .into_iter()
        .fold(arguments[0], |id, op| graph.apply(op, &[id]))
}

/// A half goes away from zero.
fn round(graph: &mut Graph, arguments: &[Id]) -> Id {
    let size = graph.apply(Op::Abs, arguments);
    let half = graph.constant(0.5f64.next_down());
    let raised = graph.apply(Op::Add, &[size, half]);
    let factors = [graph.apply(Op::Sign, arguments), graph.apply(Op::Floor, &[raised])];
    graph.apply(Op::Multiply, &factors)
}
