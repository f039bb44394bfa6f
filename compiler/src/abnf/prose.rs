//! Tells the prose values that refer to a rule from those that describe text.

use super::cursor::Cursor;

/// Words that lead from a rule's name to the document that has it.
const CITING: [&str; 8] = ["as", "defined", "from", "imported", "in", "per", "see", "specified"];

/// Words with which prose means something other than the rule that it names.
const QUALIFYING: [&str; 12] = [
    "and",
    "but",
    "except",
    "excluding",
    "less",
    "minus",
    "not",
    "only",
    "other",
    "plus",
    "with",
    "without",
];

/// Words of a citation that are no document's name.
const FILLING: [&str; 3] = ["of", "rule", "the"];

/// What a prose value says of a rule.
#[derive(Clone, Debug)]
pub(super) struct Reference<'t> {
    /// `None` in `<defined in RFC 1234>`, which stands for the rule that it is the body of.
    pub name: Option<&'t str>,
    /// The document cited, in lower case with only its letters and digits. Empty if there is none.
    pub document: String,
}

impl<'t> Reference<'t> {
    /// Reads the text between the angle brackets: `name`, `name, see [URI], Section 3` and the like.
    pub fn read(text: &'t str) -> Option<Self> {
        let text = text.trim();
        let mut cursor = Cursor::new(text, None);
        let first = cursor.name();
        let rest = &text[cursor.at..];
        let name = match first {
            Some(_) if rest.is_empty() => {
                return Some(Self { name: first, document: String::new() });
            }
            Some(_) if !is_citation(text) && is_citation(rest) => first,
            _ if is_citation(text) => None,
            _ => return None,
        };
        let citation = if name.is_some() { rest } else { text };
        let is_qualified = words(citation).any(|word| is_among(word, &QUALIFYING));
        let document = document(citation).filter(|_| !is_qualified)?;
        Some(Self { name, document })
    }
}

fn is_citation(text: &str) -> bool {
    let text = text.trim_start_matches(|it: char| it.is_whitespace() || ",:;(-".contains(it));
    let starts = |word| is_among(word, &CITING) || rfc_number(word).is_some();
    text.starts_with('[') || words(text).next().is_some_and(starts)
}

/// The label in square brackets, or else an RFC's number, or else the first word of substance.
/// Without either of the first two, only "see" and "defined" and their like make it a citation:
/// `<text in lower case>` is none.
fn document(citation: &str) -> Option<String> {
    let plain = |text: &str| words(text).collect::<String>().to_ascii_lowercase();
    if let Some((label, _)) = citation.split_once('[').and_then(|it| it.1.split_once(']')) {
        return Some(plain(label));
    }
    let mut from_rfc = words(citation).skip_while(|word| rfc_number(word).is_none());
    if let Some(number) = from_rfc.next().and_then(rfc_number) {
        let number = if number.is_empty() { from_rfc.next().unwrap_or("") } else { number };
        return Some(format!("rfc{number}"));
    }
    let is_cited = words(citation).any(|it| is_among(it, &["see", "defined", "specified"]));
    let name = words(citation).find(|it| !is_among(it, &CITING) && !is_among(it, &FILLING));
    name.filter(|_| is_cited).map(plain)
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
