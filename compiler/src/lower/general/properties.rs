//! The properties of an expression in a general rule, and how sequence, choice and repetition
//! combine them.
//!
//! They decide whether the expression is LL(1), so that a PEG matches it as GLL would. The test
//! uses the nullable, FIRST and FOLLOWLAST sets. FOLLOWLAST holds the bytes with which a complete
//! match can go on to a longer one. A sequence is LL(1) only if no item's FOLLOWLAST set overlaps
//! the FIRST set of the items after it:
//!
//! ```text
//! grammar:    @general s <- u 'c'   @general t <- u 'b'   @general u <- 'a' 'b'?
//! FOLLOWLAST: s: none               t: none               u: 'b'
//! LL(1):      s: yes                t: no                 u: yes
//! ```
//!
//! Where only the preferred parse is wanted, one kind of overlap is harmless. In `' '* ' '* 'x'`
//! the first loop can *absorb* every space, since the rest matches as well without them.
//! [`Properties::can_absorb`] allows that for a byte that is neither *unabsorbable* in the first
//! part nor *essential* to the rest:
//!
//! ```text
//! grammar:      @general s <- ' '* 'x'   @general t <- ' '+   @general u <- (' ' 'x')+
//! essential:    s: 'x'                   t: ' '               u: ' '
//! FOLLOWLAST:   s: none                  t: ' '               u: ' '
//! unabsorbable: s: none                  t: none              u: ' '
//! ```

use treenail_vm::bytecode::ByteSet;

/// The largest count that is unrolled to avoid a rescan. A loop under a larger count stays plain
/// code.
const MAX_UNROLLED: u32 = 256;

/// The *blanks*: white space, which guards look past. Any set would be sound. Grammars without
/// `@skip` rules allow these bytes between all tokens, so one of them says nothing about what
/// follows.
pub(super) fn blanks() -> ByteSet {
    b" \t\r\n".iter().fold(ByteSet::EMPTY, |all, &byte| all | ByteSet::single(byte))
}

/// A lookahead set that also sees past skipped text and blanks. Each part may be too large.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Lookahead {
    /// The bytes that can come at the current position.
    pub here: ByteSet,
    /// The bytes that can come after skipped text. `None` if nothing here has a leading skip.
    pub after_skip: Option<ByteSet>,
    /// The bytes that can come after one or more [`blanks`].
    pub after_blanks: ByteSet,
    /// The next bytes that a match may depend on. Any other next byte is an optional round of a
    /// loop over single bytes, and the rest would match as well without it.
    ///
    /// A space is essential to `' '+ 'x'`, but not to `' '* 'x'`.
    pub essential: ByteSet,
}

/// Every field is conservative: an imprecise value only means that less becomes plain code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Properties {
    pub first: Lookahead,
    pub nullable: bool,
    /// Whether it can match one or more [`blanks`] and nothing else.
    pub can_be_blank: bool,
    /// The FOLLOWLAST set: the bytes with which a complete match can go on to a longer one.
    ///
    /// For `'a' 'b'?` it holds `b`, because the match `a` can go on to `ab`.
    pub follow_last: Lookahead,
    /// The bytes of `follow_last` that cannot simply be added to a match. A byte can be added if it
    /// is a whole round of a loop, and nothing after the loop has to read input.
    ///
    /// A space is unabsorbable in `(' ' 'x')+`, where it needs an `x` after it, but not in `' '+`.
    pub unabsorbable: ByteSet,
    /// Whether every match is one byte long.
    pub is_byte: bool,
    /// Whether the next byte decides every choice inside the expression. If no byte of
    /// `follow_last` can follow it, its PEG match is then the only one that a parse can continue
    /// from.
    pub is_ll1: bool,
    /// Whether every nullable part always succeeds, as `'a'?` does and `!'a'` does not.
    pub empty_never_fails: bool,
    pub raises: bool,
    /// Whether it holds an unbounded repetition that could become states of an automaton.
    pub has_loop: bool,
}

impl Lookahead {
    pub const NONE: Self = Self {
        here: ByteSet::EMPTY,
        after_skip: None,
        after_blanks: ByteSet::EMPTY,
        essential: ByteSet::EMPTY,
    };
    pub const ANY: Self = Self {
        here: ByteSet::ALL,
        after_skip: None,
        after_blanks: ByteSet::ALL,
        essential: ByteSet::ALL,
    };

    /// What follows a whole parse: nothing, except for skipped text if the grammar has any.
    pub fn end(has_skip: bool) -> Self {
        Self { after_skip: has_skip.then_some(ByteSet::EMPTY), ..Self::NONE }
    }

    pub fn or(self, other: Self) -> Self {
        let after_skip = self.after_skip.into_iter().chain(other.after_skip).reduce(|a, b| a | b);
        Self {
            here: self.here | other.here,
            after_skip,
            after_blanks: self.after_blanks | other.after_blanks,
            essential: self.essential | other.essential,
        }
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    /// The same bytes, but after a leading skip.
    pub fn with_leading_skip(self) -> Self {
        match self.here {
            ByteSet::EMPTY | ByteSet::ALL => self,
            here => Self {
                here: ByteSet::EMPTY,
                after_skip: Some(here | self.after_skip.unwrap_or_default()),
                ..self
            },
        }
    }

    /// The same bytes, with or without a leading skip.
    pub fn either_way(self) -> Self {
        self.or(self.with_leading_skip())
    }

    /// Whether some input may start with a byte of both sets. Skipped text starts with one of
    /// `skippable`.
    pub fn overlaps(self, other: Self, skippable: ByteSet) -> bool {
        let across =
            |a: Self, b: Self| b.after_skip.map_or(ByteSet::EMPTY, |it| a.here & (it | skippable));
        let after_skip = self.after_skip.unwrap_or_default() & other.after_skip.unwrap_or_default();
        !(self.here & other.here | after_skip | across(self, other) | across(other, self))
            .is_empty()
    }
}

impl Properties {
    pub const NEVER: Self = Self {
        first: Lookahead::NONE,
        nullable: false,
        can_be_blank: false,
        follow_last: Lookahead::NONE,
        unabsorbable: ByteSet::EMPTY,
        is_byte: true,
        is_ll1: true,
        empty_never_fails: true,
        raises: false,
        has_loop: false,
    };
    pub const EMPTY: Self = Self { nullable: true, is_byte: false, ..Self::NEVER };

    /// The properties of the same expression as plain code, which has at most one match. An
    /// expression that can raise an error is never LL(1), since the error depends on what else is
    /// tried.
    pub fn single(self) -> Self {
        let (follow_last, unabsorbable) = (Lookahead::NONE, ByteSet::EMPTY);
        let single = Self { follow_last, unabsorbable, has_loop: false, ..self.opaque() };
        Self { is_ll1: !self.raises, empty_never_fails: !self.nullable, ..single }
    }

    /// Marks every first byte as essential, for an expression whose matches depend on more than the
    /// text that they consume.
    pub fn opaque(self) -> Self {
        let essential = if self.nullable { ByteSet::ALL } else { self.first.here };
        Self { first: Lookahead { essential, ..self.first }, ..self }
    }

    /// Whether the longest match is the preferred one, even where `after` overlaps FOLLOWLAST. That
    /// holds for `' '* ' '*`: any parse that leaves a space to the second loop could give it to the
    /// first.
    pub fn can_absorb(self, after: Lookahead) -> bool {
        (self.follow_last.here & after.here & (self.unabsorbable | after.essential)).is_empty()
    }

    pub fn with_leading_skip(self) -> Self {
        let follow_last =
            if self.nullable { self.follow_last.either_way() } else { self.follow_last };
        Self { first: self.first.with_leading_skip(), follow_last, ..self }
    }

    /// The FIRST set of this expression followed by `after`.
    pub fn before(self, after: Lookahead) -> Lookahead {
        let mut first = if self.nullable { self.first.or(after) } else { self.first };
        if self.can_be_blank {
            first.after_blanks = first.after_blanks | after.here | after.after_blanks;
        }
        first
    }

    /// Whether a match can be empty or all [`blanks`], as for `'a'?` and `' '+`. A guard that looks
    /// past blanks may then see a byte of whatever follows the expression.
    pub fn can_be_empty_or_blank(self) -> bool {
        self.nullable || self.can_be_blank
    }

    /// The properties of the sequence `self next`.
    pub fn then(self, next: Self, skippable: ByteSet) -> Self {
        let both = self.join(next);
        let (mut first, nullable) = (self.before(next.first), self.nullable && next.nullable);
        if !nullable {
            first.essential = first.essential & first.here;
        }
        Self {
            first,
            nullable,
            can_be_blank: both.can_be_blank
                && self.can_be_empty_or_blank()
                && next.can_be_empty_or_blank(),
            follow_last: if next.nullable { both.follow_last } else { next.follow_last },
            unabsorbable: match next.nullable {
                true => both.unabsorbable | self.follow_last.here & next.first.essential,
                false => next.unabsorbable,
            },
            is_byte: false,
            is_ll1: both.is_ll1 && !self.follow_last.overlaps(next.first, skippable),
            ..both
        }
    }

    /// The properties of the unordered choice `self | other`.
    pub fn or(self, other: Self, skippable: ByteSet) -> Self {
        let both = self.join(other);
        let clashes =
            self.nullable && other.nullable || self.first.overlaps(other.first, skippable);
        // After an empty match, every other match is a longer one.
        let longer = if both.nullable { both.first } else { Lookahead::NONE };
        let (follow_last, unabsorbable) =
            (both.follow_last.or(longer), both.unabsorbable | longer.here);
        Self { follow_last, unabsorbable, is_ll1: both.is_ll1 && !clashes, ..both }
    }

    /// The properties of the ordered choice `self / other`.
    pub fn or_else(self, other: Self, skippable: ByteSet) -> Self {
        if self.follow_last.is_empty() && other.follow_last.is_empty() {
            return self.join(other).opaque();
        }
        let either = self.or(other, skippable);
        Self { is_ll1: either.is_ll1 && !self.nullable, ..either.opaque() }
    }

    /// The properties of the repetition `self{min,max}`.
    pub fn repeated(self, min: u32, max: Option<u32>, skippable: ByteSet) -> Self {
        let rounds = match max {
            Some(0) => return Self::EMPTY,
            Some(1) => self,
            _ => self.then(self, skippable),
        };
        let has_loop = (self.has_loop || max.is_none()) && max.unwrap_or(min) <= MAX_UNROLLED;
        let rounds = Self { has_loop, ..rounds };
        if max == Some(min) {
            return rounds;
        }
        let essential =
            if self.is_byte && min == 0 { ByteSet::EMPTY } else { rounds.first.essential };
        let another_round = if self.is_byte { ByteSet::EMPTY } else { self.first.here };
        Self {
            first: Lookahead { essential, ..rounds.first },
            unabsorbable: rounds.unabsorbable | another_round,
            is_byte: false,
            nullable: min == 0 || self.nullable,
            follow_last: rounds.follow_last.or(self.first),
            is_ll1: rounds.is_ll1 && !self.nullable,
            ..rounds
        }
    }

    /// The least upper bound: properties that are true of both expressions.
    pub fn join(self, other: Self) -> Self {
        Self {
            first: self.first.or(other.first),
            nullable: self.nullable || other.nullable,
            can_be_blank: self.can_be_blank || other.can_be_blank,
            follow_last: self.follow_last.or(other.follow_last),
            unabsorbable: self.unabsorbable | other.unabsorbable,
            is_byte: self.is_byte && other.is_byte,
            is_ll1: self.is_ll1 && other.is_ll1,
            empty_never_fails: self.empty_never_fails && other.empty_never_fails,
            raises: self.raises || other.raises,
            has_loop: self.has_loop || other.has_loop,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ast::Grammar;
    use crate::lower::general::examples::stage;

    #[test]
    fn module_example() {
        Grammar::check_examples_with(include_str!("properties.rs"), "mod", stage);
    }

    fn byte(byte: u8) -> Properties {
        let first = Lookahead { here: ByteSet::single(byte), ..Lookahead::NONE };
        Properties { first, ..Properties::NEVER }.single()
    }

    #[test]
    fn a_sequence_is_ll1_unless_follow_last_overlaps_what_comes_next() {
        let skippable = ByteSet::EMPTY;
        let start = byte(b'a').then(byte(b'b').repeated(0, Some(1), skippable), skippable);
        assert_eq!(start.follow_last.here, ByteSet::single(b'b'));
        assert!(start.then(byte(b'c'), skippable).is_ll1);
        assert!(!start.then(byte(b'b'), skippable).is_ll1);
    }
}
