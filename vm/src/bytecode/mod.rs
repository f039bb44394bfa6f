//! The instructions of the machine, and the [`Module`] that holds them: for reading, building and
//! fuzzing programs. `docs/bytecode.md` specifies the same things as a file format.
//!
//! # The machine
//!
//! It has a position in the input, a list of the nodes made so far, a *store* (variables, a stack of
//! texts and sets of names), and one stack of frames. Five instructions are enough for any PEG:
//! [`Char`](Instr::Char), [`Choice`](Instr::Choice), [`Commit`](Instr::Commit),
//! [`Fail`](Instr::Fail) and [`Call`](Instr::Call), with its [`Return`](Instr::Return).
//!
//! - Many other instructions open a *scope*: they push a frame, which [`End`](Instr::End) pops.
//! - A *failure* pops frames until a `Choice` or a lookahead takes it. An *error* does the same, but
//!   only a lookahead or [`Recover`](Instr::Recover) takes it.
//! - To *backtrack* is to put the position, the nodes, the numbers read and the store back as they
//!   were when a frame was pushed.
//! - The machine keeps the farthest position at which anything was *expected*, and all that was
//!   expected there. That is the error of a parse that fails.
//!
//! A parse runs the procedure of an entry and then, unless a prefix is enough, the trailer. If they
//! leave anything but one top node, the machine adds a root for the entry's rule around them.
//!
//! # Building a program
//!
//! This is `s <- 'a' s / ''`, followed by the end of the input:
//!
//! ```
//! use treenail_vm::RuleId;
//! use treenail_vm::bytecode::*;
//!
//! let (s, letter) = (RuleId::new(0), Expected(1));
//! let mut module = Module::default();
//! module.rules = vec!["s".into()];
//! module.expectations = vec![Expectation::All(vec![]), Expectation::One("'a'".into())];
//! module.procedures = vec![
//!     Procedure::new(s, vec![
//!         Instr::Choice { otherwise: Label(4), site: Site::UNKNOWN },
//!         Instr::Char { byte: b'a', expected: letter },
//!         Instr::Call { procedure: ProcId(0) },
//!         Instr::Commit { to: Label(4) },
//!         Instr::Return,
//!     ]),
//!     Procedure::new(s, vec![Instr::AtEnd { expected: Expected::SILENT }, Instr::Return]),
//! ];
//! module.entries = vec![EntryPoint { rule: s, procedure: ProcId(0) }];
//! module.trailer = ProcId(1);
//!
//! let program = module.verify()?;
//! assert_eq!(program.parse("aaa")?.to_string(), r#"(s "aaa")"#);
//! assert_eq!(program.parse("ab").unwrap_err().to_string(), "1:2: expected 'a', found 'b'");
//! assert_eq!(Module::of(&program).procedures[0].code.len(), 5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! With the `arbitrary` feature, a fuzzer can ask for a random [`Module`] that passes the verifier.

// `instr` declares the instructions, and `tag`, `tables` and `general` what they refer to. `file` and
// `wire` read and write `.pegc` files, and `disasm` lists a module.
//
// What is hidden here serves the compiler of the same version, and is not promised.

mod disasm;
mod file;
#[allow(missing_docs, reason = "these types are hidden")]
mod general;
mod instr;
mod tables;
mod tag;
mod wire;

pub use crate::util::ByteSet;
pub(crate) use disasm::Listing;
pub use file::repair_checksum;
#[doc(hidden)]
pub use file::{FORMAT_VERSION, MAGIC};
#[doc(hidden)]
pub use general::{
    Captures, GeneralRule, GeneralState, Goal, Guard, Move, Nesting, Network, Symbol, When,
};
pub(crate) use instr::Operand;
pub use instr::{Arm, Instr, NumberForm, Site, StackRange};
pub use tables::{Automaton, CharClass, Expectation, Piece};
pub use tag::{Shape, Tag};

use crate::base::{RuleId, SetupError};

/// The most instructions in a module.
#[doc(hidden)]
pub const MAX_INSTRUCTIONS: usize = 1_000_000;
/// The most byte sets and switches in a module. Each becomes a look-up table when it is run.
#[doc(hidden)]
pub const MAX_TABLES: usize = 100_000;
/// How deep the scopes of one procedure may nest, counting the procedure itself as one.
#[doc(hidden)]
pub const MAX_SCOPE_DEPTH: u32 = 4096;
/// The most variables and sets in a module.
#[doc(hidden)]
pub const MAX_COLUMNS: usize = 255;
/// The largest count of a `Repeat`.
#[doc(hidden)]
pub const MAX_REPEAT: u32 = 1_000_000;
/// The largest file, in bytes.
#[doc(hidden)]
pub const MAX_FILE_SIZE: usize = 64 << 20;

/// What compiling a grammar has left of its budget, for the code that is made later and could be
/// done without: the interpreter's layouts, and native code.
#[doc(hidden)]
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
            /// The number, for indexing.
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
    /// An index into [`Module::procedures`].
    ProcId,
    /// An index into [`Module::literals`].
    LiteralId,
    /// An index into [`Module::sets`].
    SetId,
    /// An index into [`Module::classes`].
    ClassId,
    /// An index into [`Module::folded`].
    FoldedId,
    /// An index into [`Module::automata`].
    AutomatonId,
    /// An index into [`Module::templates`].
    TemplateId,
    /// An index into [`Module::hosts`].
    HostId,
    /// An index into [`Module::variables`].
    VariableId,
    /// An index into [`Module::name_sets`].
    NameSetId,
    /// An index into [`Module::expectations`].
    Expected,
    /// A general rule at which a match can start.
    GoalId,
    #[doc(hidden)]
    GeneralId,
    /// Procedures that are left-recursive through one another share a group.
    Group,
}

impl Expected {
    /// Records nothing, not even the position. The table must still have an item at this index.
    pub const SILENT: Self = Self(0);
}

/// A program that has not been verified. Start from `Module::default()`, or from a clone of
/// [`Module::of`] a program, and finish with [`Module::verify`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Module {
    /// What a character is.
    pub alphabet: Alphabet,
    /// Runs after the entry of a whole parse, to skip and to check for the end of the input.
    pub trailer: ProcId,
    /// Where a parse can start. There must be at least one, and the first is the start rule.
    pub entries: Vec<EntryPoint>,
    /// The code.
    pub procedures: Vec<Procedure>,
    /// The names of rules and of other nodes, by [`RuleId`].
    pub rules: Vec<String>,
    /// The names of labels, by [`FieldId`](crate::FieldId).
    pub fields: Vec<String>,
    /// The names of the store's variables.
    pub variables: Vec<String>,
    /// The names of the store's sets.
    pub name_sets: Vec<String>,
    /// What failures can expect. The first stands for [`Expected::SILENT`], and is never shown.
    pub expectations: Vec<Expectation>,
    /// Strings of bytes, none empty.
    pub literals: Vec<Vec<u8>>,
    /// Sets of bytes.
    pub sets: Vec<ByteSet>,
    /// Sets of characters.
    pub classes: Vec<CharClass>,
    /// Case-folded literals, none empty: one class for each character.
    pub folded: Vec<Vec<ClassId>>,
    /// Regular expressions and lists of keywords.
    pub automata: Vec<Automaton>,
    /// The messages of [`Instr::Raise`].
    pub templates: Vec<Vec<Piece>>,
    /// The names of the functions that the host must supply.
    pub hosts: Vec<String>,
    /// A parse may end before the input does, unless the host says otherwise.
    pub prefix: bool,
    #[doc(hidden)]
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
#[non_exhaustive]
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

/// A rule that a parse can start from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EntryPoint {
    /// Its name, and that of the root if the machine has to add one.
    pub rule: RuleId,
    /// The code that matches it.
    pub procedure: ProcId,
}

/// The target of a [`Instr::Call`]: usually the body of one rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Procedure {
    /// The rule that it was made from.
    pub rule: RuleId,
    /// Promises that every match consumes input, so that a call after it is no left recursion. The
    /// verifier checks it.
    pub consumes: bool,
    /// Whether its results may be memoized.
    pub memoize: Memoize,
    /// Its part in left recursion.
    pub recursion: Recursion,
    /// It starts at the first instruction, and must not run past the last.
    pub code: Vec<Instr>,
}

impl Procedure {
    /// A procedure that may match nothing, may be memoized and is not left-recursive. If it binds
    /// variables outside a `Locals` scope, set [`Memoize::Never`].
    pub fn new(rule: RuleId, code: Vec<Instr>) -> Self {
        Self { rule, consumes: false, memoize: Memoize::Allowed, recursion: Recursion::None, code }
    }
}

/// Whether a procedure's results may be memoized.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Memoize {
    /// When the parse memoizes all that it can.
    #[default]
    Allowed,
    /// Unless the parse memoizes nothing: `@memo`.
    Marked,
    /// For one that binds variables for its caller, or has a `Wrap` that acts on its caller's group.
    /// A memo hit replays neither.
    Never,
    /// As `Allowed`, with a hint that it is often called again where it has just run. So
    /// [`Memo::Auto`](crate::Memo::Auto) caches its results from the start.
    Retried,
}

/// A procedure's part in left recursion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recursion {
    /// It has none.
    #[default]
    None,
    /// May read a seed of its group, but has none of its own.
    Member(Group),
    /// Grows a seed: a call of it inside itself at the same position gives its match so far, at
    /// first a failure. It runs again for as long as that makes the match longer.
    Grows(Group),
}

impl Recursion {
    #[doc(hidden)]
    pub fn group(self) -> Option<Group> {
        match self {
            Self::None => None,
            Self::Member(group) | Self::Grows(group) => Some(group),
        }
    }

    #[doc(hidden)]
    pub fn grows(self) -> bool {
        matches!(self, Self::Grows(_))
    }
}

impl Module {
    #[doc(hidden)]
    pub fn instruction_count(&self) -> usize {
        let plain: usize = self.procedures.iter().map(|procedure| procedure.code.len()).sum();
        plain + self.general.size()
    }

    pub(crate) fn variable_named(&self, name: &str) -> Result<VariableId, SetupError> {
        let index = self.variables.iter().position(|it| it == name);
        Ok(VariableId(index.ok_or_else(|| SetupError::UnknownVariable(name.into()))? as u32))
    }

    pub(crate) fn name_set_named(&self, name: &str) -> Result<NameSetId, SetupError> {
        let index = self.name_sets.iter().position(|it| it == name);
        Ok(NameSetId(index.ok_or_else(|| SetupError::UnknownSet(name.into()))? as u32))
    }
}
