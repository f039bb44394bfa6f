//! Parser combinators that return your own types.
//!
//! They build the same grammars as `.peg` text does, and so get the optimizer, left recursion,
//! limits and native code. The machine matches the input first. Then the *actions*, which are the
//! closures that you give to `map` and its like, run once over that match: from left to right, parts
//! before the whole, and never for an alternative that was abandoned.
//!
//! The [`tutorial`] is the place to start.
//!
//! ```
//! use treenail::typed::{Parser, sequence, take_while1};
//!
//! fn setting<'a>() -> Parser<'a, (&'a str, u32)> {
//!     let name = take_while1('a'..='z').label("a name").lexeme();
//!     let number = take_while1('0'..='9').label("a number").try_map(str::parse);
//!     sequence((name.keep_left("=").lexeme(), number))
//! }
//!
//! assert_eq!(setting().parse("width = 80")?, ("width", 80));
//! let error = setting().parse("width = wide").unwrap_err();
//! assert_eq!(error.to_string(), "1:9: expected a number, found 'w'");
//! # Ok::<(), treenail::typed::Error>(())
//! ```
//!
//! | for | see |
//! | --- | --- |
//! | text | [`literal`], [`literal_folded`], [`char()`], [`class`], [`satisfy`], [`any`], [`regex`], [`take_while`], [`take_while1`], [`take_until`], [`spaces`] |
//! | other input | [`bytes`]; [`Token`], [`token`], [`any_token`] |
//! | no input | [`pure`], [`fail`], [`end`], [`peek`], [`not`], [`commit`] |
//! | combining | [`sequence`], [`choice`], and the methods of [`Parser`] |
//! | recursion | [`recursive`], [`rules()`], [`Operators`] |
//! | ambiguity | [`general`], [`unordered`], [`Runner::parse_all`] |
//! | context | [`predicate`], [`host`], [`host_calling`], [`expr`] |
//! | text grammars | [`Fold`], [`Parser::to_peg`] |
//! | limits, engines and `.pegc` files | [`Runner`] |

pub mod bytes;
mod combine;
mod digest;
mod error;
mod eval;
mod fingerprint;
mod fold;
mod hosts;
mod lower;
mod mark;
mod operators;
mod ownership;
mod parser;
mod repeat;
mod rules;
mod runner;
mod shape;
mod source;
mod text;
mod tokens;
mod values;

#[doc = include_str!("tutorial.md")]
pub mod tutorial {}

pub use bumpalo::Bump;
pub use combine::{choice, commit, end, fail, not, peek, pure, sequence, spaces, unordered};
pub use error::{Error, InputError};
pub use fold::{Fold, Match};
pub use hosts::{host, host_calling, predicate};
pub use operators::Operators;
pub use parser::{IntoParser, Parser};
pub use repeat::Repeated;
pub use rules::{Definition, Rules, general, recursive, rules};
pub use runner::{Parses, Runner};
pub use source::Source;
pub use text::{
    Characters, any, char, class, expr, literal, literal_folded, regex, satisfy, take_until,
    take_while, take_while1,
};
pub use tokens::{Token, any_token, token};
