//! How each value is laid out in a file: little-endian integers, and lists behind their length.

use super::{
    Alphabet, Arm, Automaton, ByteSet, Captures, CharClass, EntryPoint, Expectation, GeneralRule,
    GeneralState, Goal, Guard, Memoize, Move, Nesting, Network, NumberForm, Piece, Procedure,
    Recursion, Site, StackRange, Symbol, Tag, When,
};
use crate::base::{LoadError, RuleId};

/// How much memory the lists of one file may take once read. A few bytes of file can stand for a
/// much larger value, so the file's size alone is too loose a bound.
const MEMORY_BUDGET: usize = 256 << 20;

pub(super) trait Wire: Sized {
    fn write(&self, out: &mut Vec<u8>);
    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError>;
}

pub(super) struct Reader<'a> {
    file: &'a [u8],
    offset: usize,
    budget: usize,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a [u8], offset: usize) -> Self {
        Self { file, offset, budget: MEMORY_BUDGET }
    }

    pub fn offset(&self) -> usize {
        self.offset
    }

    pub fn remaining(&self) -> usize {
        self.file.len() - self.offset
    }

    #[cold]
    pub fn malformed(&self, found: &'static str) -> LoadError {
        LoadError::Malformed { offset: self.offset, found }
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], LoadError> {
        let bytes = self.file[self.offset..].first_chunk();
        let bytes = *bytes.ok_or_else(|| self.malformed("the end of the file"))?;
        self.offset += N;
        Ok(bytes)
    }

    /// Reads the length of a list of `T`, each of which takes at least a byte of the file.
    fn length_of<T>(&mut self) -> Result<usize, LoadError> {
        let length = u32::read(self)? as usize;
        if length > self.remaining() {
            return Err(self.malformed("a list longer than the file"));
        }
        self.take_memory(length.saturating_mul(size_of::<T>()))?;
        Ok(length)
    }

    fn take_memory(&mut self, bytes: usize) -> Result<(), LoadError> {
        self.budget = (self.budget.checked_sub(bytes))
            .ok_or(LoadError::TooLarge { what: "bytes of tables", limit: MEMORY_BUDGET })?;
        Ok(())
    }
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Wire for $type {
            fn write(&self, out: &mut Vec<u8>) {
                out.extend(self.to_le_bytes());
            }

            #[inline]
            fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
                reader.array().map(Self::from_le_bytes)
            }
        }
    )*};
}

integers!(u8, u16, u32, i32, u64);

/// A struct is its fields, in order.
macro_rules! record {
    ($name:ident { $($field:tt),* }) => {
        impl $crate::bytecode::wire::Wire for $name {
            fn write(&self, out: &mut Vec<u8>) {
                $($crate::bytecode::wire::Wire::write(&self.$field, out);)*
            }

            #[inline]
            fn read(
                reader: &mut $crate::bytecode::wire::Reader<'_>,
            ) -> Result<Self, $crate::base::LoadError> {
                Ok(Self { $($field: $crate::bytecode::wire::Wire::read(reader)?),* })
            }
        }
    };
}
pub(super) use record;

record!(RuleId { 0 });
record!(Arm { set, to });
record!(Site { rule, line, column });
record!(EntryPoint { rule, procedure });
record!(Procedure { rule, consumes, memoize, recursion, code });
record!(StackRange { start, end, top_first });
record!(CharClass { 0 });
record!(Goal { rule, whole, preferred, consumes, skips });
record!(GeneralRule { rule, name, leading_skip, is_part, nesting, states });
record!(GeneralState { guard, moves });
record!(Captures { continued, opened });
record!(Guard { here, after_skip, after_blanks });
record!(Automaton { columns, width, transitions, accepts });

/// An enum is one byte for the variant, then its fields.
macro_rules! variants {
    ($name:ident { $($code:literal $variant:ident { $($field:tt: $value:ident),* }),* $(,)? }) => {
        impl Wire for $name {
            fn write(&self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant { $($field: $value),* } => {
                        out.push($code);
                        $($value.write(out);)*
                    })*
                }
            }

            fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
                Ok(match u8::read(reader)? {
                    $($code => Self::$variant { $($field: Wire::read(reader)?),* },)*
                    _ => return Err(reader.malformed(concat!("an unknown ", stringify!($name)))),
                })
            }
        }
    };
}

variants!(Alphabet { 0 Bytes {}, 1 Text {}, 2 MixedText {} });
variants!(Memoize { 0 Allowed {}, 1 Marked {}, 2 Never {}, 3 Retried {} });
variants!(Recursion { 0 None {}, 1 Member { 0: group }, 2 Grows { 0: group } });
variants!(Expectation { 0 One { 0: text }, 1 All { 0: members } });
variants!(Piece { 0 Text { 0: text }, 1 Variable { 0: variable } });
variants!(Nesting { 0 Guarded {}, 1 Left {}, 2 Cyclic {} });
variants!(When { 0 Always {}, 1 AtStart {}, 2 Later {} });
variants!(Symbol { 0 Empty {}, 1 Plain { procedure: callee, leading_skip: skips }, 2 Rule { rule: callee, tag: node } });
variants!(NumberForm {
    0 Bits { skip: first, width: count },
    1 LittleEndian { bytes: count },
    2 Decimal {},
    3 Hexadecimal {},
});

impl Wire for Network {
    fn write(&self, out: &mut Vec<u8>) {
        self.goals.write(out);
        self.rules.write(out);
        (self.skip, self.blanks).write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        let ((goals, rules), (skip, blanks)) = Wire::read(reader)?;
        Ok(Self { goals, rules, skip, blanks, records_captures: false })
    }
}

/// Stands before a move's captures, if it has any. The rest of a move starts with 0 or 1.
const HAS_CAPTURES: u8 = 2;

impl Wire for Move {
    fn write(&self, out: &mut Vec<u8>) {
        if let Some(captures) = &self.captures {
            out.push(HAS_CAPTURES);
            captures.write(out);
        }
        ((self.guard, self.when), (self.symbol, self.to)).write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        let mut captures = None;
        if reader.file.get(reader.offset) == Some(&HAS_CAPTURES) {
            reader.offset += 1;
            reader.take_memory(size_of::<Captures>())?;
            captures = Some(Box::new(Captures::read(reader)?));
        }
        let ((guard, when), (symbol, to)) = Wire::read(reader)?;
        Ok(Self { guard, when, symbol, to, captures })
    }
}

impl Wire for bool {
    fn write(&self, out: &mut Vec<u8>) {
        out.push(u8::from(*self));
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        match u8::read(reader)? {
            flag @ (0 | 1) => Ok(flag == 1),
            _ => Err(reader.malformed("a flag that is neither 0 nor 1")),
        }
    }
}

impl Wire for Tag {
    fn write(&self, out: &mut Vec<u8>) {
        self.bits().write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        Self::from_bits(u32::read(reader)?).ok_or_else(|| reader.malformed("an unknown shape"))
    }
}

impl Wire for ByteSet {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.iter().for_each(|word| word.write(out));
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        let mut set = Self::EMPTY;
        for word in &mut set.0 {
            *word = u64::read(reader)?;
        }
        Ok(set)
    }
}

impl Wire for String {
    fn write(&self, out: &mut Vec<u8>) {
        (self.len() as u32).write(out);
        out.extend(self.as_bytes());
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        let length = reader.length_of::<u8>()?;
        let text = str::from_utf8(&reader.file[reader.offset..][..length]);
        let text = text.map_err(|_| reader.malformed("text that is not UTF-8"))?;
        reader.offset += length;
        Ok(text.to_owned())
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn write(&self, out: &mut Vec<u8>) {
        (self.len() as u32).write(out);
        self.iter().for_each(|item| item.write(out));
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        let length = reader.length_of::<T>()?;
        let mut items = Self::with_capacity(length);
        for _ in 0..length {
            items.push(T::read(reader)?);
        }
        Ok(items)
    }
}

impl<T: Wire> Wire for Option<T> {
    fn write(&self, out: &mut Vec<u8>) {
        self.is_some().write(out);
        self.iter().for_each(|item| item.write(out));
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        bool::read(reader)?.then(|| T::read(reader)).transpose()
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.write(out);
        self.1.write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
        Ok((A::read(reader)?, B::read(reader)?))
    }
}
