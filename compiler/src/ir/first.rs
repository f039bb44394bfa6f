//! FIRST sets: the bytes that an expression can start with, and what it does on any other byte.
//! They let the emitter replace a backtrack frame with a test of the next byte.
//!
//! ```text
//! grammar:    s <- 'a'? 'b' / [0-9]+
//! FIRST sets: s: [0-9ab], else fails
//! ```

use treenail_vm::bytecode::{Alphabet, Automaton, ByteSet, ClassId, Expected, Instr, NumberForm};

use super::{CharSet, Id, Ir, MultiByte, Rounds, Unit};

/// The bytes that start a multi-byte UTF-8 character.
pub(crate) const LEAD_BYTES: ByteSet = ByteSet([0, 0, 0, u64::MAX]);
pub(crate) const CONTINUATION_BYTES: ByteSet = ByteSet([0, 0, u64::MAX, 0]);

/// An expression's FIRST set. A *miss* is an attempt to match at a byte outside the set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstSet {
    /// The input on which the expression may do anything but miss. May be too large.
    pub start: NextByte,
    pub miss: Miss,
    /// Exactly the expected set that a miss records.
    pub expected: Expected,
    /// The bytes on which the expression surely consumes. Any later failure is then farther on, so
    /// no expected set recorded at this position can matter. May be too small.
    pub consumes_on: ByteSet,
}

/// What an expression does on a byte outside its FIRST set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    Fails,
    /// It succeeds without consuming.
    Empty,
}

/// What can come next in the input: one of some bytes, or perhaps the end. It may allow too much.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NextByte {
    pub bytes: ByteSet,
    pub may_end: bool,
}

impl NextByte {
    pub const NONE: Self = Self { bytes: ByteSet::EMPTY, may_end: false };
    pub const END: Self = Self { may_end: true, ..Self::NONE };
    pub const ANY: Self = Self { bytes: ByteSet::ALL, may_end: true };

    pub fn one_of(bytes: ByteSet) -> Self {
        Self { bytes, may_end: false }
    }

    pub fn without(self, bytes: ByteSet) -> Self {
        Self { bytes: self.bytes - bytes, ..self }
    }

    pub fn union(self, other: Self) -> Self {
        Self { bytes: self.bytes | other.bytes, may_end: self.may_end || other.may_end }
    }

    pub fn is_surely_in(self, bytes: ByteSet) -> bool {
        !self.may_end && self.bytes.is_subset(&bytes)
    }

    /// Whether an expression with this FIRST set surely misses here.
    pub fn misses(self, first: &FirstSet) -> bool {
        (self.bytes & first.start.bytes).is_empty() && !(self.may_end && first.start.may_end)
    }
}

impl FirstSet {
    /// The FIRST set of an expression about which nothing is known.
    pub const UNKNOWN: Self = Self { start: NextByte::ANY, ..Self::FAILS };
    pub const FAILS: Self = Self {
        start: NextByte::NONE,
        miss: Miss::Fails,
        expected: Expected::SILENT,
        consumes_on: ByteSet::EMPTY,
    };
    pub const EMPTY: Self = Self { miss: Miss::Empty, ..Self::FAILS };

    /// Whether the expression surely fails outside its FIRST set, so that a test of the next byte
    /// can guard it.
    pub fn can_be_guarded(&self) -> bool {
        self.miss == Miss::Fails && !self.start.may_end
    }

    /// The FIRST set of a terminal that may match on `first`, and surely does on `certain`. A
    /// silent terminal, such as part of a skip, does not move the farthest failure, so it gets no
    /// `consumes_on`.
    fn terminal(first: ByteSet, certain: ByteSet, expected: Expected) -> Self {
        let consumes_on = if expected == Expected::SILENT { ByteSet::EMPTY } else { certain };
        Self { start: NextByte::one_of(first), expected, consumes_on, ..Self::FAILS }
    }
}

impl CharSet {
    /// The first bytes on which a character of the set surely matches.
    pub fn certain(&self) -> ByteSet {
        match self.multi_byte {
            MultiByte::All(_) => self.single_byte | LEAD_BYTES,
            _ => self.single_byte,
        }
    }
}

impl Unit {
    /// The FIRST set of an expression. It depends only on left calls, so only those procedures need
    /// to have theirs already.
    pub fn first_set(&mut self, id: Id) -> FirstSet {
        if let Some(first) = self.nodes[id.index()].first_set {
            return first;
        }
        let first = match self.ir(id).clone() {
            Ir::Char(set, expected) => {
                let first = match set.multi_byte {
                    MultiByte::Some(class) => self.first_bytes(class),
                    _ => set.certain(),
                };
                FirstSet::terminal(first, set.certain(), expected)
            }
            Ir::Literal(text, expected) => {
                FirstSet::terminal(ByteSet::single(text[0]), ByteSet::EMPTY, expected)
            }
            Ir::Span(set, expected) => {
                FirstSet { miss: Miss::Empty, ..FirstSet::terminal(set, set, expected) }
            }
            Ir::AtEnd(expected) => FirstSet { expected, start: NextByte::END, ..FirstSet::FAILS },
            Ir::Op(instr) => self.of_instr(&instr),
            Ir::Scope(opener, body) => self.of_scope(&opener, body),
            Ir::Sequence(items) => self.join_while(Miss::Empty, &items),
            Ir::Choice(alternatives) => self.join_while(Miss::Fails, &alternatives),
            Ir::Loop(Rounds::Exactly(_), body) => self.first_set(body),
            Ir::Loop(Rounds::By(..), _) => FirstSet::UNKNOWN,
            Ir::Loop(_, body) => FirstSet { miss: Miss::Empty, ..self.first_set(body) },
            Ir::And(body, expected) => self.of_lookahead(body, Miss::Fails, expected),
            Ir::Not(body, expected) => self.of_lookahead(body, Miss::Empty, expected),
            Ir::LeadingSkip { skip, body } => self.join_while(Miss::Empty, &[skip, body]),
            Ir::Recover { body, .. } => {
                FirstSet { consumes_on: ByteSet::EMPTY, ..self.first_set(body) }
            }
            Ir::LongestMatch(longest) => {
                let skip = longest.skip.map_or(FirstSet::EMPTY, |skip| self.first_set(skip));
                let missing = FirstSet { miss: Miss::Fails, expected: longest.missing, ..skip };
                longest.operators.iter().fold(missing, |all, operator| {
                    match self.first_set(operator.token) {
                        first if first.can_be_guarded() => {
                            FirstSet { start: all.start.union(first.start), ..all }
                        }
                        _ => FirstSet::UNKNOWN,
                    }
                })
            }
        };
        self.nodes[id.index()].first_set = Some(first);
        first
    }

    /// The FIRST set of trying `next` after `before` has missed.
    pub fn join(&mut self, before: FirstSet, next: FirstSet) -> FirstSet {
        FirstSet {
            start: before.start.union(next.start),
            miss: next.miss,
            expected: self.tables.union(before.expected, next.expected),
            consumes_on: before.consumes_on | (next.consumes_on - before.start.bytes),
        }
    }

    /// Joins the FIRST sets of `parts` for as long as their misses are `goes_on`: a sequence goes
    /// on past an empty match, and a choice past a failure.
    fn join_while(&mut self, goes_on: Miss, parts: &[Id]) -> FirstSet {
        let mut all = FirstSet { miss: goes_on, ..FirstSet::FAILS };
        for &part in parts {
            let first = self.first_set(part);
            all = self.join(all, first);
            if all.miss != goes_on {
                break;
            }
        }
        all
    }

    fn of_lookahead(&mut self, body: Id, fails_on: Miss, expected: Expected) -> FirstSet {
        let FirstSet { start, miss, .. } = self.first_set(body);
        let first = FirstSet { start, ..FirstSet::EMPTY };
        if miss == fails_on { FirstSet { miss: Miss::Fails, expected, ..first } } else { first }
    }

    fn of_instr(&self, instr: &Instr) -> FirstSet {
        use Instr as I;
        let starts_with = |first, expected| FirstSet::terminal(first, ByteSet::EMPTY, expected);
        let digits =
            |radix| (0..=u8::MAX).filter(|&byte| char::from(byte).is_digit(radix)).collect();
        match *instr {
            I::Call { procedure } => self.procedures[procedure.index()].first_set,
            I::Fail { expected } => FirstSet { expected, ..FirstSet::FAILS },
            I::AtEnd { expected } => FirstSet { expected, start: NextByte::END, ..FirstSet::FAILS },
            I::Folded { folded, expected } => {
                starts_with(self.first_bytes(self.tables.classes_of(folded)[0]), expected)
            }
            I::Match { automaton, expected } => {
                self.budget.charge(500);
                let first = first_bytes(self.tables.automaton_of(automaton));
                first.map_or(FirstSet::UNKNOWN, |first| starts_with(first, expected))
            }
            I::Number { form: NumberForm::Decimal, expected } => starts_with(digits(10), expected),
            I::Number { form: NumberForm::Hexadecimal, expected } => {
                starts_with(digits(16), expected)
            }
            I::Number { expected, .. } => starts_with(ByteSet::ALL, expected),
            // `Offer` is not listed: its effect survives a failure, so a test may not skip it.
            I::Wrap { .. } | I::Ceiling { .. } => FirstSet::EMPTY,
            I::PushText { .. } | I::DropAll => FirstSet::EMPTY,
            _ => FirstSet::UNKNOWN,
        }
    }

    fn of_scope(&mut self, opener: &Instr, body: Id) -> FirstSet {
        use Instr as I;
        if matches!(opener, I::Must | I::Within { .. } | I::At { .. } | I::Watch { .. }) {
            return FirstSet::UNKNOWN;
        }
        let first = self.first_set(body);
        match *opener {
            I::Quiet => {
                FirstSet { expected: Expected::SILENT, consumes_on: ByteSet::EMPTY, ..first }
            }
            I::Named { expected } if first.expected != Expected::SILENT => {
                FirstSet { expected, ..first }
            }
            I::Declared { .. } if first.miss == Miss::Empty => FirstSet::UNKNOWN,
            _ => first,
        }
    }

    fn first_bytes(&self, class: ClassId) -> ByteSet {
        let first_byte = |code: u32| match code {
            _ if self.tables.alphabet == Alphabet::Bytes => code as u8,
            ..0x80 => code as u8,
            0x80..0x800 => 0xc0 | (code >> 6) as u8,
            0x800..0x1_0000 => 0xe0 | (code >> 12) as u8,
            _ => 0xf0 | (code >> 18) as u8,
        };
        let ranges = self.tables.class_of(class).0.iter();
        self.budget.charge(10 * ranges.len());
        let all = ranges.fold(ByteSet::EMPTY, |all, &(low, high)| {
            all | ByteSet::range(first_byte(low)..=first_byte(high))
        });
        if self.tables.alphabet == Alphabet::Bytes { all } else { all - CONTINUATION_BYTES }
    }
}

/// The FIRST set of an automaton. `None` if it accepts the empty text.
pub(crate) fn first_bytes(automaton: &Automaton) -> Option<ByteSet> {
    let goes_on = |&byte: &u8| automaton.next(Automaton::START, byte) != Automaton::DEAD;
    (!automaton.can_be_empty()).then(|| (0..=u8::MAX).filter(goes_on).collect())
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("first.rs"), "mod");
    }
}
