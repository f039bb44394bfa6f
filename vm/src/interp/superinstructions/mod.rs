//! Superinstructions: sequences of steps that the interpreter runs with one dispatch.
//!
//! A dispatch costs about as much as a simple step, so the hot loop has an opcode for each sequence
//! of step kinds that grammars often run. Layout follows the predicted path from an operation, and
//! gives the first step the opcode of the longest listed sequence that the path starts with. For
//! `[a-z] [0-9]* ';'` and the return after it, four steps with a dispatch each
//!
//! ```text
//! Check, Span, Check, Return
//! ```
//!
//! need only one dispatch:
//!
//! ```text
//! Check_Span_Check_Return, Span, Check, Return
//! ```
//!
//! The later steps stay in place: they hold their own operands, and their own opcodes let a parse
//! that paused in the middle resume there. The list affects speed only, never results or fuel.
//!
//! - `list.rs`: the sequences, a generated file.
//! - `profile.rs`: records the paths that parses take, in test builds only.
//! - `choose.rs`: picks the sequences that save the most dispatches in such profiles.
//!
//! `vm/src/training.rs` runs those two on the training set, and writes or checks the list.

#[cfg(test)]
pub(crate) mod choose;
pub(super) mod list;
#[cfg(test)]
pub(crate) mod profile;

use super::steps::Kind;

/// The most steps in a superinstruction.
pub(super) const MAX_LENGTH: usize = 8;

/// Passes every opcode to another macro, as `Name = Kind Kind ...,`. Each kind of step comes first
/// on its own, in the order of [`Kind`], and then the superinstructions.
macro_rules! with_opcodes {
    ($receiver:ident) => {
        $crate::interp::superinstructions::list::with_chosen! { $receiver {
            Check = Check,
            Optional = Optional,
            Literal = Literal,
            Span = Span,
            Switch = Switch,
            Match = Match,
            AtEnd = AtEnd,
            Save = Save,
            Restore = Restore,
            Moved = Moved,
            SaveStore = SaveStore,
            RestoreStore = RestoreStore,
            Open = Open,
            Close = Close,
            Wrap = Wrap,
            Assign = Assign,
            Countdown = Countdown,
            Exceeds = Exceeds,
            AddExpected = AddExpected,
            OpenExpected = OpenExpected,
            CloseExpected = CloseExpected,
            SlowOp = SlowOp,
            Enter = Enter,
            Return = Return,
            Fail = Fail,
            Jump = Jump,
            Yield = Yield,
        } }
    };
}
pub(super) use with_opcodes;

macro_rules! declare_opcodes {
    ($($name:ident = $($kind:ident)+,)*) => {
        /// What the hot loop dispatches on: one kind of step, or a superinstruction.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(non_camel_case_types, reason = "underscores separate the steps")]
        pub(super) enum Opcode { $($name),* }

        /// The kinds of step that each opcode runs, in the order of [`Opcode`].
        const SEQUENCES: &[(Opcode, &[Kind])] = &[$((Opcode::$name, &[$(Kind::$kind),+])),*];
    };
}

with_opcodes!(declare_opcodes);

/// Each opcode's kinds as the bytes of a `u64`, and a mask for its length, so that matching a path
/// against it is one comparison.
const PATTERNS: [(u64, u64); SEQUENCES.len()] = {
    let (mut patterns, mut index) = ([(0, 0); SEQUENCES.len()], 0);
    while index < SEQUENCES.len() {
        let kinds = SEQUENCES[index].1;
        patterns[index] = (packed(kinds), u64::MAX >> (8 * (MAX_LENGTH - kinds.len())));
        index += 1;
    }
    patterns
};

const fn packed(kinds: &[Kind]) -> u64 {
    match kinds {
        [] => 0,
        [first, rest @ ..] => *first as u64 | packed(rest) << 8,
    }
}

impl Opcode {
    /// The opcode that runs one step of this kind and no more.
    pub fn alone(kind: Kind) -> Self {
        SEQUENCES[kind as usize].0
    }

    /// The opcode that runs the longest prefix of a path, and the length of that prefix.
    pub fn longest(path: [Kind; MAX_LENGTH]) -> (Self, usize) {
        let path = packed(&path);
        let fitting =
            SEQUENCES.iter().zip(PATTERNS).filter(|(_, (kinds, mask))| path & mask == *kinds);
        let ((opcode, kinds), _) =
            fitting.max_by_key(|(_, (_, mask))| *mask).expect("every kind runs alone");
        (*opcode, kinds.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::Effects;
    use crate::cfg::testing::*;
    use crate::interp::StepCode;

    #[test]
    fn the_first_step_of_a_path_gets_the_longest_superinstruction() {
        let module = module(&[set(LETTERS), span(DIGITS), byte(b';')]);
        let graph = graph(&module);
        let code = StepCode::new(&module, &Effects::of(&module), &graph, &mut no_quota()).unwrap();
        let steps = &code.steps[code.start(&graph, module.entries[0].procedure).index()..][..4];
        let opcodes: Vec<_> = steps.iter().map(|step| format!("{:?}", step.opcode)).collect();
        assert_eq!([opcodes.join(", ")], *example(include_str!("mod.rs"), 1));
    }

    #[test]
    fn the_single_kinds_come_first_and_in_order() {
        let singles: Vec<_> = SEQUENCES.iter().filter(|(_, kinds)| kinds.len() == 1).collect();
        assert_eq!(singles.len(), Kind::Yield as usize + 1);
        for (opcode, kinds) in singles {
            assert_eq!(Opcode::alone(kinds[0]), *opcode);
        }
    }
}
