//! The instruction set, declared once.

use super::wire::{Reader, Wire};
use super::{
    AutomatonId, ClassId, Expected, FoldedId, GoalId, HostId, Label, LiteralId, NameSetId, ProcId,
    SetId, Tag, TemplateId, VariableId,
};
use crate::base::{LoadError, RuleId};

/// Declares [`Instr`], with its encoding and a visitor of its operands.
macro_rules! instructions {
    ($($opcode:literal $name:ident $({ $($operand:ident: $type:ty),* })?,)*) => {
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub enum Instr {
            $($name $({ $($operand: $type),* })?,)*
        }

        impl Instr {
            /// Every instruction's name, by opcode.
            pub const NAMES: &[&str] = &[$(stringify!($name)),*];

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
    // The plain machine.
    0 Char { byte: u8, expected: Expected },
    1 Choice { otherwise: Label, site: Site },
    2 Commit { to: Label },
    3 Fail { expected: Expected },
    4 Call { procedure: ProcId },
    5 Return,
    // Terminals.
    6 Set { set: SetId, expected: Expected },
    7 Literal { literal: LiteralId, expected: Expected },
    8 Span { set: SetId, expected: Expected },
    9 Class { class: ClassId, expected: Expected },
    10 Folded { folded: FoldedId, expected: Expected },
    11 Match { automaton: AutomatonId, expected: Expected },
    12 AtEnd { expected: Expected },
    // Branches that need no frame.
    13 Jump { to: Label },
    14 Test { set: SetId, otherwise: Label, expected: Expected },
    15 Switch { arms: Vec<Arm>, expected: Expected },
    16 Note { expected: Expected },
    17 SpareChoice { otherwise: Label, site: Site },
    // Scopes, each closed by `End`.
    18 End,
    19 Open { tag: Tag },
    20 Wrap { tag: Tag },
    21 Loop,
    22 Repeat { count: u32 },
    23 RepeatBy { count: VariableId, done: Label, expected: Expected },
    24 Again,
    25 And { expected: Expected, site: Site },
    26 Not { otherwise: Label, expected: Expected, site: Site },
    27 Lead,
    28 Skipped,
    // Errors.
    29 Quiet,
    30 Named { expected: Expected },
    31 Must,
    32 Raise { template: TemplateId },
    33 Recover { handler: Label, leaf: Option<Tag>, site: Site },
    34 Settle,
    // The store.
    35 Locals,
    36 Bind { variable: VariableId, numeric: bool },
    37 Variable { variable: VariableId, expected: Expected },
    38 Push,
    39 Peek { expected: Expected },
    40 Drop { expected: Expected },
    41 Declare { set: NameSetId },
    42 Declared { set: NameSetId, expected: Expected },
    // Binary data.
    43 Number { form: NumberForm, expected: Expected },
    44 Take { length: VariableId, expected: Expected },
    45 Within { length: VariableId, expected: Expected, unread: Expected },
    46 At { offset: VariableId, expected: Expected },
    47 Watch { key: u32 },
    // Operators.
    48 Climb,
    49 Ceiling { level: u32 },
    50 Below { level: u32 },
    51 Auction,
    52 Bid { rank: u32 },
    53 Won { rank: u32 },
    // The host.
    54 Host { host: HostId, expected: Expected },
    // More of the stack and the input's edges.
    55 AtStart { expected: Expected },
    56 PushText { literal: LiteralId },
    57 PeekRange { range: StackRange, expected: Expected },
    58 DropAll,
    // General rules.
    59 General { goal: GoalId },
    // From format version 2 on.
    60 Behind { set: SetId, expected: Expected },
    61 Capture { tag: Tag },
}

/// One branch of a `Switch`. The first whose set holds the next byte is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Arm {
    pub set: SetId,
    pub to: Label,
}

/// Where in the grammar a backtrack frame comes from. Line 0 means unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub rule: RuleId,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NumberForm {
    /// `width` bits after the first `skip` of the next byte. Consumes the bytes it finishes.
    Bits {
        skip: u8,
        width: u8,
    },
    LittleEndian {
        bytes: u8,
    },
    Decimal,
    Hexadecimal,
}

/// Some of the stack's texts. An index counts from the bottom, or from the top if it is negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StackRange {
    pub start: i32,
    /// Not included. `None` is past the top.
    pub end: Option<i32>,
    pub top_first: bool,
}

impl NumberForm {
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
