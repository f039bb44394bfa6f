//! The numbers that stand for a program's rule and field names.

/// A rule's name as a number, to compare or `match` on without comparing strings.
///
/// Ids belong to one program: get them from `Program::rule`, or from the constants that a build
/// script writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(pub(crate) u16);

impl RuleId {
    /// The id at this place in `Program::rules`.
    pub const fn new(index: u16) -> Self {
        Self(index)
    }

    /// This id's place in `Program::rules`.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A field's name as a number. See [`RuleId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldId(pub(crate) u16);

impl FieldId {
    /// The id at this place in `Program::fields`.
    pub const fn new(index: u16) -> Self {
        Self(index)
    }

    /// This id's place in `Program::fields`.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}
