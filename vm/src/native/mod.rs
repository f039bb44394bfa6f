//! Native code: each procedure of a graph becomes a function, compiled by Cranelift.
//!
//! Native code cannot pause. Where the interpreter would change course in place, it gives up with
//! an [`Interruption`], and the machine starts the parse again.

mod code;
mod compile;
mod emit;
mod glue;
mod plan;
mod runtime;

pub(crate) use code::Code;
pub(crate) use compile::compile;
pub(crate) use plan::Plan;
pub(crate) use runtime::{Interruption, Run};

use thiserror::Error;

/// Why there is no native code for a program.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
pub(crate) enum Unavailable {
    #[error("it is made only for 64-bit x86 and little-endian 64-bit Arm processors")]
    Processor,
    #[error("rule `{0}` needs the interpreter")]
    Unsupported(String),
    #[error("rule `{0}` is too large for it")]
    LargeRule(String),
    #[error("the grammar is too large for it")]
    LargeProgram,
    #[error("making it would pass the limits that the grammar was compiled under")]
    OverBudget,
    #[error("general rules need the interpreter")]
    GeneralRules,
    #[error("the system refused {what}: {cause}")]
    Refused { what: &'static str, cause: String },
    #[error("the code generator failed: {0}")]
    Generator(String),
    /// Says nothing about the program, so it is never remembered.
    #[error("compiling was cancelled")]
    Cancelled,
}
