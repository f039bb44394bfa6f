//! Facts about a verified module that more than one engine needs.

mod effects;
mod folded;

pub(crate) use effects::{Columns, Effects, store_writes};
pub(crate) use folded::FoldedPrefix;
