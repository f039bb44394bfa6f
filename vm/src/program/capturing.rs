//! The program that records what each label covered.
//!
//! A tree has labels only on its nodes, so in `args:(string / [^)])*` the text outside the strings
//! is lost, and recording it would slow every parse. The compiler marks such a label with a
//! `Capture` scope, which a parse passes over. As regex engines do for captures, a search finds a
//! match with the ordinary code, and then repeats that one match with *capturing* code, in which
//! each `Capture` puts a [`Shape::Label`] entry on the tape.

use crate::base::RuleId;
use crate::bytecode::{Instr, Module, Shape, Tag};

/// The label of what the `@skip` rules took. No rule has this id.
pub(crate) const SKIPPED: Tag = Tag::new(Shape::Label, RuleId(u16::MAX), None);

/// The capturing code of an ordinary module, unless its nodes tell all that its labels cover.
/// It needs no verifying, since the verifier treats the two scopes alike.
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
