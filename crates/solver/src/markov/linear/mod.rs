//! One linear system on a user's matrix, solved so that each state is right on its own scale.

mod bounds;
mod chain;
mod direct;
mod forms;
mod m_matrix;
mod solve;

pub use self::chain::Chain;
pub(crate) use self::m_matrix::Signed;
pub use self::solve::ChainOutcome;
pub(crate) use self::solve::check_cost;
