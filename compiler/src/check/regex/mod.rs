//! Parses the patterns of `%regex` with `regex-syntax`. `cost` charges the budget for that work in
//! advance.

mod cost;

use regex_syntax::ast::{self, Span};
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{Hir, HirKind};

use crate::util::budget::{Budget, Exhausted};

/// The parsed pattern, or a message that says what is wrong with it and at which character.
pub(super) fn parse(
    pattern: &str,
    over_bytes: bool,
    budget: &Budget,
) -> Result<Result<Hir, String>, Exhausted> {
    let explain = |cause: String, span: &Span| {
        let before = pattern.char_indices().take_while(|&(at, _)| at < span.start.offset);
        format!("{cause}, at character {} of the pattern", before.count() + 1)
    };
    cost::pay_for_text(pattern, budget)?;
    // At the default depth this is the `regex` crate's own limit, 250.
    let nesting = u32::from(budget.depth()) * 5 / 4;
    let ast = match ast::parse::ParserBuilder::new().nest_limit(nesting).build().parse(pattern) {
        Ok(ast) => ast,
        Err(error) => return Ok(Err(explain(error.kind().to_string(), error.span()))),
    };
    cost::pay_for_classes(pattern, &ast, over_bytes, budget)?;
    let mut translator = TranslatorBuilder::new().unicode(!over_bytes).utf8(!over_bytes).build();
    let hir = translator.translate(pattern, &ast);
    Ok(hir.map_err(|error| explain(error.kind().to_string(), error.span())))
}

/// Whether a match can be empty. `Properties::minimum_len` gives up on a pattern of which some
/// part never matches, as in `[^\s\S]|`.
pub(super) fn is_nullable(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => true,
        HirKind::Literal(_) | HirKind::Class(_) => false,
        HirKind::Repetition(repetition) => repetition.min == 0 || is_nullable(&repetition.sub),
        HirKind::Capture(capture) => is_nullable(&capture.sub),
        HirKind::Concat(parts) => parts.iter().all(is_nullable),
        HirKind::Alternation(parts) => parts.iter().any(is_nullable),
    }
}
