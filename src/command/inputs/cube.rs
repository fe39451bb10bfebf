//! Arrays with an index each for the state, the action and the next state, in whatever order.

use std::path::Path;

use downwind_formats::array::{Array, Dense};
use downwind_solver::{Error, Matrix};
use ndarray::{ArrayView3, Axis};

use super::files::Files;
use crate::command::args::Layout;
use crate::library::Mdp;
use crate::store::in_file;

impl Layout {
    const ALL: [Self; 3] = [Self::State, Self::Action, Self::ActionLast];

    /// The axes of the state, the action and the next state.
    fn axes(self) -> [usize; 3] {
        match self {
            Self::State => [0, 1, 2],
            Self::Action => [1, 0, 2],
            Self::ActionLast => [0, 2, 1],
        }
    }

    fn fits(self, cube: ArrayView3<f64>) -> bool {
        let [state, _, next] = self.axes();
        cube.shape()[state] == cube.shape()[next]
    }

    /// Whether no chances of a state and an action sum to more than 1.
    fn is_stochastic(self, cube: ArrayView3<f64>) -> bool {
        !cube.sum_axis(Axis(self.axes()[2])).iter().any(|&sum| sum > 1.0 + 1e-4)
    }
}

fn as_cube(array: &Array) -> Option<ArrayView3<'_, f64>> {
    let Array::Dense(Dense { shape, values }) = array else { return None };
    ArrayView3::from_shape(<[usize; 3]>::try_from(&shape[..]).ok()?, values).ok()
}

impl Files<'_> {
    /// The layout of an array of transitions, if it has three dimensions.
    pub(super) fn layout(
        &mut self,
        path: &Path,
        array: &Array,
        given: Option<Layout>,
    ) -> Result<Option<Layout>, Error> {
        let Some(cube) = as_cube(array) else { return Ok(None) };
        let fitting = Layout::ALL
            .into_iter()
            .filter(|layout| layout.fits(cube) && given.is_none_or(|given| given == *layout));
        match fitting.collect::<Vec<_>>()[..] {
            [] => Err(Error::input(format!(
                "{} has the shape {:?}, which does not fit {}: `state` is n × m × n, `action` is m × n × n, and `action-last` is n × n × m",
                path.display(),
                cube.shape(),
                if given.is_some() { "--layout" } else { "any layout" }
            ))),
            [only] => Ok(Some(only)),
            _ if cube.len() == 1 => Ok(Some(Layout::State)),
            _ if !Layout::State.is_stochastic(cube) && Layout::ActionLast.is_stochastic(cube) => {
                self.remarks.notes.push(format!("{} was read as P[state, next state, action], since only then are its rows probabilities", path.display()));
                Ok(Some(Layout::ActionLast))
            }
            _ => {
                self.remarks.warnings.push(format!(
                    "{} has as many actions as states, and was read as P[state, action, next state]; say --layout state to confirm that, --layout action for P[action, state, next state], or --layout action-last for P[state, next state, action]",
                    path.display()
                ));
                Ok(Some(Layout::State))
            }
        }
    }
}

/// The (n·m) × n matrix, from three dimensions in this layout, from a cell for each action, or from itself.
pub(super) fn stacked(path: &Path, array: Array, layout: Option<Layout>) -> Result<Matrix, Error> {
    let array = match (as_cube(&array), layout.filter(|&layout| layout != Layout::State)) {
        (Some(cube), Some(layout)) => {
            let cube = cube.permuted_axes(layout.axes());
            Array::Dense(Dense {
                shape: cube.shape().into(),
                values: cube.iter().copied().collect(),
            })
        }
        _ => array,
    };
    let Array::List(cells) = array else { return array.into_sparse().map_err(in_file(path)) };
    let matrices: Vec<Matrix> = cells
        .into_iter()
        .map(Array::into_sparse)
        .collect::<Result<_, _>>()
        .map_err(in_file(path))?;
    Mdp::stack_actions(&matrices.iter().map(Matrix::view).collect::<Vec<_>>())
        .map_err(in_file(path))
}
