//! Tools that know nothing of grammars.
//!
//! - `budget`: counts the work and memory that compiling takes.
//! - `limits`: the public settings that a budget is made from.
//! - `digraph`: directed graphs, reachability and strongly connected components.
//! - `fixpoint`: least fixpoints over recursive definitions.
//! - `ranges`: sets of code points.
//! - `suggest`: "did you mean" hints.

pub(crate) mod budget;
pub(crate) mod digraph;
pub(crate) mod fixpoint;
pub(crate) mod limits;
pub(crate) mod ranges;
pub(crate) mod suggest;
