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

/// The most bytes of a line to show.
const WIDTH: usize = 120;
/// How many of them are kept for the span and what follows it.
const AHEAD: usize = 40;
const CUT: &str = "...";

impl Excerpt {
    /// The excerpt for `span`, which starts on `line`.
    pub fn new(source: &[u8], span: Range<usize>, line: usize) -> Self {
        let start = character_start(source, span.start.min(source.len()));
        let first = line_start(source, start, WIDTH - (line_end(source, start, AHEAD) - start));
        let last = line_end(source, start, WIDTH.saturating_sub(start - first));
        let end = character_start(source, span.end.clamp(start, last));

        let mut text = String::new();
        let mut first_line = line;
        // At the end of a file, the line that is being looked at has nothing on it.
        if start == source.len()
            && line > 1
            && let Some(earlier) = without_line_end(source)
        {
            text = shown_from(earlier, line_start(earlier, earlier.len(), WIDTH)) + "\n";
            first_line -= 1;
        }
        text += &shown_from(&source[..start], first);
        let marked = text.len();
        text += &shown(&source[start..end]);
        let span = marked..text.len();
        text += &shown(&source[end..last]);
        if source.get(last).is_some_and(|byte| !is_line_end(byte)) {
            text += CUT;
        }
        // The renderer drops a last line that is empty.
        if span.start == text.len() {
            text.push(' ');
        }
        Self { text, span, first_line }
    }
}

/// Where the line starts before `from`, looking about `reach` bytes back.
fn line_start(source: &[u8], from: usize, reach: usize) -> usize {
    let limit = character_start(source, from.saturating_sub(reach));
    source[limit..from].iter().rposition(is_line_end).map_or(limit, |found| limit + found + 1)
}

/// Where the line ends after `from`, looking about `reach` bytes ahead.
fn line_end(source: &[u8], from: usize, reach: usize) -> usize {
    let limit = character_start(source, source.len().min(from + reach));
    source[from..limit].iter().position(is_line_end).map_or(limit, |found| from + found)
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

/// The rest of `source`, marked as cut unless a line starts at `from`.
fn shown_from(source: &[u8], from: usize) -> String {
    let is_whole = source[..from].last().is_none_or(is_line_end);
    format!("{}{}", if is_whole { "" } else { CUT }, shown(&source[from..]))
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
    fn a_line_that_fits_is_whole_wherever_the_span_is() {
        let line = "x".repeat(WIDTH);
        for start in 0..WIDTH {
            let source = format!("a\n{line}\nb");
            assert_eq!(Excerpt::new(source.as_bytes(), start + 2..start + 3, 2).text, line);
        }
    }

    #[test]
    fn a_long_line_is_cut_between_characters() {
        let side = "日".repeat(1000);
        let (before, after) = ("日".repeat(27), "日".repeat(12));
        let shown = marked(format!("{side}!{side}").as_bytes(), 3000..3001, 1);
        assert_eq!(shown, format!("1|...{before}<!>{after}..."));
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
