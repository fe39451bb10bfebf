//! Any real square system, given to the solver that suits it.

mod choice;
mod factors;
mod forward;
mod pivoted;

pub use self::choice::Square;
