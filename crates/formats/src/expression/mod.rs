//! Expressions: parsed into one shared graph, then compiled to run on batches of nodes.

mod functions;
mod graph;
mod interval;
mod op;
mod parse;
mod program;
mod reverse;

pub(crate) use self::interval::box_test;
pub(crate) use functions::is_reserved;
pub(crate) use graph::{Field, Graph, Id, Names, Symbol};
pub(crate) use op::Op;
pub(crate) use parse::parse;
pub(crate) use program::{Outputs, Program, state_function};
pub use reverse::Adjoints;
pub(crate) use reverse::Sweep;

use crate::error::Error;

/// The value of an expression without names, such as `2*pi`.
pub fn constant(text: &str) -> Result<f64, Error> {
    let mut graph = Graph::default();
    let id = parse(text, &Names::default(), &mut graph).map_err(|fault| Error(fault.message))?;
    graph
        .value(id)
        .filter(|value| !value.is_nan())
        .ok_or_else(|| Error(format!("`{text}` is not a number")))
}

#[cfg(test)]
mod tests {
    use super::constant;

    #[test]
    fn operators_bind_as_in_mathematics() {
        let cases = [
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2**-1", 0.5),
            ("1/2", 0.5),
            ("8/4/2 - 1 - 1", -1.0),
            ("min(3, 1, 2) + max(4)", 5.0),
            ("hypot(2, 3, 6)", 7.0),
            ("if(1 < 2 and not 2 <= 1 or 0 > 1, 10, 20)", 10.0),
            ("if(3 > 2 > 1, 1, 0) + if(1 < 3 < 2, 10, 0)", 1.0),
            ("sign(-3) * floor(2.5) + sign(0)", -2.0),
            ("4*atan2(1, 1) - pi + .5e1", 5.0),
            ("if(-1 > 0 and sqrt(-1) > 1, sqrt(-1), 3)", 3.0),
            ("where(1 < 2 && !(2 < 1) || 0 > 1, 1, 0) + (1 ≠ 2) + (2 ≤ 2)", 3.0),
            ("-7 % 3 + 10 * mod(7.5, -2) + 2 * 5 % 4", -1.0),
            ("ln(e) + log10(1000) + pow(2, 3) + clip(5, 0, 2) + clip(-5, 0, 2)", 14.0),
            (
                "ceil(-1.5) + ceil(2) + 10 * round(2.5) + round(-0.5) + round(0.49999999999999994)",
                30.0,
            ),
            ("erf(0.5) + min(inf, 0)", 0.5204998778130465),
            ("4 × arctan(1) − π + arccos(1) − 1e−1", -0.1),
        ];
        for (text, value) in cases {
            assert!((constant(text).unwrap() - value).abs() < 1e-14, "{text}");
        }
    }

    #[test]
    fn a_nan_is_not_hidden_by_a_comparison_or_a_minimum() {
        for text in [
            "sqrt(-1) < 1",
            "min(1, log(-1))",
            "max(log(-1), 1)",
            "if(sqrt(-1) > 0, 1, 2)",
            "sign(0/0)",
        ] {
            assert!(constant(text).is_err(), "{text}");
        }
    }

    #[test]
    fn nesting_is_limited_but_length_is_not_nesting() {
        for deep in [
            "(".repeat(5000) + "1",
            "-".repeat(5000) + "1",
            "2^".repeat(5000) + "1",
            "not ".repeat(5000) + "1",
        ] {
            assert!(constant(&deep).unwrap_err().0.contains("nested"));
        }
        assert_eq!(constant(&("1+".repeat(5000) + "1")), Ok(5001.0));
    }
}
