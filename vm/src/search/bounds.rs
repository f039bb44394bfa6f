//! Restricts matches to whole words or whole lines, like the `-w` and `-x` options of grep.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use crate::util::utf8::first_char;

/// Where a [`Searcher`](crate::Searcher)'s matches may start and end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bounds {
    /// Anywhere.
    #[default]
    Any,
    /// Not next to a letter, a digit or `_`. A combining mark or a joiner is part of the character
    /// before it. Under `%bytes` only ASCII counts.
    Words,
    /// From the start of a line to the end of one. LF and CRLF end a line, and no line starts at
    /// the end of the input.
    Lines,
}

/// How many combining marks are skipped to find their base character. Unicode's stream-safe text
/// has at most 30 in a row.
const MAX_MARKS: usize = 30;

impl Bounds {
    /// Whether a match may start at `start`.
    pub(super) fn allow_start(self, input: &[u8], start: usize, over_bytes: bool) -> bool {
        let before = &input[..start];
        let starts_line = || matches!(before, [] | [.., b'\n']);
        match self {
            Self::Any => true,
            _ if start == input.len() && starts_line() => false,
            Self::Lines => starts_line(),
            Self::Words if over_bytes => !before.last().is_some_and(is_word_byte),
            Self::Words => {
                let mut characters = backwards(before).take(MAX_MARKS + 1);
                !characters.find(|&it| !is_mark(it)).is_some_and(is_word)
            }
        }
    }

    /// Whether a match may end where `span` does.
    pub(super) fn allow_end(self, input: &[u8], span: &Range<usize>, over_bytes: bool) -> bool {
        let (matched, after) = (&input[span.clone()], &input[span.end..]);
        match self {
            Self::Any => true,
            Self::Lines => {
                matched.ends_with(b"\n") || matches!(after, [] | [b'\n', ..] | [b'\r', b'\n', ..])
            }
            Self::Words if over_bytes => !after.first().is_some_and(is_word_byte),
            Self::Words => !first_char(after).is_some_and(|it| is_word(it) || is_mark(it)),
        }
    }

    /// The offset of broken UTF-8 next to a match. It counts as a word boundary, but in the right
    /// encoding it may be a letter.
    pub(super) fn broken_edge(self, input: &[u8], span: &Range<usize>) -> Option<usize> {
        let (before, after) = (&input[..span.start], &input[span.end..]);
        match self {
            Self::Any | Self::Lines => None,
            Self::Words if !before.is_empty() && last_char(before).is_none() => {
                Some(span.start - 1)
            }
            Self::Words => (!after.is_empty() && first_char(after).is_none()).then_some(span.end),
        }
    }
}

fn last_char(text: &[u8]) -> Option<char> {
    let chunk = text[text.len().saturating_sub(4)..].utf8_chunks().last();
    chunk.filter(|chunk| chunk.invalid().is_empty())?.valid().chars().next_back()
}

/// The characters from the last to the first. It stops at broken UTF-8.
fn backwards(mut text: &[u8]) -> impl Iterator<Item = char> {
    std::iter::from_fn(move || {
        last_char(text).inspect(|it| text = &text[..text.len() - it.len_utf8()])
    })
}

fn is_word(character: char) -> bool {
    character == '_' || character.is_alphanumeric()
}

fn is_word_byte(byte: &u8) -> bool {
    *byte == b'_' || byte.is_ascii_alphanumeric()
}

fn is_mark(character: char) -> bool {
    !character.is_ascii()
        && (is_combining_mark(character) || matches!(character, '\u{200c}' | '\u{200d}'))
}
