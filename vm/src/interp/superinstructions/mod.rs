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

/// How many opcodes run a single step.
const SINGLES: usize = Kind::Yield as usize + 1;

/// Passes every opcode to another macro, as `Name = Kind Kind ...,`. Each kind of step comes first
/// on its own, in the order of [`Kind`], and then the superinstructions, sorted.
macro_rules! with_opcodes {
    ($receiver:ident) => {
        with_opcodes! { $receiver:
            Check Optional Literal Span Switch Match AtEnd Save Restore Moved SaveStore RestoreStore
            Open Close Wrap Assign Countdown Exceeds AddExpected OpenExpected CloseExpected SlowOp
            Enter Return Fail Jump Folded Variable
            Enclose Collapse CachedCall CacheMatch CacheFailure Yield
        }
    };
    ($receiver:ident: $($kind:ident)*) => {
        $crate::interp::superinstructions::list::with_chosen! { $receiver { $($kind = $kind,)* } }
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

impl Opcode {
    /// The opcode that runs one step of this kind and no more.
    pub fn alone(kind: Kind) -> Self {
        SEQUENCES[kind as usize].0
    }

    /// The opcode that runs the longest prefix of a path, and the length of that prefix.
    pub fn longest(path: [Kind; MAX_LENGTH]) -> (Self, usize) {
        // The list is sorted, so the prefixes of the path come shortly before the path's own place
        // in it, and the longest of them last.
        let list = &SEQUENCES[SINGLES..];
        let before = list[..list.partition_point(|it| *it.1 <= path[..])].iter().rev();
        let found = before.take_while(|it| it.1[0] == path[0]).find(|it| path.starts_with(it.1));
        let (opcode, kinds) = *found.unwrap_or(&SEQUENCES[path[0] as usize]);
        (opcode, kinds.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cfg::testing::*;
    use crate::interp::StepCode;

    #[test]
    fn the_first_step_of_a_path_gets_the_longest_superinstruction() {
        let module = module(&[set(LETTERS), span(DIGITS), byte(b';')]);
        let graph = graph(&module);
        let code = StepCode::new(&module, &graph, &mut no_quota()).unwrap();
        let steps = &code.steps[code.start(&graph, module.entries[0].procedure).index()..][..4];
        let opcodes: Vec<_> = steps.iter().map(|step| format!("{:?}", step.opcode)).collect();
        assert_eq!([opcodes.join(", ")], *example(include_str!("mod.rs"), 1));
    }

    #[test]
    fn the_single_kinds_come_first_and_the_rest_are_sorted() {
        let (singles, rest) = SEQUENCES.split_at(SINGLES);
        for &(opcode, kinds) in singles {
            assert_eq!((Opcode::alone(kinds[0]), kinds.len()), (opcode, 1));
        }
        assert!(rest.is_sorted_by_key(|(_, kinds)| kinds));
    }
}
