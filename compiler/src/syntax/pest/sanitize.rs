//! Makes a text safe for `pest_meta`'s parser, which recurses on parentheses, on nested comments
//! and on each escape of a string, and takes exponential time over comments that are not closed.

use std::ops::Range;

use crate::util::budget::Budget;

const MAX_ESCAPES: usize = 1_000;

/// How deep parentheses and expressions may nest: by default 90. One level of pest's can become two
/// of treenail's.
pub(super) fn max_depth(budget: &Budget) -> usize {
    usize::from(budget.depth()) * 9 / 20
}

pub(super) struct SyntaxError {
    pub span: Range<usize>,
    pub message: String,
    pub hint: &'static str,
}

impl SyntaxError {
    pub fn too_deep(span: Range<usize>, max_depth: usize) -> Self {
        let message = format!("expressions nest more than {max_depth} deep");
        Self { span, message, hint: "move an inner part to a silent rule of its own" }
    }
}

/// `text` with spaces in place of its comments.
pub(super) fn sanitize(text: &str, max_depth: usize) -> Result<String, SyntaxError> {
    let bytes = text.as_bytes();
    let mut sanitized = String::with_capacity(text.len());
    let mut closings = None;
    let (mut at, mut depth) = (0, 0_usize);
    while let Some(&byte) = bytes.get(at) {
        let end = match (byte, bytes.get(at + 1)) {
            (b'/', Some(b'/')) => text[at..].find('\n').map_or(text.len(), |length| at + length),
            (b'/', Some(b'*')) => closings.get_or_insert_with(|| comment_ends(bytes))[at + 2]
                .ok_or(SyntaxError {
                    span: at..at + 2,
                    message: "this comment is never closed".into(),
                    hint: "comments nest, so each `/*` needs its own `*/`",
                })? as usize,
            (b'"' | b'\'', _) => {
                at = quoted_end(bytes, at)?;
                continue;
            }
            _ => {
                depth = (depth + usize::from(byte == b'(')).saturating_sub((byte == b')').into());
                if depth > max_depth {
                    return Err(SyntaxError::too_deep(at..at + 1, max_depth));
                }
                at += 1;
                continue;
            }
        };
        sanitized.push_str(&text[sanitized.len()..at]);
        sanitized.extend(std::iter::repeat_n(' ', end - at));
        at = end;
    }
    sanitized.push_str(&text[sanitized.len()..]);
    Ok(sanitized)
}

/// For each offset, where a block comment that is open there ends. An inner `/*` that is never
/// closed is plain text.
fn comment_ends(text: &[u8]) -> Vec<Option<u32>> {
    let mut ends = vec![None; text.len() + 1];
    for at in (0..text.len()).rev() {
        ends[at] = match text[at..] {
            [b'/', b'*', ..] => ends[ends[at + 2].map_or(at + 1, |inner| inner as usize)],
            [b'*', b'/', ..] => Some(at as u32 + 2),
            _ => ends[at + 1],
        };
    }
    ends
}

fn quoted_end(text: &[u8], start: usize) -> Result<usize, SyntaxError> {
    let (mut at, mut escapes) = (start + 1, 0);
    while text.get(at).is_some_and(|&byte| byte != text[start]) {
        let is_escape = usize::from(text[at] == b'\\');
        (at, escapes) = (at + 1 + is_escape, escapes + is_escape);
    }
    if escapes <= MAX_ESCAPES {
        return Ok(at + 1);
    }
    let message = format!("this string has more than {MAX_ESCAPES} escapes");
    Err(SyntaxError { span: start..start + 1, message, hint: "split it in two, in an atomic rule" })
}
