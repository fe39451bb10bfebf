//! Policy evaluation: ways to solve (I − γΛ) V = c, behind one trait.

mod auto;
mod bare;
mod by_components;
mod evaluator;
mod fallback;
mod gmres;
mod kept;
mod krylov;
mod lu;
mod mixing;
mod on_lattice;
mod preconditioned;
mod renumbered;
mod restarts;
mod subdomain;
mod sweeps;
mod thinness;

pub use self::auto::Auto;
pub use self::evaluator::{Evaluation, Evaluator, Recourse};
pub use self::gmres::Gmres;
pub use self::lu::Lu;
pub(crate) use self::mixing::mixes_quickly;
pub use self::subdomain::Subdomain;
pub use self::sweeps::Sweeps;
pub(crate) use self::thinness::is_strip;
