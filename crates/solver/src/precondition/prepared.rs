//! Any one preconditioner, with those apart that an iteration can use more quickly than through the trait.

use super::aggregation::Aggregation;
use super::diagonal::Diagonal;
use super::exact::Exact;
use super::gauss_seidel::GaussSeidel;
use super::incomplete::Incomplete;
use super::lattice::Lattice;
use super::pointwise::{Identity, Jacobi, Shift};
use super::preconditioner::Preconditioner;
use crate::strategy::{Coarsening, Kind, Leg, Ordering, Scheme};

pub(crate) enum Prepared {
    Identity(Identity),
    Jacobi(Jacobi),
    GaussSeidel(GaussSeidel),
    Incomplete(Incomplete),
    Diagonal(Box<Diagonal>),
    Lattice(Box<Lattice>),
    Aggregation(Box<Aggregation>),
    Other(Box<dyn Preconditioner>),
}

impl Prepared {
    /// The one that a leg names, before it has seen a matrix.
    pub fn of(leg: Leg) -> Self {
        let ordering = leg.ordering.unwrap_or(Ordering::Flow);
        match (leg.preconditioner.unwrap_or(Kind::None), leg.coarsening) {
            _ if leg.scheme == Scheme::Lu => Self::Other(Box::new(Exact::new(ordering))),
            (Kind::None, _) => Self::Identity(Identity),
            (Kind::Jacobi, _) => Self::Jacobi(Jacobi::default()),
            (Kind::GaussSeidel, _) => Self::GaussSeidel(GaussSeidel::new(ordering)),
            (Kind::Ilu, _) => Self::Incomplete(Incomplete::new(ordering)),
            (Kind::Dilu, _) => Self::Diagonal(Box::new(Diagonal::new(ordering, leg.reuse))),
            (Kind::Multigrid, Some(Coarsening::Lattice)) => Self::Lattice(Box::default()),
            (Kind::Multigrid, _) => Self::Aggregation(Box::default()),
            (Kind::Shift, _) => Self::Other(Box::new(Shift)),
        }
    }

    pub fn any(&mut self) -> &mut dyn Preconditioner {
        match self {
            Self::Identity(own) => own,
            Self::Jacobi(own) => own,
            Self::GaussSeidel(own) => own,
            Self::Incomplete(own) => own,
            Self::Diagonal(own) => &mut **own,
            Self::Lattice(own) => &mut **own,
            Self::Aggregation(own) => &mut **own,
            Self::Other(own) => &mut **own,
        }
    }

    /// Whether the last matrix has one of this kind. Not every one has a multigrid.
    pub fn exists(&self) -> bool {
        match self {
            Self::Lattice(own) => own.exists(),
            Self::Aggregation(own) => own.exists(),
            _ => true,
        }
    }

    /// Whether it is dear to make, and still of use on a matrix in which some rows have changed.
    pub fn serves_others(&self) -> bool {
        matches!(self, Self::Incomplete(_) | Self::Aggregation(_))
    }

    /// The number of rows, among so many `states`, on which M may differ from the matrix.
    pub fn inexact_rows(&self, states: usize) -> usize {
        match self {
            Self::Incomplete(own) => own.support(),
            Self::Diagonal(own) => own.support(),
            _ => states,
        }
    }

    pub fn bytes(&mut self) -> usize {
        match self {
            Self::Incomplete(own) => own.bytes(),
            Self::Diagonal(own) => own.bytes(),
            Self::Lattice(own) => own.bytes(),
            Self::Aggregation(own) => 12 * own.fill(),
            other => 8 * other.any().fill(),
        }
    }
}
