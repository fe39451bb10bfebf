//! The best action of a period.

mod everywhere;
mod footholds;
mod search;
mod viability;

pub(crate) use self::everywhere::improve;
pub(crate) use self::search::Search;
pub(crate) use self::viability::survey;
