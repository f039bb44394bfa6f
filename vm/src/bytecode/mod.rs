//! The portable form of a program, as `docs/bytecode.md` specifies it.
//!
//! These items are public for the compiler and the fuzzers only. The file format is stable; they
//! are not.

#![allow(missing_docs, reason = "docs/bytecode.md is the reference")]

mod disasm;
mod file;
mod general;
mod instr;
mod tables;
mod tag;
mod wire;

pub use crate::util::ByteSet;
pub(crate) use disasm::Listing;
pub use file::{FORMAT_VERSION, MAGIC, repair_checksum};
pub use general::{
    Captures, GeneralRule, GeneralState, Goal, Guard, Move, Nesting, Network, Symbol, When,
};
pub(crate) use instr::Operand;
pub use instr::{Arm, Instr, NumberForm, Site, StackRange};
pub use tables::{Automaton, CharClass, Expectation, Piece};
pub use tag::{Shape, Tag};

use crate::base::RuleId;

/// The most instructions in a module.
pub const MAX_INSTRUCTIONS: usize = 1_000_000;
/// The most byte sets and switches in a module. Each becomes a look-up table when it is run.
pub const MAX_TABLES: usize = 100_000;
/// How deep the scopes of one procedure may nest.
pub const MAX_SCOPE_DEPTH: u32 = 4096;
/// The most variables and sets in a module.
pub const MAX_COLUMNS: usize = 255;
/// The largest count of a `Repeat`.
pub const MAX_REPEAT: u32 = 1_000_000;
/// The largest file, in bytes.
pub const MAX_FILE_SIZE: usize = 64 << 20;

/// What compiling a grammar has left of its budget, for the code that is made later and could be
/// done without: the interpreter's layouts, and native code.
#[derive(Clone, Copy, Debug)]
pub struct RemainingBudget {
    /// In units of about a nanosecond.
    pub fuel: u64,
    pub memory: u64,
}

macro_rules! indices {
    ($($(#[$doc:meta])* $name:ident),* $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }

        wire::record!($name { 0 });
    )*};
}

indices! {
    /// An instruction's place in its procedure.
    Label,
    ProcId,
    LiteralId,
    SetId,
    ClassId,
    FoldedId,
    AutomatonId,
    TemplateId,
    HostId,
    GoalId,
    GeneralId,
    /// A column of the store that holds a variable.
    VariableId,
    /// A column of the store that holds a set of names.
    NameSetId,
    /// What a failure notes: an index into [`Module::expectations`].
    Expected,
    /// Procedures that are left-recursive through one another share a group.
    Group,
}

impl Expected {
    /// Notes nothing, not even the position.
    pub const SILENT: Self = Self(0);
}

/// An unverified program.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Module {
    pub alphabet: Alphabet,
    /// Runs after the entry of a whole parse, to skip and to check for the end of the input.
    pub trailer: ProcId,
    /// Where a parse can start. The first is the start rule.
    pub entries: Vec<EntryPoint>,
    pub procedures: Vec<Procedure>,
    pub rules: Vec<String>,
    pub fields: Vec<String>,
    pub variables: Vec<String>,
    pub name_sets: Vec<String>,
    pub expectations: Vec<Expectation>,
    pub literals: Vec<Vec<u8>>,
    pub sets: Vec<ByteSet>,
    pub classes: Vec<CharClass>,
    /// Case-folded literals: one class for each character.
    pub folded: Vec<Vec<ClassId>>,
    pub automata: Vec<Automaton>,
    pub templates: Vec<Vec<Piece>>,
    /// The names of the functions that the host must supply.
    pub hosts: Vec<String>,
    /// A parse may end before the input does, unless the host says otherwise.
    pub prefix: bool,
    pub general: Network,
    /// The hosts that stand in a token, so that their nodes are dropped, in order. A name that
    /// stands both in and out of tokens is in `hosts` twice.
    pub token_hosts: Vec<HostId>,
    /// The procedures that hold only part of a rule, in order. A trace leaves them out.
    pub parts: Vec<ProcId>,
    /// What the root of a rule becomes when a host function calls it: a `Label` or a `Collapse`.
    /// The root of any other rule stays.
    pub called_roots: Vec<Tag>,
}

/// What a character is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alphabet {
    /// One byte.
    Bytes,
    /// A UTF-8 sequence. The code sees the input only up to its first broken sequence, so it may
    /// scan bytes without decoding them.
    #[default]
    Text,
    /// A UTF-8 sequence, in a grammar whose binary forms can step over broken ones.
    MixedText,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EntryPoint {
    pub rule: RuleId,
    pub procedure: ProcId,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Procedure {
    /// The rule that it was made from.
    pub rule: RuleId,
    /// Promises that every match consumes input. The verifier checks it.
    pub consumes: bool,
    pub memoize: Memoize,
    pub recursion: Recursion,
    pub code: Vec<Instr>,
}

/// Whether a procedure's results may be memoized.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Memoize {
    #[default]
    Allowed,
    /// `@memo`
    Marked,
    /// It binds variables for its caller, which a memo entry does not replay.
    Never,
}

/// A procedure's part in left recursion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Recursion {
    #[default]
    None,
    /// May read a seed of its group, but has none of its own.
    Member(Group),
    /// Grows a seed.
    Grows(Group),
}

impl Recursion {
    pub fn group(self) -> Option<Group> {
        match self {
            Self::None => None,
            Self::Member(group) | Self::Grows(group) => Some(group),
        }
    }

    pub fn grows(self) -> bool {
        matches!(self, Self::Grows(_))
    }
}

impl Module {
    pub fn instruction_count(&self) -> usize {
        let plain: usize = self.procedures.iter().map(|procedure| procedure.code.len()).sum();
        plain + self.general.size()
    }
}
