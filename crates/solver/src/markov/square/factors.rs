//! faer's sparse LU with partial pivoting, held to a budget.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::linalg::{LuError, qr};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

use super::stretching::stretched;
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::{Matrix, Rows};

pub(super) struct Factors {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
}

/// The offsets and the indices of a matrix. Counts of entries in the factors can pass 32 bits where those of
/// the matrix do not.
struct Pattern([Vec<usize>; 2]);

impl Factors {
    /// Even a dense matrix of this size is factored in a few milliseconds.
    pub const SMALL: usize = 400;

    /// faer cannot be stopped halfway. So it works on a thread of its own, which a run that is out of time or
    /// interrupted leaves to finish.
    pub fn new(matrix: &Matrix, budget: &Budget) -> Result<Self, Error> {
        let stretched = stretched(matrix)?;
        let matrix = stretched.as_ref().unwrap_or(matrix);
        let by_rows = Pattern::of(matrix);
        let transposed = matrix.transpose_view().to_csr();
        if matrix.rows() <= Self::SMALL {
            return Self::factored(&by_rows, &transposed, budget);
        }
        let (sender, receiver) = mpsc::channel();
        let own = budget.clone();
        let work = move || _ = sender.send(Self::factored(&by_rows, &transposed, &own));
        std::thread::Builder::new().spawn(work).map_err(Error::input)?;
        loop {
            match receiver.recv_timeout(Duration::from_millis(10)) {
                Err(RecvTimeoutError::Timeout) => budget.check()?,
                ended => return ended.map_err(failed)?,
            }
        }
    }

    fn factored(by_rows: &Pattern, transposed: &Matrix, budget: &Budget) -> Result<Self, Error> {
        let by_columns = Pattern::of(transposed);
        let symbolic =
            factorize_symbolic_lu(by_columns.view(), Default::default()).map_err(failed)?;
        budget.afford("the LU factorisation", bytes(&symbolic, &by_columns, by_rows))?;
        budget.check()?;
        let mut numeric = NumericLu::new();
        let scratch = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let outcome = symbolic.factorize_numeric_lu(
            &mut numeric,
            SparseColMatRef::new(by_columns.view(), transposed.data()),
            Par::Seq,
            MemStack::new(&mut MemBuffer::try_new(scratch).map_err(failed)?),
            Default::default(),
        );
        match outcome {
            Ok(_) => Ok(Self { symbolic, numeric }),
            Err(LuError::SymbolicSingular { .. }) => Err(Error::input(
                "the matrix is singular: some of its rows have entries in too few columns",
            )),
            Err(other) => Err(failed(other)),
        }
    }

    pub fn apply_inverse(&self, x: &mut [f64], transposed: bool) {
        let len = self.symbolic.ncols();
        if x.len() < len {
            let mut longer = x.to_vec();
            longer.resize(len, 0.0);
            self.apply_inverse(&mut longer, transposed);
            return x.copy_from_slice(&longer[..x.len()]);
        }
        let x = MatMut::from_column_major_slice_mut(x, len, 1);
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let stack = MemStack::new(&mut scratch);
        let lu = LuRef::new_unchecked(&self.symbolic, &self.numeric);
        if transposed {
            lu.solve_transpose_in_place_with_conj(Conj::No, x, Par::Seq, stack);
        } else {
            lu.solve_in_place_with_conj(Conj::No, x, Par::Seq, stack);
        }
    }
}

fn failed(cause: impl std::fmt::Debug) -> Error {
    Error::input(format!("the sparse LU factorisation failed ({cause:?})"))
}

impl Pattern {
    fn of(matrix: &Matrix) -> Self {
        let rows = Rows::of(matrix.view());
        Self([rows.offsets, rows.columns].map(|all| all.iter().map(|&i| i as usize).collect()))
    }

    fn view(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let [offsets, indices] = &self.0;
        let size = offsets.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, offsets, None, indices)
    }
}

/// Whatever the pivots, neither factor has more entries than the Cholesky factor of AᵀA (George and Ng, 1985).
fn bytes(symbolic: &SymbolicLu<usize>, by_columns: &Pattern, by_rows: &Pattern) -> f64 {
    /// One number in each of the two factors, and room for them to grow. Random matrices and grids in 2D and 3D
    /// took from 20 to 35.
    const BYTES_PER_ENTRY: f64 = 40.0;
    let size = symbolic.ncols();
    let order = Some(symbolic.col_perm());
    let [mut parents, mut post, mut counts, mut leftmost] = [(); 4].map(|()| vec![0; size]);
    let mut scratch = MemBuffer::new(StackReq::any_of(&[
        qr::col_etree_scratch::<usize>(size, size),
        qr::postorder_scratch::<usize>(size),
        qr::column_counts_aat_scratch::<usize>(size, size),
    ]));
    let stack = MemStack::new(&mut scratch);
    let tree = qr::col_etree(by_columns.view(), order, &mut parents, stack);
    qr::postorder(&mut post, tree, stack);
    qr::column_counts_ata(&mut counts, &mut leftmost, by_rows.view(), order, tree, &post, stack);
    BYTES_PER_ENTRY * counts.iter().map(|&count| count as f64).sum::<f64>()
}
