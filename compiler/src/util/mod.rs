//! Tools that know nothing of grammars.

pub(crate) mod budget;
pub(crate) mod digraph;
pub(crate) mod fixpoint;
pub(crate) mod limits;
pub(crate) mod ranges;
pub(crate) mod suggest;
