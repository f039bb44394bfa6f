//! Compiles PEG grammars to treenail bytecode.
//!
//! The `treenail` crate re-exports all that is here, with the machine that runs the result.

#![forbid(unsafe_code)]

mod abnf;
#[cfg(feature = "arbitrary")]
mod arbitrary;
mod backend;
mod budget;
mod checked;
mod expr;
mod front;
mod generate;
mod grammar;
mod limits;
#[cfg(feature = "pest")]
mod pest;

pub use abnf::AbnfLoader;
pub use backend::{CompileOptions, compile};
pub use expr::{Case, Class, ClassItem, Expr, ExprKind, Fixity, Name, Number};
pub use front::{Diagnostic, FileResolver, GrammarErrors, Location, PegLoader, Resolver, Severity};
pub use generate::{GenerateError, GenerateOptions, Generator};
pub use grammar::{Attribute, Grammar, Rule};
pub use limits::CompileLimits;
#[cfg(feature = "pest")]
pub use pest::PestLoader;
