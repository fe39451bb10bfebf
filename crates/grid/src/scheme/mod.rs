//! From a problem to rows of Λ with their costs: steps, feet, rows and assembly.
//!
//! The loose files serve every scheme. A scheme has a folder of its own.

mod accurate;
mod assembly;
mod batch;
mod compact;
mod csr;
mod defaults;
mod domain;
mod paper;
mod payoffs;
mod periods;
mod policy;
mod rates;
mod resting;
mod rows;
mod sampler;
mod survey;
mod travel;
mod variation;

pub(crate) use self::accurate::{
    Accurate, AccurateRows, Action, Correction, Favourites, Holds, Later, Position, SLIGHT,
    Segment, Stepper, Steps, closed_loop, crossing_times, drifts, first_collisions, has_holds,
    holds_at_each, narrow, per_slot, restate, step_reach, trace,
};
pub(crate) use self::assembly::assemble;
pub(crate) use self::batch::Batch;
pub use self::compact::CellRows;
pub use self::csr::RowList;
pub(crate) use self::domain::Domain;
pub use self::paper::LongSteps;
pub(crate) use self::paper::visit_rows;
pub(crate) use self::paper::{Paper, PaperRows, RowBuilder, Rule, find_long_steps};
pub(crate) use self::periods::{
    Choices, Discrete, Leeway, Margins, Outcomes, Outlook, Period, PeriodRows,
};
pub use self::policy::HELD;
pub(crate) use self::policy::PolicyView;
pub(crate) use self::rates::Rates;
pub(crate) use self::resting::resting_against_face;
pub(crate) use self::rows::RowSource;
pub(crate) use self::sampler::ActionTable;
pub(crate) use self::travel::{Course, Lands, Travel, TravelRows, on_land};
pub(crate) use self::variation::Variation;
