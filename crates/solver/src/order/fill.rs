//! The order in which sparse LU eliminates one component, and what the factors will cost.
//!
//! Without pivoting, any symmetric ordering is stable, so the fill is that of a Cholesky factor of
//! A + Aᵀ. That is far less than the fill of AᵀA, which a pivoting code has to plan for.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::{
    prefactorize_symbolic_cholesky, prefactorize_symbolic_cholesky_scratch,
};

use super::band::Strip;
use super::dissection::dissect;
use super::given::{order_of, positions_in};
use crate::error::Error;
use crate::matrix::{Matrix, Rows};
use crate::strategy::Ordering;

/// A fill-reducing order, with what the factorisation would cost.
pub(crate) struct Analysis {
    pub order: Vec<u32>,
    pub position: Vec<u32>,
    /// The farthest that an entry lies from the diagonal, if that is not far.
    pub band: Option<usize>,
    /// Entries of L and U together.
    pub fill: f64,
    pub multiplications: f64,
}

impl Analysis {
    /// The multiplications per entry of the matrix from which it pays to try a second order.
    const DEAR: f64 = 30_000.0;

    /// The order that takes the least work, among those that are worth finding.
    pub fn of(rows: Rows) -> Result<Self, Error> {
        if let Some(banded) = Self::banded(rows) {
            return Ok(banded);
        }
        let by_degree = Self::by_degree(rows)?;
        let is_dear = by_degree.multiplications > Self::DEAR * rows.columns.len() as f64;
        let dissected = is_dear.then(|| by_degree.dissected(rows));
        Ok(dissected
            .filter(|own| own.multiplications < by_degree.multiplications)
            .unwrap_or(by_degree))
    }

    /// The order that a strategy names.
    pub fn in_order(rows: Rows, ordering: Ordering) -> Result<Self, Error> {
        let counted = || Self::counted(&symmetric(rows), order_of(rows, ordering));
        match ordering {
            Ordering::LeastFill => Self::of(rows),
            Ordering::MinimumDegree => Self::by_degree(rows),
            Ordering::Dissection => Ok(Self::by_degree(rows)?.dissected(rows)),
            Ordering::Band => Ok(Self::banded(rows).unwrap_or_else(counted)),
            _ => Ok(counted()),
        }
    }

    fn by_degree(rows: Rows) -> Result<Self, Error> {
        let size = rows.len();
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, rows.offsets, None, rows.columns);
        let mut order = vec![0; size];
        let mut position = vec![0; size];
        let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(size, rows.columns.len()));
        let stack = MemStack::new(&mut scratch);
        let count = amd::order(&mut order, &mut position, pattern, amd::Control::default(), stack)
            .map_err(too_large)?;
        Ok(Self {
            band: None,
            order,
            position,
            fill: 2.0 * count.n_div + size as f64,
            multiplications: count.n_mult_subs_lu,
        })
    }

    /// That of a thin strip, whose factors stay within a band.
    pub fn banded(rows: Rows) -> Option<Self> {
        let (position, band) = Strip::of(rows)?.positions(rows)?;
        Some(Self {
            order: positions_in(&position),
            position,
            band: Some(band),
            fill: ((2 * band + 1) * rows.len()) as f64,
            multiplications: (band * band * rows.len()) as f64,
        })
    }

    /// The order of nested dissection, with this one within its smallest parts.
    fn dissected(&self, rows: Rows) -> Self {
        let symmetric = symmetric(rows);
        Self::counted(&symmetric, dissect(Rows::of(symmetric.view()), &self.position))
    }

    /// Any order of a matrix whose pattern is that of A + Aᵀ.
    fn counted(symmetric: &Matrix, order: Vec<u32>) -> Self {
        let size = order.len();
        let position = positions_in(&order);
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
        Self { order, position, band: None, fill, multiplications }
    }

    /// The peak bytes of the factors and the fronts that are alive beside them.
    pub fn bytes(&self) -> f64 {
        16.0 * self.fill
    }

    pub fn permutation(&self) -> PermRef<'_, u32> {
        PermRef::new_checked(&self.order, &self.position, self.order.len())
    }
}

/// A matrix with the pattern of A + Aᵀ.
fn symmetric(rows: Rows) -> Matrix {
    let ones = vec![1.0; rows.columns.len()];
    let ones =
        Matrix::new((rows.len(), rows.len()), rows.offsets.into(), rows.columns.into(), ones);
    &ones + &ones.transpose_view().to_csr()
}

pub(crate) fn too_large(cause: impl std::fmt::Debug) -> Error {
    Error::input(format!("the sparse LU factorisation failed ({cause:?}); try the evaluator gmres"))
}
