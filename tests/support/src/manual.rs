//! Runs the Rust examples of the manual as doctests. A test checks that no page is left out.

#[doc = include_str!("../../../README.md")]
mod readme {}
#[doc = include_str!("../../../docs/debugging.md")]
mod debugging {}
#[doc = include_str!("../../../docs/embedding.md")]
mod embedding {}
#[doc = include_str!("../../../docs/fuzzing.md")]
mod fuzzing {}
#[doc = include_str!("../../../docs/general.md")]
mod general {}
#[doc = include_str!("../../../docs/grammars.md")]
mod grammars {}
#[doc = include_str!("../../../docs/guide.md")]
mod guide {}
#[doc = include_str!("../../../docs/hosts.md")]
mod hosts {}
#[doc = include_str!("../../../docs/limits.md")]
mod limits {}
#[doc = include_str!("../../../docs/pest.md")]
mod pest {}
#[doc = include_str!("../../../docs/search.md")]
mod search {}
#[doc = include_str!("../../../docs/shipping.md")]
mod shipping {}
#[doc = include_str!("../../../docs/streams.md")]
mod streams {}
