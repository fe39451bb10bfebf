//! Any real square system, given to the solver that suits it.

mod band;
mod choice;
mod factorized;
mod factors;
mod forward;
mod pivoted;
mod stretching;

pub use self::band::Band;
pub use self::choice::Square;
pub use self::factorized::Factorized;
