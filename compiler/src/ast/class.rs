//! Character classes as a grammar states them.

use std::ops::RangeInclusive;

use super::Case;

/// A set of characters. In a grammar over bytes, `'\0'..='\u{ff}'` stand for the bytes.
///
/// Folding applies before negation, so `[^k]i` matches neither `k` nor `K`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Class {
    items: Vec<ClassItem>,
    negated: bool,
    case: Case,
}

/// One member of a [`Class`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ClassItem {
    /// `a-z`, both ends included.
    Range(char, char),
    /// `\p{name}`
    Property(String),
    /// `\P{name}`
    NotProperty(String),
}

impl Class {
    /// The class of no characters.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a member.
    pub fn with(mut self, item: ClassItem) -> Self {
        self.items.push(item);
        self
    }

    /// Adds a range.
    pub fn range(self, range: RangeInclusive<char>) -> Self {
        self.with(ClassItem::Range(*range.start(), *range.end()))
    }

    /// Adds each character of `chars`.
    pub fn chars(self, chars: &str) -> Self {
        chars.chars().fold(self, |class, c| class.range(c..=c))
    }

    /// Adds the characters that have a Unicode property, such as `L` or `Greek`.
    pub fn property(self, name: &str) -> Self {
        self.with(ClassItem::Property(name.to_owned()))
    }

    /// Matches the characters that are not members.
    pub fn negated(self) -> Self {
        Self { negated: !self.negated, ..self }
    }

    /// Ignores case.
    pub fn folded(self) -> Self {
        Self { case: Case::Folded, ..self }
    }

    /// The members, as they were added.
    pub fn items(&self) -> &[ClassItem] {
        &self.items
    }

    /// Whether the class matches what is not a member.
    pub fn is_negated(&self) -> bool {
        self.negated
    }

    /// Whether the class tells upper case from lower.
    pub fn case(&self) -> Case {
        self.case
    }
}
