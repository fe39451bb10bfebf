//! The Bellman operator T of a problem on a grid: a scheme, with its improvement and its assembly.

mod correction;
mod discretisation;
mod horizon;
mod paths;
mod whole;

pub use self::correction::{Frozen, Improvement, Steadying};
pub use self::discretisation::Discretisation;
pub use self::horizon::Schedule;
pub use self::whole::Operator;
