//! What an expression of a general rule starts with, and when ordered choice would match it alike.

use treenail_vm::bytecode::ByteSet;

/// A loop under a larger count stays plain code, since an automaton would write the count out.
const MAX_WRITTEN_OUT: u32 = 256;

/// The bytes that guards look past. Any set would be sound. This one is what grammars without skip
/// rules allow between their tokens, so that one byte of it tells nothing of what follows.
pub(super) fn blanks() -> ByteSet {
    b" \t\r\n".iter().fold(ByteSet::EMPTY, |all, &byte| all | ByteSet::single(byte))
}

/// Bytes that may come next. May be too large.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct First {
    pub here: ByteSet,
    /// Those that come after skipping, if something there is led.
    pub led: Option<ByteSet>,
    /// Those that come after one or more [`blanks`].
    pub after_blanks: ByteSet,
    /// Any other byte that comes next is an optional round of a loop over single bytes, and what
    /// is left would match as well without it.
    pub needed: ByteSet,
}

/// Each may err towards less being known.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Facts {
    pub first: First,
    pub nullable: bool,
    /// It can match one or more [`blanks`] and nothing else.
    pub can_be_blank: bool,
    /// The bytes that make it go on where it could also stop.
    pub more: First,
    /// Those of `more` that may be anything but one more round of a loop over single bytes, with
    /// nothing after it that looks at the input.
    pub firm: ByteSet,
    /// Every match is one byte long.
    pub is_byte: bool,
    /// The next byte settles each decision inside it, if nothing in `more` follows it. Then the
    /// match of ordered choice is the only one that can lead anywhere.
    pub is_decided: bool,
    /// No part of it that may match nothing can fail.
    pub is_pure: bool,
    pub raises: bool,
    /// It holds a repetition without bound that could be states of an automaton.
    pub has_loop: bool,
}

impl First {
    pub const NONE: Self = Self {
        here: ByteSet::EMPTY,
        led: None,
        after_blanks: ByteSet::EMPTY,
        needed: ByteSet::EMPTY,
    };
    pub const ANY: Self =
        Self { here: ByteSet::ALL, led: None, after_blanks: ByteSet::ALL, needed: ByteSet::ALL };

    pub fn or(self, other: Self) -> Self {
        let led = self.led.into_iter().chain(other.led).reduce(|a, b| a | b);
        Self {
            here: self.here | other.here,
            led,
            after_blanks: self.after_blanks | other.after_blanks,
            needed: self.needed | other.needed,
        }
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    /// The same bytes, after skipping.
    pub fn after_skip(self) -> Self {
        match self.here {
            ByteSet::EMPTY | ByteSet::ALL => self,
            here => Self {
                here: ByteSet::EMPTY,
                led: Some(here | self.led.unwrap_or_default()),
                ..self
            },
        }
    }

    /// The same bytes, after skipping or not.
    pub fn either_way(self) -> Self {
        self.or(self.after_skip())
    }

    /// Whether some input may start with both. Skipped text starts with one of `skippable`.
    pub fn meets(self, other: Self, skippable: ByteSet) -> bool {
        let across =
            |a: Self, b: Self| b.led.map_or(ByteSet::EMPTY, |led| a.here & (led | skippable));
        let led = self.led.unwrap_or_default() & other.led.unwrap_or_default();
        !(self.here & other.here | led | across(self, other) | across(other, self)).is_empty()
    }
}

impl Facts {
    pub const NEVER: Self = Self {
        first: First::NONE,
        nullable: false,
        can_be_blank: false,
        more: First::NONE,
        firm: ByteSet::EMPTY,
        is_byte: true,
        is_decided: true,
        is_pure: true,
        raises: false,
        has_loop: false,
    };
    pub const EMPTY: Self = Self { nullable: true, is_byte: false, ..Self::NEVER };

    /// Of something with one result at most. An error depends on what else is tried, so nothing
    /// that raises one is taken as decided.
    pub fn single(self) -> Self {
        let (is_decided, is_pure) = (!self.raises, !self.nullable);
        let (more, firm) = (First::NONE, ByteSet::EMPTY);
        Self { more, firm, is_decided, is_pure, has_loop: false, ..self.opaque() }
    }

    /// Of something whose matches depend on more than the text that they consume.
    pub fn opaque(self) -> Self {
        let needed = if self.nullable { ByteSet::ALL } else { self.first.here };
        Self { first: First { needed, ..self.first }, ..self }
    }

    /// Whether its longest match is the preferred one, even where `after` can start as it goes on:
    /// any parse that leaves it a byte could hand that byte back.
    pub fn can_absorb(self, after: First) -> bool {
        (self.more.here & after.here & (self.firm | after.needed)).is_empty()
    }

    pub fn led(self) -> Self {
        let more = if self.nullable { self.more.either_way() } else { self.more };
        Self { first: self.first.after_skip(), more, ..self }
    }

    /// What comes next, from the start of this with `after` behind it.
    pub fn before(self, after: First) -> First {
        let mut first = if self.nullable { self.first.or(after) } else { self.first };
        if self.can_be_blank {
            first.after_blanks = first.after_blanks | after.here | after.after_blanks;
        }
        first
    }

    /// Whether the first byte that is not blank may come after it.
    pub fn is_transparent(self) -> bool {
        self.nullable || self.can_be_blank
    }

    pub fn then(self, next: Self, skippable: ByteSet) -> Self {
        let both = self.join(next);
        let (mut first, nullable) = (self.before(next.first), self.nullable && next.nullable);
        if !nullable {
            first.needed = first.needed & first.here;
        }
        Self {
            first,
            nullable,
            can_be_blank: both.can_be_blank && self.is_transparent() && next.is_transparent(),
            more: if next.nullable { both.more } else { next.more },
            firm: match next.nullable {
                true => both.firm | self.more.here & next.first.needed,
                false => next.firm,
            },
            is_byte: false,
            is_decided: both.is_decided && !self.more.meets(next.first, skippable),
            ..both
        }
    }

    pub fn or(self, other: Self, skippable: ByteSet) -> Self {
        let both = self.join(other);
        let clashes = self.nullable && other.nullable || self.first.meets(other.first, skippable);
        let more = if both.nullable { both.more.or(both.first) } else { both.more };
        let firm = if both.nullable { both.firm | both.first.here } else { both.firm };
        Self { more, firm, is_decided: both.is_decided && !clashes, ..both }
    }

    /// `other` counts only where this has no match.
    pub fn or_else(self, other: Self, skippable: ByteSet) -> Self {
        if self.more.is_empty() && other.more.is_empty() {
            return self.join(other).opaque();
        }
        let either = self.or(other, skippable);
        Self { is_decided: either.is_decided && !self.nullable, ..either.opaque() }
    }

    pub fn repeated(self, min: u32, max: Option<u32>, skippable: ByteSet) -> Self {
        let rounds = match max {
            Some(0) => return Self::EMPTY,
            Some(1) => self,
            _ => self.then(self, skippable),
        };
        let has_loop = (self.has_loop || max.is_none()) && max.unwrap_or(min) <= MAX_WRITTEN_OUT;
        let rounds = Self { has_loop, ..rounds };
        if max == Some(min) {
            return rounds;
        }
        let needed = if self.is_byte && min == 0 { ByteSet::EMPTY } else { rounds.first.needed };
        Self {
            first: First { needed, ..rounds.first },
            firm: if self.is_byte { rounds.firm } else { rounds.firm | self.first.here },
            is_byte: false,
            nullable: min == 0 || self.nullable,
            more: rounds.more.or(self.first),
            is_decided: rounds.is_decided && !self.nullable,
            ..rounds
        }
    }

    /// What holds of both.
    pub fn join(self, other: Self) -> Self {
        Self {
            first: self.first.or(other.first),
            nullable: self.nullable || other.nullable,
            can_be_blank: self.can_be_blank || other.can_be_blank,
            more: self.more.or(other.more),
            firm: self.firm | other.firm,
            is_byte: self.is_byte && other.is_byte,
            is_decided: self.is_decided && other.is_decided,
            is_pure: self.is_pure && other.is_pure,
            raises: self.raises || other.raises,
            has_loop: self.has_loop || other.has_loop,
        }
    }
}
