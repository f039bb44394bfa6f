//! Facts about a verified module that more than one engine needs.

mod effects;

pub(crate) use effects::{Columns, Effects, store_writes};
