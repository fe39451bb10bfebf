//! What the release at commit 1d2f6ce added. It still wrote format 1, with the accurate scheme's files.

#[cfg(feature = "cli")]
mod command;
mod library;
mod stored;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1-accurate");
