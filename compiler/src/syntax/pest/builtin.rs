//! The rules that every pest grammar has.

use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Builtin {
    Any,
    Start,
    End,
    Peek,
    PeekAll,
    Pop,
    PopAll,
    Drop,
    Newline,
    Ascii(&'static [(char, char)]),
    Property(&'static str),
}

/// A grammar may define a rule with the name of any built-in but these.
const KEYWORDS: [(&str, Builtin); 8] = [
    ("ANY", Builtin::Any),
    ("SOI", Builtin::Start),
    ("EOI", Builtin::End),
    ("PEEK", Builtin::Peek),
    ("PEEK_ALL", Builtin::PeekAll),
    ("POP", Builtin::Pop),
    ("POP_ALL", Builtin::PopAll),
    ("DROP", Builtin::Drop),
];

const CHARACTERS: [(&str, Builtin); 11] = [
    ("NEWLINE", Builtin::Newline),
    ("ASCII", Builtin::Ascii(&[('\0', '\x7f')])),
    ("ASCII_DIGIT", Builtin::Ascii(&[('0', '9')])),
    ("ASCII_NONZERO_DIGIT", Builtin::Ascii(&[('1', '9')])),
    ("ASCII_BIN_DIGIT", Builtin::Ascii(&[('0', '1')])),
    ("ASCII_OCT_DIGIT", Builtin::Ascii(&[('0', '7')])),
    ("ASCII_HEX_DIGIT", Builtin::Ascii(&[('0', '9'), ('a', 'f'), ('A', 'F')])),
    ("ASCII_ALPHA_LOWER", Builtin::Ascii(&[('a', 'z')])),
    ("ASCII_ALPHA_UPPER", Builtin::Ascii(&[('A', 'Z')])),
    ("ASCII_ALPHA", Builtin::Ascii(&[('a', 'z'), ('A', 'Z')])),
    ("ASCII_ALPHANUMERIC", Builtin::Ascii(&[('a', 'z'), ('A', 'Z'), ('0', '9')])),
];

impl Builtin {
    pub fn all() -> impl Iterator<Item = (&'static str, Self)> {
        let property = |name| (name, Self::Property(name));
        let properties = pest::unicode::unicode_property_names().map(property);
        KEYWORDS.into_iter().chain(CHARACTERS).chain(properties)
    }

    pub fn uses_stack(self) -> bool {
        matches!(self, Self::Peek | Self::PeekAll | Self::Pop | Self::PopAll | Self::Drop)
    }
}

pub(super) fn is_keyword(name: &str) -> bool {
    name == "_" || KEYWORDS.iter().any(|(keyword, _)| *keyword == name)
}

/// The characters of a Unicode property, by pest's own tables: those of `\p{…}` may be of another
/// version of Unicode. pest offers only a test, so every character is tried.
pub(super) fn property(name: &str) -> Option<ClassUnicode> {
    let holds = pest::unicode::by_name(name)?;
    let mut ranges: Vec<(char, char)> = Vec::new();
    let mut is_open = false;
    for c in '\0'..=char::MAX {
        let was_open = std::mem::replace(&mut is_open, holds(c));
        match ranges.last_mut() {
            Some((_, last)) if is_open && was_open => *last = c,
            _ if is_open => ranges.push((c, c)),
            _ => {}
        }
    }
    Some(set_of(&ranges))
}

pub(super) fn set_of(ranges: &[(char, char)]) -> ClassUnicode {
    let forwards = ranges.iter().filter(|(low, high)| low <= high);
    ClassUnicode::new(forwards.map(|&(low, high)| ClassUnicodeRange::new(low, high)))
}
