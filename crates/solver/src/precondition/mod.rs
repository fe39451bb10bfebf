//! Approximate inverses M⁻¹ of A = I − γΛ, behind one trait.

mod aggregation;
mod diagonal;
mod exact;
mod gauss_seidel;
mod incomplete;
mod kept;
mod lattice;
mod pointwise;
mod preconditioner;
mod prepared;

pub(crate) use self::gauss_seidel::substitute;
pub(crate) use self::kept::Kept;
pub use self::preconditioner::Preconditioner;
pub(crate) use self::prepared::Prepared;
