//! The Bellman operator T of a problem on a grid: a scheme, with its improvement and its assembly.

mod controls;
mod correction;
mod discretisation;
mod horizon;
mod paths;
mod schedule;
mod sides;
mod whole;

pub use self::correction::Improvement;
pub use self::discretisation::Discretisation;
pub use self::schedule::Schedule;
pub use self::whole::Operator;
