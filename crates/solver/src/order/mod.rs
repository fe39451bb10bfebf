//! Orders of the states: along the flow, or so that elimination fills in little.

mod dissection;
mod fill;
mod flow;
mod reach;

pub(crate) use self::fill::{Analysis, is_narrow, too_large};
pub use self::flow::flow_order;
pub(crate) use self::flow::{Components, order_within};
pub(crate) use self::reach::Incoming;
