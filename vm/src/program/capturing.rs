//! Derives the variant of a program that records the text that each label covers, as a regex engine
//! records capture groups. Search templates need it.
//!
//! A tree has labels only on its nodes. So in `args:(string / [^)])*` it does not tell that the text
//! between the strings belongs to `args`, and recording that would slow every parse. The compiler
//! wraps such a label in a `Capture` scope, which an ordinary parse ignores. A search finds a match
//! with the ordinary code, and then repeats that one match with the *capturing* code, in which each
//! `Capture` puts a [`Shape::Label`] entry on the tape.

use crate::base::RuleId;
use crate::bytecode::{Instr, Module, Shape, Tag};

/// The tag of a capture of text that the `@skip` rules consumed. No rule has this id.
pub(crate) const SKIPPED: Tag = Tag::new(Shape::Label, RuleId(u16::MAX), None);

/// A copy of the module with each `Capture` turned into an `Open`. `None` if it has no `Capture`.
/// The copy need not be verified, since the verifier treats the two instructions alike.
pub(crate) fn capturing_module(ordinary: &Module) -> Option<Module> {
    let mut code = ordinary.procedures.iter().flat_map(|it| &it.code);
    code.find(|instr| matches!(instr, Instr::Capture { .. }))?;
    let mut module = ordinary.clone();
    module.general.records_captures = true;
    for instr in module.procedures.iter_mut().flat_map(|it| &mut it.code) {
        if let Instr::Capture { tag } = *instr {
            let label = |field| Tag::new(Shape::Label, RuleId(0), Some(field));
            *instr = Instr::Open { tag: tag.field().map_or(SKIPPED, label) };
        }
    }
    Some(module)
}
