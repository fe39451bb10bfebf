//! Ways to evaluate a policy, as values and as text: `gmres:preconditioner=jacobi:restart=30`.

mod leg;
mod names;
mod route;

pub(crate) use self::leg::Leg;
pub(crate) use self::names::{Coarsening, Kind, Ordering, Scheme};
pub use self::route::Route;
