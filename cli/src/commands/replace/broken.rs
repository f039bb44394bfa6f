//! Finds out whether broken UTF-8 changed what a replacement would do to a file.
//!
//! That an attempt came to a broken byte is not enough to refuse the edit: `[0-9]+` comes to the
//! byte in `12°`, and matches the same whatever it stands for. So mended copies are searched too.

use treenail::{Encoding, Matches, Searcher, Template};

use crate::machine::SetupArgs;

/// The character that stands in for a broken byte.
type Mend<'a> = &'a dyn Fn(u8) -> char;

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
    let mut differs = |mend: Mend<'_>| {
        let mended = mended(text, mend, setup.max_memory())?;
        let (mut matches, mut others) =
            (searcher.matches(text).limit(count), other.matches(&mended));
        // Each broken byte has become a character of several.
        let (mut broken, mut shift) = (broken_bytes(text).peekable(), 0);
        while let Some((span, replacement)) = next(&mut matches)? {
            let [start, end] = [span.start, span.end].map(|offset| {
                while let Some(at) = broken.next_if(|&at| at < offset) {
                    shift += mend(text[at]).len_utf8() - 1;
                }
                offset + shift
            });
            // Only binary forms step over broken bytes, and mending would upset their counts.
            if end - start > span.len() {
                if broken.peek() == Some(&span.end) {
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
    let western = upper_half_of_windows_1252();
    Some(differs(&|byte| western[usize::from(byte - 0x80)])? || differs(&|_| 'é')?)
}

/// The likeliest encoding of a file that is not UTF-8, by byte from 0x80 on.
fn upper_half_of_windows_1252() -> Vec<char> {
    let encoding = Encoding::for_label("windows-1252").expect("a standard label");
    let bytes = Vec::from_iter(0x80..=u8::MAX);
    encoding.decode(&bytes).expect("it maps every byte").chars().collect()
}

/// `None` if it would have more than `limit` bytes.
fn mended(text: &[u8], mend: Mend<'_>, limit: Option<u64>) -> Option<String> {
    let fits = |length: usize| limit.is_none_or(|limit| length as u64 <= limit);
    let mut mended = String::with_capacity(Some(text.len()).filter(|&it| fits(it))?);
    for chunk in text.utf8_chunks() {
        mended += chunk.valid();
        mended.extend(chunk.invalid().iter().copied().map(mend));
        fits(mended.len()).then_some(())?;
    }
    Some(mended)
}

/// The offsets of the bytes that are no part of a character.
fn broken_bytes(text: &[u8]) -> impl Iterator<Item = usize> {
    let mut end = 0;
    text.utf8_chunks().flat_map(move |chunk| {
        let start = end + chunk.valid().len();
        end = start + chunk.invalid().len();
        start..end
    })
}
