//! What must stand around a match.

/// Where a [`Searcher`](crate::Searcher)'s matches may start and end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bounds {
    /// Anywhere.
    #[default]
    Any,
    /// Not next to a letter, a digit or `_`. Under `%bytes` only ASCII ones count.
    Words,
    /// From the start of a line to the end of one. LF and CRLF end a line.
    Lines,
}

impl Bounds {
    pub(super) fn allow_start(self, before: &[u8], over_bytes: bool) -> bool {
        match self {
            Self::Any => true,
            Self::Words => {
                let chunk = before[before.len().saturating_sub(4)..].utf8_chunks().last();
                let chunk = chunk.filter(|chunk| chunk.invalid().is_empty());
                !is_word(chunk.and_then(|chunk| chunk.valid().chars().next_back()), over_bytes)
            }
            Self::Lines => matches!(before, [] | [.., b'\n']),
        }
    }

    pub(super) fn allow_end(self, matched: &[u8], after: &[u8], over_bytes: bool) -> bool {
        match self {
            Self::Any => true,
            Self::Words => {
                let chunk = after[..after.len().min(4)].utf8_chunks().next();
                !is_word(chunk.and_then(|chunk| chunk.valid().chars().next()), over_bytes)
            }
            Self::Lines => {
                matched.ends_with(b"\n") || matches!(after, [] | [b'\n', ..] | [b'\r', b'\n', ..])
            }
        }
    }
}

fn is_word(character: Option<char>, over_bytes: bool) -> bool {
    character.is_some_and(|c| c == '_' || c.is_alphanumeric() && (c.is_ascii() || !over_bytes))
}
