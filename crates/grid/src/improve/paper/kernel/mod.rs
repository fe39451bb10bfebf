//! The improvement kernel: c + γ I[V](foot) for every node and control of a batch.

#![expect(
    clippy::needless_range_loop,
    reason = "loops over a constant D index several arrays, and unroll"
)]

mod cell;
mod dispatch;
mod feet;
mod output;
mod plain;
mod shifts;
mod vector;

pub(crate) use self::dispatch::back_up;
pub(crate) use self::output::Output;
pub(crate) use self::shifts::Shifts;
