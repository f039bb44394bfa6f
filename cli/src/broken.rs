//! Finds out whether broken UTF-8 is why a parse or a match ended where it did.
//!
//! No character matches a broken byte, so one inside a comment, a token or a lookahead makes that
//! fail as a whole, and the parse ends before the byte. Two things tell whether it was the cause: a
//! stream shows whether the parse asks for the byte, and a mended copy of the text, with a letter
//! in place of each such byte, shows what would have come of it.

use std::borrow::Cow;

use treenail::{Machine, Matches, ParseError, Searcher, SyntaxError, Template};

use crate::machine::SetupArgs;

/// How much a stream is fed at a time.
pub const CHUNK: usize = 64 << 10;

/// The character that stands in for a broken byte.
type Mend = fn(u8) -> char;

/// The first broken byte from `from` on, which may lie inside a sound character.
/// Unless the text `is_complete`, its last character may be still to come.
pub fn first_from(text: &[u8], from: usize, is_complete: bool) -> Option<usize> {
    // A character has at most three continuation bytes.
    let mut at = from.saturating_sub(3);
    loop {
        let error = str::from_utf8(text.get(at..)?).err()?;
        at += error.valid_up_to();
        if at >= from {
            return (is_complete || error.error_len().is_some()).then_some(at);
        }
        at += 1;
    }
}

/// The length of the next piece for a stream, which ends before any broken byte but its first.
/// So a stream that is fed only until it is done gets no such byte that it did not ask for.
pub fn piece_length(rest: &[u8]) -> usize {
    let chunk = &rest[..rest.len().min(CHUNK)];
    first_from(chunk, 1, true).unwrap_or(chunk.len())
}

/// The broken byte that a prefix parse came to and left unparsed. It ended at `from` or later.
pub fn stopper(machine: &Machine, text: &[u8], from: usize) -> Option<usize> {
    if machine.program().is_over_bytes() {
        return None;
    }
    let first = first_from(text, from, true)?;
    let (mut stream, mut fed) = (machine.events(), 0);
    loop {
        if stream.ready().any(|item| item.is_err()) {
            // A limit leaves only the place to go by.
            return (first == from).then_some(first);
        }
        match piece_length(&text[fed..]) {
            _ if stream.is_done() => break,
            0 => stream.finish(),
            length => {
                stream.feed(&text[fed..fed + length]);
                fed += length;
            }
        }
    }
    first_from(text, fed - stream.unparsed().len(), true).filter(|&at| at < fed)
}

/// The errors of a parse, with one for the first broken byte in place of those that it caused.
pub fn blame<'e>(
    machine: &mut Machine,
    setup: &SetupArgs,
    text: &[u8],
    errors: &'e [SyntaxError],
) -> Cow<'e, [SyntaxError]> {
    let mut blamed = || {
        let at = first_from(text, 0, true).filter(|_| !machine.program().is_over_bytes())? as u64;
        let is_early = |error: &&SyntaxError| error.offset() < at;
        errors.iter().find(is_early)?;
        let mends: [Mend; 2] = [char::from, |_| 'x'];
        let mut real = mends.into_iter().find_map(|mend| {
            let (offsets, reaches_end) = parse_mended(machine, setup, text, mend)?;
            (reaches_end || offsets.last() > Some(&at)).then_some(offsets)
        })?;
        real.sort_unstable();
        let is_real = |error: &&SyntaxError| real.binary_search(&error.offset()).is_ok();
        errors.iter().filter(is_early).find(|it| !is_real(it))?;
        let mut blamed: Vec<_> = errors.iter().filter(is_early).filter(is_real).cloned().collect();
        if errors.iter().all(|error| error.offset() != at) {
            blamed.push(error_at_broken_byte(text)?);
        }
        blamed.extend(errors.iter().filter(|it| !is_early(it)).cloned());
        Some(blamed)
    };
    blamed().map_or(Cow::Borrowed(errors), Cow::Owned)
}

/// Whether one of the first `count` matches, or its replacement, would be different if the broken
/// bytes were characters beyond ASCII. `None` if the limits leave that open.
pub fn changes_a_match(
    searcher: &mut Searcher,
    setup: &SetupArgs,
    template: &Template,
    text: &[u8],
    count: u64,
) -> Option<bool> {
    let mut other = searcher.clone();
    let next = |matches: &mut Matches<'_>| {
        let found = matches.next_match().ok()?;
        Some(found.map(|tree| {
            let mut replacement = Vec::new();
            template.expand(&tree, &mut replacement);
            (tree.root().span(), replacement)
        }))
    };
    let mut differs = |mend: Mend| {
        let mended = mended(text, mend, setup.max_memory())?;
        let (mut matches, mut others) =
            (searcher.matches(text).limit(count), other.matches(&mended));
        // Each broken byte has become two.
        let (mut next_broken, mut shift) = (first_from(text, 0, true), 0);
        while let Some((span, replacement)) = next(&mut matches)? {
            let [start, end] = [span.start, span.end].map(|offset| {
                while let Some(at) = next_broken.filter(|&at| at < offset) {
                    (next_broken, shift) = (first_from(text, at + 1, true), shift + 1);
                }
                offset + shift
            });
            // Only binary forms step over broken bytes, and mending would upset their counts.
            if end - start > span.len() {
                if next_broken == Some(span.end) {
                    return Some(true);
                }
                continue;
            }
            let mut found = next(&mut others)?;
            while found.as_ref().is_some_and(|(span, _)| span.start < start) {
                found = next(&mut others)?;
            }
            if found != Some((start..end, replacement)) {
                return Some(true);
            }
        }
        Some(false)
    };
    Some(differs(char::from)? || differs(|_| 'é')?)
}

/// The offsets of the errors in a mended copy, and whether the parse gave a tree. The copy counts
/// against the limits, and `None` means that they did not suffice.
fn parse_mended(
    machine: &mut Machine,
    setup: &SetupArgs,
    text: &[u8],
    mend: Mend,
) -> Option<(Vec<u64>, bool)> {
    let mended = mended(text, mend, setup.fuel().into_iter().chain(setup.max_memory()).min())?;
    let set_aside = |machine: &mut Machine, bytes: usize| {
        if let Some(memory) = setup.max_memory() {
            machine.set_max_memory(memory - bytes as u64);
        }
    };
    set_aside(machine, mended.len());
    let outcome = machine.parse(&mended).map(drop);
    set_aside(machine, 0);
    match outcome {
        Ok(()) => Some((Vec::new(), true)),
        Err(ParseError::Syntax(it)) => {
            Some((it.errors().iter().map(SyntaxError::offset).collect(), it.tree().is_some()))
        }
        Err(_) => None,
    }
}

/// `None` if it would have more than `limit` bytes.
fn mended(text: &[u8], mend: Mend, limit: Option<u64>) -> Option<String> {
    let fits = |length: usize| limit.is_none_or(|limit| length as u64 <= limit);
    let mut mended = String::with_capacity(Some(text.len()).filter(|&it| fits(it))?);
    for chunk in text.utf8_chunks() {
        mended += chunk.valid();
        mended.extend(chunk.invalid().iter().copied().map(mend));
        fits(mended.len()).then_some(())?;
    }
    Some(mended)
}

/// The library's own error for the first broken byte, with its line and column. What the user's
/// grammar would have taken there is unknown, so it expects nothing.
fn error_at_broken_byte(text: &[u8]) -> Option<SyntaxError> {
    match treenail::compile("text <- .* %error('broken')").ok()?.parse(text) {
        Err(ParseError::Syntax(errors)) => errors.errors().first().cloned(),
        _ => None,
    }
}

#[test]
fn a_character_that_is_split_or_unfinished_is_not_broken() {
    assert_eq!(first_from("1:é".as_bytes(), 3, true), None);
    assert_eq!(first_from(b"\xff\xc3\xa9\xa9", 2, true), Some(3));
    assert_eq!([true, false].map(|it| first_from(b"a\xc3", 0, it)), [Some(1), None]);
}
