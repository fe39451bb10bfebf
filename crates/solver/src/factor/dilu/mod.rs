//! The diagonal incomplete LU of I − γΛ in flow order, which keeps no copy of Λ.
//!
//! With L and U the entries of γΛ below and above the diagonal, M = (D − L)(I − D⁻¹U) has the diagonal of the matrix. In
//! flow order U holds only the entries that close a cycle. M is exact but in the rows that lean on those, the *support*.
//! An iteration on these needs only the *core*: the states that they lead to.

mod order;
mod part;
mod sweep;

pub(crate) use self::order::Dilu;
pub(crate) use self::part::Load;
