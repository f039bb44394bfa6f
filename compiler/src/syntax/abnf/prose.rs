//! Tells prose values that cite a rule, such as `<host, see [URI]>`, from those that describe text,
//! such as `<any letter>`.

use super::cursor::Cursor;
use super::pages::is_number;

/// Words that mark a citation, even when the document has no label or number.
const CITING: [&str; 4] = ["defined", "described", "see", "specified"];

/// Words before the number of a part of a document.
const PARTS: [&str; 7] =
    ["appendices", "appendix", "chapter", "page", "sec", "section", "sections"];

/// The other words that a citation may hold. An unlisted word might change the rule's meaning, so
/// such prose is no citation.
const FILLING: [&str; 14] = [
    "abnf",
    "as",
    "by",
    "document",
    "from",
    "imported",
    "in",
    "of",
    "per",
    "production",
    "rule",
    "specification",
    "standard",
    "the",
];

/// The rule that a prose value cites.
#[derive(Clone, Debug)]
pub(super) struct Reference<'t> {
    /// The cited rule's name. `None` in `port = <defined in RFC 1234>`, which cites the name being
    /// defined.
    pub name: Option<&'t str>,
    /// The document cited, in lower case with only its letters and digits. Empty if there is none.
    pub document: String,
}

impl<'t> Reference<'t> {
    /// Reads the text between the angle brackets: `name`, `name, see [URI], Section 3` and the
    /// like.
    pub fn read(text: &'t str) -> Option<Self> {
        let text = text.trim();
        let mut cursor = Cursor::new(text, None);
        let first = cursor.name();
        let rest = &text[cursor.at..];
        if first.is_some() && rest.is_empty() {
            return Some(Self { name: first, document: String::new() });
        }
        // `<from, see [MAIL]>` names a rule, and `<from RFC 1234>` does not.
        let is_name =
            |word: &&str| rfc_number(word).is_none() && (rest.starts_with(',') || !is_listed(word));
        let name = first.filter(is_name);
        Some(Self { name, document: document(if name.is_some() { rest } else { text })? })
    }
}

/// The document, if the text cites one and says nothing else. It is the label in square brackets,
/// or else an RFC's number, or else the one word that is not listed.
fn document(citation: &str) -> Option<String> {
    let bracketed = citation.split_once('[').and_then(|it| Some((it.0, it.1.split_once(']')?)));
    let (before, (label, after)) = bracketed.unwrap_or((citation, ("", "")));
    let is_punctuation = |it: char| it.is_whitespace() || ",.:;()-\u{a7}".contains(it);
    if !before.chars().chain(after.chars()).all(|it| it.is_alphanumeric() || is_punctuation(it)) {
        return None;
    }
    let (mut rfc, mut unlisted, mut is_cited) = (None, Vec::new(), false);
    let mut rest = words(before).chain(words(after)).peekable();
    // Whether the words so far end in the numbers of parts, as in `Sections 2.1 and A.3`.
    let mut is_in_parts = false;
    while let Some(word) = rest.next() {
        let is_part = is_among(word, &PARTS)
            || is_number(word)
            || is_in_parts && is_part_number(word)
            || is_in_parts && word == "and" && rest.peek().is_some_and(|it| is_part_number(it));
        (is_in_parts, is_cited) = (is_part, is_cited || is_among(word, &CITING));
        match rfc_number(word) {
            Some("") => rfc = rfc.or(Some(rest.next_if(|it| is_number(it))?)),
            Some(number) => rfc = rfc.or(Some(number)),
            None => unlisted.extend((!is_part && !is_listed(word)).then_some(word)),
        }
    }
    let plain = |text: &str| words(text).collect::<String>().to_ascii_lowercase();
    match (rfc, &unlisted[..]) {
        (_, []) if bracketed.is_some() => is_label(label, is_cited).then(|| plain(label)),
        (Some(number), []) => Some(format!("rfc{number}")),
        // `<text in capitals>` is no citation.
        (None, [name]) if is_cited && bracketed.is_none() => Some(plain(name)),
        _ => None,
    }
}

/// Tells `[URI]` and `[I-D.name]` from a class of characters, such as `[A-Z]` or `[abc]`.
fn is_label(text: &str, is_cited: bool) -> bool {
    let is_range = text.chars().nth(1) == Some('-') && !text.starts_with("I-D");
    let is_name = |first: char| first.is_alphanumeric() && (is_cited || !first.is_lowercase());
    text.starts_with(is_name) && !is_range
}

fn is_listed(word: &str) -> bool {
    [&CITING[..], &PARTS, &FILLING].iter().any(|list| is_among(word, list))
}

fn is_part_number(word: &str) -> bool {
    is_number(word) || matches!(word.as_bytes(), [b'A'..=b'Z'])
}

/// The digits of `RFC1234`, which are none in `RFC` alone.
fn rfc_number(word: &str) -> Option<&str> {
    let (letters, digits) = word.split_at_checked(3)?;
    let is_rfc = letters.eq_ignore_ascii_case("rfc");
    (is_rfc && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(digits)
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty())
}

fn is_among(word: &str, list: &[&str]) -> bool {
    list.iter().any(|it| it.eq_ignore_ascii_case(word))
}
