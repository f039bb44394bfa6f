//! What a file of cases holds. `docs/testing.md` explains each key.
//!
//! The library's own tests read their cases with this file too, so it uses nothing of the command.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contents {
    #[serde(default, rename = "case")]
    pub cases: Vec<Spanned<Case>>,
}

/// Runs that share a grammar and options.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    #[serde(default)]
    pub name: String,
    pub grammar: Option<String>,
    #[serde(default)]
    pub kind: Kind,
    #[serde(default)]
    pub args: Vec<String>,
    pub invalid: Option<String>,
    #[serde(default)]
    pub runs: Vec<Spanned<Run>>,
}

/// The notation of a case's own grammar.
#[derive(Clone, Copy, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Peg,
    Pest,
    Abnf,
}

/// An input, and what should come of it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Run {
    pub input: Option<Spanned<String>>,
    pub hex: Option<Spanned<Hex>>,
    pub file: Option<Spanned<PathBuf>>,
    #[serde(rename = "match")]
    pub matches: Option<bool>,
    pub tree: Option<Spanned<String>>,
    #[serde(default)]
    pub spans: Vec<[usize; 2]>,
    #[serde(default)]
    pub no_spans: Vec<[usize; 2]>,
    pub numbers: Option<Vec<u64>>,
    pub count: Option<Count>,
    pub errors: Option<usize>,
    pub error: Option<u64>,
    pub line: Option<u64>,
    pub column: Option<u64>,
    #[serde(default)]
    pub expected: Vec<String>,
    pub only_expected: Option<Vec<String>>,
    pub message: Option<String>,
    #[serde(default)]
    pub cycle: bool,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Hex(Vec<u8>);

/// A number of parses. TOML's integers end at 63 bits.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a string of digits or \"infinite\"")]
pub enum Count {
    Small(u64),
    Written(String),
}

impl Case {
    /// What is wrong with it, whatever its grammar does, and where unless that is the whole case.
    pub fn flaw(&self) -> Option<(Option<Range<usize>>, &'static str)> {
        if self.invalid.is_some() != self.runs.is_empty() {
            return Some((None, "a case needs either `runs` or `invalid`"));
        }
        if self.invalid.is_some() && self.grammar.is_none() {
            return Some((None, "a case with `invalid` needs its own `grammar`"));
        }
        let run = self.runs.iter().find(|run| run.get_ref().sources().count() != 1)?;
        Some((Some(run.span()), "a run needs exactly one of `input`, `hex` and `file`"))
    }
}

impl Run {
    /// Its input, unless that is in a file.
    pub fn bytes(&self) -> Option<&[u8]> {
        let text = self.input.as_ref().map(|text| text.get_ref().as_bytes());
        text.or(self.hex.as_ref().map(|hex| &*hex.get_ref().0))
    }

    /// Where its input is given.
    pub fn sources(&self) -> impl Iterator<Item = Range<usize>> {
        let (input, hex) = (self.input.as_ref(), self.hex.as_ref());
        let file = self.file.as_ref().map(Spanned::span);
        [input.map(Spanned::span), hex.map(Spanned::span), file].into_iter().flatten()
    }

    /// A run that does not, and has no `match`, must match.
    pub fn speaks_of_errors(&self) -> bool {
        self.cycle
            || self.errors.is_some_and(|count| count > 0)
            || [self.error, self.line, self.column].iter().any(Option::is_some)
            || self.message.is_some()
            || self.only_expected.is_some()
            || !self.expected.is_empty()
            || self.count.as_ref().is_some_and(|count| count.to_string() == "0")
    }
}

impl TryFrom<String> for Hex {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let digits = text.chars().filter(|it| !it.is_whitespace()).map(|it| it.to_digit(16));
        match digits.collect::<Option<Vec<u32>>>().as_deref().map(<[_]>::as_chunks) {
            Some((pairs, [])) => {
                Ok(Self(pairs.iter().map(|[high, low]| (high << 4 | low) as u8).collect()))
            }
            _ => Err("`hex` needs two hexadecimal digits for each byte"),
        }
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Small(number) => number.fmt(f),
            Self::Written(text) => text.fmt(f),
        }
    }
}
