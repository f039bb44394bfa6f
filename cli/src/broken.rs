//! Finds out whether broken UTF-8 is why a parse ended where it did.
//!
//! No character matches a broken byte, so one inside a comment, a token or a lookahead makes that
//! fail as a whole, and the parse ends before the byte. Parsing again, with a letter in place of
//! each such byte, tells whether it was the cause.

use std::borrow::Cow;

use treenail::{Machine, ParseError, SyntaxError};

/// The errors of a parse, the first replaced by that of a later broken byte if it caused it.
pub fn blame<'e>(
    machine: &Machine,
    text: &[u8],
    errors: &'e [SyntaxError],
) -> Cow<'e, [SyntaxError]> {
    let cause = errors.first().and_then(|first| {
        let at = first_broken(machine, text, 0).filter(|&at| first.offset() < at as u64)?;
        let gets_past = |outcome: Result<_, usize>| outcome.err().is_none_or(|error| error > at);
        parse_mended(machine, text).any(gets_past).then(|| error_at_broken_byte(text))?
    });
    let mut errors = Cow::Borrowed(errors);
    cause.into_iter().for_each(|cause| errors.to_mut()[0] = cause);
    errors
}

/// The broken byte that made a prefix parse stop at `end`, if one did.
pub fn stopper(machine: &Machine, text: &[u8], end: usize) -> Option<usize> {
    let goes_on = || parse_mended(machine, text).flatten().any(|later| later > end);
    first_broken(machine, text, end).filter(|&at| at == end || goes_on())
}

fn first_broken(machine: &Machine, text: &[u8], from: usize) -> Option<usize> {
    let rest = text.get(from..).filter(|_| !machine.program().is_over_bytes())?;
    Some(from + str::from_utf8(rest).err()?.valid_up_to())
}

/// Where a parse ends, or else has its first error, with the broken bytes read as Latin-1 and then
/// as `x`. A parse that reaches one of the machine's limits tells nothing, and is left out.
fn parse_mended(machine: &Machine, text: &[u8]) -> impl Iterator<Item = Result<usize, usize>> {
    let mends: [fn(u8) -> char; 2] = [char::from, |_| 'x'];
    mends.into_iter().filter_map(move |mend| {
        let mut mended = String::with_capacity(text.len());
        for chunk in text.utf8_chunks() {
            mended += chunk.valid();
            mended.extend(chunk.invalid().iter().copied().map(mend));
        }
        match machine.clone().parse(&mended) {
            Ok(tree) => Some(Ok(tree.root().span().end)),
            Err(ParseError::Syntax(it)) => it.errors().first().map(|it| Err(it.offset() as usize)),
            Err(_) => None,
        }
    })
}

/// The library's own error for the first broken byte, with its line and column.
fn error_at_broken_byte(text: &[u8]) -> Option<SyntaxError> {
    match treenail::compile("text <- .*").ok()?.parse(text) {
        Err(ParseError::Syntax(errors)) => errors.errors().first().cloned(),
        _ => None,
    }
}
