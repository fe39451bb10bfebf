//! The two promises: what worked with a release keeps working, and what it stored keeps opening.
//!
//! Each folder here, with its folder under `tests/data`, belongs to one release. Later work adds
//! folders and files, and never edits them.

mod format_1;
mod format_1_accurate;
