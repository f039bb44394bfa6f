//! The instruction set, declared once.

use super::wire::{Reader, Wire};
use super::{
    AutomatonId, ClassId, Expected, FoldedId, GoalId, HostId, Label, LiteralId, NameSetId, ProcId,
    SetId, Tag, TemplateId, VariableId,
};
use crate::base::{LoadError, RuleId};

/// Declares [`Instr`], with its encoding and a visitor of its operands.
macro_rules! instructions {
    ($($(#[$doc:meta])* $opcode:literal $name:ident $({ $($operand:ident: $type:ty),* })?,)*) => {
        /// One instruction. [The module's page](crate::bytecode) describes the machine that runs it.
        ///
        /// An instruction that does not jump or fail goes on to the next. When one with an
        /// `expected` operand fails, it records that at the current position, for the error
        /// message. A [`Label`] is always a later instruction of the same procedure.
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "an instruction's own text describes its operands")]
        pub enum Instr {
            $($(#[$doc])* $name $({ $($operand: $type),* })?,)*
        }

        impl Instr {
            /// Every instruction's name, by opcode.
            pub const NAMES: &[&str] = &[$(stringify!($name)),*];

            /// The byte that starts this instruction in a file.
            pub fn opcode(&self) -> u8 {
                match self {
                    $(Self::$name { .. } => $opcode,)*
                }
            }

            pub(crate) fn visit_operands<'a>(&'a self, mut visit: impl FnMut(Operand<'a>)) {
                match self {
                    $(Self::$name $({ $($operand),* })? => { $($(visit($operand.into());)*)? })*
                }
            }
        }

        impl Wire for Instr {
            fn write(&self, out: &mut Vec<u8>) {
                out.push(self.opcode());
                match self {
                    $(Self::$name $({ $($operand),* })? => { $($($operand.write(out);)*)? })*
                }
            }

            fn read(reader: &mut Reader<'_>) -> Result<Self, LoadError> {
                Ok(match u8::read(reader)? {
                    $($opcode => Self::$name $({ $($operand: Wire::read(reader)?),* })?,)*
                    _ => return Err(reader.malformed("an unknown opcode")),
                })
            }
        }
    };
}

// Opcodes are only ever added, at the end.
instructions! {
    // The core machine.

    /// Consumes this byte, or fails.
    0 Char { byte: u8, expected: Expected },
    /// Pushes a backtrack frame, which `Commit` pops. If a failure reaches the frame first, the
    /// machine backtracks to here and jumps to `otherwise`.
    ///
    /// A failure passes through a frame that was pushed at a position before the latest `Cut`,
    /// unless an `At` is in progress.
    1 Choice { otherwise: Label, site: Site },
    /// Pops the frame of a `Choice`, or of a `Recover` that has caught nothing, and jumps.
    2 Commit { to: Label },
    /// Fails: pops frames until one takes the failure. If none does, the parse fails.
    3 Fail { expected: Expected },
    /// Pushes a call frame and runs the procedure, unless the memo or a left-recursive seed has
    /// its result at this position.
    4 Call { procedure: ProcId },
    /// Pops the call frame. No scope of the procedure may be open.
    5 Return,

    // Terminals.

    /// Consumes one byte of the set, or fails.
    6 Set { set: SetId, expected: Expected },
    /// Consumes these bytes, or fails.
    7 Literal { literal: LiteralId, expected: Expected },
    /// Consumes as many bytes of the set as follow, perhaps none, and then records `expected`.
    8 Span { set: SetId, expected: Expected },
    /// Consumes one character of the class, or fails.
    9 Class { class: ClassId, expected: Expected },
    /// Consumes one character of each of its classes in turn, or fails. It is a literal that
    /// ignores case.
    10 Folded { folded: FoldedId, expected: Expected },
    /// Consumes what the automaton matches, or fails.
    11 Match { automaton: AutomatonId, expected: Expected },
    /// Fails unless the input, or the window of a `Within`, ends here.
    12 AtEnd { expected: Expected },

    // Branches that need no frame.

    /// Jumps.
    13 Jump { to: Label },
    /// Goes on if the next byte is in the set. Otherwise records `expected` and jumps. It consumes
    /// nothing.
    14 Test { set: SetId, otherwise: Label, expected: Expected },
    /// Jumps by the first of at most 255 arms that holds the next byte. If none does, records
    /// `expected` and goes on. It consumes nothing.
    15 Switch { arms: Vec<Arm>, expected: Expected },
    /// Records `expected`, as a failure here would, and goes on.
    #[doc(alias = "Note")]
    16 Expect { expected: Expected },
    /// A `Choice` with a hint: in a whole parse from the start rule, whatever `otherwise` leads
    /// to would fail too. So an engine may elide the frame there. If the hint is false, the
    /// result depends on the engine, and so under `Engine::Auto` on earlier parses.
    #[doc(alias = "SpareChoice")]
    17 ElidableChoice { otherwise: Label, site: Site },

    // Scopes, each closed by `End`.

    /// Closes the innermost scope, as the instruction that opened it describes.
    18 End,
    /// Opens a scope that makes a node, or whatever else the tag's [`Shape`](super::Shape) says.
    /// It spans from here to the `End`.
    19 Open { tag: Tag },
    /// Makes a node from the start of the enclosing `Group` to here, around all that the group
    /// holds so far. This builds left-associative trees in a loop. Unless it stands directly inside
    /// a group, it does nothing.
    20 Wrap { tag: Tag },
    /// Opens a loop. Its body starts at the next instruction and ends at `Again`.
    21 Loop,
    /// Opens a loop of exactly `count` rounds, from 1 to 1,000,000.
    22 Repeat { count: u32 },
    /// Opens a loop of as many rounds as the variable's number. If that is 0, it jumps to `done`
    /// with the loop open. Fails if the variable is unbound or has no number.
    23 RepeatBy { count: VariableId, done: Label, expected: Expected },
    /// Starts the next round of the innermost scope, which must be a loop. It goes on instead if
    /// the count is used up or, except under `Repeat`, the round consumed nothing.
    24 Again,
    /// Opens a positive lookahead, whose `End` backtracks. A failure or an error inside it
    /// backtracks and then fails. What was expected inside is discarded.
    25 And { expected: Expected, site: Site },
    /// Opens a negative lookahead, whose `End` backtracks and fails. A failure or an error inside
    /// it backtracks and jumps to `otherwise`. What was expected inside is discarded.
    26 Not { otherwise: Label, expected: Expected, site: Site },
    /// Opens the scope of a leading skip, such as the white space before a token. `EndSkip` ends it.
    #[doc(alias = "Lead")]
    27 BeginSkip,
    /// Replaces the scope of a `BeginSkip` by one for the match after the skip.
    ///
    /// If that match is empty, its `End` gives the skipped input back. Nodes made in the skip, and
    /// empty nodes made after it, become empty nodes at the start of the skip. Outside an `At`, the
    /// position of the latest `Cut` moves back with them.
    #[doc(alias = "Skipped")]
    28 EndSkip,

    // Errors.

    /// Opens a scope that discards what was expected inside it.
    29 Quiet,
    /// Opens a scope that names what was expected inside it: if its farthest failure is at its
    /// start, `expected` replaces the expected set.
    30 Named { expected: Expected },
    /// Opens a scope that turns a failure inside it into an error, at the scope's farthest failure.
    /// It is the notation's `^`.
    31 Must,
    /// Raises an error here, with the template as its message. No `Choice` catches an error.
    32 Raise { template: TemplateId },
    /// Opens a scope that catches an error, and that `Commit` closes if there is none.
    ///
    /// On an error the machine backtracks, moves to the place of the error, and jumps to `handler`
    /// in a second scope. The `End` of that scope records the error, and replaces the nodes made
    /// inside by one `leaf` from the `Recover` to there. A failure in the second scope raises the
    /// caught error again, and a new error passes through. A `leaf` must have the shape `Node`.
    /// Without one, the nodes are dropped and nothing replaces them.
    33 Recover { handler: Label, leaf: Option<Tag>, site: Site },
    /// The cut, `%commit`: no open `Choice` will backtrack to before this position.
    #[doc(alias = "Settle")]
    34 Cut,

    // The store.

    /// Opens a scope whose `End` gives every variable the value that it has here.
    35 Locals,
    /// Opens a scope whose `End` binds the variable to the scope's text. If `numeric`, it also
    /// gets the last number read inside, if any.
    36 Bind { variable: VariableId, numeric: bool },
    /// Consumes the variable's text, or fails. It fails if the variable is unbound.
    37 Variable { variable: VariableId, expected: Expected },
    /// Opens a scope whose `End` pushes the scope's text on the store's stack.
    38 Push,
    /// Consumes the text on top of the store's stack, or fails. It fails if that stack is empty.
    39 Peek { expected: Expected },
    /// Pops the store's stack, or fails if that is empty.
    40 Drop { expected: Expected },
    /// Opens a scope whose `End` adds the scope's text to the set.
    41 Declare { set: NameSetId },
    /// Opens a scope whose `End` fails unless the scope's text is in the set.
    42 Declared { set: NameSetId, expected: Expected },

    // Binary data.

    /// Reads a number, for `Bind` and for the enclosing nodes. Backtracking undoes it, as it does a
    /// node. Fails on too little input, no digit, or a value past 64 bits.
    43 Number { form: NumberForm, expected: Expected },
    /// Consumes as many bytes as the variable's number. Fails if the variable is unbound or has no
    /// number, or if fewer bytes are left.
    44 Take { length: VariableId, expected: Expected },
    /// Opens a window of as many bytes as the variable's number, whose end stands for the end of
    /// the input. It fails as `Take` does. Its `End` fails with `unread` unless all of the window
    /// was consumed.
    45 Within { length: VariableId, expected: Expected, unread: Expected },
    /// Opens a scope that matches at the offset in the variable, outside any window. However it
    /// ends, the position and the window are put back. It fails if the variable has no number, if
    /// the offset is past the input, or if its contents fail.
    46 At { offset: VariableId, expected: Expected },
    /// Opens a scope that detects offsets which point in a circle. If a `Watch` with this key and
    /// position is open outside the innermost `At`, the parse ends with a limit error.
    47 Watch { key: u32 },

    // Operators.

    /// Opens the scope of precedence climbing. It holds a ceiling, at first `u32::MAX`.
    48 Climb,
    /// Sets the ceiling of the procedure's innermost `Climb`. Backtracking does not undo this.
    49 Ceiling { level: u32 },
    /// Fails, recording nothing, unless `level` is below that ceiling.
    50 Below { level: u32 },
    /// Opens a scope that finds the longest of several matches, such as operators.
    #[doc(alias = "Auction")]
    51 Longest,
    /// Offers a match that ends here to the procedure's innermost `Longest`, which keeps its `rank`
    /// if it ends later than all before it. Backtracking does not undo this.
    #[doc(alias = "Bid")]
    52 Offer { rank: u32 },
    /// Fails, recording nothing, unless that `Longest` has kept this `rank`.
    #[doc(alias = "Won")]
    53 IsLongest { rank: u32 },

    // The host.

    /// Runs a function of the embedding program, which may match, fail or raise an error.
    54 Host { host: HostId, expected: Expected },

    // More of the stack and the input's edges.

    /// Fails unless the position is 0.
    55 AtStart { expected: Expected },
    /// Pushes these bytes on the store's stack.
    56 PushText { literal: LiteralId },
    /// Consumes those texts of the store's stack one after another, or fails. It fails if an index
    /// is past the stack, and matches nothing if the range is empty.
    57 PeekRange { range: StackRange, expected: Expected },
    /// Empties the store's stack.
    58 DropAll,

    // General rules.

    /// Consumes the longest match of a general rule and makes the nodes of its preferred parse, or
    /// fails. Only the file format of general rules is stable, and not their Rust types.
    59 General { goal: GoalId },

    // From format version 2 on.

    /// Fails unless there is a byte before this position and it is in the set.
    60 Behind { set: SetId, expected: Expected },
    /// Opens a scope that does nothing in a parse. A search records its text under the tag's field.
    61 Capture { tag: Tag },
}

/// One branch of a `Switch`. The first whose set holds the next byte is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Arm {
    /// The bytes that take it.
    pub set: SetId,
    /// Where it leads.
    pub to: Label,
}

/// Where in the grammar a backtrack frame comes from, for traces and messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    /// The rule that holds the expression.
    pub rule: RuleId,
    /// From 1, or 0 if the place is unknown.
    pub line: u32,
    /// From 1.
    pub column: u32,
}

impl Site {
    /// For code that comes from no grammar text.
    pub const UNKNOWN: Self = Self { rule: RuleId::new(0), line: 0, column: 0 };
}

/// How a number is written in the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NumberForm {
    /// Big-endian bits. It consumes only the bytes whose last bit it reads.
    Bits {
        /// How many bits of the next byte come before it: less than 8.
        skip: u8,
        /// From 1 to 64.
        width: u8,
    },
    /// Whole bytes, the least significant first.
    LittleEndian {
        /// From 1 to 8.
        bytes: u8,
    },
    /// One or more ASCII digits.
    Decimal,
    /// One or more ASCII hexadecimal digits, in either case.
    Hexadecimal,
}

/// Some of the stack's texts. An index counts from the bottom, or from the top if it is negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StackRange {
    /// The first index.
    pub start: i32,
    /// Not included. `None` is past the top.
    pub end: Option<i32>,
    /// Whether the texts are matched from the top down.
    pub top_first: bool,
}

impl NumberForm {
    #[doc(hidden)]
    pub fn consumes(self) -> bool {
        !matches!(self, Self::Bits { skip, width } if u16::from(skip) + u16::from(width) < 8)
    }
}

macro_rules! operands {
    ($($name:ident($type:ty),)*) => {
        /// Any operand, for code that treats all instructions alike.
        pub(crate) enum Operand<'a> {
            $($name(&'a $type),)*
        }

        $(impl<'a> From<&'a $type> for Operand<'a> {
            fn from(operand: &'a $type) -> Self {
                Self::$name(operand)
            }
        })*
    };
}

operands! {
    Byte(u8),
    Count(u32),
    Flag(bool),
    Label(Label),
    Arms(Vec<Arm>),
    Procedure(ProcId),
    Literal(LiteralId),
    Set(SetId),
    Class(ClassId),
    Folded(FoldedId),
    Automaton(AutomatonId),
    Template(TemplateId),
    Variable(VariableId),
    NameSet(NameSetId),
    Expected(Expected),
    Tag(Tag),
    Leaf(Option<Tag>),
    Site(Site),
    Number(NumberForm),
    Host(HostId),
    Goal(GoalId),
    Range(StackRange),
}
