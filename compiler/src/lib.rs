//! Compiles PEG grammars to treenail bytecode.

#![forbid(unsafe_code)]

mod checked;
mod expr;
mod grammar;

pub use expr::{Case, Class, ClassItem, Expr, ExprKind, Fixity, Name, Number};
pub use grammar::{Attribute, Grammar, Rule};
