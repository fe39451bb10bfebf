//! Improvement under the accurate scheme, where each node and action has a step of its own.

mod cheapest;
mod everywhere;
mod hamiltonian;
mod landscapes;
mod leaders;
mod manoeuvres;
mod sampling;
mod search;
mod shortlist;
mod singles;
mod trail;

pub(crate) use self::cheapest::{attained_by_terminal, find_resting, survey_resting};
pub(crate) use self::everywhere::{correct, improve_all, improve_along, improve_fully, reply_all};
pub(crate) use self::hamiltonian::Sharpener;
pub(crate) use self::manoeuvres::{steps_of_manoeuvres, try_manoeuvres};
pub(crate) use self::sampling::sampling_costs;
pub(crate) use self::search::Search;
pub(crate) use self::shortlist::renew_holds;
pub use self::trail::Trail;
