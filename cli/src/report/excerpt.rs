//! The piece of a source that a message shows.

use std::ops::Range;

use crate::escape::escape_except;

/// The start of a span with what surrounds it on its line, escaped.
///
/// Making one costs the same however long the line is.
#[derive(Debug)]
pub struct Excerpt {
    pub text: String,
    /// What to mark in `text`.
    pub span: Range<usize>,
    pub first_line: usize,
}

/// The most bytes to take before a span, of it, and after it.
const REACH: usize = 120;
const CUT: &str = "...";

impl Excerpt {
    /// The excerpt for `span`, which starts on `line`.
    pub fn new(source: &[u8], span: Range<usize>, line: usize) -> Self {
        let start = character_start(source, span.start.min(source.len()));
        let end = line_end(source, start).min(span.end.max(start));
        let end = character_start(source, end).max(start);

        let mut text = String::new();
        let mut first_line = line;
        // At the end of a file, the line that is being looked at has nothing on it.
        if start == source.len()
            && line > 1
            && let Some(earlier) = without_line_end(source)
        {
            text = line_before(earlier) + "\n";
            first_line -= 1;
        }
        text += &line_before(&source[..start]);
        let marked = text.len();
        text += &shown(&source[start..end]);
        let span = marked..text.len();

        let stop = line_end(source, end);
        text += &shown(&source[end..stop]);
        if source.get(stop).is_some_and(|byte| !is_line_end(byte)) {
            text += CUT;
        }
        // The renderer drops a last line that is empty.
        if span.start == text.len() {
            text.push(' ');
        }
        Self { text, span, first_line }
    }
}

/// The end of the last line of `source`.
fn line_before(source: &[u8]) -> String {
    let reach = character_start(source, source.len().saturating_sub(REACH));
    match source[reach..].iter().rposition(is_line_end) {
        Some(found) => shown(&source[reach + found + 1..]),
        None if reach == 0 || is_line_end(&source[reach - 1]) => shown(&source[reach..]),
        None => CUT.to_owned() + &shown(&source[reach..]),
    }
}

/// Where the line ends after `from`, or where reach does.
fn line_end(source: &[u8], from: usize) -> usize {
    let reach = character_start(source, source.len().min(from + REACH));
    source[from..reach].iter().position(is_line_end).map_or(reach, |found| from + found)
}

fn without_line_end(source: &[u8]) -> Option<&[u8]> {
    [&b"\r\n"[..], b"\n", b"\r"].into_iter().find_map(|end| source.strip_suffix(end))
}

/// `at`, or the start of the valid character that it lies inside.
fn character_start(source: &[u8], at: usize) -> usize {
    let reaches_at = |&start: &usize| {
        let head = source[start..source.len().min(start + 4)].utf8_chunks().next();
        let character = head.and_then(|chunk| chunk.valid().chars().next());
        character.is_some_and(|character| start + character.len_utf8() > at)
    };
    (at.saturating_sub(3)..at).find(reaches_at).unwrap_or(at)
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// The renderer turns tabs into spaces.
fn shown(bytes: &[u8]) -> String {
    escape_except(bytes, Some('\t'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn marked(source: &[u8], span: Range<usize>, line: usize) -> String {
        let Excerpt { text, span, first_line } = Excerpt::new(source, span, line);
        format!(
            "{first_line}|{}<{}>{}",
            &text[..span.start],
            &text[span.clone()],
            &text[span.end..]
        )
    }

    #[test]
    fn only_the_first_line_of_a_span_is_shown() {
        assert_eq!(marked(b"a\rbcd\r\ne", 3..8, 2), "2|b<cd>");
        assert_eq!(marked(b"ab\r\nc", 2..3, 1), "1|ab<> ");
    }

    #[test]
    fn the_end_of_a_file_shows_the_line_before() {
        assert_eq!(marked(b"a\nb\r\n", 5..5, 3), "2|b\n<> ");
        assert_eq!(marked(b"", 0..0, 1), "1|<> ");
    }

    #[test]
    fn a_long_line_is_cut_between_characters() {
        let side = "日".repeat(1000);
        let kept = "日".repeat(REACH / 3);
        let shown = marked(format!("{side}!{side}").as_bytes(), 3000..3001, 1);
        assert_eq!(shown, format!("1|...{kept}<!>{kept}..."));
    }

    #[test]
    fn any_span_of_any_bytes_gives_a_span_of_the_text() {
        let source = b"\xe6\x97\xa5\x80\r\n\x1b\xf0\x9f\n";
        for start in 0..source.len() + 2 {
            for end in 0..source.len() + 2 {
                let excerpt = Excerpt::new(source, start..end, 1);
                assert!(excerpt.text.get(excerpt.span).is_some() && !excerpt.text.contains('\x1b'));
            }
        }
    }
}
