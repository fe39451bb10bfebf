//! The pages: results as people read them, in report.html and in the terminal's summary.

mod figure;
#[cfg(feature = "cli")]
mod heat;
mod iterations;
mod page;
#[cfg(feature = "cli")]
mod paper;
mod sample;
mod solution;
#[cfg(feature = "cli")]
mod studies;
mod summary;
mod text;

#[cfg(feature = "cli")]
pub(crate) use self::page::Page;
#[cfg(feature = "cli")]
pub(crate) use self::solution::Extras;
pub use self::solution::solution_html;
