//! From text to a graph, by precedence climbing.

use std::ops::Range;

use super::functions::{CONSTANTS, FUNCTIONS, Function, function, modulo};
use super::graph::{Graph, Id, Names, Symbol};
use super::op::Op;
use crate::error::{Fault, suggestion};

/// The deepest nesting of brackets, calls, signs and powers.
const MAX_DEPTH: usize = 100;
/// The most distinct operations and numbers in one problem.
const MAX_NODES: usize = 50_000;

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 7;

/// Parses `text` into `graph`. Spans of faults count from the start of `text`.
pub(crate) fn parse(text: &str, names: &Names, graph: &mut Graph) -> Result<Id, Fault> {
    let mut parser = Parser { text, token: 0..0, depth: 0, names, graph };
    parser.advance();
    let id = parser.expression(0)?;
    match parser.peek() {
        "" => Ok(id),
        "=" => Err(parser.fault("unexpected `=`; compare with `==`, `<=` or `>=`")),
        "&" | "|" => Err(parser.fault("write `and` and `or`, or `&&` and `||`")),
        token => Err(parser.fault(format!("expected an operator, such as `*`, before `{token}`"))),
    }
}

struct Parser<'a> {
    text: &'a str,
    /// The token to be read next. It is empty at the end.
    token: Range<usize>,
    depth: usize,
    names: &'a Names,
    graph: &'a mut Graph,
}

impl<'a> Parser<'a> {
    /// The token, in its plain spelling.
    fn peek(&self) -> &'a str {
        match &self.text[self.token.clone()] {
            "&&" => "and",
            "||" => "or",
            "!" => "not",
            "−" | "–" => "-",
            "×" | "·" => "*",
            "≤" => "<=",
            "≥" => ">=",
            "≠" => "!=",
            token => token,
        }
    }

    fn advance(&mut self) {
        let rest = self.text[self.token.end..].trim_start();
        let start = self.text.len() - rest.len();
        let len = match rest.chars().next() {
            None => 0,
            Some('0'..='9' | '.') => {
                let len = fast_float2::parse_partial::<f64, _>(rest).map_or(1, |(_, len)| len);
                let exponent = ["e−", "E−"].iter().find_map(|lead| rest[len..].strip_prefix(lead));
                let after =
                    exponent.filter(|digits| digits.starts_with(|c: char| c.is_ascii_digit()));
                after.map_or(len, |digits| {
                    rest.len() - digits.trim_start_matches(|c: char| c.is_ascii_digit()).len()
                })
            }
            Some(c) if c.is_alphabetic() || c == '_' => {
                rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len())
            }
            Some(_)
                if ["**", "<=", ">=", "==", "!=", "&&", "||"]
                    .iter()
                    .any(|pair| rest.starts_with(pair)) =>
            {
                2
            }
            Some(c) => c.len_utf8(),
        };
        self.token = start..start + len;
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.peek() == token;
        if found {
            self.advance();
        }
        found
    }

    fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(self.token.clone(), message)
    }

    fn expected(&self, what: &str) -> Fault {
        match self.peek() {
            "" => self.fault(format!("expected {what}, but the expression ends")),
            token => self.fault(format!("expected {what}, but found `{token}`")),
        }
    }

    /// An operand, and the operators after it that bind at least as tightly as `least`.
    fn expression(&mut self, least: u8) -> Result<Id, Fault> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.fault(format!("the expression is nested more than {MAX_DEPTH} deep")));
        }
        let mut left = self.operand()?;
        // In `a < b < c` the second comparison is with b.
        let mut compared = None;
        while let Some((op, binding)) = infix(self.peek()).filter(|&(_, binding)| binding >= least)
        {
            let token = self.peek();
            self.advance();
            let right = self.expression(if op == Op::Power { SIGN } else { binding + 1 })?;
            left = if binding == COMPARISON {
                let holds = self.compare(token, op, compared.unwrap_or(left), right);
                compared.replace(right).map_or(holds, |_| self.graph.apply(Op::And, &[left, holds]))
            } else if token == "%" {
                modulo(self.graph, &[left, right])
            } else {
                self.graph.apply(op, &[left, right])
            };
        }
        self.depth -= 1;
        if self.graph.nodes.len() > MAX_NODES {
            return Err(self.fault(format!(
                "the expressions of a problem may hold at most {MAX_NODES} operations"
            )));
        }
        Ok(left)
    }

    fn compare(&mut self, token: &str, op: Op, left: Id, right: Id) -> Id {
        let holds = self
            .graph
            .apply(op, &if token.starts_with('>') { [right, left] } else { [left, right] });
        if token == "!=" { self.graph.apply(Op::Not, &[holds]) } else { holds }
    }

    fn operand(&mut self) -> Result<Id, Fault> {
        for (token, op, binding) in
            [("-", Some(Op::Negate), SIGN), ("+", None, SIGN), ("not", Some(Op::Not), NOT)]
        {
            if self.eat(token) {
                let inner = self.expression(binding)?;
                return Ok(op.map_or(inner, |op| self.graph.apply(op, &[inner])));
            }
        }
        if self.eat("(") {
            let inner = self.expression(0)?;
            return if self.eat(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        let token = self.peek();
        let span = self.token.clone();
        if token.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            self.advance();
            return if self.eat("(") { self.call(token, span) } else { self.name(token, span) };
        }
        let number = token
            .replace('−', "-")
            .parse()
            .map_err(|_| self.expected("a number, a name or `(`"))?;
        self.advance();
        Ok(self.graph.constant(number))
    }

    fn name(&mut self, name: &str, span: Range<usize>) -> Result<Id, Fault> {
        let constant = CONSTANTS.iter().find(|constant| constant.0 == name);
        match (self.names.get(name), constant) {
            (Some(&Symbol::Value(id)), _) => Ok(id),
            (_, Some(&(_, value))) => Ok(self.graph.constant(value)),
            _ if function(name).is_some() => {
                Err(Fault::new(span, format!("`{name}` is a function: write `{name}(…)`")))
            }
            _ => {
                let known = self.names.keys().map(String::as_str).chain(["pi"]);
                let timeless = if name == "t" {
                    "; only an objective with a `horizon` has a time"
                } else {
                    ""
                };
                Err(Fault::new(
                    span,
                    format!("unknown name `{name}`{}{timeless}", suggestion(name, known)),
                ))
            }
        }
    }

    fn call(&mut self, name: &str, span: Range<usize>) -> Result<Id, Fault> {
        let mut arguments = vec![self.expression(0)?];
        while self.eat(",") {
            arguments.push(self.expression(0)?);
        }
        if !self.eat(")") {
            return Err(self.expected("`,` or `)`"));
        }
        if let Some(&Symbol::Function(function)) = self.names.get(name) {
            return Ok(self.graph.call(function, arguments));
        }
        match function(name) {
            Some(Function::Folded(Op::Hypot)) if arguments.len() == 1 => {
                Ok(self.graph.apply(Op::Abs, &arguments))
            }
            Some(Function::Folded(op)) => Ok(arguments[1..]
                .iter()
                .fold(arguments[0], |all, &next| self.graph.apply(op, &[all, next]))),
            Some(Function::Of(op, count)) if count == arguments.len() => {
                Ok(self.graph.apply(op, &arguments))
            }
            Some(Function::Built(build, count)) if count == arguments.len() => {
                Ok(build(self.graph, &arguments))
            }
            Some(Function::Of(_, count) | Function::Built(_, count)) => {
                let plural = if count == 1 { "" } else { "s" };
                Err(Fault::new(
                    span,
                    format!("`{name}` takes {count} argument{plural}, not {}", arguments.len()),
                ))
            }
            None if self.names.contains_key(name) => {
                Err(Fault::new(span, format!("`{name}` is not a function; to multiply, write `*`")))
            }
            None => Err(Fault::new(
                span,
                format!(
                    "unknown function `{name}`{}",
                    suggestion(name, FUNCTIONS.map(|function| function.0))
                ),
            )),
        }
    }
}

/// An infix operator, and how tightly it binds.
fn infix(token: &str) -> Option<(Op, u8)> {
    Some(match token {
        "or" => (Op::Or, 1),
        "and" => (Op::And, 2),
        "<" | ">" => (Op::Less, COMPARISON),
        "<=" | ">=" => (Op::LessOrEqual, COMPARISON),
        "==" | "!=" => (Op::Equal, COMPARISON),
        "+" => (Op::Add, 5),
        "-" => (Op::Subtract, 5),
        "*" => (Op::Multiply, 6),
        "/" | "%" => (Op::Divide, 6),
        "^" | "**" => (Op::Power, 8),
        _ => return None,
    })
}
