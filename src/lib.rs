//! A bytecode PEG virtual machine.

pub mod build;
pub mod grammars;
pub mod typed;

pub use treenail_compiler::*;
pub use treenail_vm::*;
