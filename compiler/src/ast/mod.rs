//! The abstract syntax of grammars.

mod build;
mod class;
mod expr;
mod grammar;
pub(crate) mod limits;
pub(crate) mod name;
mod notation;
pub(crate) mod ranges;
pub(crate) mod template;
mod walk;

pub use class::{Class, ClassItem};
pub(crate) use expr::Place;
pub use expr::{Case, Expr, ExprKind, Fixity, Name, Number};
pub use grammar::{Attribute, Grammar, Rule};
pub(crate) use grammar::{Mode, Source};
