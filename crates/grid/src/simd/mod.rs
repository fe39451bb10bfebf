//! Vector instructions, and numbers laid out for them.

mod block;
mod isa;
mod lanes;
mod sine;

pub(crate) use self::block::LANES;
pub use self::block::{Block, flat, flat_mut};
pub(crate) use self::isa::unrolled;
pub use self::isa::{Isa, vectorised};
pub(crate) use self::lanes::Lanes;
pub use self::sine::{cosine, sine};
