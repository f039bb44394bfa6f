//! Native code: Cranelift compiles each procedure of a control-flow graph to a function.
//!
//! Slots become variables for the register allocator, and calls use the thread's stack. So native
//! code cannot pause. Where the interpreter would wait for input, native
//! code ends with a [`Bailout`], and the machine starts the parse again. docs/native.md has the
//! user's view.
//!
//! - `plan.rs`: analyzes the graph, and checks it against the limits on compiling.
//! - `compile.rs`: runs Cranelift on each function, and links the results.
//! - `emit/`: translates a procedure's operations to Cranelift's instructions.
//! - `glue.rs`: lists the functions, and emits those that are not procedures.
//! - `code.rs`: owns the executable memory.
//! - `runtime.rs`: the data that native code shares with Rust, and the helpers that it calls.

mod code;
mod compile;
mod emit;
mod glue;
mod plan;
mod runtime;

pub(crate) use code::NativeCode;
pub(crate) use compile::compile;
pub(crate) use plan::Plan;
pub(crate) use runtime::{Bailout, NativeRun};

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
    /// Does not depend on the program, so it is never cached.
    #[error("compiling was cancelled")]
    Cancelled,
}
