//! Sparse LU: within a narrow band, a column at a time if the factors are thin, and otherwise by fronts.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::lu::simplicial::{self, SimplicialLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

use super::band::BandLu;
use super::frontal::FrontalLu;
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::{Matrix, MatrixView, Rows};
use crate::order::{Analysis, too_large};
use crate::rates::Rates;

/// The factors of I − γΛ.
pub(crate) enum SparseLu {
    Band(BandLu),
    Columns(Box<ColumnLu>),
    Fronts(FrontalLu),
}

impl SparseLu {
    /// Below this many multiplications per entry of the factors, dense kernels do not pay.
    const THIN: f64 = 8.0;

    pub fn new(
        transition: MatrixView,
        gamma: f64,
        analysis: &Analysis,
        budget: &Budget,
    ) -> Result<Self, Error> {
        budget.afford("the LU factorisation", analysis.bytes())?;
        if let Some(band) = analysis.band {
            let rows = Rows::of(transition);
            let leak = rows.all_weights().map(|row| 1.0 - gamma * row.iter().sum::<f64>());
            let rates = Rates::of(rows, gamma, leak.collect());
            if let Some(lu) = BandLu::new(&rates, &analysis.position, band, budget)? {
                return Ok(Self::Band(lu));
            }
        }
        let matrix = &Matrix::eye(transition.rows()) - &transition.map(|weight| gamma * weight);
        Ok(if Self::is_thin(analysis) {
            Self::Columns(Box::new(ColumnLu::new(&matrix, analysis)?))
        } else {
            Self::Fronts(FrontalLu::new(&matrix, None, analysis, budget)?)
        })
    }

    /// Whether the factors are too thin for dense kernels.
    pub fn is_thin(analysis: &Analysis) -> bool {
        analysis.multiplications < Self::THIN * analysis.fill
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        match self {
            Self::Band(lu) => lu.solve(x, false),
            Self::Columns(lu) => lu.solve(x),
            Self::Fronts(lu) => lu.solve(x),
        }
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        match self {
            Self::Band(lu) => lu.fill(),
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
