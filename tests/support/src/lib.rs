//! The reference interpreter and the checks that the tests and fuzzers share.

mod inputs;
mod outcome;
pub mod reference;
pub mod rewrite;
mod shrink;
pub mod trial;

pub use outcome::{Error, Node, Outcome, Run};

use std::path::{Path, PathBuf};

/// The directory of test files from elsewhere: `$TREENAIL_CORPUS`, or else `../shared/corpus`
/// beside the repository.
///
/// # Panics
/// If there is no such directory.
pub fn corpus_dir() -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    let dir = std::env::var_os("TREENAIL_CORPUS").map_or_else(beside, PathBuf::from);
    assert!(dir.is_dir(), "no corpus at {}: set TREENAIL_CORPUS", dir.display());
    dir
}
