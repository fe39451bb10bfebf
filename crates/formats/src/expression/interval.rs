//! Interval arithmetic, which tells whether a condition may hold anywhere in a box.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::Arc;

use downwind_grid::{BoxTest, MAX_AXES};
use smallvec::SmallVec;

use super::graph::{Field, Graph, Id, Kind};
use super::op::Op;

/// The least and the greatest value. For a condition, whether it must hold and whether it may.
type Ends = [f64; 2];

const ANYTHING: Ends = [f64::NEG_INFINITY, f64::INFINITY];

/// The most jumps that are tried from both sides in one test.
const SPLITS: usize = 4;

enum Rule {
    Constant(f64),
    Axis(usize),
    /// The arguments are places in the list of rules.
    Apply(Op, [usize; 3]),
    Field(Arc<Field>),
}

/// The test for a condition on the state, unless it calls a function from outside.
pub(crate) fn box_test(graph: &Graph, condition: Id) -> Option<BoxTest> {
    let needed = graph.needed([condition]);
    let place = |id: &Id| needed.binary_search(id).expect("arguments are needed too");
    let compile = |&id: &Id| {
        let node = &graph.nodes[id];
        Some(match node.kind {
            Kind::Constant(bits) => Rule::Constant(f64::from_bits(bits)),
            Kind::Axis(k) => Rule::Axis(k),
            Kind::Apply(op) => Rule::Apply(
                op,
                std::array::from_fn(|k| place(&node.arguments[k.min(node.arguments.len() - 1)])),
            ),
            Kind::Time => Rule::Axis(graph.axes),
            _ => Rule::Field(graph.field_at(id)?.clone()),
        })
    };
    let rules: Vec<Rule> = needed.iter().map(compile).collect::<Option<_>>()?;
    let axes = graph.axes;
    Some(Arc::new(move |sides| {
        // Without a side for the time, it is zero.
        let mut all = [[0.0; 2]; MAX_AXES + 1];
        all.iter_mut().zip(sides).take(axes + 1).for_each(|(own, side)| *own = *side);
        may_hold(&rules, &all, &mut Vec::with_capacity(rules.len()), SPLITS)
    }))
}

/// Whether the last rule may hold in a box. `found` has the ends of the first ones.
///
/// A `floor` that takes two values is tried with each, `splits` times at most. Otherwise a formula such
/// as x − floor(x) would seem to take every value in any box that holds a jump, however small.
fn may_hold(rules: &[Rule], sides: &[Ends], found: &mut Vec<Ends>, splits: usize) -> bool {
    for (place, rule) in rules.iter().enumerate().skip(found.len()) {
        let ends = match *rule {
            Rule::Constant(value) => [value; 2],
            Rule::Axis(k) => sides[k],
            Rule::Apply(Op::Multiply, [a, b, _]) if a == b => magnitude(found[a]).map(|x| x * x),
            Rule::Apply(op, arguments) => apply(op, arguments.map(|place| found[place])),
            Rule::Field(ref field) => field_ends(field, sides),
        };
        if matches!(rule, Rule::Apply(Op::Floor, _)) && ends[1] - ends[0] == 1.0 && splits > 0 {
            return ends.into_iter().any(|value| {
                found.truncate(place);
                found.push([value; 2]);
                may_hold(rules, sides, found, splits - 1)
            });
        }
        found.push(ends);
    }
    truth(found[found.len() - 1])[1] == 1.0
}

fn apply(op: Op, [a, b, c]: [Ends; 3]) -> Ends {
    let at_corners =
        |a: Ends, b: Ends| hull([0, 1, 2, 3].map(|k| op.with([a[k / 2], b[k % 2], c[0]])));
    if [a, b, c].iter().all(|ends| ends[0] == ends[1]) {
        return [op.with([a[0], b[0], c[0]]); 2];
    }
    let spans_zero = |ends: Ends| ends[0] <= 0.0 && ends[1] >= 0.0;
    match op {
        Op::Divide if spans_zero(b) => ANYTHING,
        Op::Power if a[0] < 0.0 => match b[0] % 2.0 {
            _ if b[0] != b[1] || b[0] < 0.0 && spans_zero(a) => ANYTHING,
            0.0 => at_corners(magnitude(a), b),
            _ => at_corners(a, b),
        },
        Op::Equal => [0.0, f64::from(a[0] <= b[1] && b[0] <= a[1])],
        Op::And | Op::Or | Op::Not => at_corners(truth(a), truth(b)),
        Op::If => match truth(a) {
            [1.0, _] => b,
            [_, 0.0] => c,
            _ => hull([b[0], b[1], c[0], c[1]]),
        },
        Op::Abs | Op::Hypot | Op::Cosh => at_corners(magnitude(a), magnitude(b)),
        Op::Atan2 if spans_zero(a) && b[0] <= 0.0 => [-PI, PI],
        Op::Sqrt | Op::Log | Op::Log10 => at_corners(a.map(|x| x.max(0.0)), b),
        Op::Sin | Op::Cos => {
            let crest = if op == Op::Sin { FRAC_PI_2 } else { 0.0 };
            let [low, high] = at_corners(a, b);
            [
                if passes(a, crest + PI, TAU) { -1.0 } else { low },
                if passes(a, crest, TAU) { 1.0 } else { high },
            ]
        }
        Op::Tan if passes(a, FRAC_PI_2, PI) => ANYTHING,
        // The others rise or fall along each argument.
        _ => at_corners(a, b),
    }
}

/// The ends of some values. If one is NaN, nothing is known.
fn hull(values: [f64; 4]) -> Ends {
    if values.iter().any(|x| x.is_nan()) {
        return ANYTHING;
    }
    values.iter().fold([values[0]; 2], |[low, high], &x| [low.min(x), high.max(x)])
}

fn magnitude([low, high]: Ends) -> Ends {
    [low.max(-high).max(0.0), high.max(-low)]
}

/// As a condition, which holds where it is a number other than zero.
fn truth(ends: Ends) -> Ends {
    magnitude(ends).map(|x| f64::from(x > 0.0))
}

/// Whether the interval holds `point`, or a point that is a whole number of periods from it.
fn passes([low, high]: Ends, point: f64, period: f64) -> bool {
    ((low - point) / period).ceil() <= (high - point) / period
}

/// A multilinear interpolant is least and greatest where grid lines and the sides of the box meet.
fn field_ends(field: &Field, sides: &[Ends]) -> Ends {
    let axes = field.grid.axes();
    let mut order: SmallVec<[usize; MAX_AXES]> = (0..axes.len()).collect();
    let cells = |&k: &usize| {
        let [low, high] = sides[field.states[k]];
        (high - low) / axes[k].spacing()
    };
    order.sort_unstable_by(|a, b| cells(a).total_cmp(&cells(b)));
    let mut ends = [f64::INFINITY, f64::NEG_INFINITY];
    widen(&mut ends, field, (sides, &order), &[(0, 1.0)]);
    ends
}

/// Takes in a field at those places along the `axes` that are left, where the others have given some entries their
/// `weights`. The longest side is best last.
fn widen(
    ends: &mut Ends,
    field: &Field,
    (sides, axes): (&[Ends], &[usize]),
    weights: &[(usize, f64)],
) {
    let (all, k, later) = (field.grid.axes(), axes[0], &axes[1..]);
    let (axis, [low, high]) = (&all[k], sides[field.states[k]]);
    let stride: usize = all[k + 1..].iter().map(|axis| axis.nodes).product();
    let position =
        |x| if axis.is_even() { (x - axis.min) / axis.spacing() } else { axis.position(x) };
    let lines = position(low) as usize + 1..position(high) as usize + 1;
    let lines = lines.map(|line| if line < axis.nodes { line } else { line % axis.nodes });
    let sides_of_box = [Some(low), (high > low).then_some(high)].into_iter().flatten();
    let places = sides_of_box.map(|x| axis.bracket(x)).chain(lines.map(|line| (line, line, 0.0)));
    places.for_each(|(lower, upper, share)| {
        let both = [(lower, 1.0 - share), (upper, share)].into_iter().filter(|own| own.1 != 0.0);
        let parts = both.flat_map(|own| {
            weights.iter().map(move |(at, weight)| (at + own.0 * stride, weight * own.1))
        });
        if later.is_empty() {
            let value: f64 = parts.map(|(at, weight)| weight * field.values[at]).sum();
            *ends = [ends[0].min(value), ends[1].max(value)];
        } else {
            widen(ends, field, (sides, later), &parts.collect::<SmallVec<[_; 8]>>());
        }
    });
}

#[cfg(test)]
mod tests {
    use super::super::functions::{FUNCTIONS, Function};
    use super::{Op, apply};

    #[test]
    fn every_operation_stays_within_its_interval() {
        use Op::*;
        let operators = [
            Add,
            Subtract,
            Multiply,
            Divide,
            Power,
            Negate,
            Less,
            LessOrEqual,
            Equal,
            And,
            Or,
            Not,
        ];
        let ticks = [-7.0, -3.0, -2.0, -0.6, 0.0, 0.4, 1.0, 2.0, 3.0, 5.5];
        let spans: Vec<&[f64]> = (1..=4).flat_map(|len| ticks.windows(len)).collect();
        let functions = FUNCTIONS.into_iter().filter_map(|(_, function)| match function {
            Function::Of(op, count) => Some((op, count == 1)),
            Function::Folded(op) => Some((op, false)),
            Function::Built(..) => None,
        });
        for (op, unary) in
            operators.into_iter().map(|op| (op, matches!(op, Negate | Not))).chain(functions)
        {
            for (a, b) in spans
                .iter()
                .flat_map(|a| spans.iter().map(move |b| (*a, if unary { *a } else { *b })))
            {
                let ends = |span: &[f64]| [span[0], span[span.len() - 1]];
                let [low, high] = apply(op, [ends(a), ends(b), ends(b)]);
                for value in a.iter().flat_map(|&x| b.iter().map(move |&y| op.with([x, y, y]))) {
                    assert!(
                        value.is_nan() || low <= value && value <= high,
                        "{op:?} of {a:?} and {b:?}"
                    );
                }
            }
        }
    }
}
