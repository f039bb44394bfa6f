//! Compiles PEG grammars to treenail bytecode.
//!
//! The `treenail` crate re-exports all that is here, with the machine that runs the result.

#![forbid(unsafe_code)]

#[cfg(feature = "arbitrary")]
mod arbitrary;
mod ast;
mod check;
mod compile;
mod diagnostic;
mod emit;
mod generate;
mod ir;
mod lower;
mod optimize;
mod syntax;
mod util;

pub use ast::{
    Attribute, Case, Class, ClassItem, Expr, ExprKind, Fixity, Grammar, Name, Number, Rule,
};
pub use compile::{CompileOptions, compile};
pub use diagnostic::{Diagnostic, GrammarErrors, Location, Severity};
pub use generate::{GenerateError, GenerateOptions, Generator};
pub use syntax::abnf::AbnfLoader;
pub use syntax::peg::load::PegLoader;
pub use syntax::peg::resolve::{FileResolver, Resolver};
#[cfg(feature = "pest")]
pub use syntax::pest::PestLoader;
pub use util::limits::CompileLimits;
