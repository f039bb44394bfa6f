//! Finds the page headers and footers that come with text copied from an RFC.

use std::borrow::Cow;

use super::cursor::is_line_end;

/// The text with spaces in their place, so that every offset stays as it was.
///
/// None of these lines could be ABNF: each has a number that repeats nothing.
pub(super) fn without_headers(text: &str) -> Cow<'_, str> {
    let (mut clean, mut at, mut is_page_top) = (Cow::Borrowed(text), 0, false);
    for line in text.split(is_line_end) {
        is_page_top |= line.contains('\x0c');
        let words = line.trim();
        let is_footer = is_footer(words);
        if is_footer || is_header(words, is_page_top) {
            clean.to_mut().replace_range(at..at + line.len(), &" ".repeat(line.len()));
        }
        is_page_top = is_footer || is_page_top && words.is_empty();
        at += line.len() + 1;
    }
    clean
}

/// As in `Author    Standards Track    [Page 4]`.
fn is_footer(line: &str) -> bool {
    let parts = line.strip_suffix(']').and_then(|line| line.rsplit_once("[Page"));
    parts.is_some_and(|(before, page)| {
        is_number(page.trim_start()) && page.starts_with(char::is_whitespace) && is_words(before)
    })
}

/// As in `RFC 1234    Title    May 2000`. A title may hold any character.
fn is_header(line: &str, is_page_top: bool) -> bool {
    let mut words = line.split_whitespace();
    let has_year = words.next_back().is_some_and(|last| last.len() == 4 && is_number(last));
    has_year
        && match words.next() {
            Some("RFC") => words.next().is_some_and(is_number) && !line.contains('>'),
            Some(first) => (is_page_top || first == "Internet-Draft") && is_words(line),
            None => false,
        }
}

/// Whether it holds no start of a rule, comment or string, and no end of a prose value.
fn is_words(text: &str) -> bool {
    !text.contains(['=', ';', '"', '<', '>'])
}

fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}
