//! The patterns of `%regex`.

use regex_syntax::ast::{self, Ast, ClassSetItem, Flag, Visitor};
use regex_syntax::hir::{Hir, HirKind};
use regex_syntax::{Error, ParserBuilder};

/// The meaning of a pattern, or `None` if it has none.
pub(crate) fn regex_hir(pattern: &str, over_bytes: bool) -> Option<Hir> {
    parse(pattern, over_bytes).ok()
}

/// The error says what is wrong and at which character.
pub(super) fn parse(pattern: &str, over_bytes: bool) -> Result<Hir, String> {
    let mut parser = ParserBuilder::new().unicode(!over_bytes).utf8(!over_bytes).build();
    parser.parse(pattern).map_err(|error| {
        let (cause, span) = match &error {
            Error::Parse(error) => (error.kind().to_string(), error.span()),
            Error::Translate(error) => (error.kind().to_string(), error.span()),
            _ => return error.to_string(),
        };
        let before = pattern.char_indices().take_while(|&(at, _)| at < span.start.offset);
        format!("{cause}, at character {} of the pattern", before.count() + 1)
    })
}

/// Whether a match can be empty. `Properties::minimum_len` gives up on a pattern of which some
/// part never matches, as in `[^\s\S]|`.
pub(super) fn can_be_empty(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => true,
        HirKind::Literal(_) | HirKind::Class(_) => false,
        HirKind::Repetition(repetition) => repetition.min == 0 || can_be_empty(&repetition.sub),
        HirKind::Capture(capture) => can_be_empty(&capture.sub),
        HirKind::Concat(parts) => parts.iter().all(can_be_empty),
        HirKind::Alternation(parts) => parts.iter().any(can_be_empty),
    }
}

/// How many classes `pattern` has, or 0 if no part of it ignores case.
pub(super) fn folded_classes(pattern: &str) -> usize {
    let parsed = ast::parse::Parser::new().parse(pattern).ok();
    parsed.and_then(|ast| ast::visit(&ast, FoldCount::default()).ok()).unwrap_or(0)
}

#[derive(Default)]
struct FoldCount {
    ignores_case: bool,
    classes: usize,
}

impl Visitor for FoldCount {
    type Output = usize;
    type Err = std::convert::Infallible;

    fn finish(self) -> Result<usize, Self::Err> {
        Ok(if self.ignores_case { self.classes } else { 0 })
    }

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), Self::Err> {
        let flags = match ast {
            Ast::Flags(set) => Some(&set.flags),
            Ast::Group(group) => group.flags(),
            _ => None,
        };
        self.ignores_case |= flags.and_then(|f| f.flag_state(Flag::CaseInsensitive)) == Some(true);
        self.classes += usize::from(matches!(ast, Ast::ClassUnicode(_) | Ast::ClassBracketed(_)));
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Self::Err> {
        self.classes +=
            usize::from(matches!(item, ClassSetItem::Unicode(_) | ClassSetItem::Bracketed(_)));
        Ok(())
    }

    fn visit_class_set_binary_op_pre(
        &mut self,
        _: &ast::ClassSetBinaryOp,
    ) -> Result<(), Self::Err> {
        self.classes += 1;
        Ok(())
    }
}
