//! The names of states and actions, from files and from pandas alike. A label is matched, or the user is told
//! that it was not.
//!
//! Nothing here moves a number. Each call takes the labels of one array, and gives the order in which its
//! entries belong.

mod levels;
mod matching;
mod names;
mod pairs;
mod roles;
mod source;
mod text;
mod transitions;

pub use self::levels::{Distinct, Level, Sides};
pub use self::names::Names;
pub use self::pairs::{Lead, Pairs, beside};
pub use self::roles::Roles;
pub(crate) use self::roles::{FROM, TO, titled};
pub use self::source::{Remarks, Rule, Source};
pub(crate) use self::text::{coordinates, is_among, is_evenly_spaced, number};
pub use self::text::{repeated, shown, some_of};
pub use self::transitions::{Decisions, Lines, truth};
