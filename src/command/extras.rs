//! What `solve` works out beside the value, where its flags ask for it.

use std::path::Path;

use downwind_formats::array::{self, Need};
use downwind_solver::Error;
use ndarray::ArrayD;

use super::args::Solve;
use crate::library::{Options, Problem, Sensitivity, Solution};
use crate::store::{Folder, in_file};

/// The arrays that those flags name, read and checked before anything is solved.
pub(super) struct Asked<'a> {
    args: &'a Solve,
    weights: Option<ArrayD<f64>>,
    start: Option<ArrayD<f64>>,
}

/// Their results.
#[derive(Default)]
pub(super) struct Found {
    /// Each with the name of its file.
    arrays: Vec<(String, ArrayD<f64>)>,
    parameters: Option<serde_json::Map<String, serde_json::Value>>,
    pub warnings: Vec<String>,
}

impl<'a> Asked<'a> {
    pub fn new(args: &'a Solve, problem: &Problem, ranks: usize) -> Result<Self, Error> {
        let [weights, start] = [&args.sensitivity, &args.distributions]
            .map(|path| path.as_deref().map(|path| nodal(path, problem)));
        if !args.derivative.is_empty() || weights.is_some() {
            if ranks > 1 {
                return Err(Error::input("derivatives are found on one process only"));
            }
            let tape = problem.tape()?;
            args.derivative
                .iter()
                .try_for_each(|name| Problem::parameter(&tape, name).map(drop))?;
        }
        Ok(Self { args, weights: weights.transpose()?, start: start.transpose()? })
    }

    pub fn of(&self, solution: &Solution, options: &Options) -> Result<Found, Error> {
        let mut found = Found::default();
        for name in &self.args.derivative {
            let (derivative, warnings) = options.run(|| solution.derivative_with_warnings(name))?;
            found.arrays.push((format!("derivative-{name}.npy"), derivative));
            found.warnings.extend(warnings);
        }
        if let Some(weights) = &self.weights {
            let Sensitivity { parameters, fields, warnings } =
                options.run(|| solution.sensitivity(weights.view()))?;
            found.parameters =
                Some(parameters.into_iter().map(|(name, slope)| (name, slope.into())).collect());
            found.arrays.extend(
                fields
                    .into_iter()
                    .map(|(name, slopes)| (format!("sensitivity-{name}.npy"), slopes)),
            );
            found.warnings.extend(warnings);
        }
        if let Some(start) = &self.start {
            found
                .arrays
                .push(("distributions.npy".into(), solution.distributions(start.view(), options)?));
        }
        Ok(found)
    }
}

impl Found {
    pub fn add_to(&self, folder: &mut Folder) -> Result<(), Error> {
        for (name, array) in &self.arrays {
            folder.lead(|staging| staging.add_array(name, array.view()))?;
        }
        self.parameters.as_ref().map_or(Ok(()), |own| folder.add_json("sensitivity.json", own))
    }
}

/// A number for each node.
fn nodal(path: &Path, problem: &Problem) -> Result<ArrayD<f64>, Error> {
    let shape = problem.definition.grid.shape();
    let need = if let [rows, columns] = shape[..] {
        Need::Table(rows, columns)
    } else {
        Need::Columns(shape.iter().product())
    };
    let read =
        array::read(path, Some(need)).map_err(Error::input)?.into_dense().map_err(in_file(path))?;
    let is_flat = read.shape.iter().filter(|&&len| len > 1).count() <= 1;
    let fitting = ArrayD::from_shape_vec(shape.clone(), read.values)
        .ok()
        .filter(|_| is_flat || read.shape == shape);
    fitting.ok_or_else(|| {
        in_file(path)(format!("it has the shape {:?}, and the grid {shape:?}", read.shape))
    })
}
