//! Improvement under the accurate scheme, where each node and action has a step of its own.

mod everywhere;
mod sampling;
mod search;
mod shortlist;

pub(crate) use self::everywhere::{improve_all, rebase, reply_all};
pub(crate) use self::sampling::sampling_costs;
pub(crate) use self::search::Search;
pub(crate) use self::shortlist::scan_and_renew;
