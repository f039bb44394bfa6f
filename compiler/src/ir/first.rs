//! What an expression does when it first looks at the input: FIRST sets, and what goes with them.

use treenail_vm::bytecode::{Alphabet, Automaton, ByteSet, ClassId, Expected, Instr, NumberForm};

use super::{CharSet, Id, Ir, Rounds, Unit, Wide};

/// The bytes that start a character of two or more.
pub(crate) const LEAD_BYTES: ByteSet = ByteSet([0, 0, 0, u64::MAX]);
pub(crate) const CONTINUATION_BYTES: ByteSet = ByteSet([0, 0, u64::MAX, 0]);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Head {
    /// On any other byte the outcome is `miss`. May be too large.
    pub first: ByteSet,
    pub miss: Miss,
    /// Exactly what a miss notes.
    pub notes: Expected,
    /// The end of the input may not be a miss.
    pub end_differs: bool,
    /// On these bytes it surely consumes, so whatever fails later fails further on, and nothing
    /// noted here can matter. May be too small.
    pub eager: ByteSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    Fails,
    /// Matches without consuming.
    Empty,
}

impl Head {
    /// Nothing is known.
    pub const OPAQUE: Self = Self { first: ByteSet::ALL, end_differs: true, ..Self::FAILS };
    pub const FAILS: Self = Self {
        first: ByteSet::EMPTY,
        miss: Miss::Fails,
        notes: Expected::SILENT,
        end_differs: false,
        eager: ByteSet::EMPTY,
    };
    pub const EMPTY: Self = Self { miss: Miss::Empty, ..Self::FAILS };

    /// Whether testing `first` can stand in for trying the expression.
    pub fn can_be_guarded(&self) -> bool {
        self.miss == Miss::Fails && !self.end_differs
    }

    /// What is consumed silently, as by a skip, leaves earlier notes in force.
    fn terminal(first: ByteSet, certain: ByteSet, notes: Expected) -> Self {
        let eager = if notes == Expected::SILENT { ByteSet::EMPTY } else { certain };
        Self { first, notes, eager, ..Self::FAILS }
    }
}

impl CharSet {
    /// The bytes on which it surely matches.
    pub fn certain(&self) -> ByteSet {
        if matches!(self.wide, Wide::All(_)) { self.narrow | LEAD_BYTES } else { self.narrow }
    }
}

impl Unit {
    /// Looks only at what can run at the expression's start, so it needs only the heads of the
    /// procedures that are called there.
    pub fn head(&mut self, id: Id) -> Head {
        if let Some(head) = self.nodes[id.index()].head {
            return head;
        }
        let head = match self.ir(id).clone() {
            Ir::Char(set, notes) => {
                let first = if let Wide::Some(class) = set.wide {
                    self.first_bytes(class)
                } else {
                    set.certain()
                };
                Head::terminal(first, set.certain(), notes)
            }
            Ir::Literal(text, notes) => {
                Head::terminal(ByteSet::single(text[0]), ByteSet::EMPTY, notes)
            }
            Ir::Span(set, notes) => Head { miss: Miss::Empty, ..Head::terminal(set, set, notes) },
            Ir::NoMore(notes) => Head { notes, end_differs: true, ..Head::FAILS },
            Ir::Op(instr) => self.op_head(&instr),
            Ir::Scope(opener, body) => self.scope_head(&opener, body),
            Ir::Sequence(items) => self.head_while(Miss::Empty, &items),
            Ir::Choice(alternatives) => self.head_while(Miss::Fails, &alternatives),
            Ir::Loop(Rounds::Exactly(_), body) => self.head(body),
            Ir::Loop(Rounds::By(..), _) => Head::OPAQUE,
            Ir::Loop(_, body) => Head { miss: Miss::Empty, ..self.head(body) },
            Ir::And(body, expected) => self.lookahead_head(body, Miss::Fails, expected),
            Ir::Not(body, expected) => self.lookahead_head(body, Miss::Empty, expected),
            Ir::Lead { skip, body } => self.head_while(Miss::Empty, &[skip, body]),
            Ir::Recover { body, .. } => Head { eager: ByteSet::EMPTY, ..self.head(body) },
            Ir::Pick(pick) => {
                let skip = pick.skip.map_or(Head::EMPTY, |skip| self.head(skip));
                let start = Head { miss: Miss::Fails, notes: pick.missing, ..skip };
                pick.operators.iter().fold(start, |all, operator| match self.head(operator.token) {
                    head if head.can_be_guarded() => Head { first: all.first | head.first, ..all },
                    _ => Head::OPAQUE,
                })
            }
        };
        self.nodes[id.index()].head = Some(head);
        head
    }

    /// The head of trying `next` after `before` has missed.
    pub fn join(&mut self, before: Head, next: Head) -> Head {
        Head {
            first: before.first | next.first,
            miss: next.miss,
            notes: self.tables.union(before.notes, next.notes),
            end_differs: before.end_differs || next.end_differs,
            eager: before.eager | (next.eager - before.first),
        }
    }

    /// A sequence goes on while its items miss by matching nothing; a choice, while they fail.
    fn head_while(&mut self, goes_on: Miss, parts: &[Id]) -> Head {
        let mut all = Head { miss: goes_on, ..Head::FAILS };
        for &part in parts {
            let head = self.head(part);
            all = self.join(all, head);
            if all.miss != goes_on {
                break;
            }
        }
        all
    }

    fn lookahead_head(&mut self, body: Id, fails_on: Miss, expected: Expected) -> Head {
        let Head { first, miss, end_differs, .. } = self.head(body);
        let head =
            if miss == fails_on { Head { notes: expected, ..Head::FAILS } } else { Head::EMPTY };
        Head { first, end_differs, ..head }
    }

    fn op_head(&self, instr: &Instr) -> Head {
        use Instr as I;
        let starts_with = |first, notes| Head::terminal(first, ByteSet::EMPTY, notes);
        let digits =
            |radix| (0..=u8::MAX).filter(|&byte| char::from(byte).is_digit(radix)).collect();
        match *instr {
            I::Call { procedure } => self.procedures[procedure.index()].head,
            I::Fail { expected } => Head { notes: expected, ..Head::FAILS },
            I::AtEnd { expected } => Head { notes: expected, end_differs: true, ..Head::FAILS },
            I::Folded { folded, expected } => {
                starts_with(self.first_bytes(self.tables.first_class_of(folded)), expected)
            }
            I::Match { automaton, expected } => {
                self.budget.charge(500);
                let first = first_bytes(self.tables.automaton_of(automaton));
                first.map_or(Head::OPAQUE, |first| starts_with(first, expected))
            }
            I::Number { form: NumberForm::Decimal, expected } => starts_with(digits(10), expected),
            I::Number { form: NumberForm::Hexadecimal, expected } => {
                starts_with(digits(16), expected)
            }
            I::Number { expected, .. } => starts_with(ByteSet::ALL, expected),
            // Not `Bid`: it outlasts a failure, so a test may not stand in for it.
            I::Wrap { .. } | I::Ceiling { .. } => Head::EMPTY,
            I::PushText { .. } | I::DropAll => Head::EMPTY,
            _ => Head::OPAQUE,
        }
    }

    fn scope_head(&mut self, opener: &Instr, body: Id) -> Head {
        use Instr as I;
        if matches!(opener, I::Must | I::Within { .. } | I::At { .. } | I::Watch { .. }) {
            return Head::OPAQUE;
        }
        let head = self.head(body);
        match *opener {
            I::Quiet => Head { notes: Expected::SILENT, eager: ByteSet::EMPTY, ..head },
            I::Named { expected } if head.notes != Expected::SILENT => {
                Head { notes: expected, ..head }
            }
            I::Declared { .. } if head.miss == Miss::Empty => Head::OPAQUE,
            _ => head,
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

/// The bytes that a match can start with, unless it can be empty.
pub(crate) fn first_bytes(automaton: &Automaton) -> Option<ByteSet> {
    let goes_on = |&byte: &u8| automaton.next(Automaton::START, byte) != Automaton::DEAD;
    (!automaton.can_be_empty()).then(|| (0..=u8::MAX).filter(goes_on).collect())
}
