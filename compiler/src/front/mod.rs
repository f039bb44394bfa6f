//! From text to a checked grammar.

mod check;
mod class;
mod diagnostic;
mod limits;
mod load;
mod name;
mod parse;
mod regex;
mod report;
mod resolve;
mod template;

pub(crate) use check::{check, warnings};
pub(crate) use class::{class_cost, class_ranges};
pub use diagnostic::{Diagnostic, GrammarErrors, Location, Severity};
pub(crate) use limits::MAX_STORE_NAMES;
#[cfg(feature = "pest")]
pub(crate) use limits::{MAX_RULES, MAX_SIZE};
pub use load::PegLoader;
pub(crate) use name::suggest;
pub(crate) use report::{Report, brief};
pub use resolve::{FileResolver, Resolver};
pub(crate) use template::{TemplatePart, template};
