//! The tape: nodes in one flat list, each before its descendants.
//!
//! A parse appends to it and backtracking shortens it. A tape of [`Shape::Node`] entries alone is
//! a finished tree as it stands; any other shape calls for one flattening pass first.

mod compact;
pub(super) mod flatten;

pub(crate) use compact::Compactor;

use crate::bytecode::{Shape, Tag};

/// One node, or an instruction to the flattening pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Entry {
    pub tag: Tag,
    pub start: u32,
    pub end: u32,
    /// How many entries this one and its descendants take; 0 while it is open.
    pub size: u32,
}

impl Entry {
    pub fn leaf(tag: Tag, start: u32, end: u32) -> Self {
        Self { tag, start, end, size: 1 }
    }

    pub fn of_number(value: u64) -> Self {
        Self::leaf(Tag::bare(Shape::Number), value as u32, (value >> 32) as u32)
    }

    pub fn number(&self) -> Option<u64> {
        let value = u64::from(self.start) | u64::from(self.end) << 32;
        (self.tag == Tag::bare(Shape::Number)).then_some(value)
    }
}

/// A number read from the input, and where it lies in a finished tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NodeNumber {
    /// The index of a node inside which a number was read.
    pub node: u32,
    /// The last one.
    pub value: u64,
}
