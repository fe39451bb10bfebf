//! Derivatives of the value, by the envelope theorem: a change of the best control gains nothing to first order, so
//! the derivative solves the linear equation of the closed loop, with that of the model as its cost.
//!
//! `continuous` and `discrete` give that equation at each node, and the weights with which the model's outputs enter
//! it. `sources` turns those into derivatives by the parameters and the fields, and `equation` solves it.

mod continuous;
mod discrete;
mod equation;
mod local;
mod sources;
mod stencil;

use downwind_formats::{Input, Supplied, Tape, parse_tape, suggestion};
use downwind_grid::Goal;
use downwind_solver::Error;
use ndarray::{ArrayD, ArrayViewD};

use self::equation::Linearised;
use super::arrays::Solution;
use crate::library::problem::Problem;

/// The derivatives of a weighted sum of the value. One that does not exist is NaN, and a warning says why.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sensitivity {
    /// By each parameter, with its name.
    pub parameters: Vec<(String, f64)>,
    /// By each entry of each field, with its name.
    pub fields: Vec<(String, ArrayD<f64>)>,
    /// What they leave out.
    pub warnings: Vec<String>,
}

impl Problem {
    /// Its expressions, if it is one that has derivatives.
    pub(crate) fn tape(&self) -> Result<Tape, Error> {
        let source = self.source.as_ref().ok_or_else(|| {
            Error::input("derivatives are by the parameters and the fields of a problem file, and closures hide theirs")
        })?;
        if self.definition.clauses.horizon.is_some()
            || matches!(self.definition.goal, Goal::Stay(_))
        {
            return Err(Error::input(
                "derivatives do not go with a `horizon` or with `stay`; take the difference of two solves",
            ));
        }
        let supplied = Supplied {
            overrides: source.overrides.clone(),
            arrays: source.origin.arrays.clone(),
            functions: source.functions.clone(),
            ..Supplied::default()
        };
        parse_tape(&source.origin, &supplied).map_err(Error::input)
    }

    /// The index of a parameter by which there is a derivative, and what that leaves out.
    pub(crate) fn parameter(tape: &Tape, name: &str) -> Result<(usize, Option<String>), Error> {
        let mut all = tape.parameters();
        let Some(index) = all.iter().position(|own| own.name == name) else {
            let is_field = tape.fields().iter().any(|own| own.name == name);
            let hint = if is_field {
                "; `sensitivity` serves a field".into()
            } else {
                suggestion(name, all.iter().map(|own| &own.name[..]))
            };
            return Err(Error::input(format!("there is no parameter `{name}`{hint}")));
        };
        let Input { refusal, caveat, .. } = all.swap_remove(index);
        refusal.map_or(Ok((index, caveat)), |why| Err(Error::input(why)))
    }
}

impl Solution {
    /// The derivative of the value by a parameter of the problem file, at each node. For minimum time it is that of
    /// the time. It is NaN where that is infinite.
    pub fn derivative(&self, name: &str) -> Result<ArrayD<f64>, Error> {
        Ok(self.derivative_with_warnings(name)?.0)
    }

    /// The same, with what it leaves out.
    #[doc(hidden)]
    pub fn derivative_with_warnings(
        &self,
        name: &str,
    ) -> Result<(ArrayD<f64>, Vec<String>), Error> {
        let tape = self.problem.tape()?;
        let (index, caveat) = Problem::parameter(&tape, name)?;
        let equation = Linearised::new(self, &tape);
        let (mut slopes, doubt) = equation.solve(&equation.sources.parameters[index], false)?;
        slopes
            .iter_mut()
            .zip(&equation.scales)
            .for_each(|(slope, scale)| *slope = *slope * scale + 0.0);
        Ok((
            self.shaped(slopes, None),
            [caveat, doubt, hidden(&tape)].into_iter().flatten().collect(),
        ))
    }

    /// The derivatives of Σ `weights` × value by every parameter, and by every entry of every field, all from one
    /// transposed solve. For minimum time the weights are those of the times.
    pub fn sensitivity(&self, weights: ArrayViewD<f64>) -> Result<Sensitivity, Error> {
        let (tape, grid) = (self.problem.tape()?, &self.problem.definition.grid);
        if weights.shape() != grid.shape() {
            return Err(Error::input(format!(
                "the weights have the shape {:?}, and the grid {:?}",
                weights.shape(),
                grid.shape()
            )));
        }
        let (equation, mesh) =
            (Linearised::new(self, &tape), self.operator.discretisation().mesh());
        let each = weights.iter().zip(&equation.scales);
        let load: Vec<f64> =
            each.map(|(&weight, scale)| if weight == 0.0 { 0.0 } else { weight * scale }).collect();
        if let Some(node) = load.iter().position(|own| !own.is_finite()) {
            let place = grid.describe(&mesh.point(node));
            return Err(Error::input(format!(
                "at {place} the weight is not finite, or is not 0 although the value is infinite"
            )));
        }
        let (adjoint, doubt) = equation.solve(&load, true)?;
        let (parameters, fields) = (tape.parameters(), tape.fields());
        let remarks = parameters
            .iter()
            .chain(&fields)
            .filter_map(|own| own.refusal.clone().or(own.caveat.clone()));
        let warnings = remarks.chain(doubt).chain(hidden(&tape)).collect();
        let unless_refused = |input: &Input| if input.refusal.is_some() { f64::NAN } else { 1.0 };
        let by_parameter = |(input, source): (&Input, &Vec<f64>)| {
            let sum: f64 = source.iter().zip(&adjoint).map(|(own, weight)| own * weight).sum();
            (input.name.clone(), sum * unless_refused(input))
        };
        let by_field = |(k, (input, source)): (usize, (&Input, &Vec<f64>))| {
            let slopes = source.iter().zip(&adjoint).map(|(own, weight)| own * weight).enumerate();
            let spread = tape.spread(
                k,
                slopes.filter(|own| own.1 != 0.0).map(|(node, slope)| (mesh.point(node), slope)),
            );
            let slopes = ArrayD::from_shape_vec(spread.shape, spread.values)
                .expect("it has the field's shape");
            (input.name.clone(), slopes * unless_refused(input))
        };
        Ok(Sensitivity {
            parameters: parameters
                .iter()
                .zip(&equation.sources.parameters)
                .map(by_parameter)
                .collect(),
            fields: fields.iter().zip(&equation.sources.fields).enumerate().map(by_field).collect(),
            warnings,
        })
    }
}

fn hidden(tape: &Tape) -> Option<String> {
    tape.is_foreign().then(|| {
        "a function may hide a parameter: the derivatives see only its arguments, and no copy of a parameter that it holds itself".into()
    })
}
