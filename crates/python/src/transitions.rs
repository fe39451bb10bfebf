//! The rows of an MDP: a sparse matrix, which is copied, or dense arrays, which are not.

use std::ptr::NonNull;
use std::sync::Arc;

use downwind::Error;
use downwind::internal::{Entries, Transitions};
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::Sparse;
use crate::crew::run;

#[derive(FromPyObject)]
pub enum Given<'py> {
    Sparse(Sparse<'py>),
    /// They give the rows in turns.
    Dense(Vec<PyReadonlyArray2<'py, f64>>),
}

impl Given<'_> {
    /// Calls `work` on the transitions, without the GIL.
    pub fn hand_to<T: Send>(
        self,
        py: Python,
        work: impl FnOnce(Transitions) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        match self {
            Self::Sparse(matrix) => {
                let parts = matrix.parts()?;
                run(py, || work(parts.to_matrix()?.into()))
            }
            Self::Dense(arrays) => {
                let columns = arrays.first().map_or(0, |array| array.shape()[1]);
                let lent = arrays.iter().map(Lent::entries_of).collect::<PyResult<_>>()?;
                run(py, || work(Transitions::dense(lent, columns)?))
            }
        }
    }
}

/// The numbers of a NumPy array, with the reference that keeps them where they are.
struct Lent {
    entries: NonNull<[f64]>,
    _array: Py<PyAny>,
}

// SAFETY: the numbers are only ever read, which any thread may do.
unsafe impl Send for Lent {}
// SAFETY: as above.
unsafe impl Sync for Lent {}

impl Lent {
    fn entries_of(array: &PyReadonlyArray2<f64>) -> PyResult<Entries> {
        let entries = NonNull::from(array.as_slice()?);
        Ok(Arc::new(Self { entries, _array: array.as_any().clone().unbind() }))
    }
}

impl AsRef<[f64]> for Lent {
    fn as_ref(&self) -> &[f64] {
        // SAFETY: NumPy neither frees nor moves the numbers of an array while a reference to it is held.
        unsafe { self.entries.as_ref() }
    }
}
