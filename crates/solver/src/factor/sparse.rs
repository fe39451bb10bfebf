//! Sparse LU of one component: the analysis, and the choice of a numeric method.
//!
//! Without pivoting, any symmetric ordering is stable, so the fill is that of a Cholesky factor of
//! A + Aᵀ. That is far less than the fill of AᵀA, which a pivoting code has to plan for.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::{
    prefactorize_symbolic_cholesky, prefactorize_symbolic_cholesky_scratch,
};
use faer::sparse::linalg::lu::simplicial::{self, SimplicialLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

use super::Block;
use super::dissection::dissect;
use super::frontal::FrontalLu;
use crate::matrix::Rows;
use crate::{Budget, Error, Matrix};

/// A fill-reducing order, with what the factorisation would cost.
pub(crate) struct Analysis {
    pattern: (Vec<u32>, Vec<u32>),
    pub(super) order: Vec<u32>,
    pub(super) position: Vec<u32>,
    /// Entries of L and U together.
    pub fill: f64,
    pub multiplications: f64,
}

impl Analysis {
    /// The multiplications per entry of the matrix from which it pays to try a second order.
    const DEAR: f64 = 30_000.0;

    pub fn of(rows: Rows) -> Result<Self, Error> {
        let size = rows.len();
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, rows.offsets, None, rows.columns);
        let mut order = vec![0; size];
        let mut position = vec![0; size];
        let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(size, rows.columns.len()));
        let stack = MemStack::new(&mut scratch);
        let count = amd::order(&mut order, &mut position, pattern, amd::Control::default(), stack)
            .map_err(too_large)?;
        let by_degree = Self {
            pattern: (rows.offsets.to_vec(), rows.columns.to_vec()),
            order,
            position,
            fill: 2.0 * count.n_div + size as f64,
            multiplications: count.n_mult_subs_lu,
        };
        Ok(if by_degree.multiplications > Self::DEAR * rows.columns.len() as f64 {
            by_degree.or_dissected(rows)
        } else {
            by_degree
        })
    }

    /// The order of nested dissection instead, if that takes less work.
    fn or_dissected(self, rows: Rows) -> Self {
        let size = rows.len();
        let ones = Matrix::new(
            (size, size),
            rows.offsets.into(),
            rows.columns.into(),
            vec![1.0; rows.columns.len()],
        );
        let symmetric = &ones + &ones.transpose_view().to_csr();
        let order = dissect(Rows::of(symmetric.view()), &self.position);
        let mut position = vec![0; size];
        (0..).zip(&order).for_each(|(k, &state)| position[state as usize] = k);
        let mut offsets = vec![0];
        let mut earlier = Vec::new();
        for &state in &order {
            earlier.extend(
                Rows::of(symmetric.view())
                    .successors(state as usize)
                    .iter()
                    .map(|&other| position[other as usize]),
            );
            offsets.push(earlier.len() as u32);
        }
        let mut parents = vec![0; size];
        let mut counts = vec![0; size];
        let mut scratch =
            MemBuffer::new(prefactorize_symbolic_cholesky_scratch::<u32>(size, earlier.len()));
        prefactorize_symbolic_cholesky(
            &mut parents,
            &mut counts,
            SymbolicSparseColMatRef::new_unsorted_checked(size, size, &offsets, None, &earlier),
            MemStack::new(&mut scratch),
        );
        let below = || counts.iter().map(|&count: &u32| f64::from(count - 1));
        let fill = 2.0 * below().sum::<f64>() + size as f64;
        let multiplications = below().map(|count| count * count).sum();
        if multiplications < self.multiplications {
            Self { order, position, fill, multiplications, ..self }
        } else {
            self
        }
    }

    /// Whether it was made for a matrix with the same entries as `rows`.
    pub fn fits(&self, rows: Rows) -> bool {
        self.pattern.0 == rows.offsets && self.pattern.1 == rows.columns
    }

    /// The peak bytes of the factors and the fronts that are alive beside them.
    pub fn bytes(&self) -> f64 {
        16.0 * self.fill
    }

    pub(super) fn permutation(&self) -> PermRef<'_, u32> {
        PermRef::new_checked(&self.order, &self.position, self.order.len())
    }
}

pub(super) fn too_large(cause: impl std::fmt::Debug) -> Error {
    Error::input(format!("the sparse LU factorisation failed ({cause:?}); try the evaluator gmres"))
}

/// The factors of I − γΛ on one component.
pub(crate) enum SparseLu {
    Columns(Box<ColumnLu>),
    Fronts(FrontalLu),
}

impl SparseLu {
    /// Below this many multiplications per entry of the factors, dense kernels do not pay.
    const THIN: f64 = 8.0;

    pub fn new(
        block: &Block,
        gamma: f64,
        analysis: &Analysis,
        budget: &Budget,
    ) -> Result<Self, Error> {
        budget.afford("the LU factorisation", analysis.bytes())?;
        let identity = Matrix::eye(block.0.rows());
        let matrix = &identity - &block.0.map(|weight| gamma * weight);
        Ok(if analysis.multiplications < Self::THIN * analysis.fill {
            Self::Columns(Box::new(ColumnLu::new(&matrix, analysis)?))
        } else {
            Self::Fronts(FrontalLu::new(&matrix, analysis, budget)?)
        })
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        match self {
            Self::Columns(lu) => lu.solve(x),
            Self::Fronts(lu) => lu.solve(x),
        }
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        match self {
            Self::Columns(lu) => {
                lu.factors.l_factor_unsorted().val().len()
                    + lu.factors.u_factor_unsorted().val().len()
            }
            Self::Fronts(lu) => lu.fill(),
        }
    }
}

/// faer's sparse LU, a column at a time. It is given Aᵀ, which is A's CSR arrays read as CSC.
pub(crate) struct ColumnLu {
    factors: SimplicialLu<u32, f64>,
    rows: (Vec<u32>, Vec<u32>),
    columns: (Vec<u32>, Vec<u32>),
    scratch: MemBuffer,
}

impl ColumnLu {
    fn new(matrix: &Matrix, analysis: &Analysis) -> Result<Self, Error> {
        let size = matrix.rows();
        let arrays = Rows::of(matrix.view());
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, arrays.offsets, None, arrays.columns);
        let mut lu = Self {
            factors: SimplicialLu::new(),
            rows: (vec![0; size], vec![0; size]),
            columns: (analysis.order.clone(), analysis.position.clone()),
            scratch: MemBuffer::new(
                simplicial::factorize_simplicial_numeric_lu_scratch::<u32, f64>(size, size),
            ),
        };
        simplicial::factorize_simplicial_numeric_lu(
            &mut lu.rows.0,
            &mut lu.rows.1,
            &mut lu.factors,
            SparseColMatRef::new(pattern, arrays.weights),
            analysis.permutation(),
            MemStack::new(&mut lu.scratch),
        )
        .map_err(too_large)?;
        Ok(lu)
    }

    fn solve(&mut self, x: &mut [f64]) {
        let size = x.len();
        self.factors.solve_transpose_in_place_with_conj(
            PermRef::new_checked(&self.rows.0, &self.rows.1, size),
            PermRef::new_checked(&self.columns.0, &self.columns.1, size),
            Conj::No,
            MatMut::from_column_major_slice_mut(x, size, 1),
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
    }
}
