//! Finds the page headers and footers that come with text copied from an RFC.

use std::borrow::Cow;

use super::cursor::is_line_end;

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// The text with its headers and footers replaced by spaces, so that every offset stays valid.
///
/// No such line could be ABNF: each has a number that is not the count of a repetition.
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

/// Whether `line` looks like `Author    Standards Track    [Page 4]`, or its mirror image on an
/// even page.
fn is_footer(line: &str) -> bool {
    let Some((before, rest)) = line.rsplit_once("[Page") else { return false };
    rest.split_once(']').is_some_and(|(page, after)| {
        is_number(page.trim_start())
            && page.starts_with(char::is_whitespace)
            && (before.is_empty() || after.is_empty())
            && is_words(before)
            && is_words(after)
    })
}

/// Whether `line` looks like `RFC 1234    Title    May 2000`, or its mirror image on an even page.
/// At the top of a page, the title may hold any character.
fn is_header(line: &str, is_page_top: bool) -> bool {
    let is_year = |word: &str| word.len() == 4 && is_number(word);
    let is_month = |word: &str| MONTHS.iter().any(|&it| word.starts_with(it));
    match Vec::from_iter(line.split_whitespace())[..] {
        ["RFC", number, .., year] if is_number(number) && is_year(year) => {
            is_page_top || !line.contains('>')
        }
        [month, year, .., "RFC", number]
            if is_month(month) && is_year(year) && is_number(number) =>
        {
            is_page_top || is_words(line)
        }
        ["Internet-Draft", next, .., year] if is_year(year) && !next.starts_with(['=', ';']) => {
            is_page_top || is_words(line)
        }
        [.., month, year] if is_page_top && is_year(year) => {
            is_words(line) || is_month(month) && !line.contains(';')
        }
        _ => false,
    }
}

/// Whether `text` is free of the characters that mark a rule, comment, string or prose value.
fn is_words(text: &str) -> bool {
    !text.contains(['=', ';', '"', '<', '>'])
}

pub(super) fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}
