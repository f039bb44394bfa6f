//! The front ends.

pub(crate) mod abnf;
pub(crate) mod peg;
#[cfg(feature = "pest")]
pub(crate) mod pest;
