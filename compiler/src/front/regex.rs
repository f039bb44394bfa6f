//! The patterns of `%regex`.

use regex_syntax::hir::Hir;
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
