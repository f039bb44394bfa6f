//! The abstract syntax that every front end produces and the rest of the compiler consumes.
//!
//! - `grammar`: [`Grammar`], [`Rule`] and their attributes.
//! - `expr`: [`Expr`] and its forms.
//! - `build`: a constructor for each form.
//! - `walk`: generic traversal of an expression's children.
//! - `class`: character classes as they are written.
//! - `ranges`: the code points that a class matches.
//! - `name`: the spelling of names.
//! - `template`: the messages of `%error`.
//! - `notation`: prints expressions as `.peg` text.
//! - `limits`: how large a grammar may be.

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
