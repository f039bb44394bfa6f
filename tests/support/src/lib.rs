//! The reference interpreter and the checks that the tests and fuzzers share.

pub mod allocations;
pub mod bytecode;
pub mod cases;
pub mod compare;
pub mod encoding;
pub mod general;
pub mod hosts;
mod inputs;
#[cfg(doctest)]
mod manual;
pub mod modes;
mod outcome;
pub mod proportion;
pub mod reference;
pub mod rewrite;
pub mod search;
pub mod seeds;
mod shrink;
pub mod streams;
pub mod targets;
pub mod trial;

use std::path::{Path, PathBuf};

pub use outcome::{Error, Node, Outcome, Preset, Run};

/// The directory of test files from elsewhere: `$TREENAIL_CORPUS`, or else `../shared/corpus`
/// beside the repository.
///
/// # Panics
/// If there is no such directory.
pub fn corpus_dir() -> PathBuf {
    let beside = || repository().join("../shared/corpus");
    let dir = std::env::var_os("TREENAIL_CORPUS").map_or_else(beside, PathBuf::from);
    assert!(dir.is_dir(), "no corpus at {}: set TREENAIL_CORPUS", dir.display());
    dir
}

/// The root of the repository.
pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}
