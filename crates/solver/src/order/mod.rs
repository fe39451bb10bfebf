//! Orders of the states: along the flow, or so that elimination fills in little.

mod band;
mod cut;
mod dissection;
mod embedding;
mod fill;
mod flow;
mod given;
mod mixing;
mod outward;
mod reach;
mod returns;
mod tarjan;

pub(crate) use self::band::{Strip, WIDEST};
pub(crate) use self::cut::calmest;
pub(crate) use self::embedding::Embedding;
pub(crate) use self::fill::{Analysis, too_large};
pub(crate) use self::flow::{Components, Halves, order_within};
pub use self::flow::{closed_states, flow_order};
pub(crate) use self::given::{order_of, positions_in};
pub(crate) use self::mixing::mixes_quickly;
pub(crate) use self::outward::{has_separators, is_scattered};
pub(crate) use self::reach::Incoming;
pub(crate) use self::returns::diffuses;
