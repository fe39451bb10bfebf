//! The release at commit 0ad9daf, which wrote format 1.

#[cfg(feature = "cli")]
mod command;
mod library;
mod stored;
