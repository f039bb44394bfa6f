//! A bytecode PEG virtual machine.

pub use treenail_compiler::*;
pub use treenail_vm::*;
