//! Compiles PEG grammars to treenail bytecode.
//!
//! The `treenail` crate re-exports all that is here, with the machine that runs the result.
//!
//! To follow a grammar through the source, start at `compile.rs`. A module imports only from the
//! layers before its own:
//!
//! | layer | module | job |
//! | --- | --- | --- |
//! | 0 | `util` | the budget, graphs, fixpoints and suggestions |
//! | 1 | `ast` | grammars, rules and expressions |
//! | 2 | `diagnostic` | errors and warnings, with their locations |
//! | 3 | `check` | finds errors and warnings, and expands parameters |
//! | 4 | `syntax` | reads `.peg`, `.pest` and `.abnf` text |
//! | 4 | `ir` | the intermediate representation and its analyses |
//! | 5 | `lower`, `optimize`, `emit` | from a checked grammar, through the IR, to bytecode |
//! | 6 | `compile` | runs the passes in order |
//! | 7 | `generate`, `arbitrary` | random inputs for a grammar, and random grammars |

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
